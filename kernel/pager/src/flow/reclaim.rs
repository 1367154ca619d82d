//! Finding free frames: the one place that weighs the ways to get one against each other.
//!
//! Freeing frames takes frames, since a record is written before its page or its old copy is
//! freed. Those come from a reserve that nothing else may use. Every step either frees something
//! or uses up something finite, so reclaim ends: with room, with a wait, or with exhaustion.

use super::burp::{Density, Waste};
use crate::layout::frames_in;
use crate::policy::replacement::Shelf;
use crate::policy::sizing::Market;
use crate::store::record::{self, HEADER_BYTES};
use crate::store::ring::{APPEND_FRAMES, FRAME_BYTES, Queue};
use crate::{CacheSize, Event, Machine, Pager, Stop};

const RESERVE_FRAMES: u32 = 8;

/// Steps that may lose frames stop here, which leaves enough for burping to win some back.
const WORKING_FRAMES: u32 = APPEND_FRAMES + 3;

/// One call does this much work, counted in evictions, before it lets other tasks in.
const SLICE: u32 = 64;

/// The prices of the tiers are worked out after this many steps.
const REPRICE_EVERY: u32 = 32;

/// What a step of reclaim cost.
#[derive(Clone, Copy)]
enum Step {
    Light = 1,
    Heavy = SLICE as isize / 4,
}

impl<M: Machine> Pager<M> {
    /// Makes sure that `frames` can be allocated, and does the upkeep that is due first.
    #[inline]
    pub(crate) fn make_room(&mut self, frames: u32) -> Result<(), Stop> {
        if self.cleaning_is_urgent() {
            self.clean()?;
        }
        self.keep_limits()?;
        self.reclaim(frames)
    }

    /// Makes sure that `frames` can be allocated.
    #[inline]
    pub(super) fn reclaim(&mut self, frames: u32) -> Result<(), Stop> {
        let mut work = 0;
        while self.frames.free_count() < self.spoken_for() + frames {
            if work >= SLICE {
                return Err(Stop::Busy);
            }
            work += self.reclaim_step()? as u32;
        }
        Ok(())
    }

    /// The free frames that are not to be had. Without a disk the reserve also covers the headers
    /// of a whole RAM of incompressible pages, which may have to be evicted to reach better ones.
    #[inline]
    fn spoken_for(&self) -> u32 {
        let headers =
            if self.can_write() { 0 } else { self.sizes.frames / (FRAME_BYTES / HEADER_BYTES) };
        RESERVE_FRAMES + headers + self.reads.promised_frames
    }

    /// Whether a record may be added by a step that can lose frames.
    #[inline]
    pub(super) fn has_working_room(&self) -> bool {
        self.frames.free_count() >= WORKING_FRAMES
    }

    /// The cheapest thing that leads to a free frame.
    fn reclaim_step(&mut self) -> Result<Step, Stop> {
        if self.sizing.is_due(REPRICE_EVERY) {
            self.reprice();
        }
        if self.shed_table(self.sizes.idle_tables()) || self.shed_arrivals() || self.shed_blocks() {
            return Ok(Step::Light);
        }
        if self.burp(Waste::Large) {
            return Ok(Step::Heavy);
        }
        if self.ring_should_shrink()
            && let Some(step) = self.shrink_ring()?
        {
            return Ok(step);
        }
        if self.may_evict() {
            self.evict_coldest();
            return Ok(Step::Light);
        }
        self.last_resort()
    }

    /// Takes a frame off the ring's bottom, or gets that under way. Gives none if it cannot.
    fn shrink_ring(&mut self) -> Result<Option<Step>, Stop> {
        if self.burp(Waste::WorthAvoidingDisk) {
            return Ok(Some(Step::Heavy));
        }
        if self.drop_bottom() {
            self.write_ahead();
            return Ok(Some(Step::Light));
        }
        if !self.may_write() {
            return Ok(None);
        }
        if self.ring_is_full() && !self.writes.is_busy() && self.densify(Density::CheaperThanDisk) {
            return Ok(Some(Step::Heavy));
        }
        self.write_and_wait()
    }

    /// What is done only because the alternative is to end a task.
    #[cold]
    fn last_resort(&mut self) -> Result<Step, Stop> {
        if self.drop_oldest_block() || self.shed_table(self.sizes.idle_tables().min(8)) {
            return Ok(Step::Light);
        }
        if self.writes.is_busy() || self.reads.is_busy() {
            return Err(Stop::Disk);
        }
        self.recall_leaving();
        if self.burp(Waste::WorthAvoidingDeath) || self.densify(Density::AtAnyPrice) {
            return Ok(Step::Heavy);
        }
        if self.can_write() && self.anon_ring_frames() > self.sizes.staging_frames() {
            if self.writes.first_over_budget() {
                self.tell(Event::OverBudget);
            }
            return self.write_and_wait()?.ok_or(Stop::Exhausted);
        }
        Err(Stop::Exhausted)
    }

    fn write_and_wait(&mut self) -> Result<Option<Step>, Stop> {
        let changed = !self.writes.is_busy() && self.start_write();
        if self.writes.is_busy() { Err(Stop::Disk) } else { Ok(changed.then_some(Step::Heavy)) }
    }

    /// One step towards the limits that the user has set, if any is passed. Says whether it took one.
    #[inline]
    pub(super) fn keep_limits(&mut self) -> Result<bool, Stop> {
        let mut acted = false;
        if self.settings.file_max.is_some() && self.blocks_are_over_limit() {
            acted = self.shed_blocks();
        }
        if self.ring.frame_count > self.ring_limit() {
            acted |= self.drop_packed_blocks()
                || self.ring_should_shrink() && self.shrink_ring()?.is_some();
        }
        if self.settings.anon_max.is_some() {
            // Two go for the one that is coming, so a lowered limit is reached.
            for _ in 0..2 {
                if self.resident.evictable() >= frames_in(self.settings.anon_max)
                    && self.may_evict()
                    && self.frames.free_count() > RESERVE_FRAMES
                {
                    self.evict_coldest();
                    acted = true;
                }
            }
        }
        Ok(acted)
    }

    #[inline]
    fn may_evict(&self) -> bool {
        self.has_working_room()
            && self.resident.evictable() > self.sizes.min_resident()
            && (self.ring.frame_count <= self.ring_limit()
                || self.anon_ring_frames() <= self.sizes.staging_frames())
    }

    /// The most frames that the user allows the ring.
    #[inline]
    pub(crate) fn ring_limit(&self) -> u32 {
        match self.settings.cache {
            CacheSize::Auto => frames_in(self.settings.cache_max),
            CacheSize::Fixed(bytes) => frames_in(Some(bytes)),
            CacheSize::Off => 0,
        }
    }

    /// How many more frames the ring could get.
    #[inline]
    pub(crate) fn ring_headroom(&self) -> u32 {
        let obtainable = self.resident.evictable().saturating_sub(self.sizes.min_resident())
            + self.resident.len(Shelf::Blocks)
            + self.frames.free_count().saturating_sub(self.sizes.segment_frames());
        obtainable.min(self.ring_limit().saturating_sub(self.ring.frame_count))
    }

    #[inline]
    fn ring_is_full(&self) -> bool {
        self.resident.evictable() <= self.sizes.min_resident()
            || self.ring.frame_count >= self.ring_limit()
    }

    /// Whether a smaller record is likely to spare the disk.
    #[inline]
    pub(super) fn ring_is_tight(&self) -> bool {
        self.ring.len(Queue::Leaving) > 0 || self.ring_headroom() < self.ring.frame_count / 2
    }

    /// Whether a page that has come from disk at this age deserves a place in the ring. If the
    /// ring has no room to spare, it must be used more often than what it would push out.
    pub(super) fn ring_welcomes(&self, age: u32) -> bool {
        let has_room = self.ring_headroom() > self.sizes.staging_frames() && self.bottom_pays();
        self.settings.cache != CacheSize::Off
            && (has_room || age < self.bottom_age(Queue::Main) / 4 * 3)
    }

    #[inline]
    pub(super) fn ring_should_shrink(&self) -> bool {
        let staging = self.sizes.staging_frames();
        let has_backlog = self.ring.len(Queue::Leaving) > staging && !self.power.is_asleep();
        self.anon_ring_frames() > staging
            && (self.ring_is_full() || has_backlog || !self.bottom_pays())
    }

    /// Condition 7 for the bottom frame. Only `vm.cache=auto` asks.
    #[inline]
    fn bottom_pays(&self) -> bool {
        self.settings.cache != CacheSize::Auto
            || self.ring.frame_count <= frames_in(Some(self.settings.cache_min))
            || self
                .ring
                .bottom(Queue::Main)
                .is_none_or(|bottom| self.sizing.pays(self.frames.slot(bottom).birth))
    }

    /// The ring frames that hold programs' evicted pages.
    #[inline]
    fn anon_ring_frames(&self) -> u32 {
        self.ring.len(Queue::Main) + self.ring.len(Queue::Leaving)
    }

    fn reprice(&mut self) {
        let live_bytes = self.ring.live_bytes() - self.ring.chain(Queue::Blocks).live_bytes;
        let record_bytes = live_bytes.checked_div(self.ring.records[0].into());
        self.sizing.reprice(&Market {
            goal: self.settings.goal,
            disk: &self.power,
            segment_bytes: self.sizes.segment_bytes,
            record_bytes: record_bytes.map_or(record::MAX_BYTES / 2, |mean| mean as u32),
            codec_ns: self.stats.compress_ns + self.stats.decompress_ns,
            decompressions: self.stats.decompressions,
        });
    }
}
