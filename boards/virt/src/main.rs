//! The kernel for QEMU's `virt` machine: a GICv2, a PL011 or a virtio console, and a virtio disk.
//!
//! Built for the host, as `cargo build --workspace` does, it only says how to build the real thing.
#![cfg_attr(target_os = "none", no_std, no_main)]
#![deny(unsafe_code)]

#[cfg(target_os = "none")]
extern crate alloc;

#[cfg(target_os = "none")]
mod board;
#[cfg(target_os = "none")]
mod cores;
#[cfg(target_os = "none")]
mod gic;
#[cfg(target_os = "none")]
#[allow(unsafe_code)]
mod map;
#[cfg(target_os = "none")]
#[allow(unsafe_code)]
mod psci;
#[cfg(target_os = "none")]
mod rtc;
#[cfg(target_os = "none")]
#[allow(unsafe_code)]
mod virtio;

#[cfg(not(target_os = "none"))]
fn main() -> Result<(), &'static str> {
    Err("this is a kernel: `cargo xtask qemu` builds and boots it")
}
