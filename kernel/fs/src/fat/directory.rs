//! Listing, adding and erasing the entries of one directory.
//!
//! Entries never move, so a slot number stays good as a place to go on listing from. Pieces of a
//! long name that do not add up are ignored, and the entry goes by its short name.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::cmp::Reverse;
use core::ops::Range;

use super::chain::Chain;
use super::index::Index;
use super::medium::Rest;
use super::name::{Name, ShortName};
use super::record::{DELETED, Piece, Record, SLOT_BYTES, Slot, SlotBytes};
use super::table::Table;
use super::{Error, Kind, Result};
use crate::{BlockDevice, SECTOR_BYTES};

/// The specification's limit on a directory.
pub const MAX_SLOTS: u32 = 1 << 16;
const MAX_SLOTS_PER_ENTRY: usize = Piece::MAX_PER_NAME + 1;
pub const SLOTS_PER_SECTOR: u32 = (SECTOR_BYTES / SLOT_BYTES) as u32;
/// They take about 10 ms.
const SLOTS_FILLED_IN_A_STEP: u32 = 8192;
const ALIAS_ATTEMPTS: u16 = 64;

/// One name in a directory.
pub struct Entry {
    /// The long name, or the short one if there is no other.
    pub name: Name,
    /// As in [`Metadata`](super::Metadata).
    pub inode: u64,
    pub(super) record: Record,
    pub(super) slots: Range<u32>,
}

impl Entry {
    /// Whether it names a file or a directory.
    pub fn kind(&self) -> Kind {
        self.record.kind()
    }

    /// Whether it names a symbolic link, whose kind is [`Kind::File`].
    pub fn is_link(&self) -> bool {
        self.record.is_link()
    }

    /// The name of eight and three characters that it can also be opened by.
    pub fn short_name(&self) -> Name {
        Name::from_units(self.record.short_name().units())
    }

    /// Where to go on listing from.
    pub fn next(&self) -> u32 {
        self.slots.end
    }
}

pub struct Directory<'a, D> {
    pub table: &'a mut Table<D>,
    pub chain: &'a mut Chain,
    pub index: Option<Box<Index>>,
    /// How many slots searches have gone through for want of an index.
    pub passed_slots: u32,
}

impl<'a, D: BlockDevice> Directory<'a, D> {
    pub fn new(table: &'a mut Table<D>, chain: &'a mut Chain, index: Option<Box<Index>>) -> Self {
        Self { table, chain, index, passed_slots: 0 }
    }

    /// The first entry that starts at or after slot `from`.
    pub fn entry_from(&mut self, from: u32) -> Result<Option<Entry>> {
        let mut long = LongName::default();
        let from = self.whole_index().map_or(from, |index| index.next_taken(from));
        for index in from..self.slots() {
            match self.slot(index)? {
                Slot::End => break,
                Slot::Free | Slot::Other => long.progress = None,
                Slot::Piece(piece) => long.add(&piece),
                Slot::Record(record) => {
                    let (name, pieces) = long.finish(record.short_name());
                    let (inode, slots) = (self.position(index)?, index - pieces..index + 1);
                    return Ok(Some(Entry { name, inode, record, slots }));
                }
            }
        }
        Ok(None)
    }

    /// The entry whose long or short name is `name`.
    ///
    /// A system that ignores only the case of ASCII letters may have left several. Each is found by
    /// its own spelling, and one that has a long name goes before one that has none.
    pub fn find(&mut self, name: &Name) -> Result<Option<Entry>> {
        let (mut from, mut best) = (0, None);
        while let Some(start) = self.candidate(name, from)?
            && let Some(entry) = self.entry_from(start)?
        {
            from = entry.next();
            if name.matches(entry.name.units().iter().copied())
                || entry.record.short_name().is(name)
            {
                let rank = (name.matches_closely(&entry.name), entry.slots.len() > 1);
                if name.is_ascii() || rank == (true, true) {
                    return Ok(Some(entry));
                }
                best = best.max(Some((rank, Reverse(entry.slots.start))));
            }
        }
        best.map_or(Ok(None), |(_, Reverse(start))| self.entry_from(start))
    }

    /// Where the next entry starts that may have this name. It puts no name together, so passing
    /// an entry costs a few comparisons.
    fn candidate(&mut self, name: &Name, from: u32) -> Result<Option<u32>> {
        if let Some(index) = self.whole_index() {
            return Ok(index.candidate(name.units(), from));
        }
        let (mut index, mut start, mut agrees) = (from, from, false);
        while index < self.slots() {
            for bytes in rest_of_sector(self.table, self.chain, index)? {
                index += 1;
                self.passed_slots += 1;
                match Slot::parse(*bytes) {
                    Slot::End => return Ok(None),
                    Slot::Piece(piece) => {
                        agrees = (agrees || piece.is_last()) && piece.agrees_with(name.units());
                    }
                    Slot::Record(record) if agrees || record.short_name().is(name) => {
                        return Ok(Some(start));
                    }
                    _ => (start, agrees) = (index, false),
                }
            }
        }
        Ok(None)
    }

    pub fn whole_index(&mut self) -> Option<&mut Index> {
        self.index.as_deref_mut().filter(|index| index.is_whole())
    }

    pub fn begin_index(&mut self, index: Index) -> Result<()> {
        let mut clusters = Vec::new();
        let count = self.table.geometry.clusters_for(index.slots() * SLOT_BYTES as u32);
        // Without the list it is only slower.
        _ = clusters.try_reserve_exact(count as usize);
        self.chain.list_in(self.table, clusters)?;
        self.index = Some(Box::new(index));
        Ok(())
    }

    /// Tells an index that has been begun of more entries: in a step of some, and otherwise of all.
    pub fn fill_index(&mut self) -> Result<()> {
        let Some(mut index) = self.index.take_if(|index| !index.is_whole()) else { return Ok(()) };
        let is_limited = self.table.medium.budget.is_limited();
        let end = if is_limited { index.filled + SLOTS_FILLED_IN_A_STEP } else { u32::MAX };
        while index.filled < end {
            match self.entry_from(index.filled)? {
                Some(entry) if index.add(&entry).is_none() => return Ok(()),
                Some(_) => {}
                None => index.filled = u32::MAX,
            }
        }
        self.index = Some(index);
        Ok(())
    }

    /// Where on the device the record in `slot` is, in slots.
    fn position(&mut self, slot: u32) -> Result<u64> {
        Ok(self.chain.position(self.table, slot * SLOT_BYTES as u32)? / SLOT_BYTES as u64)
    }

    /// Adds `record` under a name that is not taken. Gives its slots, its position, and the record
    /// as stored.
    pub fn insert(&mut self, name: &Name, record: Record) -> Result<(Range<u32>, u64, Record)> {
        let short = self.short_name_for(name)?;
        let record = record.with_short_name(short);
        let exact = short.units().eq(name.units().iter().copied());
        let pieces = if exact { 0 } else { name.units().len().div_ceil(Piece::UNITS) };

        let mut bytes = [record.0; MAX_SLOTS_PER_ENTRY];
        for (slot, number) in bytes.iter_mut().zip((1..=pieces).rev()) {
            *slot = Piece::new(name.units(), number, short.checksum()).0;
        }
        let slots = self.make_room(pieces as u32 + 1)?;
        let position = self.position(slots.end - 1)?;
        self.table.update_time();
        // A failed write leaves the directory unknown, and so without an index.
        let index = self.index.take();
        self.write(slots.start, &bytes[..=pieces])?;
        self.index = self.amended(index, slots.start, Index::add)?;
        Ok((slots, position, record))
    }

    pub fn erase(&mut self, slots: Range<u32>) -> Result<()> {
        let mut free = [0; SLOT_BYTES];
        free[0] = DELETED;
        let index = self.index.take();
        let index = self.amended(index, slots.start, Index::remove)?;
        self.write(slots.start, &[free; MAX_SLOTS_PER_ENTRY][..slots.len()])?;
        self.index = index;
        Ok(())
    }

    /// `index`, if there is one, after `amend` has told it of the entry that starts at `slot`.
    // An entry is large, and its room on the stack is not needed without an index.
    #[inline(never)]
    fn amended(
        &mut self,
        index: Option<Box<Index>>,
        slot: u32,
        amend: fn(&mut Index, &Entry) -> Option<()>,
    ) -> Result<Option<Box<Index>>> {
        let mut index = match index {
            Some(index) if slot < index.filled => index,
            other => return Ok(other),
        };
        Ok(self.entry_from(slot)?.and_then(|entry| amend(&mut index, &entry)).map(|()| index))
    }

    /// Writes `.` and `..`, the first two slots of every directory but the root.
    pub fn write_dots(&mut self, own: Record, parent_cluster: Option<u32>) -> Result<()> {
        let parent = own.with_short_name(ShortName::DOT_DOT).with_first_cluster(parent_cluster);
        self.write(0, &[own.with_short_name(ShortName::DOT).0, parent.0])
    }

    /// The same for a directory that has moved. In a damaged one, those slots may hold entries.
    pub fn rewrite_dots(&mut self, own: Record, parent_cluster: Option<u32>) -> Result<()> {
        match (self.slot(0)?, self.slot(1)?) {
            (Slot::Other, Slot::Other) => self.write_dots(own, parent_cluster),
            _ => Ok(()),
        }
    }

    fn short_name_for(&mut self, name: &Name) -> Result<ShortName> {
        let nearest = ShortName::nearest(name);
        if name.matches(nearest.units()) {
            return Ok(nearest);
        }
        for attempt in 0..ALIAS_ATTEMPTS {
            let alias = ShortName::alias(name, attempt);
            if self.find(&Name::from_units(alias.units()))?.is_none() {
                return Ok(alias);
            }
        }
        Err(Error::NoSpace)
    }

    /// Finds `count` free slots in a row, and grows the directory if it has none.
    fn make_room(&mut self, count: u32) -> Result<Range<u32>> {
        let mut start = self.whole_index().map_or(0, |index| index.room_for(count));
        let mut end = start;
        while end < MAX_SLOTS {
            if end == self.slots() {
                self.chain.push_zeroed(self.table)?;
            }
            let mut whole_index = self.index.as_deref_mut().filter(|index| index.is_whole());
            for bytes in rest_of_sector(self.table, self.chain, end)? {
                end += 1;
                if !matches!(Slot::parse(*bytes), Slot::Free | Slot::End) {
                    start = end;
                    whole_index.iter_mut().for_each(|index| index.set_taken(end - 1..end, true));
                } else if end - start == count {
                    return Ok(start..end);
                }
            }
        }
        Err(Error::NoSpace)
    }

    pub fn slots(&self) -> u32 {
        let per_cluster = self.table.geometry.cluster_bytes / SLOT_BYTES as u32;
        self.chain.len().saturating_mul(per_cluster).min(MAX_SLOTS)
    }

    pub fn slot(&mut self, index: u32) -> Result<Slot> {
        let mut bytes = [0; SLOT_BYTES];
        self.chain.read(self.table, index * SLOT_BYTES as u32, &mut bytes)?;
        Ok(Slot::parse(bytes))
    }

    fn write(&mut self, first: u32, slots: &[SlotBytes]) -> Result<()> {
        self.chain.write(self.table, first * SLOT_BYTES as u32, slots.as_flattened(), Rest::Keep)
    }
}

/// The slots from `first` to the end of its sector.
fn rest_of_sector<'a, D: BlockDevice>(
    table: &'a mut Table<D>,
    chain: &mut Chain,
    first: u32,
) -> Result<&'a [SlotBytes]> {
    let position = chain.position(table, first * SLOT_BYTES as u32)?;
    let sector = table.medium.sector(position / SECTOR_BYTES as u64)?;
    Ok(&sector.as_chunks().0[(first % SLOTS_PER_SECTOR) as usize..])
}

/// A long name while its pieces are being read.
#[derive(Default)]
struct LongName {
    units: [[u16; Piece::UNITS]; Piece::MAX_PER_NAME],
    pieces: usize,
    /// The number and checksum of the latest piece, if all so far were in order.
    progress: Option<(usize, u8)>,
}

impl LongName {
    fn add(&mut self, piece: &Piece) {
        let (number, checksum) = (piece.number(), piece.checksum());
        if piece.is_last() {
            self.pieces = number;
        }
        let in_order = piece.is_last() || self.progress == Some((number + 1, checksum));
        self.progress = None;
        if in_order && let Some(units) = self.units.get_mut(number.wrapping_sub(1)) {
            *units = piece.units();
            self.progress = Some((number, checksum));
        }
    }

    /// The name of the entry with this short name, and how many pieces belong to it.
    fn finish(&self, short: ShortName) -> (Name, u32) {
        if self.progress == Some((1, short.checksum())) && self.units[0][0] != 0 {
            let units = self.units[..self.pieces].as_flattened();
            (Name::from_units(units.iter().copied()), self.pieces as u32)
        } else {
            (Name::from_units(short.units()), 0)
        }
    }
}
