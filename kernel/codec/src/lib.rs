//! Codecs for 4 KiB pages.

#![cfg_attr(not(test), no_std)]

/// The size of a page.
pub const PAGE_BYTES: usize = 4096;

/// The contents of one page.
#[derive(Clone, PartialEq, Eq)]
#[repr(C, align(64))]
pub struct Page(pub [u64; PAGE_BYTES / 8]);

impl Page {
    /// A page of zeros.
    pub const ZERO: Self = Self([0; PAGE_BYTES / 8]);

    /// The page as bytes.
    pub fn bytes(&self) -> &[u8; PAGE_BYTES] {
        bytemuck::cast_ref(&self.0)
    }

    /// The page as bytes, to change.
    pub fn bytes_mut(&mut self) -> &mut [u8; PAGE_BYTES] {
        bytemuck::cast_mut(&mut self.0)
    }
}
