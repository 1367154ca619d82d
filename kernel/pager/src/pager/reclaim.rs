//! Finding free frames.
//!
//! One step of reclaim tries the sources below in order, from the cheapest to the dearest, and ends
//! with the first that does something. Each asks `policy` whether it has anything to give.
//!
//! Freeing frames takes frames, since a record is written before its page or its old copy is
//! freed. Those come from a reserve that nothing else may use. Every step either frees something
//! or uses up something finite, so reclaim ends: with room, with a wait, or with exhaustion.

use super::Pager;
use crate::frames::{Entry, Section};
use crate::machine::Machine;
use crate::mmu::Format;
use crate::policy::MemInfo;
use crate::policy::file_cache::Verdict;
use crate::policy::replacement::Lru;
use crate::policy::ring::Alternative;
use crate::policy::stock::Reclaimer::{self, Caller, Worker};
use crate::policy::tuning::TUNING;
use crate::stop::Stop;

impl<M: Machine, F: Format> Pager<M, F> {
    /// Makes sure that `frames` can be allocated. It first cleans swap if that is urgent, and takes
    /// a step towards any limit that is passed.
    #[inline]
    pub(super) fn make_room(&mut self, frames: u32) -> Result<(), Stop> {
        self.store.review_cleaning();
        if self.store.cleaning_is_urgent() {
            self.clean()?;
        }
        if self.may_pass_a_limit() {
            self.enforce_limits()?;
        }
        self.reclaim(frames)
    }

    /// Whether [`Self::make_room`] would have nothing to do.
    #[inline(always)]
    pub(super) fn has_room(&self, frames: u32) -> bool {
        self.ram.frames.free_count() >= self.reserve() + frames
            && !self.store.swap_needs_cleaning()
            && !self.may_pass_a_limit()
    }

    /// Makes room for a page of the file cache that nobody waits for, if that needs no waiting.
    pub(super) fn make_room_in_cache(&mut self) -> bool {
        (0..TUNING.reclaim_steps_per_call).any(|_| !self.enforce_file_limit())
            && self.reclaim(Self::FAULT_FRAMES + Self::LEAF_FRAMES).is_ok()
            && !self.policy.is_at_file_limit(&self.meminfo())
    }

    /// Makes sure that `frames` can be allocated.
    #[inline]
    pub(super) fn reclaim(&mut self, frames: u32) -> Result<(), Stop> {
        let mut steps = 0;
        while self.ram.frames.free_count() < self.reserve() + frames {
            if steps == TUNING.reclaim_steps_per_call {
                return Err(Stop::Busy);
            }
            steps += 1;
            self.workers.reconsider();
            self.reclaim_step(Caller)?;
        }
        Ok(())
    }

    pub(super) fn reclaim_step(&mut self, by: Reclaimer) -> Result<(), Stop> {
        self.policy.note_reclaim_step(|| self.store.mean_record_bytes());
        let memory = &self.meminfo();
        let has_acted = self.shrink_page_tables(memory, self.policy.limits().idle_leaves)
            || self.shrink_file_cache(memory, by)
            || self.shrink_read_ahead(memory)
            || self.storage().compact(memory, Alternative::Evict, by)
            || self.shrink_ring(memory, by)?
            || self.evict_batch(memory, by)
            || by == Caller && self.last_resort(memory)?;
        if has_acted { Ok(()) } else { Err(Stop::Exhausted) }
    }

    /// Frees an empty leaf, or stores an idle one if there are more than `kept`.
    #[inline]
    fn shrink_page_tables(&mut self, memory: &MemInfo, kept: u32) -> bool {
        self.free_empty_leaf() || self.objects.spare_leaves() > kept && self.store_idle_leaf(memory)
    }

    #[inline]
    fn shrink_read_ahead(&mut self, memory: &MemInfo) -> bool {
        let bottom = self.store.bottom_fill_time(&self.ram.frames, Section::ReadAhead);
        bottom.is_some()
            && self.policy.should_drop_read_ahead(memory, self.policy.age_of(bottom))
            && self.storage().drop_bottom_of(Section::ReadAhead)
    }

    #[inline]
    fn shrink_file_cache(&mut self, memory: &MemInfo, by: Reclaimer) -> bool {
        // Each reader needs room for two windows: the one that it is in, and the next.
        if self.policy.exceeds_min_file_cache(memory.file_inactive / 2)
            || self.is_stale(Lru::FileInactive)
        {
            let is_compressed = !self.policy.programs_have_spare(memory)
                && self.evict_oldest(Lru::FileInactive, memory, by);
            return is_compressed || self.drop_oldest(Lru::FileInactive);
        }
        if let Some(filled) = self.store.bottom_fill_time(&self.ram.frames, Section::File)
            && self.policy.should_drop_file_frame(memory, self.lists(), filled)
        {
            return self.storage().drop_bottom_of(Section::File);
        }
        if self.policy.exceeds_min_file_cache(memory.file_active) || self.is_stale(Lru::FileActive)
        {
            // Programs' ages are known only while their access flags are being cleared.
            self.age_lists(memory);
            let age = self.ram.frames.oldest_age(self.policy.clock(), Lru::FileActive);
            match self.policy.file_page_verdict(memory, self.lists(), age) {
                Verdict::Keep => {}
                Verdict::Compress if self.evict_oldest(Lru::FileActive, memory, by) => return true,
                Verdict::Compress | Verdict::Drop => return self.drop_oldest(Lru::FileActive),
            }
        }
        self.policy.write_back_is_stuck(memory) && self.evict_oldest(Lru::FileDirty, memory, Caller)
    }

    #[inline]
    fn shrink_ring(&mut self, memory: &MemInfo, by: Reclaimer) -> Result<bool, Stop> {
        let most_pinned = TUNING.max_leaves_pinned_by_ring.of(self.policy.limits().frames);
        let pins_leaves = self.objects.leaves_pinned_by_ring() > most_pinned;
        if !pins_leaves && !self.policy.ring_should_shrink(memory) {
            return Ok(false);
        }
        Ok(pins_leaves && self.storage().drop_bottom_of(Section::File)
            || self.storage().compact(memory, Alternative::Write, by)
            || self.drop_ring_bottom()
            || self.storage().may_write() && self.write_and_wait(by)?)
    }

    /// What is done only because the alternative is to end a task.
    #[cold]
    fn last_resort(&mut self, memory: &MemInfo) -> Result<bool, Stop> {
        let kept_leaves = self.policy.limits().idle_leaves.min(TUNING.last_idle_leaves);
        let pins_leaves = self.objects.leaves_pinned_by_ring() > TUNING.last_idle_leaves;
        if self.shrink_page_tables(memory, kept_leaves)
            || self.evict_oldest(Lru::Evicting, memory, Caller)
            || self.drop_from_file_cache(memory)
            || self.storage().drop_bottom_of(Section::ReadAhead)
            || self.evict_oldest(Lru::FileDirty, memory, Caller)
            || pins_leaves && self.drop_ring_bottom()
        {
            return Ok(true);
        }
        if self.store.is_busy() {
            return Err(Stop::Disk);
        }
        self.storage().requeue_swap_out();
        let memory = &self.meminfo();
        if self.recover_leaked_swap()
            || self.storage().compact(memory, Alternative::Kill, Caller)
            || self.storage().recompress_frame()
        {
            // Any of these can take as long as a whole slice.
            return Err(Stop::Busy);
        }
        if !(self.store.can_write() && (pins_leaves || self.policy.ring_can_shrink(memory))) {
            return Ok(false);
        }
        self.storage().note_over_budget();
        self.write_and_wait(Caller)
    }

    /// Takes one step towards each of the user's limits that is passed. Says whether it took any.
    pub(super) fn enforce_limits(&mut self) -> Result<bool, Stop> {
        let mut has_acted = self.enforce_file_limit();
        let memory = &self.meminfo();
        if memory.ring > self.policy.ring_limit() {
            has_acted |= self.shrink_read_ahead(memory)
                || self.storage().drop_bottom_of(Section::File)
                || self.shrink_ring(memory, Caller)?;
        }
        // Two pages go for each that comes in, or a limit that was lowered would never be reached.
        for _ in 0..2 {
            let memory = &self.meminfo();
            has_acted |= self.policy.is_at_anon_limit(memory) && self.evict_coldest(memory, Caller);
        }
        Ok(has_acted)
    }

    fn enforce_file_limit(&mut self) -> bool {
        let memory = &self.meminfo();
        self.policy.is_at_file_limit(memory)
            && (self.policy.exceeds_min_file_cache(memory.file_active)
                && !self.policy.exceeds_min_file_cache(memory.file_inactive)
                && self.evict_oldest(Lru::FileActive, memory, Caller)
                || self.drop_from_file_cache(memory)
                || self.policy.write_back_is_stuck(memory)
                    && self.evict_oldest(Lru::FileDirty, memory, Caller))
    }

    #[inline]
    fn may_pass_a_limit(&self) -> bool {
        let settings = self.policy.settings();
        settings.file_max.is_some()
            || settings.anon_max.is_some()
            || self.store.ring_frames() > self.policy.ring_limit()
    }

    #[inline]
    pub(super) fn meminfo(&self) -> MemInfo {
        let frames = &self.ram.frames;
        MemInfo {
            has_workers: self.store.job_count() > 0,
            free: frames.free_count(),
            anon: frames.anon(),
            file_inactive: frames.lru(Lru::FileInactive).len(),
            file_active: frames.lru(Lru::FileActive).len(),
            file_dirty: frames.lru(Lru::FileDirty).len(),
            ..self.store.meminfo(frames)
        }
    }

    /// The free frames that are kept for reclaim itself, and for a read that is under way.
    #[inline]
    pub(super) fn reserve(&self) -> u32 {
        let diskless = TUNING.diskless_reserve.of(self.policy.limits().frames);
        TUNING.reserve_frames
            + self.store.reserved_frames()
            + if self.store.can_write() { 0 } else { diskless }
    }

    /// Frees a frame of the file cache whatever its age. What was just read ahead goes last.
    fn drop_from_file_cache(&mut self, memory: &MemInfo) -> bool {
        self.policy.exceeds_min_file_cache(memory.file_inactive)
            && self.drop_oldest(Lru::FileInactive)
            || self.storage().drop_bottom_of(Section::File)
            || self.drop_oldest(Lru::FileActive)
            || self.drop_oldest(Lru::FileInactive)
    }

    #[inline]
    fn is_stale(&self, lru: Lru) -> bool {
        self.policy.is_stale(self.ram.frames.oldest_age(self.policy.clock(), lru))
    }

    fn drop_oldest(&mut self, lru: Lru) -> bool {
        let Some(oldest) = self.ram.frames.lru(lru).oldest() else { return false };
        self.zap(Entry::home_of(&self.ram.frames, oldest));
        true
    }

    fn drop_ring_bottom(&mut self) -> bool {
        let has_dropped = self.storage().drop_bottom();
        if has_dropped {
            self.storage().write_ahead();
        }
        has_dropped
    }

    /// Stops for the write. Without one, it says whether dirty copies could be dropped instead.
    fn write_and_wait(&mut self, by: Reclaimer) -> Result<bool, Stop> {
        // The disk is woken only for a frame that somebody needs.
        if by == Worker && self.policy.disk().is_asleep() {
            return Err(Stop::Disk);
        }
        let has_acted = !self.store.is_writing() && self.storage().start_write();
        if self.store.is_writing() { Err(Stop::Disk) } else { Ok(has_acted) }
    }
}
