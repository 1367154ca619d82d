//! The programs in the card's `/bin`. Each file in `bin` only names its entry point here, so the
//! shell can run the small commands without starting a task, and the host can test the logic.

#![cfg_attr(not(test), no_std)]
#![forbid(unsafe_code)]

extern crate alloc;

mod command;
pub mod commands;
pub mod demo;
pub mod shell;
mod statistics;
mod units;
pub mod view;
pub mod workloads;

pub use command::Command;
