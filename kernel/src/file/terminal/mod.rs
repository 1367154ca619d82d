//! The one terminal: the console's bytes, through a line discipline.
//!
//! Input is processed as it arrives, in the interrupt, so that Ctrl-C reaches a program that is not
//! reading. What does not fit stays in the console's queue until a program has read.

mod discipline;
mod settings;

use bytemuck::{Pod, Zeroable};
use linux_raw_sys::general::{ICANON, VMIN, VTIME};

pub use settings::Settings;

use super::Result;
use crate::clock::{NANOS_PER_SECOND, Nanos};
use crate::console::{self, Input, Stream};
use crate::errno::Errno;
use crate::signal::{self, Signal};
use crate::sync::{Global, WaitQueue};
use crate::task::{self, Pid};
use discipline::Typed;

/// The unit of `VTIME`.
const DECISECOND: Nanos = NANOS_PER_SECOND / 10;

/// Linux's `struct winsize`. A serial line cannot tell its size, so it is what a program last set.
#[derive(Clone, Copy, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Window {
    rows: u16,
    columns: u16,
    pixels: [u16; 2],
}

/// What programs can ask about the terminal.
#[derive(Clone, Copy)]
pub struct State {
    pub settings: Settings,
    pub window: Window,
    pub session: Pid,
    /// The group that may read, and that keys send signals to.
    pub foreground: Pid,
}

static STATE: Global<State> = Global::new(State {
    settings: Settings::COOKED,
    window: Window { rows: 24, columns: 80, pixels: [0; 2] },
    session: Pid(1),
    foreground: Pid(1),
});
static TYPED: Global<Typed> = Global::new(Typed::EMPTY);
static READABLE: WaitQueue = WaitQueue::new();

pub fn state() -> State {
    STATE.get()
}

pub fn configure(change: impl FnOnce(&mut State)) {
    let before = state();
    change(&mut STATE.borrow_mut());
    let after = state();
    if after.window != before.window {
        signal::send_to_group(after.foreground, Signal::WINCH);
    }
    if !after.settings.has(ICANON) {
        TYPED.borrow_mut().finish_line();
    }
    on_console_input();
}

/// Moves what has been typed from the console into the terminal. It never sleeps.
pub fn on_console_input() {
    let State { settings, foreground, .. } = state();
    let mut byte = [0];
    while TYPED.borrow_mut().has_room() && matches!(console::take_input(&mut byte), Input::Bytes(_))
    {
        let raised = TYPED.borrow_mut().accept(byte[0], &settings);
        if let Some(signal) = raised {
            signal::send_to_group(foreground, signal);
        }
    }
    READABLE.wake_all();
}

pub fn discard_input() {
    TYPED.borrow_mut().clear();
    on_console_input();
}

pub fn waiting_bytes() -> usize {
    TYPED.borrow_mut().readable()
}

/// How long a read waits before it gives no bytes; `None` is for ever.
pub(super) fn patience() -> Option<Nanos> {
    let settings = state().settings;
    let is_timed = !settings.has(ICANON) && settings.character(VMIN) == 0;
    is_timed.then(|| Nanos::from(settings.character(VTIME)) * DECISECOND)
}

pub(super) fn read(out: &mut [u8]) -> Result<usize> {
    let State { settings, session, foreground, .. } = state();
    if task::session() == session && task::group() != foreground && task::group_exists(foreground) {
        signal::send_to_group(task::group(), Signal::TTIN);
        return Err(if signal::is_pending() { Errno::RESTART } else { Errno::EIO });
    }
    let len = TYPED.borrow_mut().take(out, &settings).ok_or(Errno::EAGAIN)?;
    on_console_input();
    Ok(len)
}

pub(super) fn write(bytes: &[u8]) {
    state().settings.translate(bytes, &|bytes| console::write(Stream::Out, bytes));
}

/// Says whether [`read`] would answer, and has the task woken when that changes.
pub(super) fn poll() -> bool {
    READABLE.enlist();
    waiting_bytes() > 0
}
