//! Replays a program's page references through the real pager, exact LRU and Belady's optimum.
//!
//! A *miss* is a reference to a page that was resident once and is not now. First touches are the
//! same under every policy, and are not counted.
//!
//! This is a crate of its own so that it is optimised while the rest of `xtask` is not.

#![forbid(unsafe_code)]

mod hardware;
mod ideal;
mod ours;
mod trace;

pub use ours::Faults;
pub use trace::Trace;
