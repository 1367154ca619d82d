//! Reading and changing one entry: a descriptor and its location word.
//!
//! [`Objects::map`], [`Objects::unmap`], [`Objects::set_access`] and [`ReverseMap::set_word`] keep
//! the counts and the TLB up to date. A record that moves within the ring changes neither, so the
//! store rewrites its word directly.

use super::{Leaf, Object, Objects};
use crate::address::Frame;
use crate::frames::{Entry, Ram};
use crate::machine::Machine;
use crate::mmu::{Format, Mapping};
use crate::name::Key;
use crate::store::ReverseMap;
use crate::store::location::{Location, Place, Stored};

/// What an object's pages are counted by: the fastest place that holds each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tier {
    Resident,
    Ring,
    Disk,
    Filled,
    /// Mapped from another object.
    Borrowed,
    /// Not pages, but the leaves that are in RAM.
    Leaves,
}

impl Tier {
    pub const ALL: [Self; 6] =
        [Self::Resident, Self::Ring, Self::Disk, Self::Filled, Self::Borrowed, Self::Leaves];

    #[inline(always)]
    pub fn of(mapping: Option<Mapping>, location: Location) -> Option<Self> {
        match (mapping, location) {
            (Some(Mapping { borrowed: true, .. }), _) => Some(Self::Borrowed),
            (Some(_), _) => Some(Self::Resident),
            (None, Location::Filled(_)) => Some(Self::Filled),
            (None, Location::Stored(stored)) => match stored.place() {
                Place::Ring(..) => Some(Self::Ring),
                Place::Disk(_) => Some(Self::Disk),
            },
            (None, Location::Nowhere | Location::Lost | Location::Inherited(_)) => None,
        }
    }
}

/// An object's pages by [`Tier`]. During a merge a count can be negative, since the child takes a
/// snapshot's leaves one by one and its counts only at the end.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PageCounts {
    pages: [i32; Tier::ALL.len()],
    /// The size of the records of those in the ring and on disk.
    record_bytes: i64,
}

impl PageCounts {
    pub fn get(self, tier: Tier) -> u64 {
        self.pages[tier as usize].max(0) as u64
    }

    #[inline(always)]
    pub fn add(&mut self, tier: Tier, pages: i32) {
        self.pages[tier as usize] += pages;
    }

    /// Its own resident pages, and those that it borrows.
    #[inline(always)]
    pub fn mapped(&self) -> i32 {
        self.pages[Tier::Resident as usize] + self.pages[Tier::Borrowed as usize]
    }

    /// Counts a page that is not mapped, and is at `location`.
    #[inline(always)]
    pub fn add_unmapped(&mut self, location: Location, pages: i32) {
        if let Some(tier) = Tier::of(None, location) {
            self.add(tier, pages);
        }
        if let Location::Stored(stored) = location {
            self.record_bytes += i64::from(pages) * i64::from(stored.size_bytes());
        }
    }

    pub fn plus(self, other: Self) -> Self {
        let pages = core::array::from_fn(|index| self.pages[index] + other.pages[index]);
        Self { pages, record_bytes: self.record_bytes + other.record_bytes }
    }

    /// What its pages and leaves take of RAM and swap.
    pub fn bytes(self) -> u64 {
        let frames = self.get(Tier::Resident) + 2 * self.get(Tier::Leaves);
        frames * codec::PAGE_BYTES as u64 + self.record_bytes.max(0) as u64
    }

    /// The pages that take RAM or swap.
    pub fn in_ram_or_swap(self) -> u64 {
        self.get(Tier::Resident) + self.get(Tier::Ring) + self.get(Tier::Disk)
    }

    /// The same, and the two frames of each leaf.
    pub fn with_tables(self) -> u64 {
        self.in_ram_or_swap() + 2 * self.get(Tier::Leaves)
    }
}

impl<F: Format> Objects<F> {
    #[inline(always)]
    pub fn mapping(&self, ram: &Ram<impl Machine>, entry: Entry) -> Option<Mapping> {
        if entry.is_slot() { None } else { F::get(ram, entry.table, entry.index()) }
    }

    /// The frame whose home `entry` is.
    #[inline(always)]
    pub fn frame(&self, ram: &Ram<impl Machine>, entry: Entry) -> Option<Frame> {
        self.mapping(ram, entry).filter(|mapping| !mapping.borrowed).map(|mapping| mapping.frame)
    }

    /// Maps an entry that maps nothing.
    pub fn map(&mut self, ram: &mut Ram<impl Machine>, entry: Entry, mapping: Mapping) {
        F::set(ram, entry.table, entry.index(), Some(mapping));
        self.count_mapping(ram, entry, mapping, 1);
    }

    /// Ends the `mapping` of an entry. On return the TLB does not have it.
    pub fn unmap(&mut self, ram: &mut Ram<impl Machine>, entry: Entry, mapping: Mapping) {
        self.write_descriptor(ram, entry, mapping, None);
        self.count_mapping(ram, entry, mapping, -1);
    }

    /// Changes only what a mapping allows, or its access flag.
    #[inline]
    pub fn set_access(
        &mut self,
        ram: &mut Ram<impl Machine>,
        entry: Entry,
        old: Mapping,
        new: Mapping,
    ) {
        self.write_descriptor(ram, entry, old, Some(new));
    }

    /// Stops counting the pages of a stored leaf that is being freed. `words` is its contents.
    pub fn uncount(&mut self, ram: &Ram<impl Machine>, slot: Entry, words: &[u64]) {
        let counts = &mut self.get_mut(slot.object(&ram.frames)).counts;
        words.iter().for_each(|&word| counts.add_unmapped(Location::from_word(word), -1));
    }

    /// Drops the old descriptor from the TLB too, if it can be there.
    #[inline(always)]
    fn write_descriptor(
        &self,
        ram: &mut Ram<impl Machine>,
        entry: Entry,
        old: Mapping,
        new: Option<Mapping>,
    ) {
        F::set(ram, entry.table, entry.index(), new);
        if old.accessed {
            let leaf = ram.frames.leaf(entry.words);
            if let Some(root) = self.mmu_root(leaf.object) {
                let page = leaf.key.key(entry.index() as u32, false).page();
                ram.machine.invalidate_page(root.space, page);
            }
        }
    }

    /// Counts a mapping that has come, with a `change` of 1, or gone, with one of -1.
    #[inline(always)]
    fn count_mapping(
        &mut self,
        ram: &mut Ram<impl Machine>,
        entry: Entry,
        mapping: Mapping,
        change: i16,
    ) {
        let Object { counts, peak_resident, .. } = self.get_mut(self.holder(&ram.frames, entry).0);
        counts.add(if mapping.borrowed { Tier::Borrowed } else { Tier::Resident }, change.into());
        if change > 0 {
            *peak_resident = counts.mapped().max(*peak_resident);
        }
        counts.add_unmapped(Location::of(ram, entry), (-change).into());
        self.update_leaf(&mut ram.frames, entry.words, |leaf| {
            leaf.mapped = leaf.mapped.wrapping_add_signed(change)
        });
        if mapping.borrowed {
            ram.frames.count_shared_mapping(mapping.frame, change.into());
        }
    }
}

impl<F: Format> ReverseMap for Objects<F> {
    #[inline]
    fn find(
        &self,
        ram: &Ram<impl Machine>,
        key: Key,
        is_it: impl Fn(Stored) -> bool,
    ) -> Option<Entry> {
        self.members(key.family()).find_map(|object| {
            let entry = match self.walk(ram, object, key.page()) {
                Leaf::Present(entry) if !key.is_table() => entry,
                Leaf::NotPresent(slot) if key.is_table() => slot,
                _ => return None,
            };
            matches!(Location::of(ram, entry), Location::Stored(stored) if is_it(stored))
                .then_some(entry)
        })
    }

    fn may_be_in_stored_leaf(&self, ram: &Ram<impl Machine>, key: Key) -> bool {
        self.stored_leaf_for(ram, key).is_some()
    }

    fn may_be_relocated(&self, key: Key) -> bool {
        self.family(key.family()).is_some_and(|family| family.has_relocated_records)
    }

    #[inline]
    fn is_resident(&self, ram: &Ram<impl Machine>, entry: Entry) -> bool {
        self.frame(ram, entry).is_some()
    }

    fn set_word(&mut self, ram: &mut Ram<impl Machine>, entry: Entry, new: Location) {
        let old = Location::of(ram, entry);
        if entry.is_slot() {
            let is_stored = |location| u32::from(matches!(location, Location::Stored(_)));
            self.stored_leaves = self.stored_leaves + is_stored(new) - is_stored(old);
            return Self::write_slot(ram, entry, new.to_word());
        }
        ram.machine.page_mut(entry.words).0[entry.index()] = new.to_word();
        if F::get(ram, entry.table, entry.index()).is_none() {
            let counts = &mut self.get_mut(self.holder(&ram.frames, entry).0).counts;
            counts.add_unmapped(old, -1);
            counts.add_unmapped(new, 1);
        }
        let located = |location| u16::from(location != Location::Nowhere);
        let in_ring = |location: Location| u16::from(location.ring_state().is_some());
        self.update_leaf(&mut ram.frames, entry.words, |leaf| {
            leaf.located = leaf.located + located(new) - located(old);
            leaf.in_ring = leaf.in_ring + in_ring(new) - in_ring(old);
        });
    }
}
