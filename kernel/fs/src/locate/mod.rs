//! Finds the FAT32 volume of a card, or says what the card has instead. It only reads.
//!
//! A volume is known by its boot sector, whatever its partition's type. The search goes through the
//! MBR's partitions that have a FAT32 type, then its others, then those of a GPT. The card as a whole
//! counts only if it has no partition, since a table may have been written over an older volume.

mod format;
mod gpt;

use core::fmt;

pub use format::Format;

use crate::partition::{self, Partition, Table};
use crate::{IoError, Sector};
use gpt::Gpt;

/// The MBR type that stands for a GPT.
const GPT_TYPE: u8 = 0xEE;
/// It is FAT32, but belongs to a computer's firmware.
const EFI_TYPE: u8 = 0xEF;
const EXTENDED_TYPES: [u8; 3] = [0x05, 0x0F, 0x85];

/// Gives one sector of the card.
pub type Read<'a> = &'a mut dyn FnMut(u64) -> Result<Sector, IoError>;

/// Why a card has no volume to mount. The text says what was found, and what to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unusable {
    /// The device failed.
    Io,
    /// It has no partitions, and holds this.
    Whole(Format),
    /// No partition holds FAT32. This is the first, counted from one, of those that can be named.
    Partition(u32, Format),
    /// Its table lists no partition for files.
    Empty,
    /// This partition covers the table or ends after the card does.
    OutsideCard(u32),
    /// The GPT fails its checks.
    DamagedGpt,
}

impl fmt::Display for Unusable {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Io => return f.write_str("the card cannot be read"),
            Self::OutsideCard(number) => {
                let remedy = "write the whole image to a card that is large enough";
                return write!(f, "partition {number} lies outside the card ({remedy})");
            }
            Self::DamagedGpt => {
                return f.write_str("the card's GPT is damaged (mend it with fdisk)");
            }
            Self::Whole(format) => write!(f, "the card has no MBR or GPT, and holds {format}"),
            Self::Partition(number, format) => {
                write!(f, "partition {number} of the card holds {format}")
            }
            Self::Empty => f.write_str("the card's partition table is empty, or has only EFI's"),
        }?;
        f.write_str(
            " (FAT32 is needed: save its files, and then use `mkfs.vfat -F 32 -S 512` or make a new card)",
        )
    }
}

impl core::error::Error for Unusable {}

impl From<IoError> for Unusable {
    fn from(IoError: IoError) -> Self {
        Self::Io
    }
}

/// Where the volume is, on a card of `card_sectors` that begins with `first`.
pub fn volume(first: &Sector, card_sectors: u64, read: Read) -> Result<Partition, Unusable> {
    let table = Table::parse(first, card_sectors).ok();
    let entries = || (1..).zip(table.iter().flat_map(Table::entries)).filter(|(_, it)| it.0 != 0);
    let mut search = Search { read, card_sectors, refusal: None };

    // Where a volume's first sector has no entries, it has boot code or a partition that is itself.
    let is_real = |(kind, it): (u8, Partition)| kind == GPT_TYPE || search.is_on_card(it);
    if !entries().any(|(_, entry)| is_real(entry)) {
        let whole = Partition { first_sector: 0, sectors: card_sectors };
        match search.format_of(whole, first)? {
            Format::Fat32 => return Ok(whole),
            Format::Unknown if table.is_some() => {}
            other => return Err(Unusable::Whole(other)),
        }
    }
    for wants_fat_type in [true, false] {
        for (number, (kind, partition)) in entries() {
            if partition::is_fat_type(kind) != wants_fat_type
                || [GPT_TYPE, EFI_TYPE].contains(&kind)
            {
                continue;
            } else if EXTENDED_TYPES.contains(&kind) {
                search.refuse(Unusable::Partition(number, Format::Extended));
            } else if search.is_fat32(number, partition)? {
                return Ok(partition);
            }
        }
    }
    if entries().any(|(_, (kind, _))| kind == GPT_TYPE) {
        let gpt = Gpt::read(search.read, card_sectors)?;
        for index in 0..gpt.entries {
            if let Some(partition) = gpt.partition(search.read, index)?
                && search.is_fat32(index + 1, partition)?
            {
                return Ok(partition);
            }
        }
    }
    Err(search.refusal.unwrap_or(Unusable::Empty))
}

struct Search<'a> {
    read: Read<'a>,
    card_sectors: u64,
    /// The most telling so far.
    refusal: Option<Unusable>,
}

impl Search<'_> {
    fn is_on_card(&self, Partition { first_sector, sectors }: Partition) -> bool {
        first_sector > 0 && sectors > 0 && sectors <= self.card_sectors.saturating_sub(first_sector)
    }

    fn is_fat32(&mut self, number: u32, partition: Partition) -> Result<bool, IoError> {
        if !self.is_on_card(partition) {
            self.refuse(Unusable::OutsideCard(number));
            return Ok(false);
        }
        let boot = (self.read)(partition.first_sector)?;
        let format = self.format_of(partition, &boot)?;
        self.refuse(Unusable::Partition(number, format));
        Ok(format == Format::Fat32)
    }

    fn format_of(&mut self, partition: Partition, boot: &Sector) -> Result<Format, IoError> {
        match Format::of_boot_sector(boot) {
            Some(format) => Ok(format),
            None if partition.sectors <= format::SUPERBLOCK_SECTOR => Ok(Format::Unknown),
            None => (self.read)(partition.first_sector + format::SUPERBLOCK_SECTOR)
                .map(|superblock| Format::of_superblock(&superblock)),
        }
    }

    fn refuse(&mut self, why: Unusable) {
        let is_vague = |it| matches!(it, Unusable::Partition(_, Format::Unknown));
        if self.refusal.is_none_or(|earlier| is_vague(earlier) && !is_vague(why)) {
            self.refusal = Some(why);
        }
    }
}
