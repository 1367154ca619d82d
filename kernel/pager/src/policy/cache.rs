//! How much RAM the file cache gets, and how much of it may be dirty.
//!
//! A file that is read once has no claim on RAM that programs want. So the cache has a *share*,
//! which it earns by needing pages a second time. Above its share it gives way at once, and
//! programs are not even watched. Within it, the two compete by age.

use super::Policy;
use super::quotas::{FRAME_BYTES, frames_in};
use super::reclaim::{Census, Step, Steps};
use super::tuning::TUNING;

/// The frames that the cache has shown a use for.
pub struct CacheShare {
    frames: u32,
    max_frames: u32,
}

impl CacheShare {
    pub fn new(max_frames: u32) -> Self {
        Self { frames: 0, max_frames }
    }

    /// A page had to be read or decompressed that had been in the cache before.
    pub fn note_refault(&mut self) {
        self.frames = (self.frames + 1).min(self.max_frames);
    }

    /// A page has come that was never here before, or a frame has gone that was too old.
    pub fn note_no_use(&mut self) {
        self.frames = self.frames.saturating_sub(1);
    }
}

/// How long the oldest pages have gone unused; 0 where there are none.
#[derive(Clone, Copy)]
pub struct CacheAges {
    pub plain: u32,
    pub packed: u32,
    /// Of programs' resident pages.
    pub program: u32,
}

impl Policy {
    /// Whether one more page would pass `vm.file_max`.
    #[inline]
    pub fn cache_is_at_limit(&self, census: &Census) -> bool {
        census.cache() + census.dirty >= frames_in(self.settings.file_max)
    }

    /// The ways in which the cache should give up a frame.
    #[inline]
    pub fn cache_steps(&self, census: &Census) -> Steps {
        if census.cache() + census.dirty == 0 {
            return Steps::NONE;
        }
        let too_many_plain = census.plain_cache > self.quotas.plain_cache;
        let can_pack = census.ring < self.ring_limit() && census.has_working_room();
        // Beyond its share the cache is compressed only if programs have little to do with the shortage.
        let may_stay = census.cache() <= self.cache.frames
            || census.cache() > census.replaceable + census.program_ring;
        let must_give_way = self.cache_is_at_limit(census)
            || census.cache() > self.quotas.plain_cache.max(self.cache.frames)
            || too_many_plain && census.packed_cache > 0;
        let is_stuck = census.dirty > TUNING.stuck_dirty * self.dirty_limit(census);
        Steps::NONE
            .with(Step::CompressCache, too_many_plain && can_pack && may_stay)
            .with(Step::DropCache, must_give_way)
            .with(Step::DropOldCache, census.cache() > 0)
            .with(Step::EvictDirty, is_stuck && census.has_working_room())
    }

    /// Whether the cache is more than the few pages that it always keeps, so that only programs'
    /// ages can tell whether it should shrink.
    pub fn cache_competes(&self, census: &Census) -> bool {
        census.cache() > self.quotas.plain_cache
    }

    /// Whether the cache's oldest frame has lost its claim.
    pub fn cache_is_too_old(&self, census: &Census, ages: CacheAges) -> bool {
        let age = if census.packed_cache > 0 { ages.packed } else { ages.plain };
        if !self.cache_competes(census) {
            return age > self.quotas.frames;
        }
        age.saturating_mul(TUNING.cache_age_bias) >= ages.program.max(self.bottom_age(census))
    }

    /// The dirty file pages at which whoever adds to them should write some back.
    pub fn dirty_limit(&self, census: &Census) -> u32 {
        let spare =
            (census.free + census.cache() + census.dirty).min(frames_in(self.settings.file_max));
        let least = self.quotas.least_dirty.min(frames_in(self.settings.file_max).max(1));
        TUNING.dirty_share.of(spare).max(least).min(TUNING.max_dirty_bytes / FRAME_BYTES)
    }
}
