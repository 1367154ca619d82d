//! Starts the kernel under QEMU, and talks to it or to a real board.
//!
//! ```text
//! Config ─▶ Machine ─▶ Line ─▶ Conversation ─▶ Process
//!              │       bytes   link events     one program, with its output collected
//!              └▶ Monitor: what QEMU counted
//! ```
//!
//! [`run`] does all of that in one call. No machine has a network or runs without a time limit,
//! and no emulator or temporary file outlives this process, even if it is killed.

#![forbid(unsafe_code)]

mod camera;
mod compat;
mod config;
mod conversation;
mod debian;
mod downloads;
mod guard;
mod line;
mod mirror;
mod monitor;
mod nudge;
mod packages;
mod picture;
mod process;
mod qemu;
mod root;
mod scratch;
mod system;

#[expect(deprecated)]
pub use compat::system_files;
pub use config::{Config, Drive, Mode, Serial};
pub use conversation::{Conversation, Event, Stats, parse_stats};
pub use debian::Debian;
pub use downloads::Download;
pub use guard::Guard;
pub use line::{Line, Sender};
pub use monitor::{Counters, Monitor};
pub use packages::{Packages, bare_tree, package_tree};
pub use picture::Picture;
pub use process::{Output, Process, run};
pub use qemu::{Machine, Switch, emulator, window_arguments};
pub use root::Root;
pub use scratch::Scratch;
pub use system::{DEMO_RC, TOUR_RC, system_files_for};
