//! The one terminal: the console's bytes, through the line discipline of `logic::terminal`.
//!
//! Input is processed as it arrives, in the interrupt, so that Ctrl-C reaches a program that is not
//! reading. What does not fit stays in the console's queue until a program has read.

use bytemuck::{Pod, Zeroable};
use linux_raw_sys::general::{ICANON, POLLIN, POLLOUT, VMIN, VTIME};
use logic::Errno;
use logic::terminal::{Key, Settings, Typed};

use super::Result;
use crate::clock::{NANOS_PER_SECOND, Nanos};
use crate::devices::console::{self, Input};
use crate::global::Global;
use crate::sched::EventQueue;

/// The unit of `VTIME`.
const DECISECOND: Nanos = NANOS_PER_SECOND / 10;

/// Linux's `struct winsize`.
#[derive(Clone, Copy, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Window {
    rows: u16,
    columns: u16,
    pixels: [u16; 2],
}

/// A serial line cannot tell its size, so this is what a program last set.
pub static WINDOW: Global<Window> = Global::new(Window { rows: 24, columns: 80, pixels: [0; 2] });
static SETTINGS: Global<Settings> = Global::new(Settings::COOKED);
static TYPED: Global<Typed> = Global::new(Typed::EMPTY);
pub(super) static READABLE: EventQueue = EventQueue::new();

/// Makes programs keep within a screen that is smaller than the usual terminal.
pub fn fit_window((columns, rows): (usize, usize)) {
    let mut window = WINDOW.borrow_mut();
    window.columns = columns.min(window.columns.into()) as u16;
    window.rows = rows.min(window.rows.into()) as u16;
}

pub fn settings() -> Settings {
    SETTINGS.get()
}

pub fn configure(settings: Settings) {
    SETTINGS.set(settings);
    if !settings.has(ICANON) {
        TYPED.borrow_mut().finish_line();
        READABLE.announce();
    }
}

/// Moves what has been typed from the console into the terminal. It never sleeps.
pub fn take_input(mut on_key: impl FnMut(Key)) {
    let (settings, mut byte) = (settings(), [0]);
    while TYPED.borrow_mut().has_room() {
        let Input::Bytes(_) = console::take_input(&mut byte) else { break };
        let key = TYPED.borrow_mut().accept(byte[0], &settings, &console::echo);
        key.into_iter().for_each(&mut on_key);
        READABLE.announce();
    }
}

pub fn discard_input() {
    TYPED.borrow_mut().clear();
}

pub fn waiting_bytes() -> usize {
    TYPED.borrow_mut().readable()
}

/// How long a read waits before it gives no bytes; `None` is for ever.
pub fn patience() -> Option<Nanos> {
    let settings = settings();
    let is_timed = !settings.has(ICANON) && settings.character(VMIN) == 0;
    is_timed.then(|| Nanos::from(settings.character(VTIME)) * DECISECOND)
}

pub(super) fn read(out: &mut [u8]) -> Result<usize> {
    TYPED.borrow_mut().take(out, &settings()).ok_or(Errno::EAGAIN)
}

pub(super) fn write(bytes: &[u8]) {
    console::in_pieces(bytes, |piece| settings().translate(piece, &console::echo));
}

pub(super) fn events() -> u32 {
    if waiting_bytes() > 0 { POLLIN | POLLOUT } else { POLLOUT }
}
