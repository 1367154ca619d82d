//! What the firmware tells the kernel, in a device tree or in a list of ATAGs.
//!
//! The two are told apart by their contents. Only three things are taken from either.

mod atags;
mod device_tree;

use core::fmt;

/// What the firmware said.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct BootData<'a> {
    /// The bytes of RAM from the address given to [`BootData::parse`] up, if RAM is there at all.
    pub ram_bytes: Option<u64>,
    /// The options, without a closing zero byte.
    pub command_line: &'a [u8],
    /// Random bytes, if the firmware has a source of them.
    pub seed: &'a [u8],
}

/// Why the boot data cannot be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Error {
    /// It is in neither format.
    Missing,
    /// It is a device tree, and wrong in the way stated.
    DeviceTree(&'static str),
    /// It is a list of ATAGs, and one of them is cut short.
    Atags,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Missing => f.write_str("the firmware passed no device tree and no ATAGs"),
            Self::DeviceTree(how) => write!(f, "the device tree is damaged: {how}"),
            Self::Atags => f.write_str("the ATAG list is damaged: a tag is cut short"),
        }
    }
}

impl<'a> BootData<'a> {
    /// Reads the data at the start of `bytes`, for a kernel whose RAM starts at `ram_base`.
    pub fn parse(bytes: &'a [u8], ram_base: u64) -> Result<Self, Error> {
        if device_tree::is_at(bytes) {
            device_tree::parse(bytes, ram_base).map_err(Error::DeviceTree)
        } else if atags::is_at(bytes) {
            atags::parse(bytes, ram_base).ok_or(Error::Atags)
        } else {
            Err(Error::Missing)
        }
    }

    /// Takes note of a bank of RAM, if it is the one that the kernel is in.
    fn add_ram(&mut self, start: u64, len_bytes: u64, ram_base: u64) {
        let end = start.saturating_add(len_bytes);
        if (start..end).contains(&ram_base) {
            self.ram_bytes = Some(end - ram_base);
        }
    }
}
