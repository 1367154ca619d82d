//! The first process: finds the card, and runs the first program. When that ends, so does the kernel.

use alloc::string::String;
use alloc::vec::Vec;

use formats::size::Size;
use formats::system::{DISPLACED_SHELL, OWNERS_SHELLS, PATH};
use logic::Errno;

use crate::arch::trap::Registers;
use crate::devices::console;
use crate::devices::disk::{self, Partitions};
use crate::process::descriptors::Descriptors;
use crate::process::exec::{self, Arguments};
use crate::process::{self, Ending, jobs};
use crate::{abi, board, files, log, memory, options, panic, smp};

/// A shell's status for a command that is not there.
const NOT_FOUND: u8 = 127;
/// A shell's status for a command that cannot be run.
const NOT_RUNNABLE: u8 = 126;
const BUNDLED_SHELL: [&str; 2] = ["/bin/sh", DISPLACED_SHELL];
/// Programs complain of a locale that they cannot load, so it is named only if the card has this.
const UTF8_LOCALE: &str = "/usr/lib/locale/C.utf8/LC_CTYPE";
/// The most of a path from the host that is kept. No file has a longer one.
const PATH_BYTES: usize = 4096;

/// What the first process does before it has a program.
pub extern "C" fn run(registers: &mut Registers, _: usize) {
    smp::start_cores();
    let Partitions { fat, swap_bytes } =
        disk::start(memory::lend_to_disk, memory::transfer_bytes());
    memory::attach_swap(swap_bytes);
    fat.into_iter().for_each(files::mount);
    process::graft_folders();
    if console::is_terminal() {
        greet();
    }
    panic::provoke(options::get().panic);
    if let Err(status) = start_program(registers) {
        process::exit(Ending::Exited(status));
    }
    abi::before_return(registers);
}

#[inline(never)]
fn greet() {
    let stats = memory::with_pager(|pager| pager.stats());
    log!(
        "Concertina {} on {}: RAM {}, swap {}",
        env!("CARGO_PKG_VERSION"),
        board::get().name(),
        Size(stats.frames_total * codec::PAGE_BYTES as u64),
        Size(stats.swap_total_bytes >> 20 << 20),
    );
}

// Its frame must not lie under those of mounting the card.
#[inline(never)]
fn start_program(registers: &mut Registers) -> Result<(), u8> {
    let path = if console::is_terminal() { path_from_options() } else { path_from_host() };
    jobs::SHELL_IS_STARTING.set(BUNDLED_SHELL.iter().any(|shell| shell.as_bytes() == path));
    let started = Descriptors::console().and_then(|descriptors| {
        process::with_current(|process| process.descriptors = Some(descriptors));
        exec::replace_program(&path, registers, |arguments| write_arguments(&path, arguments))
    });
    started.map_err(|errno| {
        match errno {
            // What is wrong with the file, or with its interpreter, has been said.
            Errno::ENOEXEC | Errno::ELIBACC => {}
            Errno::ENOENT if exec::exists(&path) => {}
            _ => log!("cannot run {}: {errno}", String::from_utf8_lossy(&path)),
        }
        if errno == Errno::ENOENT { NOT_FOUND } else { NOT_RUNNABLE }
    })
}

fn path_from_options() -> Vec<u8> {
    let init = options::get().init;
    let is_displaced = init.is_default() && card_has(DISPLACED_SHELL);
    if is_displaced { DISPLACED_SHELL } else { init.as_str() }.into()
}

fn card_has(path: &str) -> bool {
    let path = files::Path::new(files::Inode::root, path.as_bytes());
    path.is_ok_and(|path| path.find(files::FinalLink::Follow).is_ok())
}

/// Asks the host for a command, and takes its first word.
fn path_from_host() -> Vec<u8> {
    console::ask_for_command();
    let mut path = Vec::new();
    let mut byte = [0];
    while console::read_command(&mut byte) > 0 && byte != [0] {
        if path.len() < PATH_BYTES {
            path.extend(byte);
        }
    }
    path
}

fn write_arguments(path: &[u8], arguments: &mut Arguments) -> Result<(), Errno> {
    let is_default = console::is_terminal() && options::get().init.is_default();
    // As on other systems, a dash before its name makes it a login shell.
    let is_login = is_default && OWNERS_SHELLS.into_iter().any(card_has);
    arguments.push(if is_login { b"-sh" } else { path })?;
    let mut piece = [0; 512];
    while !console::is_terminal() {
        match console::read_command(&mut piece) {
            0 => break,
            len_bytes => arguments.append(&piece[..len_bytes])?,
        }
    }
    arguments.begin_environment()?;
    arguments.append(b"PATH=")?;
    arguments.push(PATH.as_bytes())?;
    if card_has(UTF8_LOCALE) {
        arguments.push(b"LANG=C.UTF-8")?;
    }
    arguments.push(b"HOME=/")?;
    arguments.push(if console::is_terminal() { b"TERM=vt100" } else { b"TERM=dumb" })
}
