//! Ending a process for what it did, with a line that says why.

use core::fmt;

use pager::UserAddr;

use super::{Signal, with_signals};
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
    let is_first = !super::pending().contains(Signal::BUS) && !sched::is_cancelled();
    with_signals(|signals, mask| {
        signals.reset(Signal::BUS);
        mask.block(mask.blocked().without(Signal::BUS.into()));
    });
    if is_first {
        report(Signal::BUS, format_args!("a system call used {:#x}: {LOST}", address.get()));
    }
    super::raise(Signal::BUS);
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
