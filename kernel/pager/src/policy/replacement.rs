//! Which resident page is evicted next: LRU, with a bias for active pages so that loops and scans
//! do not flush them.
//!
//! ```text
//!   new page ──▶ Inactive ──▶ InactiveUnreferenced ──▶ evicted
//!                                │ used again
//!                Active ◀────────┴──┐ used again
//!                   └──▶ ActiveUnreferenced ──▶ evicted
//! ```
//!
//! The hardware sets no access flag. So reclaim clears the flag of the older pages of each class,
//! which makes them *unreferenced*, and the next use of one is a fault.
//!
//! Once RAM is short, a page starts as inactive. It becomes active if it is used again, or if it
//! refaults soon while the inactive lists are long. In a loop larger than RAM those lists shrink
//! until neither happens, so the active pages stay and only the rest take turns.
//!
//! The older of the two oldest pages goes, except that an active page may be older by the *bias*.
//! With no bias this is LRU. The bias rises with each hit that LRU would have missed, and falls
//! with each refault that LRU would have avoided, as its *refault distance*, the page's age, shows.

use super::limits::FRAME_BYTES;
use super::limits::frames_in;
use super::tuning::{Ratio, TUNING};
use super::{MemInfo, Policy};

/// The list that a resident page is on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lru {
    Inactive,
    InactiveUnreferenced,
    Active,
    ActiveUnreferenced,
    /// A job is compressing it. Its access flags are clear, so any use takes it off this list, and
    /// that cancels the eviction.
    Evicting,
    /// Never evicted.
    Locked,
    /// The file cache's clean pages. [`super::file_cache`] says which of them are active.
    FileInactive,
    FileActive,
    /// Pages of files that wait for write-back.
    FileDirty,
}

impl Lru {
    pub const ALL: [Self; 9] = [
        Self::Inactive,
        Self::InactiveUnreferenced,
        Self::Active,
        Self::ActiveUnreferenced,
        Self::Evicting,
        Self::Locked,
        Self::FileInactive,
        Self::FileActive,
        Self::FileDirty,
    ];

    /// Whether its pages have their access flag clear.
    #[inline]
    pub fn is_unreferenced(self) -> bool {
        matches!(self, Self::InactiveUnreferenced | Self::ActiveUnreferenced | Self::Evicting)
    }

    /// Whether it is one of the lists of programs' pages.
    #[inline]
    pub fn is_anon(self) -> bool {
        matches!(self, Self::Inactive | Self::Active) || self.is_unreferenced()
    }

    /// Whether it is one of the two lists of clean file pages.
    #[inline]
    pub fn is_file_cache(self) -> bool {
        matches!(self, Self::FileInactive | Self::FileActive)
    }
}

/// How a page starts its time in a frame.
#[derive(Clone, Copy)]
pub struct NewPage {
    pub lru: Lru,
    /// Its file has the same bytes.
    pub is_clean: bool,
    /// It is part of a stream or a scan. Unless it is used again, eviction drops it or sends it
    /// straight to swap, so that it pushes nothing out of the ring.
    pub is_use_once: bool,
}

/// The lengths and ages of the four lists of programs' pages.
#[derive(Clone, Copy, Default)]
pub struct LruStats {
    /// The pages on all four lists.
    pub anon: u32,
    /// The pages on the two inactive lists.
    pub inactive: u32,
    /// The active pages whose access flag is clear.
    pub active_unreferenced: u32,
    /// The age of the oldest unreferenced page of each class; 0 if there is none.
    pub inactive_age: u32,
    pub active_age: u32,
}

impl LruStats {
    pub fn oldest_age(self) -> u32 {
        self.active_age.max(self.inactive_age)
    }

    /// The greatest age at which plain LRU would still hold a page. It would have given the
    /// frames of the oldest active pages to the youngest evicted ones, until their ages met.
    #[inline]
    fn lru_reach(self) -> u32 {
        let spread = u64::from(self.active_age.saturating_sub(self.inactive_age));
        let active = u64::from(self.active_unreferenced);
        self.inactive_age.saturating_add((active * spread / (active + spread + 1)) as u32)
    }
}

pub(super) struct Replacement {
    /// An age, from 0 to `max_bias`.
    bias: u32,
    max_bias: u32,
    min_inactive: u32,
}

impl Replacement {
    pub fn new(frames: u32) -> Self {
        let min_inactive = TUNING.min_inactive.of(frames);
        Self { bias: frames, max_bias: TUNING.max_active_bias * frames, min_inactive }
    }

    /// Notes that an evicted page is needed again, and gives the list for it.
    #[inline]
    pub fn note_refault(&mut self, lists: LruStats, distance: u32) -> Lru {
        self.bias = match distance < lists.lru_reach() {
            true => self.bias.saturating_sub(TUNING.active_bias_step),
            // LRU would have missed too, so there is little to lose by trying the other way.
            false => (self.bias + 1).min(self.max_bias),
        };
        // A scan leaves the active lists empty, so refaults refill them while the inactive are
        // long.
        let inactive_is_long = lists.inactive > 2 * self.min_inactive(lists);
        if inactive_is_long && distance < self.bias { Lru::Active } else { Lru::Inactive }
    }

    /// Where the ring has most of RAM, the inactive lists still take only a quarter of the rest.
    #[inline]
    fn min_inactive(&self, lists: LruStats) -> u32 {
        self.min_inactive.min(lists.anon / 4).max(1)
    }
}

impl Policy {
    /// The shares of inactive and of active pages whose access flag is kept clear.
    #[inline]
    pub fn unreferenced_shares(&self, has_workers: bool, swap_live_bytes: u64) -> [Ratio; 2] {
        let swaps = swap_live_bytes > u64::from(self.limits.min_resident) * u64::from(FRAME_BYTES);
        match has_workers || !swaps && self.sizing.refaults_are_cheap() {
            true => [TUNING.few_unreferenced_inactive, TUNING.few_unreferenced_active],
            false => [TUNING.unreferenced_inactive, TUNING.unreferenced_active],
        }
    }

    /// The list for a page that a program uses for the first time. Until RAM is short, none has to
    /// earn its place.
    #[inline]
    pub fn initial_lru(&self, free_frames: u32) -> Lru {
        if free_frames > self.limits.min_resident { Lru::Active } else { Lru::Inactive }
    }

    /// Notes the use of an active page that had gone unreferenced for `age`.
    #[inline]
    pub fn note_active_hit(&mut self, lists: LruStats, age: u32) {
        let Replacement { bias, max_bias, .. } = &mut self.replacement;
        if age > lists.lru_reach() {
            *bias = (*bias + TUNING.active_bias_step).min(*max_bias);
        }
    }

    /// Whether the next page to be evicted is an inactive one.
    #[inline]
    pub fn evicts_inactive(&self, lists: LruStats) -> bool {
        lists.inactive >= self.replacement.min_inactive(lists)
            && lists.active_age <= lists.inactive_age.saturating_add(self.replacement.bias)
    }

    /// How many pages to evict at once: several unless that might pass a limit, and none if
    /// programs are down to their minimum or the ring is over its limit and could shrink.
    #[inline]
    pub fn eviction_batch(&self, memory: &MemInfo) -> u32 {
        let spare = memory.anon.saturating_sub(self.limits.min_resident);
        let room = self.ring_limit().checked_sub(memory.ring);
        match room {
            _ if spare == 0 => 0,
            None if self.ring_can_shrink(memory) => 0,
            Some(room) if room.min(spare) > self.limits.eviction_batch => {
                self.limits.eviction_batch
            }
            _ => 1,
        }
    }

    /// Whether programs have as many pages as `vm.anon_max` allows, and one can go.
    pub fn is_at_anon_limit(&self, memory: &MemInfo) -> bool {
        memory.anon >= frames_in(self.settings.anon_max)
            && self.eviction_batch(memory) > 0
            && memory.free > TUNING.reserve_frames
    }
}
