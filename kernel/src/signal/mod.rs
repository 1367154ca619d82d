//! Signals, as Linux has them, except that a real-time signal is not queued more than once.
//!
//! Sending a signal marks it as pending and wakes the task. The task acts on it itself, in
//! [`deliver`] on its way back to EL0, when it holds nothing that it would have to let go of.
#![forbid(unsafe_code)]

mod deliver;
mod fault;
mod frame;
mod number;
mod send;
mod state;

pub use self::deliver::{
    deliver, is_interrupted, is_killed, is_pending, mask_during_call, obey_stops,
};
pub use self::fault::{Fault, on_fault, on_lost_in_call};
pub use self::frame::{Info, return_from_handler};
pub use self::number::{Signal, SignalSet};
pub use self::send::{
    kill_all_others, on_alarm, post, raise, send_to_each, send_to_group, set_timer,
};
pub use self::state::{Action, AlternateStack, Cause, IntervalTimer, Signals};
