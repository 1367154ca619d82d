//! Where a card's partitions are, and changing them.

use std::fs::File;
use std::ops::Range;

use anyhow::{Result, ensure};
use fs::growth::{self, Growth, Mark};
use fs::partition::{Partition, SWAP_TYPE, SwapHeader, SwapLog, Table};
use fs::{BlockDevice, IoError, SECTOR_BYTES, Sector, locate};

use super::{Card, read_sector};
use crate::layout::swap_after;
use crate::{Contents, files, mbr};

const SECTOR: u64 = SECTOR_BYTES as u64;
const BUFFER_BYTES: usize = 1 << 20;

/// The byte offsets of the volume, and of swap.
type Places = (Range<u64>, Option<Range<u64>>);

pub fn find(file: &File, size_bytes: u64) -> Result<Places> {
    // A file that is shorter than a sector has no table.
    let first = read_sector(file, 0).unwrap_or([0; SECTOR_BYTES]);
    let read = |sector| read_sector(file, sector * SECTOR).or(Err(IoError));
    let fat = byte_range(locate::volume(&first, size_bytes / SECTOR, &mut { read })?);
    let swap = Table::parse(&first, size_bytes / SECTOR).and_then(|table| table.swap());
    Ok((fat, swap.ok().map(byte_range)))
}

impl Card {
    /// The byte offsets of the FAT32 partition.
    pub fn fat(&self) -> Range<u64> {
        self.places().0
    }

    /// The byte offsets of the swap partition.
    pub fn swap(&self) -> Option<Range<u64>> {
        self.places().1
    }

    fn places(&self) -> Places {
        let found = self.may_grow.then(|| find(&self.file, self.size_bytes).ok()).flatten();
        found.unwrap_or_else(|| (self.fat.clone(), self.swap.clone()))
    }

    /// How much of the card, from its start, holds its partition table and its files.
    pub fn used_bytes(&self) -> Result<u64> {
        let (fat, mut buffer) = (self.fat(), vec![0; BUFFER_BYTES]);
        let volume =
            Partition { first_sector: fat.start / SECTOR, sectors: (fat.end - fat.start) / SECTOR };
        Ok(growth::used_sectors(&mut self.whole(), volume, &mut buffer).map_err(files::explain)?
            * SECTOR)
    }

    /// Adds unused space at the end, unless the card is that large already.
    pub fn grow_to(&mut self, size_bytes: u64) -> Result<()> {
        if size_bytes <= self.size_bytes {
            return Ok(());
        }
        self.check_size(size_bytes)?;
        // An image stays an image, so its files do not grow into the new space.
        let (old, new) = (sectors_of(self.size_bytes), sectors_of(size_bytes));
        self.change_mark(|mark| Mark {
            image_sectors: if mark.image_sectors == old { new } else { mark.image_sectors },
            ..mark
        })?;
        self.file.set_len(size_bytes)?;
        self.size_bytes = size_bytes;
        Ok(())
    }

    fn check_size(&self, size_bytes: u64) -> Result<()> {
        let (needed, has) = (size_bytes.div_ceil(1 << 20), self.size_bytes >> 20);
        let fits = !self.is_device || size_bytes <= self.size_bytes;
        ensure!(fits, "that needs a card of {needed} MiB, and this has {has} MiB");
        Ok(())
    }

    /// Fails if [`Card::set_swap`] would refuse this size.
    pub fn check_swap(&self, swap_bytes: Option<u64>) -> Result<()> {
        self.check_only_ours(&read_sector(&self.file, 0)?)?;
        swap_after(self.fat().end, swap_bytes)?.map_or(Ok(()), |swap| self.check_size(swap.end))
    }

    /// Has the image take up a larger card at its first boot there, with swap of up to this size.
    pub fn grow_on_a_larger_card(&mut self, swap_bytes: u64) -> Result<()> {
        let first = self.marked(self.size_bytes, swap_bytes)?;
        self.may_grow = true;
        self.write_at(0, &first)
    }

    /// By how much [`Card::grow`] would make the partition for files larger.
    pub fn growth_bytes(&self, swap_bytes: u64) -> Result<u64> {
        let files_bytes = self.growth(swap_bytes)?.map_or(0, |(growth, _)| growth.files_bytes());
        Ok(files_bytes.saturating_sub(self.fat().end - self.fat().start))
    }

    /// Takes up the rest of the card now, if all its partitions are ours and leave much of it unused.
    /// If that is cut short, the next call or the next boot goes on.
    pub fn grow(&mut self, swap_bytes: u64) -> Result<()> {
        let Some((growth, first)) = self.growth(swap_bytes)? else { return Ok(()) };
        self.may_grow = true;
        self.write_at(0, &first)?;
        growth.run(&mut self.whole(), &mut vec![0; BUFFER_BYTES]).map_err(files::explain)
    }

    /// It comes with the first sector that asks for it.
    fn growth(&self, swap_bytes: u64) -> Result<Option<(Growth, Sector)>> {
        let old = read_sector(&self.file, 0)?;
        let first = match Mark::parse(&old) {
            Some(_) => old,
            None if mbr::is_ours(&old) && self.check_only_ours(&old).is_ok() => {
                self.marked(0, swap_bytes)?
            }
            None => return Ok(None),
        };
        let has_room =
            |growth: &Growth| growth.has_room(&mut self.whole(), &mut vec![0; BUFFER_BYTES]);
        Ok(Growth::of(&first, self.size_bytes / SECTOR).filter(has_room).map(|it| (it, first)))
    }

    fn whole(&self) -> WholeCard<'_> {
        WholeCard(files::Partition { card: &self.file, range: 0..self.size_bytes })
    }

    fn marked(&self, image_bytes: u64, swap_bytes: u64) -> Result<Sector> {
        let mut first = read_sector(&self.file, 0)?;
        let [image_sectors, swap_sectors] = [image_bytes, swap_bytes].map(sectors_of);
        Mark { image_sectors, swap_sectors }.write_to(&mut first);
        Ok(first)
    }

    fn change_mark(&self, change: impl FnOnce(Mark) -> Mark) -> Result<()> {
        if !self.may_grow {
            return Ok(());
        }
        let mut first = read_sector(&self.file, 0)?;
        let Some(mark) = Mark::parse(&first) else { return Ok(()) };
        change(mark).write_to(&mut first);
        self.write_at(0, &first)
    }

    /// Resizes, adds or removes the swap partition, on a card that has no partition but ours.
    pub fn set_swap(&mut self, swap_bytes: Option<u64>) -> Result<()> {
        (self.fat, self.swap) = self.places();
        let swap = swap_after(self.fat.end, swap_bytes)?;
        let len_bytes = |swap: &Range<u64>| swap.end - swap.start;
        if swap.as_ref().map(len_bytes) == self.swap.as_ref().map(len_bytes) {
            return Ok(());
        }
        // A card whose files cannot be used is left as it is.
        self.write(&Contents::default())?;
        self.check_only_ours(&read_sector(&self.file, 0)?)?;
        if let Some(swap) = &swap {
            self.grow_to(swap.end)?;
            self.write_at(swap.start, &SwapHeader::new(len_bytes(swap)).to_bytes())?;
        }
        self.change_mark(|mark| Mark { swap_sectors: 0, ..mark })?;
        let mut table = read_sector(&self.file, 0)?;
        mbr::set_entry(&mut table, 1, swap.clone().map(|swap| (SWAP_TYPE, swap)));
        self.write_at(0, &table)?;
        self.swap = swap;
        Ok(())
    }

    fn check_only_ours(&self, table: &Sector) -> Result<()> {
        let entries = Table::parse(table, self.size_bytes / SECTOR)?.entries();
        let path = self.path.display();
        ensure!(
            byte_range(entries[0].1) == self.fat() && self.fat().start > 0,
            "the swap of {path} cannot be changed, as its files are not in the first partition of an MBR"
        );
        let only_ours = match entries.map(|(kind, _)| kind) {
            [_, 0, 0, 0] => true,
            [_, SWAP_TYPE, 0, 0] => self.has_our_swap(table),
            _ => false,
        };
        ensure!(
            only_ours,
            "{path} has a partition that is not Concertina's, so its swap cannot be changed"
        );
        Ok(())
    }

    fn has_our_swap(&self, table: &Sector) -> bool {
        let locate = || -> Result<SwapLog> {
            let swap = Table::parse(table, self.size_bytes / SECTOR)?.swap()?;
            let header = read_sector(&self.file, byte_range(swap).start)?;
            Ok(SwapLog::locate(swap, &header)?)
        };
        locate().is_ok()
    }
}

struct WholeCard<'a>(files::Partition<'a>);

impl BlockDevice for WholeCard<'_> {
    fn sectors(&self) -> u64 {
        self.0.sectors()
    }

    fn read(&mut self, sector: u64, buffer: &mut [u8]) -> Result<(), IoError> {
        self.0.read(sector, buffer)
    }

    /// No other write may change places with one of the MBR.
    fn write(&mut self, sector: u64, buffer: &[u8]) -> Result<(), IoError> {
        let file = self.0.card;
        let keep_order = || if sector == 0 { sync(file) } else { Ok(()) };
        keep_order().and_then(|()| self.0.write(sector, buffer)).and_then(|()| keep_order())
    }
}

/// A raw device that has no cache of the host's may not know the call.
fn sync(file: &File) -> Result<(), IoError> {
    let is_file = file.metadata().is_ok_and(|it| it.is_file());
    file.sync_data().or(if is_file { Err(IoError) } else { Ok(()) })
}

fn sectors_of(bytes: u64) -> u32 {
    (bytes / SECTOR).try_into().unwrap_or(u32::MAX)
}

fn byte_range(partition: Partition) -> Range<u64> {
    let start = partition.first_sector * SECTOR;
    start..start + partition.sectors * SECTOR
}
