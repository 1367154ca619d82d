//! The framing that the kernel and the host share when `console.link=on`.
//!
//! One serial line carries a program's arguments, its three streams, the kernel's log and the
//! exit status. A conversation goes like this:
//!
//! ```text
//! kernel                              host
//!   Ready                       ──▶
//!                               ◀──   Argument …, Start
//!   Stdout, Stderr, Log         ──▶
//!   WantInput                   ──▶
//!                               ◀──   for each, one Input or EndOfInput
//!                               ◀──   Signal, at any time after Start
//!   Stats …, Exit               ──▶
//! ```
//!
//! Payloads travel unescaped, so sending costs one checksum pass. Bytes outside a valid frame,
//! such as firmware messages or a panic, come out of the [`Decoder`] as text, and the frames
//! after them are not lost. Nothing here allocates.

#![no_std]
#![forbid(unsafe_code)]

mod decoder;
mod frame;
mod wire;

pub use decoder::{Decoder, Received};
pub use frame::Frame;
pub use wire::MAX_PAYLOAD_BYTES;
