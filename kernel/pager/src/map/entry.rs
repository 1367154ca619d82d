//! Reading and changing one entry: a descriptor and its location word.
//!
//! Every change of an entry is [`Pager::set_location`], [`Pager::map_frame`] or
//! [`Pager::unmap_frame`], and these keep all the books. Storage is counted by who points at it:
//! when the last location word leaves a ring frame or a swap segment, it is free.

use super::descriptor::{self, Descriptor};
use super::location::{Location, Place, Stored};
use crate::policy::replacement::Shelf;
use crate::store::frames::{PageInfo, Role};
use crate::store::record::{self, Owner};
use crate::{Frame, Machine, Pager, Protection, SpaceId};

/// A handle on the entry of a page, or of a stored leaf table. Reclaim may free its table, so it
/// is looked up after making room, never before.
#[derive(Clone, Copy)]
pub struct Entry {
    pub owner: Owner,
    /// The table with the descriptor.
    pub table: Frame,
    /// The frame with the location word: a leaf's companion, or the middle table itself.
    pub words: Frame,
}

impl Entry {
    /// Its place in both of those.
    #[inline(always)]
    pub fn index(self) -> usize {
        let [_, in_middle, in_leaf] = descriptor::indices(self.owner.page());
        if self.owner.is_table() { in_middle } else { in_leaf }
    }
}

/// The fastest place that holds a page.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tier {
    Resident,
    Ring,
    Disk,
    Filled,
    Lost,
    /// The entry is empty.
    Untouched,
}

impl Tier {
    pub const COUNT: usize = 6;

    /// The tier of a page that is not resident.
    #[inline(always)]
    pub fn of(location: Location) -> Self {
        match location {
            Location::Nowhere => Self::Untouched,
            Location::Filled(_) => Self::Filled,
            Location::Lost => Self::Lost,
            Location::Stored(stored) => match stored.place() {
                Place::Ring(..) => Self::Ring,
                Place::Disk(_) => Self::Disk,
            },
        }
    }

    #[inline]
    pub fn is_in_ram(self) -> bool {
        matches!(self, Self::Resident | Self::Ring)
    }
}

impl<M: Machine> Pager<M> {
    #[inline(always)]
    pub(crate) fn descriptor(&self, entry: Entry) -> Descriptor {
        Descriptor(self.machine.page(entry.table).0[entry.index()])
    }

    /// The frame of a resident page.
    #[inline(always)]
    pub(crate) fn frame_of(&self, entry: Entry) -> Option<Frame> {
        self.descriptor(entry).frame(self.sizes.ram_base)
    }

    #[inline(always)]
    pub(crate) fn location(&self, entry: Entry) -> Location {
        Location::from_word(self.machine.page(entry.words).0[entry.index()])
    }

    /// Whether the entry has neither a frame nor a location.
    #[inline]
    pub(crate) fn is_untouched(&self, entry: Entry) -> bool {
        self.descriptor(entry) == Descriptor::EMPTY && self.location(entry) == Location::Nowhere
    }

    /// Replaces a descriptor, and drops the old one from the TLB if it can be there.
    #[inline]
    pub(crate) fn set_descriptor(&mut self, entry: Entry, new: Descriptor) {
        let cached = self.descriptor(entry).accessed();
        self.machine.set_descriptor(entry.table, entry.index(), new.0);
        if cached && entry.owner.space() != SpaceId::BLOCKS {
            self.machine.invalidate_page(entry.owner.space(), entry.owner.page());
        }
    }

    /// Makes `frame` the resident page of `entry`. It is writable at once only if it has no copy.
    pub(crate) fn map_frame(&mut self, entry: Entry, frame: Frame, allowed: Protection) {
        let location = self.location(entry);
        let has_copy = location != Location::Nowhere || self.frames.page(frame).matches_file;
        if allowed.execute {
            self.machine.sync_code(frame);
        }
        let descriptor = Descriptor::page(self.sizes.ram_base, frame, allowed);
        self.set_descriptor(entry, descriptor.with_writable(allowed.write && !has_copy));
        self.move_tier(entry, Tier::of(location), Tier::Resident);
    }

    /// A frame for the page of `entry`, on `shelf` and not yet mapped.
    pub(crate) fn page_frame(&mut self, entry: Entry, shelf: Shelf) -> Frame {
        self.clock.advance();
        let info = PageInfo::new(entry.owner, entry.table, shelf, self.clock.now());
        let frame = self.frames.allocate(Role::Page(info));
        self.resident.add(&mut self.frames, frame);
        frame
    }

    /// Takes the page out of reach of its program. The frame keeps its contents.
    pub(crate) fn unmap_frame(&mut self, entry: Entry) {
        self.set_descriptor(entry, Descriptor::EMPTY);
        self.move_tier(entry, Tier::Resident, Tier::of(self.location(entry)));
    }

    /// Frees the frame of a page that is not mapped.
    pub(crate) fn free_page(&mut self, frame: Frame) {
        self.resident.remove(&mut self.frames, frame);
        self.frames.free(frame);
    }

    /// Forgets a page, in every tier.
    pub(crate) fn erase(&mut self, entry: Entry) {
        if let Some(frame) = self.frame_of(entry) {
            self.unmap_frame(entry);
            self.free_page(frame);
        }
        self.set_location(entry, Location::Nowhere);
    }

    /// Points `entry` at `new`, and lets go of what it pointed at.
    pub(crate) fn set_location(&mut self, entry: Entry, new: Location) {
        let old = self.location(entry);
        match (old, new) {
            (Location::Stored(old), Location::Stored(new)) if old.place() == new.place() => {}
            _ => {
                if let Location::Stored(stored) = new {
                    self.hold(stored);
                }
                if let Location::Stored(stored) = old {
                    self.let_go(stored);
                }
            }
        }
        if entry.owner.is_table() {
            self.machine.set_descriptor(entry.table, entry.index(), new.to_word());
            self.stats.tables_stored += u64::from(new != Location::Nowhere);
            self.stats.tables_stored -= u64::from(old != Location::Nowhere);
            return;
        }
        self.machine.page_mut(entry.words).0[entry.index()] = new.to_word();
        if self.frame_of(entry).is_none() {
            self.move_tier(entry, Tier::of(old), Tier::of(new));
        }
    }

    #[inline]
    fn hold(&mut self, stored: Stored) {
        self.codecs.retain(stored.method());
        self.stats.codec_pages[stored.method().name_index()] += 1;
        self.stats.size[size_bucket(stored)] += 1;
        if let Some(address) = self.disk_copy(stored) {
            self.log.hold(address, stored.size_bytes());
        }
        if let Place::Ring(address, standing) = stored.place() {
            self.ring.hold(&mut self.frames, address, stored.size_bytes(), standing.is_dirty());
        }
    }

    #[inline]
    pub(crate) fn let_go(&mut self, stored: Stored) {
        self.codecs.release(stored.method());
        self.stats.codec_pages[stored.method().name_index()] -= 1;
        self.stats.size[size_bucket(stored)] -= 1;
        if let Some(address) = self.disk_copy(stored) {
            self.log.let_go(address, stored.size_bytes());
        }
        if let Place::Ring(address, standing) = stored.place() {
            self.ring.let_go(&mut self.frames, address, stored.size_bytes(), standing.is_dirty());
        }
    }

    /// Counts a page in another tier, for its space and for its leaf table.
    #[inline]
    fn move_tier(&mut self, entry: Entry, old: Tier, new: Tier) {
        self.spaces[entry.owner.space()].move_page(old, new);
        if old.is_in_ram() && new.is_in_ram() {
            return;
        }
        let leaf = self.frames.leaf_mut(entry.table);
        let was_idle = leaf.in_ram == 0;
        leaf.used =
            leaf.used + u16::from(new != Tier::Untouched) - u16::from(old != Tier::Untouched);
        leaf.in_ram = leaf.in_ram + u16::from(new.is_in_ram()) - u16::from(old.is_in_ram());
        match (was_idle, leaf.in_ram == 0) {
            (true, false) => self.idle_tables.remove(&mut self.frames, entry.table),
            (false, true) => {
                // An empty table goes first in line to be freed.
                let before = self.idle_tables.oldest().filter(|_| leaf.used == 0);
                self.idle_tables.insert(&mut self.frames, entry.table, before);
            }
            _ => {}
        }
    }
}

fn size_bucket(stored: Stored) -> usize {
    (stored.size_bytes() - record::HEADER_BYTES) as usize / 256
}
