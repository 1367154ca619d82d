//! Paging the page tables (Freedman, 2000, 4.2.2), so that metadata does not set the limit.
//!
//! An idle leaf maps nothing, so only its companion is stored, as an ordinary record. The words in
//! it point to the disk or hold a fill value, and stay true for as long as it is away.

use codec::Method;

use super::read::{Demand, Purpose};
use super::records::InRing;
use crate::map::descriptor::ENTRIES;
use crate::map::entry::{Entry, Tier};
use crate::map::location::{Location, Place, Standing};
use crate::map::table::Leaf;
use crate::policy::streams::Stream;
use crate::store::frames::LeafInfo;
use crate::store::record::Owner;
use crate::store::ring::{Head, Queue};
use crate::{Event, Machine, Pager, Stop};

/// The most frames that reaching an entry takes: a middle table, a leaf and its companion.
pub const LEAF_FRAMES: u32 = 3;

impl<M: Machine> Pager<M> {
    /// The entry of a page, adding or loading its table. The caller has made room for that.
    #[inline]
    pub(super) fn reach(&mut self, owner: Owner) -> Result<Entry, Stop> {
        loop {
            match self.walk(owner.space(), owner.page()) {
                Leaf::Absent => return Ok(self.add_leaf(owner.space(), owner.page())),
                Leaf::Stored(table) => self.load_table(table)?,
                Leaf::Present(entry) => {
                    if self.frames.leaf(entry.table).in_ram == 0 {
                        self.idle_tables.remove(&mut self.frames, entry.table);
                        self.idle_tables.push_newest(&mut self.frames, entry.table);
                    }
                    return Ok(entry);
                }
            }
        }
    }

    /// Frees the oldest idle leaf if it is empty, or stores it if more than `keep` are idle.
    #[inline]
    pub(super) fn shed_table(&mut self, keep: u32) -> bool {
        let Some(table) = self.idle_tables.oldest() else { return false };
        let LeafInfo { owner, words, used, .. } = *self.frames.leaf(table);
        if used == 0 {
            self.remove_leaf(table, Location::Nowhere);
            return true;
        }
        let covers = |page: Option<Owner>| {
            page.is_some_and(|p| Owner::of_table(p.space(), p.page()) == owner)
        };
        if self.idle_tables.len() <= keep || !self.has_working_room() {
            return false;
        }
        if covers(self.reads.next_owner()) || covers(self.cleaner_needs()) {
            self.idle_tables.remove(&mut self.frames, table);
            self.idle_tables.push_newest(&mut self.frames, table);
            return false;
        }
        let stamp = self.clock.stamp(self.clock.now());
        let to = (Head::Top(Queue::Main), Standing::Dirty);
        let location = self.pack(words, (owner, stamp), to, &mut Default::default());
        self.remove_leaf(table, location);
        true
    }

    /// Makes a stored leaf resident. Every page of one that was lost is lost.
    pub(super) fn load_table(&mut self, table: Entry) -> Result<(), Stop> {
        self.decode_table(table, Purpose::Use)?;
        self.stats.faults_table += 1;
        self.set_location(table, Location::Nowhere);
        let leaf = self.add_leaf(table.owner.space(), table.owner.page());
        let words = &self.scratch.page.0;
        self.frames.leaf_mut(leaf.table).used =
            words.iter().filter(|&&word| word != 0).count() as u16;
        self.machine.page_mut(leaf.words).0.copy_from_slice(words);
        Ok(())
    }

    /// Frees a stored leaf and all its pages, without taking a frame.
    pub(super) fn discard_table(&mut self, table: Entry) -> Result<(), Stop> {
        let purpose = self.on_disk(table.owner).map_or(Purpose::Use, |record| Purpose::Discard {
            address: record.address,
            seal: self.log.seal(record.address),
        });
        self.decode_table(table, purpose)?;
        self.discard_decoded(table);
        Ok(())
    }

    /// The same, given the leaf's record.
    pub(super) fn discard_table_from(&mut self, table: Entry, method: Method, payload: &[u8]) {
        match self.codecs.decompress(method, payload, &mut self.scratch.page) {
            Ok(()) => self.discard_decoded(table),
            Err(_) => self.lose(table, Event::LostInRing),
        }
    }

    /// Puts the location words of a stored leaf in the scratch page, or asks the disk for them.
    fn decode_table(&mut self, entry: Entry, purpose: Purpose) -> Result<(), Stop> {
        let Location::Stored(stored) = self.location(entry) else {
            self.scratch.page.0.fill(Location::Lost.to_word());
            return Ok(());
        };
        let Place::Ring(address, standing) = stored.place() else {
            return Err(self.demand(Demand::new(entry.owner, purpose, Stream::default())));
        };
        if self.decode(InRing { entry, stored, address, standing }, None) {
            Ok(())
        } else {
            Err(Stop::Busy)
        }
    }

    fn discard_decoded(&mut self, table: Entry) {
        for index in 0..ENTRIES {
            let location = Location::from_word(self.scratch.page.0[index]);
            self.spaces[table.owner.space()].move_page(Tier::of(location), Tier::Untouched);
            if let Location::Stored(stored) = location {
                self.let_go(stored);
            }
        }
        self.set_table_location(table, Location::Nowhere);
    }
}
