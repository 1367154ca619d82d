//! Reads a GUID partition table, after chapter 5 of the UEFI specification.

use core::ops::Range;

use super::{Read, Unusable};
use crate::SECTOR_BYTES;
use crate::bytes::{crc32, u32_at, u64_at};
use crate::partition::Partition;

const HEADER_SECTOR: u64 = 1;
const HEADER_BYTES: Range<usize> = 92..SECTOR_BYTES + 1;
const CHECKSUM: Range<usize> = 16..20;
const ENTRY_BYTES: usize = 128;
const ENTRIES_PER_SECTOR: u32 = (SECTOR_BYTES / ENTRY_BYTES) as u32;
/// The type C12A7328-F81F-11D2-BA4B-00A0C93EC93B. macOS puts one before the user's partition.
const EFI_SYSTEM: [u8; 16] = *b"\x28\x73\x2a\xc1\x1f\xf8\xd2\x11\xba\x4b\x00\xa0\xc9\x3e\xc9\x3b";
/// Tools make 128.
const MAX_ENTRIES: u32 = 1024;

/// A table whose header and entries have passed their checksums.
pub struct Gpt {
    first_sector: u64,
    pub entries: u32,
}

impl Gpt {
    pub fn read(read: Read, card_sectors: u64) -> Result<Self, Unusable> {
        let mut header = read(HEADER_SECTOR)?;
        let (len, checksum) = (u32_at(&header, 12) as usize, u32_at(&header, CHECKSUM.start));
        header[CHECKSUM].fill(0);
        let table = Self { first_sector: u64_at(&header, 72), entries: u32_at(&header, 80) };
        let sectors = table.entries.div_ceil(ENTRIES_PER_SECTOR).into();
        let is_sound = header.starts_with(b"EFI PART")
            && HEADER_BYTES.contains(&len)
            && crc32(0, &header[..len]) == checksum
            && u32_at(&header, 84) as usize == ENTRY_BYTES
            && table.entries <= MAX_ENTRIES
            && table.first_sector.saturating_add(sectors) <= card_sectors;
        if !is_sound {
            return Err(Unusable::DamagedGpt);
        }
        let (mut crc, len) = (0, table.entries as usize * ENTRY_BYTES);
        for (sector, done) in (table.first_sector..).zip((0..len).step_by(SECTOR_BYTES)) {
            crc = crc32(crc, &read(sector)?[..SECTOR_BYTES.min(len - done)]);
        }
        if crc == u32_at(&header, 88) { Ok(table) } else { Err(Unusable::DamagedGpt) }
    }

    /// The partition of an entry, if that is in use and not the firmware's.
    pub fn partition(&self, read: Read, index: u32) -> Result<Option<Partition>, Unusable> {
        let sector = read(self.first_sector + u64::from(index / ENTRIES_PER_SECTOR))?;
        let entry = &sector[(index % ENTRIES_PER_SECTOR) as usize * ENTRY_BYTES..];
        let (first_sector, last_sector) = (u64_at(entry, 32), u64_at(entry, 40));
        let sectors = last_sector.saturating_add(1).saturating_sub(first_sector);
        Ok((![[0; 16], EFI_SYSTEM].iter().any(|kind| entry.starts_with(kind)))
            .then_some(Partition { first_sector, sectors }))
    }
}
