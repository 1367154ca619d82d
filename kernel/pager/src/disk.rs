//! The words for talking about the disk.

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
