//! The one place that weighs the ways to get a free frame against each other.
//!
//! Each function looks at a [`Census`] and gives the [`Step`]s that are called for. The pager tries
//! them in order, and stops at the first that does something.

use super::Policy;
use super::quotas::frames_in;
use super::ring::{Alternative, Waste};
use super::sizing::FillTime;
use super::tuning::TUNING;
use crate::settings::Goal;

/// What RAM is used for at one moment. All counts are of frames, but those of leaves.
#[derive(Clone, Copy, Default)]
pub struct Census {
    pub free: u32,
    /// Programs' pages that could be evicted.
    pub replaceable: u32,
    /// File pages: clean, compressed in the ring, and waiting for write-back.
    pub plain_cache: u32,
    pub packed_cache: u32,
    pub dirty: u32,
    /// The whole ring, the part that holds programs' evicted pages, and the bottom of that part.
    pub ring: u32,
    pub program_ring: u32,
    pub outbound: u32,
    /// Records that were read ahead from swap and are not used yet.
    pub read_ahead: u32,
    /// When the oldest frame of the ring's main section was filled, and that of mapped files.
    pub bottom: Option<FillTime>,
    pub mapped_bottom: Option<FillTime>,
    pub waste: Waste,
    /// Leaves with no page in RAM that could be stored, and those with pages only in the ring.
    pub idle_leaves: u32,
    pub leaves_held_by_ring: u32,
    pub has_empty_leaf: bool,
}

impl Census {
    /// The frames of the file cache that can be dropped.
    #[inline]
    pub fn cache(&self) -> u32 {
        self.plain_cache + self.packed_cache
    }

    /// Whether a record may be added by a step that can lose frames.
    #[inline]
    pub fn has_working_room(&self) -> bool {
        has_working_room(self.free)
    }
}

#[inline]
pub fn has_working_room(free_frames: u32) -> bool {
    free_frames >= TUNING.working_frames
}

macro_rules! steps {
    ($($(#[$meaning:meta])* $step:ident,)*) => {
        /// A way towards a free frame. They are listed from the cheapest to the dearest.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Step {
            $($(#[$meaning])* $step,)*
        }

        impl Step {
            const ALL: &[Self] = &[$(Self::$step),*];
        }
    };
}

steps! {
    /// Free a leaf that has no pages.
    FreeEmptyLeaf,
    /// Compress the oldest idle leaf.
    StoreLeaf,
    /// Drop the oldest frame of what was read ahead.
    DropReadAhead,
    /// The same, if it has waited too long to be used.
    DropStaleReadAhead,
    CompressCache,
    DropCache,
    /// Drop the cache's oldest frame, if it is older than programs' pages.
    DropOldCache,
    /// Drop the oldest frame of what programs had mapped from files.
    DropMapped,
    /// Compress a file page that waits for write-back.
    EvictDirty,
    /// Squeeze dead records out of a stretch of the ring.
    Burp,
    /// Drop the ring's bottom frame, if swap or a file has all of it.
    DropBottom,
    /// Recompress the ring's oldest records, if that is cheaper than writing them.
    Densify,
    /// Write the ring's bottom to swap, if that is allowed.
    Write,
    /// Compress the coldest resident pages.
    Evict,
    /// Wait for any request that is out.
    AwaitDisk,
    /// Burp and recompress whatever the gain, and drop spare copies.
    Squeeze,
    /// Write the ring's bottom whatever the day's budget.
    WriteOverBudget,
}

impl Step {
    /// How long it takes, in evictions.
    #[inline]
    pub fn work(self) -> u32 {
        match self {
            Self::Burp | Self::Densify | Self::Write | Self::Squeeze | Self::WriteOverBudget => {
                TUNING.heavy_step
            }
            Self::Evict => TUNING.max_eviction_batch,
            _ => 1,
        }
    }
}

/// A set of steps. It yields the cheapest first.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Steps(u32);

impl Steps {
    pub const NONE: Self = Self(0);

    #[inline(always)]
    pub fn with(self, step: Step, is_wanted: bool) -> Self {
        Self(self.0 | u32::from(is_wanted) << step as u32)
    }

    pub fn may_write(mut self) -> bool {
        self.any(|step| step == Step::Write)
    }

    #[inline(always)]
    fn and(self, others: Self) -> Self {
        Self(self.0 | others.0)
    }
}

impl Iterator for Steps {
    type Item = Step;

    #[inline(always)]
    fn next(&mut self) -> Option<Step> {
        let step = *Step::ALL.get(self.0.trailing_zeros() as usize)?;
        self.0 &= self.0 - 1;
        Some(step)
    }
}

impl Policy {
    /// The free frames that only reclaim may use.
    #[inline]
    pub fn reserve(&self, can_write: bool) -> u32 {
        TUNING.reserve_frames
            + if can_write { 0 } else { TUNING.diskless_reserve.of(self.quotas.frames) }
    }

    /// Whether any limit that the user has set needs a closer look.
    #[inline]
    pub fn may_pass_a_limit(&self, ring_frames: u32) -> bool {
        self.settings.file_max.is_some()
            || self.settings.anon_max.is_some()
            || ring_frames > self.ring_limit()
    }

    /// What to do when a frame is needed.
    #[inline]
    pub fn steps(&self, census: &Census) -> Steps {
        let is_sparse =
            census.leaves_held_by_ring > TUNING.leaves_held_by_ring.of(self.quotas.frames);
        Steps::NONE
            .with(Step::FreeEmptyLeaf, census.has_empty_leaf)
            .with(Step::StoreLeaf, census.idle_leaves > self.quotas.idle_leaves)
            .with(Step::DropReadAhead, census.read_ahead > self.read_ahead_limit())
            .with(Step::DropStaleReadAhead, census.read_ahead > 0)
            .and(self.cache_steps(census))
            .with(Step::Burp, self.is_worth_burping(census.waste, Alternative::Eviction))
            .and(self.shrinking_steps(census))
            .with(Step::DropCache, is_sparse && census.packed_cache > 0)
            .with(Step::DropMapped, is_sparse && census.mapped_bottom.is_some())
            .with(Step::DropBottom, is_sparse)
            .with(Step::Write, is_sparse)
            .with(Step::Evict, self.may_evict(census))
    }

    /// What is done only because the alternative is to end a task.
    pub fn last_steps(&self, census: &Census) -> Steps {
        let last_leaves = self.quotas.idle_leaves.min(TUNING.last_idle_leaves);
        let holds_leaves = census.leaves_held_by_ring > TUNING.last_idle_leaves;
        Steps::NONE
            .with(Step::StoreLeaf, census.idle_leaves > last_leaves)
            .with(Step::DropReadAhead, census.read_ahead > 0)
            .with(Step::DropCache, true)
            .with(Step::DropMapped, true)
            .with(Step::EvictDirty, census.has_working_room())
            .with(Step::DropBottom, holds_leaves)
            .with(Step::AwaitDisk, true)
            .with(Step::Squeeze, true)
            .with(
                Step::WriteOverBudget,
                holds_leaves || census.program_ring > self.quotas.staging_frames,
            )
    }

    /// What to do about a ring that is larger than the user allows.
    pub fn ring_limit_steps(&self, census: &Census) -> Steps {
        self.shrinking_steps(census).with(Step::DropCache, census.packed_cache > 0)
    }

    /// What to do when the system is quiet.
    pub fn idle_steps(&self, census: &Census) -> Steps {
        // Compressing on the chance that it helps saves time later, but never energy.
        let may_gamble = self.settings.goal == Goal::Speed && census.has_working_room();
        let share = TUNING.idle_cache_share.of(self.quotas.frames);
        let cache_crowds =
            census.plain_cache > share && census.free < share && census.ring < self.ring_limit();
        Steps::NONE
            .with(Step::FreeEmptyLeaf, census.has_empty_leaf)
            .with(Step::CompressCache, may_gamble && cache_crowds)
            .with(Step::Burp, self.is_worth_burping(census.waste, Alternative::Idling))
    }

    /// Whether to recompress the ring's older records when the system is quiet.
    pub fn densifies_when_idle(&self, census: &Census) -> bool {
        self.settings.goal == Goal::Speed
            && census.has_working_room()
            && census.ring > TUNING.idle_dense_share.of(self.quotas.frames)
    }

    /// How many pages to evict at once: several, unless that might pass a limit.
    #[inline]
    pub fn eviction_batch(&self, census: &Census) -> u32 {
        let batch = self.quotas.eviction_batch;
        let has_room = census.replaceable > self.quotas.min_resident + batch
            && self.ring_limit().saturating_sub(census.ring) > batch;
        if has_room { batch } else { 1 }
    }

    /// Whether programs have as many pages as `vm.anon_max` allows, and one can go.
    pub fn is_at_anon_limit(&self, census: &Census) -> bool {
        census.replaceable >= frames_in(self.settings.anon_max)
            && self.may_evict(census)
            && census.free > TUNING.reserve_frames
    }

    /// Whether so much is free that a new page need not start as inactive.
    #[inline]
    pub fn ram_is_plentiful(&self, free_frames: u32) -> bool {
        free_frames > self.quotas.min_resident
    }

    /// Whether what was read ahead this long ago is unlikely to be used.
    pub fn read_ahead_is_stale(&self, age: u32) -> bool {
        age > TUNING.stale_read_ahead.of(self.quotas.frames)
    }

    /// The most frames of the ring that what was read ahead may take.
    #[inline]
    fn read_ahead_limit(&self) -> u32 {
        let most_ring = self.ring_limit().min(self.quotas.frames);
        TUNING.read_ahead_share.of(most_ring).max(self.quotas.staging_frames)
    }

    #[inline]
    fn shrinking_steps(&self, census: &Census) -> Steps {
        let should_shrink = self.ring_should_shrink(census);
        let steps =
            Steps::NONE.with(Step::DropMapped, self.mapped_should_go(census, should_shrink));
        if !should_shrink {
            return steps;
        }
        steps
            .with(Step::Burp, self.is_worth_burping(census.waste, Alternative::Disk))
            .with(Step::DropBottom, true)
            .with(Step::Densify, self.ring_is_full(census))
            .with(Step::Write, true)
    }

    #[inline]
    fn may_evict(&self, census: &Census) -> bool {
        census.has_working_room()
            && census.replaceable > self.quotas.min_resident
            && (census.ring <= self.ring_limit()
                || census.program_ring <= self.quotas.staging_frames)
    }
}

#[cfg(test)]
mod tests {
    use alloc::vec::Vec;

    use super::Step::*;
    use super::*;
    use crate::policy::quotas::FRAMES_PER_MIB;
    use crate::settings::Settings;

    /// Runs `test` on the policy of a full machine of each size.
    fn at_each_size(test: impl Fn(&mut Policy, u32, Census)) {
        for frames in [8, 32, 512].map(|mib| mib * FRAMES_PER_MIB) {
            let census = Census { free: 12, replaceable: frames / 2, ..Census::default() };
            test(&mut Policy::new(frames, Settings::default(), 0), frames, census);
        }
    }

    fn steps(policy: &Policy, census: Census) -> Vec<Step> {
        policy.steps(&census).collect()
    }

    #[test]
    fn the_ring_grows_until_programs_are_down_to_their_minimum() {
        at_each_size(|policy, frames, census| {
            let census = Census { ring: frames / 2, program_ring: frames / 2, ..census };
            assert_eq!(steps(policy, census), [Evict]);
            let full = Census { replaceable: frames / 16, ..census };
            assert_eq!(steps(policy, full), [DropBottom, Densify, Write]);
        });
    }

    #[test]
    fn the_cache_gives_way_at_once_until_it_has_needed_pages_twice() {
        at_each_size(|policy, frames, census| {
            let census = Census { packed_cache: frames / 4, ring: frames / 4, ..census };
            assert_eq!(steps(policy, census)[0], DropCache);
            (0..frames / 4).for_each(|_| policy.cache.note_refault());
            assert_eq!(steps(policy, census), [DropOldCache, Evict]);
        });
    }

    #[test]
    fn a_small_ring_is_written_if_it_holds_many_tables_in_ram() {
        at_each_size(|policy, frames, census| {
            let census = Census { ring: 10, program_ring: 10, ..census };
            assert_eq!(
                steps(policy, Census { leaves_held_by_ring: frames / 16, ..census }),
                [Evict]
            );
            let sparse = Census { leaves_held_by_ring: frames / 4, ..census };
            assert_eq!(steps(policy, sparse), [DropBottom, Write, Evict]);
        });
    }

    #[test]
    fn dirty_pages_fill_large_requests_and_are_written_in_two_seconds() {
        at_each_size(|policy, frames, census| {
            for free in [12, frames / 2] {
                let limit_bytes = policy.dirty_limit(&Census { free, ..census }) * 4096;
                assert!((4 * policy.quotas.read_bytes..20_000_000).contains(&limit_bytes));
            }
        });
    }
}
