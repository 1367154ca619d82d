//! What happens when a record turns out to be damaged: another copy is used, or its page is lost.
//!
//! A lost leaf, or a damaged header in the ring, no longer says which records on disk it kept
//! alive. That leaks swap until it is counted again, which can be done once every leaf is in RAM.

use super::location::{Location, State};
use super::{InRing, ReverseMap, Storage, Store, disk_copy, size_bucket};
use crate::address::LEAF_PAGES;
use crate::event::Event;
use crate::frames::{Entry, Role};
use crate::machine::Machine;
use crate::policy::tuning::TUNING;

impl Store {
    pub fn may_have_leaked(&self) -> bool {
        self.may_have_leaked
    }
}

impl<M: Machine, R: ReverseMap> Storage<'_, M, R> {
    /// Uses another copy of a damaged record's page, if there is one.
    #[cold]
    pub(super) fn damaged(&mut self, record: InRing) {
        if record.state.is_dirty() {
            self.lose(record.entry, Event::LostInRing);
        } else {
            self.leave_ring(record);
        }
    }

    /// The last stored copy of a page or table is gone.
    #[cold]
    pub(super) fn lose(&mut self, entry: Entry, event: Event) {
        let is_in_file = Location::of(self.ram, entry).ring_state() == Some(State::FileBacked);
        if is_in_file || self.is_resident(entry) {
            return self.set_location(entry, Location::Nowhere);
        }
        if self.store.stats.pages_lost + self.store.stats.tables_lost < TUNING.logged_errors {
            self.store.events.push(event);
        }
        self.store.may_have_leaked |= entry.is_slot();
        self.store.stats.tables_lost += u64::from(entry.is_slot());
        self.store.stats.pages_lost += u64::from(!entry.is_slot());
        self.set_location(entry, Location::Lost);
    }

    /// A damaged header no longer names its owner, so look at every location word in RAM.
    #[cold]
    pub(super) fn find_damaged_headers(&mut self) {
        self.for_each_entry(|storage, entry| {
            let record = InRing::of(storage.ram, entry);
            if let Some(record) = record.filter(|&record| storage.header(record).is_none()) {
                storage.damaged(record);
            }
        });
    }

    /// Counts the live bytes of every segment afresh from the location words. No leaf may be
    /// stored.
    #[cold]
    pub fn recount(&mut self) {
        self.find_damaged_headers();
        self.store.log.forget_records();
        (self.store.stats.codec_pages, self.store.stats.size) = Default::default();
        self.for_each_entry(|storage, entry| {
            let Location::Stored(stored) = Location::of(storage.ram, entry) else { return };
            storage.store.stats.codec_pages[stored.method().name_index()] += 1;
            storage.store.stats.size[size_bucket(stored)] += 1;
            if let Some(address) = disk_copy(storage.ram, stored) {
                storage.store.log.hold(address, stored.size_bytes());
            }
        });
        self.store.log.free_empty_segments();
        self.store.may_have_leaked = false;
    }

    /// Visits every entry that is in RAM.
    fn for_each_entry(&mut self, visit: fn(&mut Self, Entry)) {
        for frame in self.ram.frames.all() {
            let first = match self.ram.frames.role(frame) {
                Role::Leaf(_) => Entry::of_page(&self.ram.frames, frame, 0),
                Role::Directory(_) => Entry::of_slot(frame, 0),
                _ => continue,
            };
            (0..LEAF_PAGES as usize).for_each(|index| visit(self, first.at(index)));
        }
    }
}
