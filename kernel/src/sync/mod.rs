//! Sharing data between tasks, on one core and without preemption.
//!
//! Data that is used briefly goes in a [`Global`]. Data that is used across a sleep goes in a
//! [`Mutex`]. A [`WaitQueue`] is where tasks sleep until something has changed.

mod global;
mod mutex;
mod wait;

pub use self::global::Global;
pub use self::mutex::{Mutex, MutexGuard};
pub use self::wait::{Interrupted, WaitQueue};
