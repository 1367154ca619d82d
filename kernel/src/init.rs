//! The first task: finds the card, runs the first program, and stops the machine when that ends.
#![forbid(unsafe_code)]

use alloc::string::String;
use alloc::vec::Vec;

use formats::size::Size;

use crate::arch::trap::Registers;
use crate::board::{self, Halt};
use crate::errno::Errno;
use crate::exec::{self, Arguments};
use crate::task::{self, Ending};
use crate::{console, disk, file, log, memory, options, power, trap};

/// A shell's status for a command that is not there.
const NOT_FOUND: u8 = 127;
/// A shell's status for a command that cannot be run.
const NOT_RUNNABLE: u8 = 126;
/// The most of a path from the host that is kept. No file has a longer one.
const PATH_BYTES: usize = 4096;

/// What the first task does before it has a program.
pub extern "C" fn run(registers: &mut Registers, _: u64) {
    disk::start();
    if console::is_terminal() {
        greet();
    }
    options::provoke_failure();
    if let Err(status) = start_program(registers) {
        task::exit(Ending::Exited(status));
    }
    trap::before_return(registers, None);
}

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

fn start_program(registers: &mut Registers) -> Result<(), u8> {
    let path =
        if console::is_terminal() { options::get().init.as_str().into() } else { path_from_host() };
    let started = file::Files::console().and_then(|files| {
        task::set_files(files);
        exec::replace_program(&path, registers, |arguments| write_arguments(&path, arguments))
    });
    started.map_err(|errno| {
        let path = String::from_utf8_lossy(&path);
        match errno {
            Errno::ENOEXEC => {} // The loader has said what is wrong with the file.
            _ => log!("cannot run {path}: {errno}"),
        }
        if errno == Errno::ENOENT { NOT_FOUND } else { NOT_RUNNABLE }
    })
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
    arguments.push(path)?;
    let mut piece = [0; 512];
    while !console::is_terminal() {
        match console::read_command(&mut piece) {
            0 => break,
            len_bytes => arguments.append(&piece[..len_bytes])?,
        }
    }
    arguments.begin_environment()?;
    arguments.push(b"PATH=/bin:/")?;
    arguments.push(b"HOME=/")?;
    arguments.push(if console::is_terminal() { b"TERM=vt100" } else { b"TERM=dumb" })
}

/// Called by the first task once it has let go of everything.
pub fn finish(ending: Ending) -> ! {
    power::shut_down(Halt::PowerOff, ending.shell_status())
}
