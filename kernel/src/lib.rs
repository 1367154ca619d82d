//! The board-independent kernel. `docs/architecture.md` is the guide to it.
//!
//! It runs on one core with interrupts masked, and is never preempted. Interrupts are handled, and
//! tasks are switched, only on a trap from EL0, in a sleep, and in `task::breathe`. Code between
//! two such points is atomic, so checking a condition and then waiting for it has no race.
//!
//! Nothing that a program, a file or a device does may cause a panic: a panic is a kernel bug.
//!
//! To follow it from the start, read `arch/boot.s`, then `boot`, `init`, `trap` and `memory`.
//! A board sees only [`board`] and [`log!`].

#![no_std]
#![cfg(target_os = "none")]

extern crate alloc;

mod arch;
pub mod board;
mod boot;
mod clock;
mod console;
mod disk;
mod errno;
mod exec;
mod file;
mod heap;
mod init;
mod memory;
mod options;
mod panic;
mod power;
mod random;
mod signal;
mod stats;
mod sync;
mod syscall;
mod task;
mod timer;
mod trap;
mod user;

#[doc(hidden)]
pub use console::log_line;

/// Writes one line to the kernel's log. It never sleeps.
#[macro_export]
macro_rules! log {
    ($($arguments:tt)*) => {
        $crate::log_line(format_args!($($arguments)*))
    };
}
