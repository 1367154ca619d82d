//! Winning back the swap that damage has leaked.
//!
//! A lost leaf, or a damaged header in the ring, no longer says which records on disk it kept alive.
//! So the log's books are made afresh from the location words, once every leaf is in RAM.

use super::location::Location;
use super::{Owners, Storage, Store, disk_copy, size_bucket};
use crate::machine::Machine;

impl Store {
    pub fn may_have_leaked(&self) -> bool {
        self.may_have_leaked
    }
}

impl<M: Machine, O: Owners> Storage<'_, M, O> {
    /// No leaf may be stored.
    #[cold]
    pub fn recount(&mut self) {
        self.find_damaged_headers();
        self.store.log.forget_records();
        (self.stats.codec_pages, self.stats.size) = Default::default();
        self.for_each_entry(|storage, entry| {
            let Location::Stored(stored) = Location::of(storage.ram, entry) else { return };
            storage.stats.codec_pages[stored.method().name_index()] += 1;
            storage.stats.size[size_bucket(stored)] += 1;
            if let Some(address) = disk_copy(storage.ram, stored) {
                storage.store.log.hold(address, stored.size_bytes());
            }
        });
        self.store.log.free_empty_segments();
        self.store.may_have_leaked = false;
    }
}
