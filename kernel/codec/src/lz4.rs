//! The `lz4` codec, from `lz4_flex`. A record is one LZ4 block.

use crate::{Buffer, Damaged, PAGE_BYTES, Page};
use lz4_flex::block::{compress_into, decompress_into};

/// Writes the record to `out` and gives its length, if that is within `limit`. Its table of 8 KiB is
/// on the stack, so that no coder has to keep one.
#[inline(never)]
pub fn compress(page: &Page, limit: usize, out: &mut Buffer) -> Option<usize> {
    compress_into(page.bytes(), &mut out.0).ok().filter(|&len| len <= limit)
}

#[inline(never)]
pub fn decompress(bytes: &[u8], page: &mut Page) -> Result<(), Damaged> {
    match decompress_into(bytes, page.bytes_mut()) {
        Ok(PAGE_BYTES) => Ok(()),
        _ => Err(Damaged),
    }
}
