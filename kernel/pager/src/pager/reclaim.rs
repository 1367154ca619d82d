//! Finding free frames: takes a census, asks `policy::reclaim` what to do, and does it.
//!
//! Freeing frames takes frames, since a record is written before its page or its old copy is
//! freed. Those come from a reserve that nothing else may use. Every step either frees something
//! or uses up something finite, so reclaim ends: with room, with a wait, or with exhaustion.

use super::Pager;
use crate::frames::{Entry, Section};
use crate::machine::Machine;
use crate::mmu::Format;
use crate::policy::cache::CacheAges;
use crate::policy::reclaim::{Census, Step, Steps};
use crate::policy::replacement::Lru;
use crate::policy::ring::Alternative;
use crate::policy::sizing::Measurements;
use crate::policy::tuning::TUNING;
use crate::stop::Stop;

impl<M: Machine, F: Format> Pager<M, F> {
    /// Makes sure that `frames` can be allocated, and does the upkeep that is due first.
    #[inline]
    pub(super) fn make_room(&mut self, frames: u32) -> Result<(), Stop> {
        self.store.review_cleaning();
        if self.store.cleaning_is_urgent() {
            self.clean()?;
        }
        if self.policy.may_pass_a_limit(self.store.ring_frames()) {
            self.keep_limits()?;
        }
        self.reclaim(frames)
    }

    /// Whether [`Self::make_room`] would have nothing to do.
    #[inline(always)]
    pub(super) fn has_room(&self, frames: u32) -> bool {
        self.ram.frames.free_count() >= self.spoken_for() + frames
            && !self.store.swap_is_short()
            && !self.policy.may_pass_a_limit(self.store.ring_frames())
    }

    /// Makes sure that `frames` can be allocated.
    #[inline]
    pub(super) fn reclaim(&mut self, frames: u32) -> Result<(), Stop> {
        let mut work = 0;
        while self.ram.frames.free_count() < self.spoken_for() + frames {
            if work >= TUNING.reclaim_slice {
                return Err(Stop::Busy);
            }
            work += self.reclaim_step()?.work();
        }
        Ok(())
    }

    /// Makes room for a page of the file cache that nobody waits for, if that needs no waiting.
    pub(super) fn make_room_in_cache(&mut self) -> bool {
        for _ in 0..TUNING.cache_limit_steps {
            if !self.shrink_cache_to_limit() {
                break;
            }
        }
        let mut tries = (0..TUNING.optional_slices)
            .map(|_| self.reclaim(Self::FAULT_FRAMES + Self::LEAF_FRAMES));
        let result = tries.find(|&result| result != Err(Stop::Busy));
        result == Some(Ok(())) && !self.policy.cache_is_at_limit(&self.census())
    }

    /// One step towards each limit that the user has set, if it is passed. Says whether it took any.
    pub(super) fn keep_limits(&mut self) -> Result<bool, Stop> {
        let mut acted = self.shrink_cache_to_limit();
        let census = self.census();
        if census.ring > self.policy.ring_limit() {
            acted |= self.take_first(self.policy.ring_limit_steps(&census), &census)?.is_some();
        }
        for _ in 0..TUNING.evictions_over_limit {
            let census = self.census();
            if self.policy.is_at_anon_limit(&census) {
                self.evict_coldest(&census);
                acted = true;
            }
        }
        Ok(acted)
    }

    #[inline]
    pub(super) fn census(&self) -> Census {
        let frames = &self.ram.frames;
        Census {
            free: frames.free_count(),
            replaceable: frames.replaceable(),
            plain_cache: frames.lru(Lru::Cache).len(),
            dirty: frames.lru(Lru::Dirty).len(),
            ..self.objects.census(frames, self.store.census(frames))
        }
    }

    /// Tries `steps` in order, and gives the first that did something.
    pub(super) fn take_first(
        &mut self,
        steps: Steps,
        census: &Census,
    ) -> Result<Option<Step>, Stop> {
        for step in steps {
            if self.take(step, census)? {
                return Ok(Some(step));
            }
        }
        Ok(None)
    }

    /// The free frames that are not to be had.
    #[inline]
    fn spoken_for(&self) -> u32 {
        self.policy.reserve(self.store.can_write()) + self.store.promised_frames()
    }

    fn reclaim_step(&mut self) -> Result<Step, Stop> {
        if self.policy.sizing.count_step() {
            self.reprice();
        }
        let census = self.census();
        match self.take_first(self.policy.steps(&census), &census)? {
            Some(step) => Ok(step),
            None => {
                self.take_first(self.policy.last_steps(&census), &census)?.ok_or(Stop::Exhausted)
            }
        }
    }

    /// Says whether the step did something.
    #[inline(always)]
    fn take(&mut self, step: Step, census: &Census) -> Result<bool, Stop> {
        Ok(match step {
            Step::FreeEmptyLeaf => self.free_empty_leaf(),
            Step::StoreLeaf => self.store_idle_leaf(census),
            Step::DropReadAhead => self.storage().drop_bottom_of(Section::ReadAhead),
            Step::DropStaleReadAhead => self.drop_stale_read_ahead(),
            Step::CompressCache => self.evict_oldest(Lru::Cache, census),
            Step::DropCache => self.drop_cache(),
            Step::DropOldCache => self.drop_old_cache(census),
            Step::DropMapped => self.storage().drop_bottom_of(Section::Mapped),
            Step::EvictDirty => self.evict_oldest(Lru::Dirty, census),
            Step::Burp => self.storage().burp(),
            Step::DropBottom => {
                let dropped = self.storage().drop_bottom();
                if dropped {
                    self.storage().write_ahead();
                }
                dropped
            }
            Step::Densify | Step::Write if !self.storage().may_write() => false,
            Step::Densify if self.store.is_writing() => false,
            Step::Densify => self.storage().densify(Alternative::Disk),
            Step::Write => self.write_and_wait()?,
            Step::Evict => {
                self.evict_batch(census);
                true
            }
            Step::AwaitDisk if self.store.is_busy() => return Err(Stop::Disk),
            Step::AwaitDisk => false,
            Step::Squeeze => self.recover_leaked_swap() || self.squeeze(),
            Step::WriteOverBudget if !self.store.can_write() => false,
            Step::WriteOverBudget => {
                self.storage().note_over_budget();
                self.write_and_wait()?
            }
        })
    }

    fn shrink_cache_to_limit(&mut self) -> bool {
        let census = self.census();
        if !self.policy.cache_is_at_limit(&census) {
            return false;
        }
        matches!(self.take_first(self.policy.cache_steps(&census), &census), Ok(Some(_)))
    }

    fn evict_oldest(&mut self, lru: Lru, census: &Census) -> bool {
        let Some(oldest) = self.ram.frames.lru(lru).oldest() else { return false };
        self.evict(oldest, census);
        true
    }

    fn drop_stale_read_ahead(&mut self) -> bool {
        let age = self.storage().bottom_age(Section::ReadAhead);
        self.policy.read_ahead_is_stale(age) && self.storage().drop_bottom_of(Section::ReadAhead)
    }

    /// Frees the oldest frame of the file cache. The compressed pages are the older ones.
    fn drop_cache(&mut self) -> bool {
        if self.storage().drop_bottom_of(Section::Cache) {
            return true;
        }
        let Some(oldest) = self.ram.frames.lru(Lru::Cache).oldest() else { return false };
        self.erase(Entry::home_of(&self.ram.frames, oldest));
        true
    }

    fn drop_old_cache(&mut self, census: &Census) -> bool {
        if self.policy.cache_competes(census) {
            self.watch_pages();
        }
        let lists = self.ram.frames.lists(&self.policy.clock);
        let ages = CacheAges {
            plain: self.ram.frames.oldest_age(&self.policy.clock, Lru::Cache),
            packed: self.storage().bottom_age(Section::Cache),
            program: lists.active_age.max(lists.inactive_age),
        };
        if !self.policy.cache_is_too_old(census, ages) {
            return false;
        }
        self.policy.cache.note_no_use();
        self.drop_cache()
    }

    #[cold]
    fn squeeze(&mut self) -> bool {
        self.storage().recall_outbound();
        if self.policy.is_worth_burping(self.store.waste(), Alternative::Kill) {
            let has_burped = self.storage().burp();
            if has_burped {
                return true;
            }
        }
        self.storage().densify(Alternative::Kill)
    }

    /// Says whether it got rid of dirty records without a write, by dropping spare copies.
    fn write_and_wait(&mut self) -> Result<bool, Stop> {
        if self.store.is_writing() {
            return Err(Stop::Disk);
        }
        let changed = self.storage().start_write();
        if self.store.is_writing() { Err(Stop::Disk) } else { Ok(changed) }
    }

    fn reprice(&mut self) {
        let policy = &mut self.policy;
        policy.sizing.reprice(&Measurements {
            goal: policy.settings.goal,
            clock: &policy.clock,
            disk: &policy.power,
            segment_bytes: policy.quotas.segment_bytes,
            record_bytes: self.store.mean_record_bytes(),
            dead_bytes: self.store.waste().dead_bytes,
            codec_ns: self.stats.compress_ns + self.stats.decompress_ns,
            decompressions: self.stats.decompressions,
        });
    }
}
