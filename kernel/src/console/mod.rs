//! The serial line, as a plain terminal or as the framed link to `cargo xtask run`.
//!
//! Both directions are queued and driven by interrupts. This layer moves raw bytes: the line
//! discipline is in [`crate::file`].
#![forbid(unsafe_code)]

mod input;
mod output;
mod queue;

pub use self::input::{INPUT, Input, ask_for_command, has_input, read_command, take_input};
pub use self::output::{Stream, echo, last_words, log_line, sign_off, write};
use crate::board;
use crate::sync::Global;

static IS_LINK: Global<bool> = Global::new(false);

/// Records `console.link`.
pub fn set_link(on: bool) {
    IS_LINK.set(on);
}

/// Whether the line is a terminal, and not a link.
pub fn is_terminal() -> bool {
    !IS_LINK.get()
}

/// Starts to take input, including any that came before there was a kernel to interrupt.
pub fn listen() {
    input::receive();
}

/// Moves bytes in both directions.
pub fn on_interrupt() {
    output::transmit();
    if input::receive() && is_terminal() {
        crate::file::on_console_input();
    }
}

/// Lets the port interrupt only for what can be dealt with.
fn choose_interrupts() {
    board::get().serial().interrupt_on(input::has_room(), output::is_waiting());
}
