//! The segment cleaner: frees a sparse segment by bringing its live records back to the bottom of
//! the ring, from where they are written again, packed with others.
//!
//! It reads the segment a buffer at a time and looks up each record's key to see whether it is
//! alive. Each record is moved in one step, so the cleaner can be interrupted anywhere. A segment
//! is never declared free: it becomes free when its last record has gone.
//!
//! `mremap` moves location words and leaves the disk alone, so a live record may be *relocated*:
//! its key no longer finds its word. If any bytes are left alive at the end, the pager searches the
//! tables for a word that points at them. That shows how far the pages moved, and the cleaner tries
//! the same distance for the records that follow.

use super::location::{Location, State};
use super::log::{DiskAddr, SegmentId, SegmentState};
use super::read::{Job, Plan, frames_for};
use super::record::MIN_BYTES;
use super::request::Request;
use super::{InRing, ReverseMap, Storage, Store, disk_copy};
use crate::disk::{IoError, SECTOR_BYTES};
use crate::frames::Entry;
use crate::machine::Machine;
use crate::name::{Key, LeafKey, ObjectId};
use crate::policy::tuning::TUNING;

#[derive(Clone, Copy)]
struct Victim {
    segment: SegmentId,
    generation: u32,
    /// Where in the log the next record starts.
    offset_bytes: u64,
    /// That record's key, whose leaves have to be in RAM.
    needed: Option<Key>,
    /// The key came from the search, and not from the record.
    is_relocated: bool,
    /// The object and the page number at which the search for relocated records goes on.
    search_from: (ObjectId, u32),
}

#[derive(Default)]
pub(super) struct Cleaner {
    victim: Option<Victim>,
    rounds: u32,
    /// How much of the log was dead when cleaning last proved futile.
    futile_at_bytes: Option<u64>,
    /// How many pages the last relocated record had moved.
    relocation_distance: i32,
}

impl Cleaner {
    #[inline]
    pub fn is_running(&self) -> bool {
        self.victim.is_some()
    }
}

/// What the cleaner asks of the pager.
pub enum CleanerNeed {
    /// Start this read, with `frames` free and no leaf for `key` stored.
    Read { plan: Plan, frames: u32, key: Option<Key> },
    /// Offer it the entries that may have relocated records, from this object and page number on.
    Search(ObjectId, u32),
}

impl Store {
    #[inline(always)]
    pub fn swap_needs_cleaning(&self) -> bool {
        self.log.usage().needs_cleaning()
    }

    /// Ends the cleaning once the log has recovered, and notes any dead bytes that have gone.
    #[inline]
    pub fn review_cleaning(&mut self) {
        if !self.swap_needs_cleaning() {
            self.cleaner = Cleaner::default();
        } else if let Some(bytes) = &mut self.cleaner.futile_at_bytes {
            *bytes = self.log.usage().dead_bytes().min(*bytes);
        }
    }

    #[inline]
    pub fn cleaning_is_urgent(&self) -> bool {
        self.swap_needs_cleaning() && self.log.usage().is_cleanable(self.cleaner.futile_at_bytes)
    }

    /// Stops cleaning until more of the log has died.
    pub fn note_futile_cleaning(&mut self) {
        let futile_at_bytes = Some(self.log.usage().dead_bytes());
        self.cleaner = Cleaner { futile_at_bytes, ..Cleaner::default() };
    }

    /// What the next step of cleaning needs, unless there is nothing that cleaning can do.
    pub fn cleaner_need(&mut self, read_bytes: u32) -> Option<CleanerNeed> {
        let victim = self.current_victim().or_else(|| self.choose_victim())?;
        let segment_end = self.log.extent(victim.segment).end;
        if victim.offset_bytes + u64::from(MIN_BYTES) > segment_end {
            return Some(CleanerNeed::Search(victim.search_from.0, victim.search_from.1));
        }
        let start = victim.offset_bytes;
        let end = segment_end.min(start / SECTOR_BYTES * SECTOR_BYTES + u64::from(read_bytes));
        let frames =
            frames_for((end - start).min(self.log.segment(victim.segment).live_bytes().into()));
        Some(CleanerNeed::Read {
            plan: Plan { job: Job::Clean, extent: start..end },
            frames,
            key: victim.needed,
        })
    }

    /// Notes how far the search has come, and which leaf it needs next.
    pub fn note_search(&mut self, from: (ObjectId, u32), needed: Option<Key>) {
        if let Some(victim) = &mut self.cleaner.victim {
            (victim.search_from, victim.needed) = (from, needed);
        }
    }

    /// The rest of the victim could not be read or found. It stays, and is not cleaned again.
    pub fn give_up_victim(&mut self) {
        if let Some(victim) = self.current_victim() {
            self.log.give_up_cleaning(victim.segment);
        }
    }

    /// Whether a read or the cleaner is about to use a leaf with this key.
    pub fn needs_leaf(&self, leaf: LeafKey) -> bool {
        // To call a record dead, the cleaner needs the leaves of both its likely keys at once.
        let (needed, distance) = (
            self.cleaner.victim.and_then(|victim| victim.needed),
            self.cleaner.relocation_distance,
        );
        let likely = [0, distance, -distance].map(|pages| needed?.step(pages));
        likely
            .into_iter()
            .chain([self.reads.next_key()])
            .flatten()
            .any(|key| LeafKey::covering(key) == leaf)
    }

    /// The segment being cleaned, unless it has been freed meanwhile.
    fn current_victim(&mut self) -> Option<Victim> {
        self.cleaner.victim = self.cleaner.victim.filter(|victim| {
            self.log.segment(victim.segment).state == SegmentState::Used
                && self.log.generation(victim.segment) == victim.generation
        });
        self.cleaner.victim
    }

    fn choose_victim(&mut self) -> Option<Victim> {
        self.cleaner.rounds += 1;
        let segment =
            self.log.sparsest().filter(|_| self.cleaner.rounds <= TUNING.futile_cleanings)?;
        self.cleaner.victim = Some(Victim {
            segment,
            generation: self.log.generation(segment),
            offset_bytes: self.log.bytes_in(segment.0),
            needed: None,
            is_relocated: false,
            search_from: (ObjectId(0), 0),
        });
        self.cleaner.victim
    }
}

impl<M: Machine, R: ReverseMap> Storage<'_, M, R> {
    /// Sends the cleaner to the record of `entry`, if that is in its victim. Says whether it is.
    pub fn offer_relocated(&mut self, entry: Entry) -> bool {
        let Location::Stored(stored) = Location::of(self.ram, entry) else { return false };
        let Store { cleaner: Cleaner { victim: Some(victim), .. }, log, .. } = self.store else {
            return false;
        };
        let in_victim = |&address: &DiskAddr| log.segment_of(address) == victim.segment;
        let Some(address) = disk_copy(self.ram, stored).filter(in_victim) else { return false };
        let key = entry.key(&self.ram.frames);
        (victim.offset_bytes, victim.needed, victim.is_relocated) =
            (address.offset_bytes(), Some(key), true);
        victim.search_from.1 = key.page().number() + 1;
        true
    }

    /// Moves the live records in what was just read back to the ring.
    pub(super) fn clean_chunk(&mut self, result: Result<&Request, IoError>) {
        let Some(mut victim) = self.store.current_victim() else { return };
        let Ok(request) = result else { return self.store.give_up_victim() };
        let is_empty = |store: &Store| store.log.segment(victim.segment).live_bytes() == 0;
        // If the search sent the cleaner here, the first record's entry is known to have this key.
        let searched = victim.needed.take().filter(|_| victim.is_relocated);
        let (first, mut offset_bytes) = (victim.offset_bytes, victim.offset_bytes);
        while !is_empty(self.store)
            && victim.needed.is_none()
            && let Some(header) = request.next_header(&self.store.log, &mut offset_bytes)
        {
            if let Some(key) = searched.filter(|_| offset_bytes == first) {
                self.store.cleaner.relocation_distance = key.pages_after(header.key);
            }
            if header.payload(request.bytes_from(offset_bytes)).is_none() {
                // The next read starts with this record.
                break;
            }
            victim.needed = self.clean_record(header.key, DiskAddr::new(offset_bytes), request);
            if victim.needed.is_none() {
                offset_bytes += u64::from(self.store.log.room_for(header.size_bytes()));
            }
        }
        self.store.stats.segments_cleaned += u64::from(is_empty(self.store));
        self.store.cleaner.victim = Some(Victim { offset_bytes, is_relocated: false, ..victim });
    }

    /// Rescues the record at `address` if it is alive. If that has to wait for a stored leaf or
    /// for free frames, it gives the key to try again with.
    fn clean_record(&mut self, key: Key, address: DiskAddr, request: &Request) -> Option<Key> {
        let points_at_it = |stored| disk_copy(self.ram, stored) == Some(address);
        let mut keys = self.likely_keys(key);
        match keys.clone().find_map(|key| self.rmap.find(self.ram, key, points_at_it)) {
            Some(entry) => (!self.rescue(entry, request)).then_some(key),
            None => keys.find(|&key| self.rmap.may_be_in_stored_leaf(self.ram, key)),
        }
    }

    /// Where to look for the entry of a record that has `key`.
    fn likely_keys(&self, key: Key) -> impl Iterator<Item = Key> + Clone + use<M, R> {
        let moved = key
            .step(self.store.cleaner.relocation_distance)
            .filter(|_| self.rmap.may_be_relocated(key));
        [key].into_iter().chain(moved)
    }

    /// Makes sure that `entry` does not depend on its record on disk. Says no if RAM is too short.
    fn rescue(&mut self, entry: Entry, request: &Request) -> bool {
        match InRing::of(self.ram, entry) {
            Some(record) if record.state == State::Clean => {
                self.set_location(entry, record.with_state(State::Dirty));
                return true;
            }
            Some(read_ahead) => self.leave_ring(read_ahead),
            None => {}
        }
        let Some(record) = self.on_disk(entry) else {
            self.set_location(entry, Location::Nowhere);
            return true;
        };
        match self.verified(record, request) {
            Some((header, payload)) => self.adopt(record, header, payload, State::Dirty),
            // A copy that was misread stays where it is, since the next read may be right.
            None => true,
        }
    }
}
