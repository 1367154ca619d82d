//! The types that the pager and the kernel use for disk requests.

/// Requests are of whole sectors.
pub const SECTOR_BYTES: u64 = 512;

/// Which way a request moves data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// From the disk.
    Read,
    /// To the disk.
    Write,
}

/// The disk could not carry out a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct IoError;
