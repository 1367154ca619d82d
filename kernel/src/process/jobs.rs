//! Job control: which processes the terminal belongs to, and the signals that it sends them.

use logic::Errno;
use logic::terminal::Key;

use super::signal::{self, Action, Cause, Signal};
use super::{Pid, Process};
use crate::files::terminal;
use crate::global::Global;

#[derive(Clone, Copy)]
pub struct Control {
    pub session: Pid,
    /// The group that may read, and that keys send signals to.
    pub foreground: Pid,
}

pub static CONTROL: Global<Control> =
    Global::new(Control { session: Pid::FIRST, foreground: Pid::FIRST });

/// Until something has first read the terminal, the usual shell may not have its handlers yet.
/// A key must not end it then, since that would switch the machine off.
pub static SHELL_IS_STARTING: Global<bool> = Global::new(true);

pub fn signal_foreground(signal: Signal) {
    let is_spared = |process: &Process| {
        process.pid == Pid::FIRST
            && SHELL_IS_STARTING.get()
            && process.signals.action(signal) == Action::default()
    };
    let foreground = CONTROL.get().foreground;
    signal::send_to_each(
        |process| process.group == foreground && !is_spared(process),
        signal,
        Cause::KERNEL,
    );
}

/// Lets the terminal take what has been typed. Call it whenever there may be more, or more room.
pub fn take_keys() {
    terminal::take_input(|key| {
        signal_foreground(match key {
            Key::Interrupt => Signal::INT,
            Key::Quit => Signal::QUIT,
            Key::Suspend => Signal::TSTP,
        });
    });
}

/// Stops a background job that reads the terminal.
pub(super) fn check_may_read() -> Result<(), Errno> {
    SHELL_IS_STARTING.set(false);
    let (Control { session, foreground }, group) = (CONTROL.get(), super::group());
    if super::session() != session || group == foreground || !super::group_exists(foreground) {
        return Ok(());
    }
    let pid = super::pid();
    signal::send_to_each(
        |other| other.group == group && other.pid != pid,
        Signal::TTIN,
        Cause::KERNEL,
    );
    signal::raise(Signal::TTIN);
    Err(if signal::is_pending() { Errno::RESTART } else { Errno::EIO })
}
