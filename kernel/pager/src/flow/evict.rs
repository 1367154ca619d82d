//! Taking a page out of its frame: Freedman's STORE PAGE.

use super::records::InRing;
use crate::map::entry::Entry;
use crate::map::location::{Fill, Location, Place, Standing, Stored};
use crate::policy::age::Stamp;
use crate::store::frames::PageInfo;
use crate::store::ring::{Head, Queue};
use crate::{CacheSize, Frame, Machine, Pager, SpaceId};

/// How many access flags of each class one eviction may clear.
const WATCHES_PER_EVICTION: u32 = 3;

impl<M: Machine> Pager<M> {
    /// Evicts the page that replacement chooses.
    pub(super) fn evict_coldest(&mut self) {
        self.watch_pages();
        if let Some(frame) = self.resident.victim(&mut self.frames, &self.clock) {
            self.evict(frame);
        }
    }

    /// Clears some access flags, to learn which pages are still in use.
    pub(super) fn watch_pages(&mut self) {
        for protected in [false, true] {
            for _ in 0..WATCHES_PER_EVICTION {
                let Some((frame, shelf)) = self.resident.next_to_watch(protected) else { break };
                let entry = self.entry_of(frame);
                self.set_descriptor(entry, self.descriptor(entry).with_accessed(false));
                self.resident.reshelve(&mut self.frames, &self.clock, frame, shelf);
            }
        }
    }

    /// Frees the frame of a resident page. Its record may take frames from the reserve.
    pub(super) fn evict(&mut self, frame: Frame) {
        let info = *self.frames.page(frame);
        let (entry, stamp) = (self.entry_of(frame), self.clock.stamp(info.seen));
        self.unmap_frame(entry);
        self.stats.evictions += 1;
        match self.location(entry) {
            Location::Stored(copy) => self.reuse(entry, copy.stamped(stamp), info),
            _ => self.store(entry, frame, stamp),
        }
        self.free_page(frame);
    }

    /// Stores a page that has no copy.
    fn store(&mut self, entry: Entry, frame: Frame, stamp: Stamp) {
        let info = *self.frames.page(frame);
        if info.matches_file && self.settings.cache == CacheSize::Off {
            return;
        }
        // A block gets a record even so: only records are dropped when the file cache shrinks.
        if entry.owner.space() != SpaceId::BLOCKS
            && let Some(fill) = codec::same_filled(self.machine.page(frame)).and_then(Fill::new)
        {
            return self.set_location(entry, Location::Filled(fill));
        }
        let standing = if info.matches_file { Standing::Disposable } else { Standing::Dirty };
        let head = Head::Top(self.queue_for(info));
        let mut history = self.frames.leaf(entry.table).history;
        let location = self.pack(frame, (entry.owner, stamp), (head, standing), &mut history);
        self.frames.leaf_mut(entry.table).history = history;
        self.set_location(entry, location);
    }

    /// An unchanged page is not compressed again. Its record moves up if it is near the bottom.
    fn reuse(&mut self, entry: Entry, stored: Stored, info: PageInfo) {
        self.stats.evictions_reused += 1;
        let queue = self.queue_for(info);
        match stored.place() {
            Place::Ring(address, standing) if self.is_near_bottom(address.frame(), queue) => {
                self.move_record(
                    InRing { entry, stored, address, standing },
                    Head::Top(queue),
                    standing,
                );
            }
            place => {
                if let Place::Disk(_) = place {
                    self.sizing.note_departure();
                }
                self.set_location(entry, Location::Stored(stored));
            }
        }
    }

    fn queue_for(&self, info: PageInfo) -> Queue {
        match info.owner.space() {
            SpaceId::BLOCKS => Queue::Blocks,
            _ if info.passing && self.may_write() => Queue::Leaving,
            _ => Queue::Main,
        }
    }

    /// Whether a record in `frame` is far from the top of `queue`: in its older half, or elsewhere.
    fn is_near_bottom(&self, frame: Frame, queue: Queue) -> bool {
        self.frames.slot(frame).queue != queue || self.frame_age(frame) > self.bottom_age(queue) / 2
    }

    /// How long ago a ring frame was filled.
    #[inline]
    pub(super) fn frame_age(&self, frame: Frame) -> u32 {
        self.clock.age(self.frames.slot(frame).birth.stamp)
    }

    #[inline]
    pub(super) fn bottom_age(&self, queue: Queue) -> u32 {
        self.ring.bottom(queue).map_or(0, |bottom| self.frame_age(bottom))
    }
}
