//! Turns the source tree into what runs on a board, setting up whatever is missing on the way.
//!
//! [`build_kernel`] and [`build_programs_for`] are the usual way in, and are quick when nothing has
//! changed. [`Cross`] runs other cargo builds for the board, and [`Tool`] finds or installs a
//! program of the host. All messages go to stderr: stdout belongs to the guest.

#![forbid(unsafe_code)]

mod arch;
mod board;
mod build;
mod compat;
mod cross;
mod flatten;
mod install;
mod messages;
mod process;
mod workspace;

pub use arch::Arch;
pub use board::Board;
pub use build::{Kernel, Program, build_checked_kernel, build_kernel, build_programs_for};
#[expect(deprecated)]
pub use compat::{TARGET, board_packages, build_programs};
pub use cross::Cross;
pub use install::Tool;
pub use process::{CommandExt, announce};
pub use workspace::{board_packages_for, host_cargo, root, target_dir};
