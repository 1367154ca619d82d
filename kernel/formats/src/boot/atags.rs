//! ATAGs: a list of (length in words, kind, data), little-endian, which a length of zero ends.

use super::BootData;
use crate::{field, until_nul};

/// The kind of the first tag.
const CORE: u32 = 0x5441_0001;
const MEMORY: u32 = 0x5441_0002;
const COMMAND_LINE: u32 = 0x5441_0009;
const TAG_HEADER_BYTES: usize = 8;

pub fn is_at(bytes: &[u8]) -> bool {
    word(bytes, 1) == Some(CORE)
}

pub fn parse(mut bytes: &[u8], ram_base: u64) -> Option<BootData<'_>> {
    let mut found = BootData::default();
    loop {
        let len_bytes = (word(bytes, 0)? as usize).checked_mul(4)?;
        if len_bytes == 0 {
            return Some(found);
        }
        let (tag, rest) = bytes.split_at_checked(len_bytes)?;
        let data = tag.get(TAG_HEADER_BYTES..)?;
        match word(tag, 1)? {
            MEMORY => found.add_ram(word(data, 1)?.into(), word(data, 0)?.into(), ram_base),
            COMMAND_LINE => found.command_line = until_nul(data),
            _ => {}
        }
        bytes = rest;
    }
}

fn word(bytes: &[u8], index: usize) -> Option<u32> {
    field(bytes, index * 4).map(u32::from_le_bytes)
}
