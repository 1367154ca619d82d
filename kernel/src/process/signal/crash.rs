//! Ending a process for what it did, with a line that says why.

use core::fmt;

use pager::UserAddr;

use super::Signal;
use crate::process::{self, Ending};
use crate::{log, sched};

pub const LOST: &str = "the page was lost: its stored copy is damaged or cannot be read";

pub fn crash(signal: Signal, what: fmt::Arguments) -> ! {
    if sched::is_cancelled() {
        process::exit_thread(0);
    }
    report(signal, what);
    process::exit(Ending::Killed(signal))
}

/// A system call needed a page that is lost. The process cannot be given its bytes, so it will end.
pub fn on_lost_in_call(address: UserAddr) {
    if process::with_current(|process| process.ending.is_none()) {
        report(Signal::BUS, format_args!("a system call used {:#x}: {LOST}", address.get()));
        process::with_current(|process| process.end(Ending::Killed(Signal::BUS)));
    }
}

fn report(signal: Signal, what: fmt::Arguments) {
    let name = match signal {
        Signal::BUS => "SIGBUS",
        Signal::ILL => "SIGILL",
        Signal::TRAP => "SIGTRAP",
        _ => "SIGSEGV",
    };
    process::with_current(|process| log!("{process} ended by {name}: {what}"));
}
