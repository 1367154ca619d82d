//! Writes and measures the master boot record. `fs::partition` reads it.

use std::ops::Range;

use fs::partition::{FAT_TYPE, Table};
use fs::{SECTOR_BYTES, Sector};

const DISK_ID_AT: usize = 440;
const DISK_ID: &[u8; 4] = b"Conc";
const ENTRIES_AT: usize = 446;
const ENTRY_BYTES: usize = 16;
/// The entry that stands for a GUID partition table. It may claim more than the card has.
const GPT_TYPE: u8 = 0xEE;
/// A cylinder, head and sector that mean "see the sector number instead".
const BEYOND_CHS: [u8; 3] = [0xFE, 0xFF, 0xFF];

/// The last two bytes of an MBR, and of a FAT boot sector.
pub const SIGNATURE: [u8; 2] = [0x55, 0xAA];

/// A table with only the FAT32 partition.
pub fn new(fat: Range<u64>) -> Sector {
    let mut sector = [0; SECTOR_BYTES];
    sector[DISK_ID_AT..][..4].copy_from_slice(DISK_ID);
    sector[SECTOR_BYTES - 2..].copy_from_slice(&SIGNATURE);
    set_entry(&mut sector, 0, Some((FAT_TYPE, fat)));
    sector
}

/// Whether [`new`] made it, and nothing has put boot code there.
pub fn is_ours(sector: &Sector) -> bool {
    sector[DISK_ID_AT..].starts_with(DISK_ID) && sector[..DISK_ID_AT].iter().all(|&byte| byte == 0)
}

/// Sets or clears one of the four entries. The range is in bytes.
pub fn set_entry(sector: &mut Sector, index: usize, partition: Option<(u8, Range<u64>)>) {
    let entry = &mut sector[ENTRIES_AT + index * ENTRY_BYTES..][..ENTRY_BYTES];
    entry.fill(0);
    if let Some((kind, range)) = partition {
        let sectors = |bytes: u64| ((bytes / SECTOR_BYTES as u64) as u32).to_le_bytes();
        let (first, count) = (sectors(range.start), sectors(range.end - range.start));
        let fields = [&BEYOND_CHS[..], &[kind], &BEYOND_CHS, &first, &count];
        entry[1..].copy_from_slice(&fields.concat());
    }
}

/// How long a card must be to hold the partitions that its first sector lists. It is zero if that
/// is no table, as on a card that is one FAT volume.
pub fn partitioned_bytes(first: &Sector) -> u64 {
    // Each entry begins with its boot flag.
    let mut flags = first[ENTRIES_AT..].iter().step_by(ENTRY_BYTES).take(4);
    let table = Table::parse(first, 0).ok().filter(|_| flags.all(|flag| matches!(flag, 0 | 0x80)));
    let entries = table.iter().flat_map(Table::entries);
    let used = entries.filter(|(kind, _)| !matches!(*kind, 0 | GPT_TYPE));
    used.map(|(_, it)| it.first_sector + it.sectors).max().unwrap_or(0) * SECTOR_BYTES as u64
}
