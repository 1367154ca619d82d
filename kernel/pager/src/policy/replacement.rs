//! Which resident page goes next: LRU from access-flag faults, with a head start for pages that
//! have been used more than once, so that loops and scans do not flush them.
//!
//! ```text
//!   new page ──▶ Inactive ──▶ InactiveWatched ──▶ evicted
//!                                │ used again
//!   came back soon ──▶ Active ◀──┴──┐ used again
//!                        └──▶ ActiveWatched ──▶ evicted
//! ```
//!
//! A *watched* page has its access flag clear, so its next use is a fault. A page is *active* once
//! it has been used twice, or if its *refault distance*, its age when it was needed again, is less
//! than the age of the oldest active page. In a loop larger than RAM none is, so the active part
//! stays and only the rest takes turns.
//!
//! The older of the two oldest pages goes, except that an active page may be older by the *bonus*.
//! With no bonus this is LRU. The bonus rises with each hit that LRU would have missed, and falls
//! with each fault that LRU would have avoided.

use super::tuning::{Ratio, TUNING};

/// The list that a resident page is on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lru {
    Inactive,
    InactiveWatched,
    Active,
    ActiveWatched,
    /// Never evicted.
    Locked,
    /// Clean pages of files that no program works in, in order of use.
    Cache,
    /// Pages of files that wait for write-back.
    Dirty,
}

impl Lru {
    pub const ALL: [Self; 7] = [
        Self::Inactive,
        Self::InactiveWatched,
        Self::Active,
        Self::ActiveWatched,
        Self::Locked,
        Self::Cache,
        Self::Dirty,
    ];

    /// Whether its pages have their access flag clear.
    #[inline]
    pub fn is_watched(self) -> bool {
        matches!(self, Self::InactiveWatched | Self::ActiveWatched)
    }

    /// Whether it is one of the four that replacement chooses from.
    #[inline]
    pub fn is_replaceable(self) -> bool {
        !matches!(self, Self::Locked | Self::Cache | Self::Dirty)
    }
}

/// What replacement needs to know of the lists.
#[derive(Clone, Copy, Default)]
pub struct Lists {
    /// The pages on both inactive lists.
    pub inactive: u32,
    pub active_watched: u32,
    /// The pages on all four.
    pub resident: u32,
    /// The age of the oldest watched page of each class; 0 if there is none.
    pub inactive_age: u32,
    pub active_age: u32,
}

impl Lists {
    /// The greatest age at which plain LRU would still hold a page. It would have given the
    /// frames of the oldest active pages to the youngest evicted ones, until their ages met.
    #[inline]
    fn lru_reach(self) -> u32 {
        let spread = u64::from(self.active_age.saturating_sub(self.inactive_age));
        let watched = u64::from(self.active_watched);
        self.inactive_age.saturating_add((watched * spread / (watched + spread + 1)) as u32)
    }
}

pub struct Replacement {
    /// An age, from 0 to `max_bonus`.
    bonus: u32,
    max_bonus: u32,
    min_inactive: u32,
    /// Hits on active pages, less what evictions have allowed for. Each was a trap.
    excess_hits: u32,
}

impl Replacement {
    pub fn new(frames: u32) -> Self {
        let min_inactive = TUNING.min_inactive.of(frames);
        Self { bonus: frames, max_bonus: TUNING.max_bonus * frames, min_inactive, excess_hits: 0 }
    }

    /// Notes that an evicted page is needed again, and gives the list for it.
    #[inline]
    pub fn note_refault(&mut self, lists: Lists, distance: u32) -> Lru {
        let beats_oldest = distance < TUNING.clearly_younger.of(lists.active_age);
        let fills_a_vacancy = distance < self.bonus
            && lists.inactive > TUNING.spare_inactive * self.min_inactive(lists);
        self.bonus = match distance < lists.lru_reach() {
            true => self.bonus.saturating_sub(TUNING.bonus_step),
            // LRU would have missed too, so there is little to lose by trying the other way.
            false => (self.bonus + 1).min(self.max_bonus),
        };
        if beats_oldest || fills_a_vacancy { Lru::Active } else { Lru::Inactive }
    }

    /// Notes the use of a watched, active page that had this age and these second chances, and
    /// gives the second chances that it has now.
    #[inline]
    pub fn note_hit(&mut self, lists: Lists, age: u32, second_chances: u8) -> u8 {
        self.excess_hits = (self.excess_hits + TUNING.evictions_per_hit).min(2 * self.min_inactive);
        let earned = u8::from(self.counts_uses());
        if age > lists.lru_reach() {
            self.bonus = (self.bonus + TUNING.bonus_step).min(self.max_bonus);
        }
        (second_chances + earned).min(TUNING.max_second_chances)
    }

    /// Counts an eviction, and says what share of the active pages to watch. Watching is free
    /// until a page is used, so it is cut back only while many are.
    #[inline]
    pub fn decide_share_to_watch(&mut self) -> Ratio {
        self.excess_hits = self.excess_hits.saturating_sub(1);
        if self.excess_hits < self.min_inactive {
            TUNING.watched_active
        } else {
            TUNING.watched_busy
        }
    }

    /// Whether the next victim is an inactive page. Going `by_recency`, there is no bonus.
    #[inline]
    pub fn evicts_inactive(&self, lists: Lists, by_recency: bool) -> bool {
        let bonus = if by_recency { 0 } else { self.bonus };
        lists.inactive >= self.min_inactive(lists)
            && lists.active_age <= lists.inactive_age.saturating_add(bonus)
    }

    #[inline]
    fn min_inactive(&self, lists: Lists) -> u32 {
        self.min_inactive.min(TUNING.min_inactive_of_resident.of(lists.resident)).max(1)
    }

    /// Whether second chances are earned and honoured.
    #[inline]
    pub fn counts_uses(&self) -> bool {
        self.bonus >= TUNING.frequency_from.of(self.max_bonus)
    }
}
