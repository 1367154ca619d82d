//! The kernel for the Raspberry Pi Zero 2 W, and for QEMU's `raspi3ap`, which has the same chip.
//!
//! `board.rs` is the place to start. `docs/hardware.md` lists what the board demands and QEMU does
//! not. Built for the host, as `cargo build --workspace` does, it only says how to build the real thing.
#![cfg_attr(target_os = "none", no_std, no_main)]
#![deny(unsafe_code)]

#[cfg(target_os = "none")]
extern crate alloc;

#[cfg(target_os = "none")]
mod board;
#[cfg(target_os = "none")]
#[allow(unsafe_code)]
mod card;
#[cfg(target_os = "none")]
#[allow(unsafe_code)]
mod cpu;
#[cfg(target_os = "none")]
#[allow(unsafe_code)]
mod display;
#[cfg(target_os = "none")]
mod gpio;
#[cfg(target_os = "none")]
mod interrupts;
#[cfg(target_os = "none")]
mod led;
#[cfg(target_os = "none")]
mod mailbox;
#[cfg(target_os = "none")]
#[allow(unsafe_code)]
mod map;
#[cfg(target_os = "none")]
mod power;
#[cfg(target_os = "none")]
mod rng;
#[cfg(target_os = "none")]
mod system_timer;

#[cfg(not(target_os = "none"))]
fn main() -> Result<(), &'static str> {
    Err("this is a kernel: `cargo xtask qemu --board pi-zero-2` builds and boots it")
}
