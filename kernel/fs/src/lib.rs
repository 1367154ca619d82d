//! Everything on the card except the swap log.
//!
//! The crate never touches hardware, so the code that host tests run is the code that ships. It
//! trusts nothing that it reads: a damaged card gives an error, never a panic or an endless loop.

#![no_std]
#![forbid(unsafe_code)]

mod bytes;
pub mod partition;

/// The unit in which the card is addressed.
pub const SECTOR_BYTES: usize = 512;

/// The contents of one sector.
pub type Sector = [u8; SECTOR_BYTES];
