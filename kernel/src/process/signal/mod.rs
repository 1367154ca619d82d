//! Signals, as Linux has them.
//!
//! Sending a signal marks it as pending and wakes one thread. That acts on it itself, in
//! [`next_to_handle`] on its way back to its program, when it holds nothing to let go of.

mod crash;
mod deliver;
mod file;
mod mask;
mod number;
mod pending;
mod send;
mod state;

pub use self::crash::{LOST, crash, on_lost_in_call};
pub use self::deliver::{
    Interrupted, begin_handler, block, handler_for_fault, is_interrupted, is_pending,
    mask_during_call, next_to_handle, pending, sleep, sleep_in_line, take, unmask_after_call,
    with_signals,
};
pub use self::file::SignalFile;
pub use self::mask::{AlternateStack, Mask};
pub use self::number::{Signal, SignalSet};
pub use self::pending::{Cause, Pending};
pub(super) use self::send::{kill_all_others, post};
pub use self::send::{raise, send_to_each, send_to_group, send_to_thread};
pub use self::state::{Action, Signals};
