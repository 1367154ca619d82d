//! Codecs for 4 KiB pages, the choice among them, and the checksum of stored records.
//!
//! | Codec | For |
//! |---|---|
//! | `word` | Heaps, arrays of records and arrays of numbers |
//! | `dictionary` | Text, with a dictionary that is learnt from the pages and shared among them |
//! | `lz4` | Any bytes that repeat |
//! | `deflate` | Anything, when bytes matter much more than instructions |
//!
//! [`Codecs`] allocates once, when it is made, and so does a [`Coder`], which does its work on
//! another core. Every decoder is safe on arbitrary bytes. Records last no longer than the `Codecs`
//! that made them, so their formats are free to change.
//! Each codec's module describes its format, and `docs/codecs.md` has the figures.

#![cfg_attr(not(test), no_std)]
#![deny(unsafe_code)]

extern crate alloc;

mod buffer;
mod checksum;
mod choose;
mod codecs;
mod coder;
mod deflate;
mod dictionary;
mod history;
mod huffman;
mod lz4;
mod method;
mod page;
mod processor;
#[allow(unsafe_code)]
mod raw;
mod sample;
mod word;

pub use buffer::Buffer;
pub use checksum::checksum;
pub use choose::Effort;
pub use codecs::Codecs;
pub use coder::{Coder, Damaged, MAX_PACKED_BYTES, Packed};
pub use history::History;
pub use method::{Choice, Method};
pub use page::{PAGE_BYTES, Page, same_filled};
pub use processor::Processor;

/// A number whose high bits depend on all of `word` (Fibonacci hashing).
#[inline(always)]
fn scatter(word: u64) -> u64 {
    word.wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

/// The same in 32 bits, which takes ARMv6 one multiplication in place of three.
#[inline(always)]
fn scatter_half(half: u32) -> u32 {
    half.wrapping_mul(0x9e37_79b1)
}

/// The highest `bits` of [`scatter`], which are 32 at most.
#[inline(always)]
fn hash(word: u64, bits: u32) -> usize {
    (scatter(word) >> (64 - bits)) as usize
}
