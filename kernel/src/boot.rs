//! From the first Rust code to the first process: reads the boot data and shares out RAM.
//!
//! The heap gets its first size here, and every frame that neither it nor the image needs goes to
//! the pager. The rest of start-up needs the card, so it runs in a thread: see [`crate::init`].

use codec::PAGE_BYTES;
use formats::boot::BootData;
use formats::options::Options;
use formats::size::Size;
use pager::Layout;

use crate::arch::context::Start;
use crate::arch::layout::{self, PhysAddr};
use crate::arch::machine::Hardware;
use crate::arch::{self, tables};
use crate::devices::console;
use crate::memory::{self, heap};
use crate::sched::Owner;
use crate::trap::Wiring;
use crate::{board, cores, files, init, log, options, panic, process, random, sched, smp};

/// The longest command line, as on arm64 Linux.
const COMMAND_LINE_BYTES: usize = 2048;
/// How a little-endian UTF-16 file starts. The firmware cuts such a file off after one letter.
const UTF16_MARK: [u8; 2] = [0xFF, 0xFE];
/// More RAM than this is left unused.
const MAX_RAM_BYTES: u64 = Layout::MAX_FRAMES as u64 * PAGE_BYTES as u64;
/// With less than this left for programs, a shell could not run one.
const MIN_PAGER_BYTES: usize = 1 << 20;
/// Frames below this one stay the firmware's. The Pi's other cores wait in frame 0.
const FIRST_FREE_FRAME: usize = 1;

arch::lead_to!(start, smp::join, Wiring);

/// Starts the kernel, given the address of the device tree or the ATAGs.
fn start(boot_data: PhysAddr) -> ! {
    cores::lock();
    tables::map_devices(board::get().device_ranges());
    board::get().start();

    let known_bytes = board::get().ram_bytes();
    // SAFETY: RAM is first put to use by `share_out` below.
    let described_bytes = unsafe { tables::with_boot_data(boot_data, known_bytes, read_boot_data) };
    let Some(ram_bytes) = known_bytes.or(described_bytes) else {
        panic::give_up(format_args!("the size of RAM is unknown"));
    };
    let limit_bytes = options::get().memory_limit.unwrap_or(MAX_RAM_BYTES);
    let most_bytes = MAX_RAM_BYTES.min(layout::RAM_WINDOW_BYTES as u64);
    share_out(ram_bytes.min(limit_bytes).min(most_bytes) as usize / PAGE_BYTES * PAGE_BYTES);

    console::listen();
    process::start_first(&Start::in_kernel(init::run));
    let stack = memory::new_stack().expect("RAM is free at boot");
    sched::spawn(stack, &Start::in_kernel(files::write_back_in_time), None, Owner::default());
    sched::run(&Wiring)
}

/// Sets the options, seeds the random numbers and returns the size of RAM.
fn read_boot_data(bytes: &[u8]) -> Option<u64> {
    let found = BootData::parse(bytes, layout::ram_base().get());
    let found = found.inspect_err(|error| {
        start_screen(&Options::default());
        log!("{error}; all options have their defaults");
    });
    let found = found.ok()?;
    random::seed(found.seed);

    let mut line = [0; COMMAND_LINE_BYTES];
    let mut kept = found.command_line;
    if kept.len() > line.len() {
        // Half a word might be a valid option with the wrong value.
        kept = &kept[..kept[..line.len()].iter().rposition(u8::is_ascii_whitespace).unwrap_or(0)];
    }
    line[..kept.len()].copy_from_slice(kept);
    load_options(formats::options::repair(&mut line[..kept.len()]));
    if kept.windows(2).any(|pair| pair == UTF16_MARK) {
        log!("cmdline.txt is UTF-16, so its options are ignored; save it as UTF-8");
    }
    if kept.len() < found.command_line.len() {
        log!("the command line is over {COMMAND_LINE_BYTES} bytes long; its end is ignored");
    }
    found.ram_bytes
}

/// Takes the options from the command line, and names those that are wrong.
fn load_options(line: &str) {
    // How to print a complaint is itself an option, so the line is read twice.
    let options = Options::parse(line, |_| {});
    console::set_link(options.link);
    panic::set_semihosting(options.semihosting);
    start_screen(&options);
    options::set(Options::parse(line, |problem| log!("{problem}; it is ignored")));
}

fn start_screen(options: &Options) {
    if let Err(error) = console::screen::start(options) {
        log!("there is no screen: {error}");
    }
    console::screen::size().into_iter().for_each(files::terminal::fit_window);
}

fn share_out(ram_bytes: usize) {
    let image = layout::image();
    let frames = ram_bytes / PAGE_BYTES;
    // The card has not been read yet, so the heap keeps room for the tables of the largest swap log.
    let layout =
        Layout { ram_base: layout::ram_base().get(), frames: frames as u32, swap_bytes: u64::MAX };
    let heap_start = image.end + tables::ram_table_bytes(ram_bytes);
    let heap_bytes = |layout: Layout| {
        memory::heap_bytes(layout) + layout.largest_read_bytes() + heap::GENERAL_BYTES
    };
    let heap_end = (heap_start + heap_bytes(layout)).next_multiple_of(PAGE_BYTES);

    let needed_bytes = heap_end + MIN_PAGER_BYTES.saturating_sub(image.start);
    if ram_bytes < needed_bytes {
        panic::give_up(format_args!(
            "too little RAM: there is {}, and at least {} is needed",
            Size(ram_bytes as u64),
            Size(needed_bytes.next_multiple_of(1 << 20) as u64),
        ));
    }

    let free = (FIRST_FREE_FRAME..image.start / PAGE_BYTES).chain(heap_end / PAGE_BYTES..frames);
    // SAFETY: the tables, the heap and the free frames are parts of RAM that overlap neither each
    // other nor the image, the first call maps them all, and the boot data is no longer needed.
    let hardware = unsafe {
        tables::map_ram(ram_bytes);
        heap::start(heap_start..heap_end, heap_bytes(Layout { swap_bytes: 0, ..layout }));
        Hardware::new()
    };
    let above = memory::Above { files: &files::PageCache, processes: &process::Processes };
    memory::start(hardware, layout, free, above);
}
