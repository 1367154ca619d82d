//! Gives the segment cleaner what it needs: room, the leaves of its records, and a search for those
//! that `mremap` has relocated.

use super::Pager;
use crate::address::Span;
use crate::machine::Machine;
use crate::mmu::Format;
use crate::name::ObjectId;
use crate::object::{EntryWalk, Leaf};
use crate::stop::Stop;
use crate::store::CleanerNeed;
use crate::store::location::Location;

impl<M: Machine, F: Format> Pager<M, F> {
    /// One step of cleaning. It returns `Ok` only if there is nothing that cleaning can do.
    pub(super) fn clean(&mut self) -> Result<(), Stop> {
        match self.clean_step() {
            Ok(()) => Err(Stop::Busy),
            Err(Stop::Exhausted) => {
                self.store.note_futile_cleaning();
                Ok(())
            }
            stop => stop,
        }
    }

    fn clean_step(&mut self) -> Result<(), Stop> {
        if self.store.is_reading() {
            return Err(Stop::Disk);
        }
        match self
            .store
            .cleaner_need(self.policy.limits().swap_read_bytes)
            .ok_or(Stop::Exhausted)?
        {
            CleanerNeed::Search(object, from) => self.search_for_relocated(object, from),
            CleanerNeed::Read { plan, frames, key } => {
                self.reclaim(frames + Self::LEAF_FRAMES)?;
                if let Some(slot) = key.and_then(|key| self.objects.stored_leaf_for(&self.ram, key))
                {
                    return self.load_leaf(slot);
                }
                let memory = self.meminfo();
                self.storage().start_read(plan, frames, &memory);
                Err(Stop::Disk)
            }
        }
    }

    /// Looks through one leaf, the next from page number `from` of `first` on.
    fn search_for_relocated(&mut self, first: ObjectId, from: u32) -> Result<(), Stop> {
        self.reclaim(Self::LEAF_FRAMES)?;
        let next = self
            .objects
            .ids_from(first)
            .filter(|&id| self.objects.has_relocated_records(id))
            .find_map(|id| {
                let rest = Span::ALL.from(if id == first { from } else { 0 })?;
                Some((id, self.objects.next_leaf(&self.ram, id, rest)?))
            });
        let Some((object, (leaf, part))) = next else {
            self.store.give_up_victim();
            return Ok(());
        };
        if let Leaf::NotPresent(slot) = leaf
            && let Location::Stored(_) = self.location(slot)
        {
            self.store.note_search((object, part.start), Some(slot.key(&self.ram.frames)));
            return self.load_leaf(slot);
        }
        self.store.note_search((object, part.end), None);
        let mut walk = EntryWalk::new(object, part);
        while let Some(entry) = self.objects.next(&self.ram, &mut walk) {
            if self.storage().offer_relocated(entry) {
                break;
            }
        }
        Ok(())
    }
}
