//! The end of a kernel that cannot go on: says why in plain text, and stops with a failing status.
//!
//! Nothing here needs the heap or the scheduler, or waits for a lock, so it works from the first line
//! of Rust. It first stops the other cores, so that the message is whole and is the last thing to happen.

use core::fmt;
use core::hint::black_box;
use core::panic::PanicInfo;

use formats::options::Provoke;

use crate::arch::trap::Registers;
use crate::arch::{cpu, emulator};
use crate::board::{self, Halt};
use crate::cores;
use crate::devices::console;
use crate::global::Global;

/// QEMU's exit status after a failure, as for a Rust program that panics.
const FAILURE_STATUS: u8 = 101;

static FAILED: Global<bool> = Global::new(false);
/// True until the options are known, so that a failure to read them still has a status. Where
/// the guess is wrong the call is an exception, which comes back to [`stop`].
static TRY_SEMIHOSTING: Global<bool> = Global::new(true);

/// Records `qemu.semihosting`.
pub fn set_semihosting(on: bool) {
    TRY_SEMIHOSTING.set(on);
}

#[panic_handler]
fn on_panic(info: &PanicInfo) -> ! {
    let registers = Registers::capture();
    match info.location() {
        Some(place) => report(format_args!("{}, at {place}\n{registers}", info.message())),
        None => report(format_args!("{}\n{registers}", info.message())),
    }
}

/// Reports a kernel bug, in whole lines.
pub fn report(what: fmt::Arguments) -> ! {
    stop(format_args!("\nkernel panic: {what}core {}\n", cores::current()))
}

/// Reports that this machine cannot run the kernel.
pub fn give_up(why: fmt::Arguments) -> ! {
    stop(format_args!("kernel: cannot start: {why}\n"))
}

fn stop(message: fmt::Arguments) -> ! {
    let running = cores::stop_others();
    if !FAILED.replace(true) {
        let note = fmt::from_fn(|f| {
            running.iter().try_for_each(|core| writeln!(f, "core {core} did not stop"))
        });
        console::last_words(format_args!("{message}{note}"));
    }
    if TRY_SEMIHOSTING.replace(false) {
        emulator::exit(FAILURE_STATUS);
    }
    board::get().halt(Halt::Failure)
}

/// Fails as `debug.panic` asks.
pub fn provoke(how: Provoke) {
    match how {
        Provoke::Off => {}
        Provoke::Panic => panic!("debug.panic asked for this"),
        Provoke::Stack => descend(&[0; 256]),
        Provoke::Access => cpu::write_to_code(),
    }
}

fn descend(frame: &[u8; 256]) {
    if black_box(true) {
        descend(&black_box(*frame));
    }
    black_box(frame);
}
