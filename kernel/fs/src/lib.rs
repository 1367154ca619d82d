//! Everything on the card except the swap log.
//!
//! ```text
//! fat::Volume ──BlockDevice──▶ cache::Cache ──BlockDevice──▶ the FAT partition
//!                                   │
//!                                   └──Store──▶ the pager's frames and ring
//! ```
//!
//! The crate never touches hardware, so the code that host tests run is the code that ships. It
//! trusts nothing that it reads: a damaged card gives an error, never a panic or an endless loop.

#![no_std]
#![forbid(unsafe_code)]

extern crate alloc;

mod bytes;
pub mod cache;
pub mod fat;
pub mod growth;
pub mod locate;
pub mod partition;

/// The unit in which the card is addressed.
pub const SECTOR_BYTES: usize = 512;

/// The contents of one sector.
pub type Sector = [u8; SECTOR_BYTES];

/// The device could not complete a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct IoError;

/// An array of sectors. Buffers are whole sectors, and a call returns when its work is done.
pub trait BlockDevice {
    /// How many sectors there are.
    fn sectors(&self) -> u64;

    /// Fills `buffer` from `sector` onwards.
    fn read(&mut self, sector: u64, buffer: &mut [u8]) -> Result<(), IoError>;

    /// Stores `buffer` from `sector` onwards. Writes take effect in the order they are made.
    fn write(&mut self, sector: u64, buffer: &[u8]) -> Result<(), IoError>;

    /// As [`read`](Self::read), but past any cache: the caller keeps the sectors itself.
    fn read_direct(&mut self, sector: u64, buffer: &mut [u8]) -> Result<(), IoError> {
        self.read(sector, buffer)
    }

    /// The same for [`write`](Self::write).
    fn write_direct(&mut self, sector: u64, buffer: &[u8]) -> Result<(), IoError> {
        self.write(sector, buffer)
    }

    /// Whether reading this sector would take no request.
    fn is_cached(&self, _sector: u64) -> bool {
        false
    }

    /// Drops any cached copy of the `len_bytes` from `sector`, which somebody else is about to write.
    fn forget(&mut self, _sector: u64, _len_bytes: usize) {}
}
