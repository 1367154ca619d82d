//! The board-independent kernel. `docs/architecture.md` is the guide to it.
//!
//! It runs under one lock, with interrupts masked, and is never preempted. Interrupts are handled,
//! threads are switched and other cores are let in only on a trap from a program, in a sleep, and in
//! `sched::preemption_point`. Code between two such points is atomic, so checking a condition and
//! then waiting for it has no race. Programs, though, go on running on the other cores meanwhile.
//!
//! Nothing that a program, a file or a device does may cause a panic: a panic is a kernel bug.
//!
//! The modules below are its layers, from the top. Each imports only from those after it, and
//! reaches up by returning a value or through a small trait. To follow it from the start, read
//! `arch/aarch64/boot.s`, then `boot`, `init`, `trap` and `memory`. A board sees only [`board`] and [`log!`].

#![no_std]
#![cfg(target_os = "none")]
#![deny(unsafe_code)]

extern crate alloc;

// Wiring: the only code that knows every layer.
#[allow(unsafe_code)]
mod boot;
mod init;
mod smp;
mod trap;

// Linux's system calls and signal frames.
mod abi;

// Processes: programs, signals, descriptors, `/dev` and `/proc`.
mod process;

// The card's files, pipes and the terminal.
mod files;

// The kernel's side of the pager, and the heap.
mod memory;

// How the kernel ends when it cannot go on.
mod panic;

// The disk queue and the console.
mod devices;

// Threads, wait queues and alarms.
mod sched;

// The kernel lock, and interrupts between cores.
mod cores;

// What any layer above may ask for.
mod clock;
mod options;
mod random;

// The traits that a board implements, and the processor.
#[allow(unsafe_code)]
pub mod board;

#[allow(unsafe_code)]
mod arch;

#[allow(unsafe_code)]
mod global;

#[doc(hidden)]
pub use devices::console::log_line;
pub use panic::give_up;
