//! Parsers for what the kernel is handed: the firmware's boot data, options and programs.
//!
//! Every input is untrusted. Whatever the bytes, a parser ends, does not panic, allocates nothing,
//! and gives either a value that is safe to act on or an error that names the cause.

#![no_std]
#![forbid(unsafe_code)]

pub mod boot;
mod compat;
pub mod elf;
pub mod options;
pub mod script;
pub mod size;
pub mod system;

/// The `N` bytes at `offset`, if they are all there.
fn field<const N: usize>(bytes: &[u8], offset: usize) -> Option<[u8; N]> {
    bytes.get(offset..)?.first_chunk().copied()
}

/// What comes before the first zero byte, or all of `bytes`.
fn until_nul(bytes: &[u8]) -> &[u8] {
    bytes.split(|&byte| byte == 0).next().unwrap_or(bytes)
}
