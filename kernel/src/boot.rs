//! From the first Rust code to the first task: reads the boot data and shares out RAM.
//!
//! The heap gets a fixed size here, and every frame that neither it nor the image needs goes to
//! the pager. The rest of start-up needs the card, so it runs in a task: see [`crate::init`].

use codec::PAGE_BYTES;
use formats::boot::BootData;
use formats::size::Size;
use pager::Layout;

use crate::arch::layout::{self, PhysAddr};
use crate::arch::tables;
use crate::{board, clock, console, file, heap, init, log, memory, options, panic, random, task};

/// The longest command line, as on arm64 Linux.
const COMMAND_LINE_BYTES: usize = 2048;
/// How a little-endian UTF-16 file starts. The firmware cuts such a file off after one letter.
const UTF16_MARK: [u8; 2] = [0xFF, 0xFE];
/// More RAM than this is left unused.
const MAX_RAM_BYTES: u64 = Layout::MAX_FRAMES as u64 * PAGE_BYTES as u64;
/// With less than this left for programs, a shell could not run one.
const MIN_PAGER_BYTES: usize = 1 << 20;
/// Frames below this one stay the firmware's. The Pi parks its spare cores in frame 0.
const FIRST_FREE_FRAME: usize = 1;

/// Starts the kernel, given the address of the device tree or the ATAGs.
pub fn start(boot_data: PhysAddr) -> ! {
    clock::start();
    tables::map_devices(board::get().device_ranges());
    board::get().start();

    // SAFETY: RAM is first put to use by `share_out` below.
    let described_bytes = unsafe { tables::with_boot_data(boot_data, read_boot_data) };
    let Some(ram_bytes) = board::get().ram_bytes().or(described_bytes) else {
        panic::give_up(format_args!("the size of RAM is unknown"));
    };
    let limit_bytes = options::get().memory_limit.unwrap_or(MAX_RAM_BYTES);
    share_out(ram_bytes.min(limit_bytes).min(MAX_RAM_BYTES) as usize / PAGE_BYTES * PAGE_BYTES);

    console::listen();
    task::start_first(init::run);
    task::start_kernel_thread(file::write_back_in_time);
    task::schedule()
}

/// Sets the options, seeds the random numbers and returns the size of RAM.
fn read_boot_data(bytes: &[u8]) -> Option<u64> {
    let found = BootData::parse(bytes, layout::ram_base().get());
    let found = found.inspect_err(|error| log!("{error}; all options have their defaults")).ok()?;
    random::seed(found.seed);

    let mut line = [0; COMMAND_LINE_BYTES];
    let mut kept = found.command_line;
    if kept.len() > line.len() {
        // Half a word might be a valid option with the wrong value.
        kept = &kept[..kept[..line.len()].iter().rposition(u8::is_ascii_whitespace).unwrap_or(0)];
    }
    if kept.windows(2).any(|pair| pair == UTF16_MARK) {
        log!("cmdline.txt is UTF-16, so its options are ignored; save it as UTF-8");
    }
    line[..kept.len()].copy_from_slice(kept);
    options::load(formats::options::repair(&mut line[..kept.len()]));
    if kept.len() < found.command_line.len() {
        log!("the command line is over {COMMAND_LINE_BYTES} bytes long; its end is ignored");
    }
    found.ram_bytes
}

fn share_out(ram_bytes: usize) {
    let image = layout::image();
    let frames = ram_bytes / PAGE_BYTES;
    // The card has not been read yet, so the heap keeps room for the tables of the largest swap log.
    let layout =
        Layout { ram_base: layout::ram_base().get(), frames: frames as u32, swap_bytes: u64::MAX };
    let heap_start = image.end + tables::ram_table_bytes(ram_bytes);
    let heap_bytes = |layout: Layout| {
        layout.heap_bytes() + layout.largest_read_bytes() + heap::general_bytes(ram_bytes)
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
    unsafe {
        tables::map_ram(ram_bytes);
        heap::start(heap_start..heap_end, heap_bytes(Layout { swap_bytes: 0, ..layout }));
        memory::start(layout, free);
    }
}
