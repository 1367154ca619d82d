//! The kernel's decisions, as plain values that host tests can drive.
//!
//! Nothing here sleeps, reads a clock or keeps a global. The kernel owns each value, passes it the
//! time, and does the waiting and waking that its results call for.

#![no_std]
#![deny(unsafe_code)]

extern crate alloc;

pub mod bytes;
mod compat;
pub mod cores;
#[allow(unsafe_code)]
pub mod disk;
mod errno;
pub mod futex;
pub mod list;
mod load;
pub mod locks;
pub mod multiple;
pub mod path;
pub mod pipe;
pub mod pressure;
pub mod run_queue;
pub mod terminal;
pub mod thread;
pub mod time;
pub mod timer;

pub use errno::Errno;
