//! Tells file systems apart by their first sectors.

use core::fmt;

use crate::bytes::{field, u16_at};
use crate::{SECTOR_BYTES, Sector};

/// The sector with the superblock of ext2, ext3 and ext4.
pub const SUPERBLOCK_SECTOR: u64 = 2;

/// What a partition, or a card without partitions, holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// The only one that can be mounted.
    Fat32,
    /// FAT32 with sectors of more than 512 bytes.
    LargeSectors,
    /// FAT12 or FAT16, which is what `mkfs.vfat` makes of a small card.
    SmallFat,
    /// What cards of over 32 GB are sold with.
    ExFat,
    /// Windows's own.
    Ntfs,
    /// Linux's own.
    Ext,
    /// More partitions, which are not searched.
    Extended,
    /// None of these.
    Unknown,
}

impl Format {
    pub(super) fn of_boot_sector(boot: &Sector) -> Option<Self> {
        let (sector_bytes, fat16_table_sectors) = (usize::from(u16_at(boot, 11)), u16_at(boot, 22));
        Some(match &field(boot, 3) {
            _ if !boot.ends_with(&[0x55, 0xAA]) => return None,
            b"EXFAT   " => Self::ExFat,
            b"NTFS    " => Self::Ntfs,
            _ if !matches!(sector_bytes, 512 | 1024 | 2048 | 4096) => return None,
            _ if fat16_table_sectors != 0 => Self::SmallFat,
            _ if sector_bytes != SECTOR_BYTES => Self::LargeSectors,
            _ => Self::Fat32,
        })
    }

    pub(super) fn of_superblock(superblock: &Sector) -> Self {
        if u16_at(superblock, 56) == 0xEF53 { Self::Ext } else { Self::Unknown }
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::Fat32 => "FAT32",
            Self::LargeSectors => "FAT32 with sectors of over 512 bytes",
            Self::SmallFat => "FAT12 or FAT16",
            Self::ExFat => "exFAT",
            Self::Ntfs => "NTFS",
            Self::Ext => "ext2, ext3 or ext4",
            Self::Extended => "logical partitions, which are not searched",
            Self::Unknown => "no known file system",
        })
    }
}
