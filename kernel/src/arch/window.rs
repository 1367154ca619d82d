//! Borrowed frames, mapped side by side for a large allocation.

use codec::PAGE_BYTES;
use pager::Frame;

use super::layout::{self, LARGE_WINDOW};
use super::tables::{self, BLOCK_BYTES, DATA, PAGE};

/// How many areas there are, and the most that each holds.
pub const AREAS: usize = 256;
pub const AREA_BYTES: usize = BLOCK_BYTES;

/// The entries of a table. The caller owns its frame.
pub type Entries = [u64; PAGE_BYTES / 8];

pub fn address_of(area: usize) -> usize {
    LARGE_WINDOW + area * AREA_BYTES
}

pub fn area_of(address: usize) -> Option<usize> {
    Some(address.wrapping_sub(LARGE_WINDOW) / AREA_BYTES).filter(|&area| area < AREAS)
}

/// The entry that maps `frame` as data.
pub fn entry_for(frame: Frame) -> u64 {
    tables::frame_physical(frame) | PAGE | DATA
}

/// The frame that [`entry_for`] was given.
pub fn frame_in(entry: u64) -> Frame {
    Frame::new((((entry & !(PAGE | DATA)) - layout::ram_base().get()) / PAGE_BYTES as u64) as u32)
}

/// Makes the entries in `table` map an area. They do not change until [`unmap`].
pub fn map(area: usize, table: Frame) {
    tables::set_block_table(address_of(area), Some(table));
}

/// Unmaps an area of `pages`. Its frames and its table may be reused on return.
pub fn unmap(area: usize, pages: usize) {
    tables::set_block_table(address_of(area), None);
    (0..pages).for_each(|page| tables::invalidate(address_of(area) + page * PAGE_BYTES));
}
