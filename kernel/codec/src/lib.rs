//! Codecs for 4 KiB pages. So far every choice is served by LZ4.

#![cfg_attr(not(test), no_std)]
#![deny(unsafe_code)]

mod checksum;
mod method;
mod page;
#[allow(unsafe_code)]
mod raw;

pub use checksum::checksum;
use method::Kind;
pub use method::{Choice, Method};
pub use page::{PAGE_BYTES, Page, same_filled};

/// The longest record that is worth keeping: a page must shrink by 4:3.
pub const MAX_PACKED_BYTES: usize = 3072;

/// What worked for a page's neighbours.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct History([u8; 4]);

/// How much a smaller result is worth.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effort {
    /// RAM is not short: spend few instructions.
    Fast,
    /// RAM is short and the disk is next.
    Tight,
}

/// A compressed page.
pub struct Packed<'a> {
    /// The codec that reads it.
    pub method: Method,
    /// The record, at most [`MAX_PACKED_BYTES`] long.
    pub bytes: &'a [u8],
}

/// The bytes are not a record of the method given.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Damaged;

/// Room for one compressed page.
pub struct Buffer([u8; 4608]);

impl Buffer {
    /// An empty buffer.
    pub const fn new() -> Self {
        Self([0; _])
    }
}

impl Default for Buffer {
    fn default() -> Self {
        Self::new()
    }
}

/// The codecs and all their state.
#[derive(Default)]
pub struct Codecs {
    records: [u32; 8],
}

impl Codecs {
    /// What [`new`](Self::new) allocates, at most. Nothing is allocated afterwards.
    pub const HEAP_BYTES: usize = 440 << 10;

    /// Allocates the state of every codec.
    pub fn new() -> Self {
        Self::default()
    }

    /// Compresses `page`, or refuses one that does not shrink to [`MAX_PACKED_BYTES`].
    pub fn compress<'a>(
        &mut self,
        page: &Page,
        _choice: Choice,
        _effort: Effort,
        _history: &mut History,
        out: &'a mut Buffer,
    ) -> Option<Packed<'a>> {
        self.densify(page, MAX_PACKED_BYTES + 1, out)
    }

    /// The densest form of `page`, if that is shorter than `below_bytes`.
    pub fn densify<'a>(
        &mut self,
        page: &Page,
        below_bytes: usize,
        out: &'a mut Buffer,
    ) -> Option<Packed<'a>> {
        let len = lz4_flex::block::compress_into(page.bytes(), &mut out.0).ok()?;
        (len < below_bytes && len <= MAX_PACKED_BYTES)
            .then(|| Packed { method: Method(Kind::Lz4), bytes: &out.0[..len] })
    }

    /// Writes every byte of `page` from a record.
    pub fn decompress(
        &mut self,
        method: Method,
        bytes: &[u8],
        page: &mut Page,
    ) -> Result<(), Damaged> {
        match method.0 {
            Kind::Raw => *page.bytes_mut() = bytes.try_into().map_err(|_| Damaged)?,
            Kind::Lz4
                if lz4_flex::block::decompress_into(bytes, page.bytes_mut())
                    .is_ok_and(|len| len == PAGE_BYTES) => {}
            _ => return Err(Damaged),
        }
        Ok(())
    }

    /// Counts a stored record. Call it before the next `compress` or `densify`.
    pub fn retain(&mut self, method: Method) {
        self.records[usize::from(method.bits())] += 1;
    }

    /// Undoes one [`retain`](Self::retain).
    pub fn release(&mut self, method: Method) {
        self.records[usize::from(method.bits())] -= 1;
    }
}
