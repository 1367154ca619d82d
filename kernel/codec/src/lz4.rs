//! The `lz4` codec, from `lz4_flex`. A record is one LZ4 block.

use crate::{Buffer, Damaged, PAGE_BYTES, Page};
use lz4_flex::block::{CompressTable, compress_into_with_table, decompress_into};

pub struct Lz4(CompressTable);

impl Lz4 {
    pub fn new() -> Self {
        Self(CompressTable::small())
    }

    /// Writes the record to `out` and gives its length, if that is within `limit`.
    #[inline(never)]
    pub fn compress(&mut self, page: &Page, limit: usize, out: &mut Buffer) -> Option<usize> {
        compress_into_with_table(page.bytes(), &mut out.0, &mut self.0)
            .ok()
            .filter(|&len| len <= limit)
    }
}

#[inline(never)]
pub fn decompress(bytes: &[u8], page: &mut Page) -> Result<(), Damaged> {
    match decompress_into(bytes, page.bytes_mut()) {
        Ok(PAGE_BYTES) => Ok(()),
        _ => Err(Damaged),
    }
}
