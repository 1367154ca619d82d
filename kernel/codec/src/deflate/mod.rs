//! The `deflate` codec: dense, slow and good for any data. A record is a raw RFC 1951 stream.
//!
//! `miniz_oxide` reads the records. Its compressor needs over 300 KiB whatever the size of the
//! input, so the one here is made for a single page instead.

mod block;
mod matches;

use crate::{Buffer, Damaged, PAGE_BYTES, Page};
use alloc::boxed::Box;
use matches::Matcher;
use miniz_oxide::inflate::TINFLStatus;
use miniz_oxide::inflate::core::inflate_flags::TINFL_FLAG_USING_NON_WRAPPING_OUTPUT_BUF;
use miniz_oxide::inflate::core::{DecompressorOxide, decompress};

pub struct Deflate {
    matcher: Matcher,
    inflater: Box<DecompressorOxide>,
}

impl Deflate {
    /// Kept apart, because the inflater passes through the stack.
    #[inline(never)]
    pub fn new() -> Self {
        Self { matcher: Matcher::new(), inflater: Box::default() }
    }

    /// Compresses the page at the start of `text`, and gives the length if it is within `limit`.
    #[inline(never)]
    pub fn compress(&mut self, text: &Buffer, limit: usize, out: &mut Buffer) -> Option<usize> {
        Some(block::write(self.matcher.parse(text), out)).filter(|&len| len <= limit)
    }

    pub fn decompress(&mut self, bytes: &[u8], page: &mut Page) -> Result<(), Damaged> {
        self.inflater.init();
        let flags = TINFL_FLAG_USING_NON_WRAPPING_OUTPUT_BUF;
        let outcome = decompress(&mut self.inflater, bytes, page.bytes_mut(), 0, flags);
        if outcome == (TINFLStatus::Done, bytes.len(), PAGE_BYTES) { Ok(()) } else { Err(Damaged) }
    }
}
