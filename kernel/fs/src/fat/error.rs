//! Why an operation on a volume failed.

use core::fmt;

use crate::IoError;

/// Why an operation on a volume failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Error {
    /// The device failed.
    Io,
    /// What the device holds makes no sense.
    Damaged(Damage),
    /// The name is not in the directory, or the directory has been removed.
    NotFound,
    /// The name is taken.
    Exists,
    /// A directory was needed.
    NotDirectory,
    /// A file was needed.
    IsDirectory,
    /// The directory still has entries.
    NotEmpty,
    /// The name is empty, is not UTF-8, or has a character that FAT forbids.
    BadName,
    /// The name is over 255 UTF-16 units, or lies deeper than [`MAX_DEPTH`](super::MAX_DEPTH).
    NameTooLong,
    /// The volume or the directory is full.
    NoSpace,
    /// The file would reach 4 GiB.
    TooLarge,
    /// A directory cannot be moved into itself.
    IntoItself,
    /// The root cannot be removed or moved.
    IsRoot,
    /// There are as many nodes as [the limit](super::Volume::set_node_limit) allows.
    TooManyOpen,
}

/// What is wrong with a volume. The text names the cause, for the kernel's log.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Damage {
    /// The boot sector describes something else, or nothing.
    NotFat32,
    /// The boot sector's numbers contradict each other or the size of the device.
    Geometry,
    /// A chain leads to a cluster that is free, bad or off the volume.
    BrokenChain,
    /// A chain leads back into itself.
    LoopingChain,
    /// A chain ends before its file does.
    ShortChain,
    /// A directory contains itself.
    LoopingDirectory,
}

impl fmt::Display for Damage {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::NotFat32 => "the boot sector is not that of FAT32 with 512-byte sectors",
            Self::Geometry => "the boot sector's sizes do not fit the partition",
            Self::BrokenChain => "a cluster chain is broken",
            Self::LoopingChain => "a cluster chain loops",
            Self::ShortChain => "a file is longer than its cluster chain",
            Self::LoopingDirectory => "a directory contains itself",
        })
    }
}

impl From<IoError> for Error {
    fn from(IoError: IoError) -> Self {
        Self::Io
    }
}

impl From<Damage> for Error {
    fn from(damage: Damage) -> Self {
        Self::Damaged(damage)
    }
}
