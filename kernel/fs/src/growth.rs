//! Letting an image take up the larger card that it has been written to.
//!
//! A larger volume needs longer tables, and those lie before its files. So the volume is copied to
//! further up the card, and back with the new tables:
//!
//! ```text
//! | files | swap |                                            |
//! |                 | files |                          | swap |
//! | files                                              | swap |
//! ```
//!
//! Each copy is written where nothing is in use, and one write of the MBR then switches to it. After a
//! power cut the card is therefore one of these three, which any system can read, and the next boot goes on.

use crate::bytes::{put, u32_at};
use crate::fat::moving::{Load, Site};
use crate::fat::{self, Error};
use crate::partition::{FAT_TYPE, Partition, SWAP_TYPE, SwapHeader, Table};
use crate::{BlockDevice, SECTOR_BYTES, Sector};

/// Partitions start on the erase blocks of common SD cards, and the files on the first of those.
pub const ALIGNMENT_SECTORS: u64 = (4 << 20) / SECTOR_BYTES as u64;

/// A Pi Zero boots only from a partition of up to "256 GB" (Raspberry Pi documentation, "Boot media").
/// That may mean either unit, and no card that is sold lies between them.
const LARGEST_WHOLE_CARD_SECTORS: u64 = (256 << 30) / SECTOR_BYTES as u64;
const LARGEST_SAFE_SECTORS: u64 = 256_000_000_000 / SECTOR_BYTES as u64;
/// Less room than this is not worth the copying.
const LEAST_GAIN_SECTORS: u64 = 16 * ALIGNMENT_SECTORS;
/// Unless its size was chosen, swap takes at most this part of a card.
const SWAP_DIVISOR: u64 = 4;

/// An MBR's request to grow. It lies where a PC's boot code would: 16 bytes of text, and these fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mark {
    /// A card of this size is still the image.
    pub image_sectors: u32,
    /// What swap should grow to, if the card is large enough.
    pub swap_sectors: u32,
}

impl Mark {
    const TEXT: &[u8; 16] = b"Concertina grows";
    const BYTES: usize = Self::TEXT.len() + 8;

    /// The one in a card's first sector.
    pub fn parse(first: &Sector) -> Option<Self> {
        let fields = first.strip_prefix(Self::TEXT)?;
        Some(Self { image_sectors: u32_at(fields, 0), swap_sectors: u32_at(fields, 4) })
    }

    /// Puts it there.
    pub fn write_to(self, first: &mut Sector) {
        let fields = [self.image_sectors, self.swap_sectors].map(u32::to_le_bytes);
        put(first, 0, Self::TEXT);
        put(first, Self::TEXT.len(), fields.as_flattened());
    }
}

/// The size of swap on a card: between these two.
pub fn swap_sectors(card_sectors: u64, least: u64, wanted: u64) -> u64 {
    (card_sectors / SWAP_DIVISOR / ALIGNMENT_SECTORS * ALIGNMENT_SECTORS).min(wanted).max(least)
}

/// The largest partition for files that leaves room for so much swap after it.
pub fn files_on(card_sectors: u64, swap_sectors: u64) -> Partition {
    let room = card_sectors.saturating_sub(ALIGNMENT_SECTORS + swap_sectors);
    let most = if card_sectors > LARGEST_WHOLE_CARD_SECTORS { LARGEST_SAFE_SECTORS } else { room };
    let sectors = room.min(most) / ALIGNMENT_SECTORS * ALIGNMENT_SECTORS;
    Partition { first_sector: ALIGNMENT_SECTORS, sectors }
}

/// How much of a card, from its start, holds anything of the volume in `files`. The `buffer` is whole sectors.
pub fn used_sectors(
    card: &mut dyn BlockDevice,
    files: Partition,
    buffer: &mut [u8],
) -> Result<u64, fat::Error> {
    let site = Site::read(card, files)?;
    Ok(site.end_of(site.load(card, buffer)?))
}

/// The growth that a card asks for.
pub struct Growth {
    first: Sector,
    old: Partition,
    files: Partition,
    swap: Option<Partition>,
}

impl Growth {
    /// There is none without a [`Mark`], without room, or if the owner has added a partition.
    pub fn of(first: &Sector, card_sectors: u64) -> Option<Self> {
        let mark = Mark::parse(first).filter(|it| card_sectors > it.image_sectors.into())?;
        let entries = Table::parse(first, card_sectors).ok()?.entries();
        let [(FAT_TYPE, old), (kind @ (SWAP_TYPE | 0), swap), (0, _), (0, _)] = entries else {
            return None;
        };
        let swap = (kind == SWAP_TYPE)
            .then(|| swap_sectors(card_sectors, swap.sectors, mark.swap_sectors.into()));
        let files = files_on(card_sectors, swap.unwrap_or(0));
        let swap = swap.map(|sectors| Partition { first_sector: files.end(), sectors });
        let is_under_way = old.first_sector > files.first_sector && old.end() <= files.end();
        let gains = old.first_sector == files.first_sector
            && old.sectors + LEAST_GAIN_SECTORS <= files.sectors;
        (is_under_way || gains).then_some(Self { first: *first, old, files, swap })
    }

    /// The size that the partition for files is to have.
    pub fn files_bytes(&self) -> u64 {
        self.files.sectors * SECTOR_BYTES as u64
    }

    /// Whether the volume can be read, and the card can hold it twice.
    pub fn has_room(&self, card: &mut dyn BlockDevice, buffer: &mut [u8]) -> bool {
        let site = Site::read(card, self.old);
        site.and_then(|site| self.route(&site, site.load(card, buffer)?)).is_ok()
    }

    /// Does it, through a `buffer` of whole sectors. The card must store all else before its first
    /// sector, and that before any more. With [`Error::NoSpace`] the files are too many to be moved,
    /// and the card will not ask again.
    pub fn run(mut self, card: &mut dyn BlockDevice, buffer: &mut [u8]) -> Result<(), Error> {
        let mut site = Site::read(card, self.old)?;
        let load = site.load(card, buffer)?;
        let (aside, goal) = match self.route(&site, load) {
            Ok(route) => route,
            Err(error) => {
                self.first[..Mark::BYTES].fill(0);
                card.write(0, &self.first)?;
                return Err(error);
            }
        };
        if let Some(aside) = aside {
            site.copy(card, &aside, load, buffer)?;
            self.switch(card, aside.partition)?;
            site = aside;
        }
        site.copy(card, &goal, load, buffer)?;
        self.first[..Mark::BYTES].fill(0);
        self.switch(card, goal.partition)
    }

    /// Where the volume goes first, if it is in its own way, and where it ends up.
    fn route(&self, site: &Site, load: Load) -> Result<(Option<Site>, Site), Error> {
        let goal = site.moved_to(self.files, load)?;
        if site.partition.first_sector >= goal.end_of(load) {
            return Ok((None, goal));
        }
        let clear_from = site.end_of(load).max(goal.end_of(load));
        let first_sector = clear_from.next_multiple_of(ALIGNMENT_SECTORS);
        let aside = Partition { first_sector, sectors: site.least_sectors(load) };
        if aside.end() > self.files.end() {
            return Err(Error::NoSpace);
        }
        Ok((Some(site.moved_to(aside, load)?), goal))
    }

    fn switch(&mut self, card: &mut dyn BlockDevice, files: Partition) -> Result<(), Error> {
        if let Some(swap) = self.swap {
            let header = SwapHeader::new(swap.sectors * SECTOR_BYTES as u64);
            card.write(swap.first_sector, &header.to_bytes())?;
            Table::move_entry(&mut self.first, 1, swap);
        }
        Table::move_entry(&mut self.first, 0, files);
        Ok(card.write(0, &self.first)?)
    }
}
