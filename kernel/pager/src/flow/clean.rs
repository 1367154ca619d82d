//! The segment cleaner: frees a sparse segment by bringing its live records back to the bottom of
//! the ring, from where they are written again, packed with others.
//!
//! It reads the segment a buffer at a time and asks each record's owner whether it is alive. Each
//! record is moved in one step, so the cleaner can be interrupted anywhere. A segment is never
//! declared free: it becomes free when its last record has gone.

use super::disk::{IoError, Request, SECTOR_BYTES};
use super::read::{Job, frames_for};
use super::tables::LEAF_FRAMES;
use crate::map::location::{Location, Standing};
use crate::map::table::Leaf;
use crate::store::log::{DiskAddr, SegmentId, State};
use crate::store::record::{ALIGN_BYTES, HEADER_BYTES, Header, Owner};
use crate::{Machine, Pager, Stop};

/// With this few segments free, tasks wait for the cleaner. Half of them are kept for its writes.
const URGENT_SEGMENTS: u32 = 4;

/// After cleaning this many segments without getting ahead, swap counts as full.
const FUTILE_ROUNDS: u32 = 64;

#[derive(Clone, Copy)]
struct Victim {
    segment: SegmentId,
    generation: u32,
    /// Where in the log the next record starts.
    offset_bytes: u64,
    /// That record's owner, whose table has to be brought in.
    blocked_on: Option<Owner>,
}

#[derive(Default)]
pub struct Cleaner {
    victim: Option<Victim>,
    rounds: u32,
    /// How much of the log was dead when cleaning last proved useless.
    useless_at: Option<u64>,
}

impl<M: Machine> Pager<M> {
    /// The free segments that only the cleaner's own writes may use.
    #[inline]
    pub(super) fn segments_held_back(&self) -> u32 {
        if self.cleaner.victim.is_some() { 0 } else { self.urgent_segments() / 2 }
    }

    #[inline]
    fn urgent_segments(&self) -> u32 {
        URGENT_SEGMENTS.min(self.log.count() / 4)
    }

    #[inline]
    pub(super) fn cleaning_is_urgent(&mut self) -> bool {
        if self.log.free > self.urgent_segments() {
            (self.cleaner.rounds, self.cleaner.useless_at) = (0, None);
            return false;
        }
        self.cleaning_can_help()
    }

    /// Whether the log is sparse enough to be cleaned in idle time.
    pub(super) fn cleaning_is_easy(&mut self) -> bool {
        let is_sparse =
            self.log.free < self.log.count() / 4 && self.log.live_bytes < self.log.used_bytes() / 2;
        (is_sparse || self.cleaner.victim.is_some()) && self.cleaning_can_help()
    }

    fn cleaning_can_help(&mut self) -> bool {
        let (dead, segment_bytes) = (self.dead_log_bytes(), u64::from(self.sizes.segment_bytes));
        let useless_at = self.cleaner.useless_at.as_mut().map(|at| {
            *at = dead.min(*at);
            *at
        });
        !self.log.is_dead() && dead >= useless_at.map_or(2 * segment_bytes, |at| at + segment_bytes)
    }

    fn dead_log_bytes(&self) -> u64 {
        self.log.used_bytes() - self.log.live_bytes
    }

    /// One step of cleaning. It returns `Ok` only if there is nothing that cleaning can do.
    pub(super) fn clean(&mut self) -> Result<(), Stop> {
        match self.clean_step() {
            Ok(()) => Err(Stop::Busy),
            Err(Stop::Exhausted) => {
                self.cleaner =
                    Cleaner { useless_at: Some(self.dead_log_bytes()), ..Cleaner::default() };
                Ok(())
            }
            stop => stop,
        }
    }

    fn clean_step(&mut self) -> Result<(), Stop> {
        if self.reads.is_busy() {
            return Err(Stop::Disk);
        }
        let victim = match self.current_victim() {
            Some(victim) => victim,
            None => self.choose_victim().ok_or(Stop::Exhausted)?,
        };
        let start = victim.offset_bytes / SECTOR_BYTES * SECTOR_BYTES;
        let end = (start + u64::from(self.sizes.read_bytes()))
            .min(self.log.bytes_in(victim.segment.0 + 1));
        let frames =
            frames_for((end - start).min(self.log.segment(victim.segment).live_bytes().into()));
        self.reclaim(frames + LEAF_FRAMES)?;
        if let Some(owner) = victim.blocked_on
            && let Leaf::Stored(table) = self.walk(owner.space(), owner.page())
        {
            self.load_table(table)?;
        }
        self.start_read(Job::Clean, start, end, frames);
        Err(Stop::Disk)
    }

    /// The owner whose table the cleaner is waiting to use.
    pub(super) fn cleaner_needs(&self) -> Option<Owner> {
        self.cleaner.victim?.blocked_on
    }

    /// The segment being cleaned, unless it has been freed meanwhile.
    fn current_victim(&mut self) -> Option<Victim> {
        self.cleaner.victim = self.cleaner.victim.filter(|victim| {
            self.log.segment(victim.segment).state == State::Used
                && self.log.generation(victim.segment) == victim.generation
        });
        self.cleaner.victim
    }

    fn choose_victim(&mut self) -> Option<Victim> {
        self.cleaner.rounds += 1;
        let segment = self.log.sparsest().filter(|_| self.cleaner.rounds <= FUTILE_ROUNDS)?;
        let (generation, offset_bytes) =
            (self.log.generation(segment), self.log.bytes_in(segment.0));
        self.cleaner.victim = Some(Victim { segment, generation, offset_bytes, blocked_on: None });
        self.cleaner.victim
    }

    /// Rescues the live records in what was just read.
    pub(super) fn clean_chunk(&mut self, result: Result<&Request, IoError>) {
        let Some(mut victim) = self.current_victim() else { return };
        let Ok(request) = result else { return self.log.give_up_cleaning(victim.segment) };
        let end = self.log.bytes_in(victim.segment.0 + 1);
        victim.blocked_on = None;
        while self.log.segment(victim.segment).live_bytes() > 0 {
            if victim.offset_bytes + u64::from(HEADER_BYTES) > end {
                // What is still alive was not recognised. Its owners find out if they need it.
                return self.log.give_up_cleaning(victim.segment);
            }
            let bytes = request.bytes_from(victim.offset_bytes);
            if bytes.len() < HEADER_BYTES as usize {
                break;
            }
            let Some(header) = Header::parse(bytes).filter(|header| {
                header.link == self.log.seal(DiskAddr::new(victim.offset_bytes))
                    && victim.offset_bytes + u64::from(header.size_bytes()) <= end
            }) else {
                victim.offset_bytes += u64::from(ALIGN_BYTES);
                continue;
            };
            let Some(payload) = header.payload(bytes) else { break };
            let owner = header.owner;
            if !owner.is_table()
                && matches!(self.walk(owner.space(), owner.page()), Leaf::Stored(_))
            {
                victim.blocked_on = Some(owner);
                break;
            }
            if !self.rescue(DiskAddr::new(victim.offset_bytes), header, payload) {
                break;
            }
            victim.offset_bytes += u64::from(header.size_bytes());
        }
        self.stats.segments_cleaned +=
            u64::from(self.log.segment(victim.segment).live_bytes() == 0);
        self.cleaner.victim = Some(victim);
    }

    /// Makes sure that nothing depends on the record at `address`. Says no if RAM is too short.
    fn rescue(&mut self, address: DiskAddr, header: Header, payload: &[u8]) -> bool {
        let Some(entry) = self.find(header.owner) else { return true };
        let Location::Stored(stored) = self.location(entry) else { return true };
        if self.disk_copy(stored) != Some(address) {
            return true;
        }
        match self.in_ring(entry) {
            Some(record) if record.standing == Standing::Clean => {
                self.set_location(entry, record.standing(Standing::Dirty));
                return true;
            }
            Some(fetched) => self.leave_ring(fetched),
            None => {}
        }
        match self.on_disk(header.owner) {
            None => self.set_location(entry, Location::Nowhere),
            // A copy that was misread stays where it is, since the next read may be right.
            Some(_)
                if !header.matches(header.owner, stored)
                    || header.checksum != codec::checksum(payload) => {}
            Some(record) => return self.adopt(record, header, payload, Standing::Dirty),
        }
        true
    }
}
