//! Reads a card's master boot record, and finds its swap partition.
//!
//! The kernel overwrites swap without looking, so this module is what protects the user's data: a
//! [`SwapLog`] is made only for a partition that lies on the card, overlaps no other, and carries
//! our header.
//!
//! ```text
//! Table::parse(sector 0) ─▶ .fat()
//!                        └▶ .swap() ─▶ SwapLog::locate(partition, its first sector)
//! ```

use core::fmt;

use crate::bytes::{crc32, field, put, u32_at, u64_at};
use crate::{SECTOR_BYTES, Sector};

/// The MBR type of the FAT32 partition that the image builder makes.
pub const FAT_TYPE: u8 = 0x0C;
/// The MBR type of the swap partition: "data that is not a file system".
pub const SWAP_TYPE: u8 = 0xDA;
/// Where the log starts in the swap partition, so that it is aligned to the card's erase blocks.
pub const LOG_OFFSET_BYTES: u64 = 1 << 20;
/// The smallest swap partition that is used.
pub const MIN_SWAP_BYTES: u64 = 2 << 20;

/// FAT32 as older tools mark it.
const FAT_CHS_TYPE: u8 = 0x0B;
const UNUSED_TYPE: u8 = 0;
const SECTOR: u64 = SECTOR_BYTES as u64;

/// Why a partition cannot be used. The text names the cause, for the kernel's log.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Error {
    /// The first sector is not a master boot record.
    NoTable,
    /// No partition has a FAT32 type.
    FatMissing,
    /// The FAT partition covers the partition table or ends after the card does.
    FatOutsideCard,
    /// No partition has the swap type.
    SwapMissing,
    /// The swap partition ends after the card does.
    SwapPastEnd,
    /// The swap partition shares sectors with the partition table or another partition.
    SwapOverlaps,
    /// The swap partition is under [`MIN_SWAP_BYTES`], or shorter than its header says.
    SwapTooShort,
    /// The swap partition does not start with our header.
    SwapForeign,
    /// The header has this version, which is newer than ours.
    SwapNewer(u32),
    /// The header fails its checksum.
    SwapDamaged,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::NoTable => "the card has no MBR partition table",
            Self::FatMissing => "the FAT32 partition is missing",
            Self::FatOutsideCard => "the FAT32 partition lies outside the card",
            Self::SwapMissing => "the swap partition is missing",
            Self::SwapPastEnd => "the swap partition runs past the end of the card",
            Self::SwapOverlaps => "the swap partition overlaps another part of the card",
            Self::SwapTooShort => "the swap partition is too short",
            Self::SwapForeign => "the swap partition is foreign: it has no Concertina header",
            Self::SwapNewer(version) => {
                return write!(f, "the swap partition has a newer version ({version})");
            }
            Self::SwapDamaged => "the swap partition's header is damaged",
        })
    }
}

impl core::error::Error for Error {}

pub(crate) fn is_fat_type(kind: u8) -> bool {
    matches!(kind, FAT_TYPE | FAT_CHS_TYPE)
}

/// A run of sectors on the card.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Partition {
    /// Counted from the start of the card.
    pub first_sector: u64,
    /// The length.
    pub sectors: u64,
}

impl Partition {
    pub(crate) fn end(self) -> u64 {
        self.first_sector + self.sectors
    }

    fn overlaps(self, other: Self) -> bool {
        self.first_sector < other.end() && other.first_sector < self.end()
    }
}

/// The four primary partitions of a master boot record.
#[derive(Clone, Debug)]
pub struct Table {
    entries: [(u8, Partition); 4],
    card_sectors: u64,
}

impl Table {
    const ENTRIES: usize = 446;
    const ENTRY_BYTES: usize = 16;
    const SIGNATURE: [u8; 2] = [0x55, 0xAA];

    /// Reads the table from the first sector of a card that has `card_sectors`.
    pub fn parse(sector: &Sector, card_sectors: u64) -> Result<Self, Error> {
        if !sector.ends_with(&Self::SIGNATURE) {
            return Err(Error::NoTable);
        }
        let entries = core::array::from_fn(|index| {
            let entry = &sector[Self::ENTRIES + index * Self::ENTRY_BYTES..];
            let (first_sector, sectors) = (u32_at(entry, 8).into(), u32_at(entry, 12).into());
            (entry[4], Partition { first_sector, sectors })
        });
        Ok(Self { entries, card_sectors })
    }

    /// Gives an entry of the table in `sector` another place, which an MBR can express.
    pub(crate) fn move_entry(sector: &mut Sector, index: usize, to: Partition) {
        let fields = [to.first_sector, to.sectors].map(|sectors| (sectors as u32).to_le_bytes());
        put(sector, Self::ENTRIES + index * Self::ENTRY_BYTES + 8, fields.as_flattened());
    }

    /// The type and the place of each entry. An unused one has type zero.
    pub fn entries(&self) -> [(u8, Partition); 4] {
        self.entries
    }

    /// The first partition with a FAT32 type. [`crate::locate`] finds a volume by what it holds.
    pub fn fat(&self) -> Result<Partition, Error> {
        let found = self.entries.iter().find(|(kind, _)| is_fat_type(*kind));
        let &(_, fat) = found.ok_or(Error::FatMissing)?;
        if fat.first_sector == 0 || fat.end() > self.card_sectors {
            return Err(Error::FatOutsideCard);
        }
        Ok(fat)
    }

    /// The first swap partition. Its first sector goes to [`SwapLog::locate`].
    pub fn swap(&self) -> Result<Partition, Error> {
        let found = self.entries.iter().find(|(kind, _)| *kind == SWAP_TYPE);
        let &(_, swap) = found.ok_or(Error::SwapMissing)?;
        let used = self.entries.iter().filter(|(kind, _)| *kind != UNUSED_TYPE);
        if swap.first_sector == 0 || used.filter(|(_, other)| other.overlaps(swap)).count() > 1 {
            Err(Error::SwapOverlaps)
        } else if swap.end() > self.card_sectors {
            Err(Error::SwapPastEnd)
        } else if swap.sectors * SECTOR < MIN_SWAP_BYTES {
            Err(Error::SwapTooShort)
        } else {
            Ok(swap)
        }
    }
}

/// The first sector of the swap partition. Numbers are little-endian, and the rest is zero.
///
/// | Offset | Bytes | Field |
/// |---|---|---|
/// | 0 | 16 | `Concertina swap` and a zero byte |
/// | 16 | 4 | version |
/// | 20 | 8 | size of the partition in bytes |
/// | 28 | 4 | CRC-32 of the bytes before it |
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SwapHeader {
    size_bytes: u64,
}

impl SwapHeader {
    const MAGIC: [u8; 16] = *b"Concertina swap\0";
    const VERSION: u32 = 1;
    const VERSION_AT: usize = 16;
    const SIZE_AT: usize = 20;
    const CHECKSUM_AT: usize = 28;

    /// The header for a partition of `size_bytes`, the header's own space included.
    pub fn new(size_bytes: u64) -> Self {
        Self { size_bytes }
    }

    /// The header as it is stored.
    pub fn to_bytes(self) -> Sector {
        let mut sector = [0; SECTOR_BYTES];
        put(&mut sector, 0, &Self::MAGIC);
        put(&mut sector, Self::VERSION_AT, &Self::VERSION.to_le_bytes());
        put(&mut sector, Self::SIZE_AT, &self.size_bytes.to_le_bytes());
        let checksum = crc32(0, &sector[..Self::CHECKSUM_AT]);
        put(&mut sector, Self::CHECKSUM_AT, &checksum.to_le_bytes());
        sector
    }

    fn parse(sector: &Sector) -> Result<Self, Error> {
        let version = u32_at(sector, Self::VERSION_AT);
        if field(sector, 0) != Self::MAGIC {
            Err(Error::SwapForeign)
        } else if version > Self::VERSION {
            // Before the checksum, which a newer version may keep elsewhere.
            Err(Error::SwapNewer(version))
        } else if crc32(0, &sector[..Self::CHECKSUM_AT]) != u32_at(sector, Self::CHECKSUM_AT) {
            Err(Error::SwapDamaged)
        } else {
            Ok(Self::new(u64_at(sector, Self::SIZE_AT)))
        }
    }
}

/// The part of the card that the pager may overwrite.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SwapLog {
    /// Counted from the start of the card.
    pub first_sector: u64,
    /// The length, a whole number of sectors.
    pub len_bytes: u64,
}

impl SwapLog {
    /// Checks `header`, the first sector of the partition that [`Table::swap`] gave.
    pub fn locate(partition: Partition, header: &Sector) -> Result<Self, Error> {
        let size_bytes = SwapHeader::parse(header)?.size_bytes;
        if !(MIN_SWAP_BYTES..=partition.sectors * SECTOR).contains(&size_bytes) {
            return Err(Error::SwapTooShort);
        }
        Ok(Self {
            first_sector: partition.first_sector + LOG_OFFSET_BYTES / SECTOR,
            len_bytes: (size_bytes - LOG_OFFSET_BYTES) / SECTOR * SECTOR,
        })
    }
}
