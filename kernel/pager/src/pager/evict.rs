//! Learning which pages are in use, and taking one out of its frame: Freedman's STORE PAGE.

use codec::{Effort, PAGE_BYTES};

use super::Pager;
use crate::address::Frame;
use crate::frames::{Entry, PageInfo, Section};
use crate::machine::Machine;
use crate::mmu::{Format, Mapping};
use crate::policy::age::Stamp;
use crate::policy::placing::Resident;
use crate::policy::reclaim::{Census, has_working_room};
use crate::policy::replacement::Lru;
use crate::policy::sizing::Arrival;
use crate::policy::tuning::{Ratio, TUNING};
use crate::store::location::{Fill, Location, State};
use crate::store::{Head, InRing};

impl<M: Machine, F: Format> Pager<M, F> {
    /// Evicts the page that replacement chooses.
    pub(super) fn evict_coldest(&mut self, census: &Census) {
        self.watch_pages();
        if let Some(frame) = self.victim() {
            self.evict(frame, census);
        }
    }

    /// The same for as many pages as one decision is good for.
    pub(super) fn evict_batch(&mut self, census: &Census) {
        for _ in 0..self.policy.eviction_batch(census) {
            if has_working_room(self.ram.frames.free_count()) {
                self.evict_coldest(census);
            }
        }
    }

    /// Clears some access flags, to learn which pages are still in use.
    pub(super) fn watch_pages(&mut self) {
        self.watch(Lru::Inactive, Lru::InactiveWatched, TUNING.watched_inactive);
        let share = self.policy.replacement.decide_share_to_watch();
        self.watch(Lru::Active, Lru::ActiveWatched, share);
    }

    /// Moves pages from one list to the other, until that has its `share` of both.
    #[inline(always)]
    fn watch(&mut self, from: Lru, to: Lru, share: Ratio) {
        for _ in 0..TUNING.watches_per_eviction {
            let (unwatched, watched) = (self.ram.frames.lru(from), self.ram.frames.lru(to));
            if watched.len() > share.of(unwatched.len() + watched.len()) {
                break;
            }
            let Some(frame) = unwatched.oldest() else { break };
            self.clear_access_flags(frame);
            self.relist(frame, to);
        }
    }

    pub(super) fn clear_access_flags(&mut self, frame: Frame) {
        let home = Entry::home_of(&self.ram.frames, frame);
        if let Some(old) = self.objects.mapping(&self.ram, home) {
            self.objects.set_access(&mut self.ram, home, old, Mapping { accessed: false, ..old });
        }
        self.for_borrowers(frame, |old| Some(Mapping { accessed: false, ..old }));
    }

    /// A page whose access flag was clear has been used.
    #[inline]
    pub(super) fn note_use(&mut self, frame: Frame) {
        let (frames, policy) = (&mut self.ram.frames, &mut self.policy);
        let PageInfo { lru, seen, mut second_chances, .. } = *frames.page(frame);
        if !lru.is_replaceable() {
            return;
        }
        if lru == Lru::ActiveWatched {
            let (lists, age) = (frames.lists(&policy.clock), policy.clock.since(seen));
            second_chances = policy.replacement.note_hit(lists, age, second_chances);
        }
        let info = frames.page_mut(frame);
        (info.is_use_once, info.second_chances) = (false, second_chances);
        self.relist(frame, Lru::Active);
        let arrival = self.ram.frames.page(frame).arrival;
        if self.policy.sizing.copy_has_cost_its_worth(arrival, PAGE_BYTES as u32) {
            self.review_copy(frame, arrival);
        }
    }

    /// Drops the copy of a page that has stayed in use for so long that it is better compressed again.
    fn review_copy(&mut self, frame: Frame, arrival: Arrival) {
        let home = Entry::home_of(&self.ram.frames, frame);
        let copy = InRing::of(&self.ram, home).map(|copy| copy.stored.size_bytes());
        if copy.is_some_and(|bytes| self.policy.sizing.copy_has_cost_its_worth(arrival, bytes)) {
            self.set_location(home, Location::Nowhere);
        }
    }

    #[inline]
    pub(super) fn relist(&mut self, frame: Frame, lru: Lru) {
        self.ram.frames.relist(frame, lru, self.policy.clock.now());
    }

    /// Frees the frame of a resident page. Its record may take frames from the reserve.
    pub(super) fn evict(&mut self, frame: Frame, census: &Census) {
        let home = Entry::home_of(&self.ram.frames, frame);
        self.for_borrowers(frame, |_| None);
        let mapping = self.objects.mapping(&self.ram, home).expect("a page is mapped at its home");
        self.objects.unmap(&mut self.ram, home, mapping);
        self.stats.evictions += 1;
        let info = *self.ram.frames.page(frame);
        let stamp = self.policy.clock.stamp(info.seen);
        let head = match info.lru {
            Lru::Cache => Head::Top(Section::Cache),
            _ if info.is_clean => Head::Top(Section::Mapped),
            _ if info.is_use_once && self.storage().may_write() => Head::Top(Section::Outbound),
            _ if self.policy.belongs_at_bottom(census, info.seen) => self.store.bottom_head(),
            _ => Head::Top(Section::Main),
        };
        match self.location(home) {
            _ if info.is_clean
                && !self.resident(frame).is_worth_compressing(self.policy.settings.cache) =>
            {
                self.set_location(home, Location::Nowhere);
            }
            Location::Stored(copy) => {
                self.stats.evictions_reused += 1;
                self.storage().reuse(home, copy.stamped(stamp), head);
            }
            _ => self.store_page(frame, home, (stamp, head), self.effort(census)),
        }
        self.ram.frames.free_page(frame);
    }

    #[inline]
    pub(super) fn effort(&self, census: &Census) -> Effort {
        if self.policy.ring_is_tight(census) { Effort::Tight } else { Effort::Fast }
    }

    /// The page in `frame`, as policy sees it.
    pub(super) fn resident(&self, frame: Frame) -> Resident {
        let info = self.ram.frames.page(frame);
        Resident {
            lru: info.lru,
            is_use_once: info.is_use_once,
            is_cacheable: self.is_cacheable(frame),
        }
    }

    /// Stores a page that has no copy.
    #[inline(always)]
    fn store_page(
        &mut self,
        frame: Frame,
        home: Entry,
        (stamp, head): (Stamp, Head),
        effort: Effort,
    ) {
        // A clean page gets a record even so: a fill value would say that it had been changed.
        let is_clean = self.ram.frames.page(frame).is_clean;
        if !is_clean
            && let Some(fill) = codec::same_filled(self.ram.machine.page(frame)).and_then(Fill::new)
        {
            return self.set_location(home, Location::Filled(fill));
        }
        let state = if is_clean { State::Disposable } else { State::Dirty };
        let (key, mut history) =
            (home.key(&self.ram.frames), self.ram.frames.leaf(home.words).history);
        let location =
            self.storage().pack(frame, (key, stamp), (head, state), effort, &mut history);
        self.ram.frames.leaf_mut(home.words).history = history;
        self.set_location(home, location);
    }

    #[inline(always)]
    fn victim(&mut self) -> Option<Frame> {
        let replacement = &self.policy.replacement;
        let by_recency = self.policy.spill.calls_for_lru();
        let evicts_inactive =
            replacement.evicts_inactive(self.ram.frames.lists(&self.policy.clock), by_recency);
        if !evicts_inactive && !by_recency && replacement.counts_uses() {
            self.grant_second_chances();
        }
        let order = [Lru::ActiveWatched, Lru::Active, Lru::InactiveWatched, Lru::Inactive];
        let lists = if evicts_inactive { &order[2..] } else { &order };
        lists.iter().find_map(|&lru| self.ram.frames.lru(lru).oldest())
    }

    fn grant_second_chances(&mut self) {
        for _ in 0..TUNING.second_chances_per_eviction {
            let Some(oldest) = self.ram.frames.lru(Lru::ActiveWatched).oldest() else { break };
            let info = self.ram.frames.page_mut(oldest);
            let Some(left) = info.second_chances.checked_sub(1) else { break };
            info.second_chances = left;
            self.relist(oldest, Lru::ActiveWatched);
        }
    }
}
