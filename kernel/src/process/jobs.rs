//! Job control: which processes the terminal belongs to, and the signals that it sends them.

use logic::Errno;
use logic::terminal::Key;

use super::Pid;
use super::signal::{self, Signal};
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

pub fn signal_foreground(signal: Signal) {
    signal::send_to_group(CONTROL.get().foreground, signal);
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
    let (Control { session, foreground }, group) = (CONTROL.get(), super::group());
    if super::session() != session || group == foreground || !super::group_exists(foreground) {
        return Ok(());
    }
    signal::send_to_group(group, Signal::TTIN);
    Err(if signal::is_pending() { Errno::RESTART } else { Errno::EIO })
}
