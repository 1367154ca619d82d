//! Where the names and the free slots of one directory are.
//!
//! The index only narrows a search: an entry is still read from the device and compared. It is made
//! for a number of slots, at about five bytes each, and never allocates afterwards.

use alloc::vec::Vec;
use core::iter::successors;
use core::ops::Range;

use super::Entry;
use super::directory::SLOTS_PER_SECTOR;
use super::letters::lower;

const SLOTS_PER_BUCKET: u32 = 8;

/// Leads to the next name in a bucket, or is zero.
///
/// A name is filed under the first slot of its entry, and a short name that goes with a long one
/// under the second. The low bits are that slot plus one, and the high ones are from the name's hash.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Link(u32);

impl Link {
    const IS_SECOND: u32 = 1 << 17;
    const SLOT: u32 = Self::IS_SECOND - 1;
    const HASH: u32 = !(Self::IS_SECOND | Self::SLOT);

    fn new(hash: u32, start: u32, is_second: bool) -> Self {
        Self(hash & Self::HASH | if is_second { Self::IS_SECOND | (start + 2) } else { start + 1 })
    }

    fn slot(self) -> Option<usize> {
        (self.0 & Self::SLOT).checked_sub(1).map(|slot| slot as usize)
    }

    /// The first slot of the entry.
    fn start(self) -> u32 {
        (self.0 & Self::SLOT) - 1 - u32::from(self.0 & Self::IS_SECOND != 0)
    }
}

pub struct Index {
    slots: u32,
    /// It has every entry that starts below this slot. It is of use only once that is all of them.
    pub filled: u32,
    /// One for each slot, and then the first of each bucket.
    links: Vec<Link>,
    /// A bit for each slot that is known not to be free.
    taken: Vec<u32>,
}

impl Index {
    /// The most memory that an index for this many slots takes, with the list of their clusters.
    pub fn bytes_for(slots: u32) -> usize {
        let [links, words] = Self::lengths(slots);
        (links + words + slots.div_ceil(SLOTS_PER_SECTOR) as usize) * size_of::<u32>()
    }

    fn lengths(slots: u32) -> [usize; 2] {
        [slots + slots.div_ceil(SLOTS_PER_BUCKET), slots.div_ceil(u32::BITS)].map(|n| n as usize)
    }

    /// An empty index, if there is memory for it.
    pub fn new(slots: u32) -> Option<Self> {
        let [links, words] = Self::lengths(slots);
        Some(Self { slots, filled: 0, links: zeroed(links)?, taken: zeroed(words)? })
    }

    pub fn slots(&self) -> u32 {
        self.slots
    }

    pub fn is_whole(&self) -> bool {
        self.filled == u32::MAX
    }

    pub fn bytes(&self) -> usize {
        Self::bytes_for(self.slots)
    }

    /// Gives `None` if the entry lies beyond the slots that the index was made for, or over another.
    pub fn add(&mut self, entry: &Entry) -> Option<()> {
        if entry.slots.end > self.slots || entry.slots.clone().any(|slot| self.is_taken(slot)) {
            return None;
        }
        for (hash, link) in names_of(entry) {
            let bucket = self.bucket(hash);
            self.links[link.slot()?] = core::mem::replace(&mut self.links[bucket], link);
        }
        self.set_taken(entry.slots.clone(), true);
        self.filled = self.filled.max(entry.slots.end);
        Some(())
    }

    /// Gives `None` if the entry was never added. On a damaged card a file may overwrite a directory.
    pub fn remove(&mut self, entry: &Entry) -> Option<()> {
        for (hash, link) in names_of(entry) {
            let before = self.places(hash).find(|&at| self.links[at] == link)?;
            self.links[before] = self.links[link.slot()?];
        }
        self.set_taken(entry.slots.clone(), false);
        Some(())
    }

    /// The first entry at or after slot `from` that may have this name.
    pub fn candidate(&self, name: &[u16], from: u32) -> Option<u32> {
        let hash = hash(name.iter().copied());
        let links = self.places(hash).map(|at| self.links[at]).take_while(|link| link.0 != 0);
        let starts = links.filter(|link| (link.0 ^ hash) & Link::HASH == 0).map(Link::start);
        starts.filter(|&start| start >= from).min()
    }

    /// The first place where `count` slots in a row may be free. That is at most 32.
    pub fn room_for(&self, count: u32) -> u32 {
        let word = |at| u64::from(self.taken.get(at).copied().unwrap_or(0));
        let in_word = |at: usize| {
            let free = !(word(at + 1) << u32::BITS | word(at));
            let narrow = |starts: u32, by| (starts != 0).then(|| starts & (free >> by) as u32);
            let starts = (0..count).try_fold(u32::MAX, narrow)?;
            (starts != 0).then(|| at as u32 * u32::BITS + starts.trailing_zeros())
        };
        (0..self.taken.len()).find_map(in_word).unwrap_or(self.slots)
    }

    /// The first slot at or after `from` that may belong to an entry.
    pub fn next_taken(&self, from: u32) -> u32 {
        (from..self.slots).find(|&slot| self.is_taken(slot)).unwrap_or(self.slots.max(from))
    }

    pub fn set_taken(&mut self, slots: Range<u32>, is_taken: bool) {
        for slot in slots.start..slots.end.min(self.slots) {
            let (word, bit) = (&mut self.taken[(slot / u32::BITS) as usize], slot % u32::BITS);
            *word = *word & !(1 << bit) | u32::from(is_taken) << bit;
        }
    }

    fn is_taken(&self, slot: u32) -> bool {
        self.taken[(slot / u32::BITS) as usize] >> (slot % u32::BITS) & 1 != 0
    }

    fn bucket(&self, hash: u32) -> usize {
        (self.slots + hash % self.slots.div_ceil(SLOTS_PER_BUCKET)) as usize
    }

    /// Where the links of a bucket are.
    fn places(&self, hash: u32) -> impl Iterator<Item = usize> {
        successors(Some(self.bucket(hash)), |&at| self.links[at].slot()).take(self.links.len())
    }
}

fn zeroed<T: Clone + Default>(len: usize) -> Option<Vec<T>> {
    let mut items = Vec::new();
    items.try_reserve_exact(len).ok()?;
    items.resize(len, T::default());
    Some(items)
}

/// The hash and the link of each name that the entry has.
fn names_of(entry: &Entry) -> impl Iterator<Item = (u32, Link)> {
    let hashes =
        [hash(entry.name.units().iter().copied()), hash(entry.record.short_name().units())];
    let names = hashes.into_iter().zip([false, true]).take(entry.slots.len());
    names.map(|(hash, is_second)| (hash, Link::new(hash, entry.slots.start, is_second)))
}

/// FNV-1a, ignoring case, and then mixed so that the last letter reaches all bits.
fn hash(units: impl Iterator<Item = u16>) -> u32 {
    let step = |hash: u32, unit| (hash ^ u32::from(lower(unit))).wrapping_mul(0x100_0193);
    let hash = units.fold(0x811C_9DC5, step).wrapping_mul(0x9E37_79B1);
    hash ^ hash >> 15
}
