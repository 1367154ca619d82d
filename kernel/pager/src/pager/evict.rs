//! Learning which pages are in use, and taking one out of its frame: Freedman's STORE PAGE.

use super::Pager;
use crate::address::Frame;
use crate::frames::{Entry, Section};
use crate::machine::Machine;
use crate::mmu::{Format, Mapping};
use crate::policy::MemInfo;
use crate::policy::age::Stamp;
use crate::policy::replacement::{Lru, LruStats};
use crate::policy::stock::Reclaimer;
use crate::policy::tuning::{Ratio, TUNING};
use crate::settings::CacheSize;
use crate::store::location::{Fill, Location, State};
use crate::store::{AppendPoint, Compression, Job, Task};

impl<M: Machine, F: Format> Pager<M, F> {
    /// Evicts as many of programs' pages as policy allows at once, or for a worker one. Says
    /// whether it evicted any.
    pub(super) fn evict_batch(&mut self, memory: &MemInfo, by: Reclaimer) -> bool {
        let mut batch = self.policy.eviction_batch(memory);
        if by == Reclaimer::Worker && batch > 1 {
            self.workers.leave_evictions(core::mem::replace(&mut batch, 1) - 1);
        }
        (0..batch).take_while(|_| self.evict_coldest(memory, by)).count() > 0
    }

    /// Evicts the page that replacement chooses.
    #[inline]
    pub(super) fn evict_coldest(&mut self, memory: &MemInfo, by: Reclaimer) -> bool {
        self.age_lists(memory);
        let order =
            [Lru::ActiveUnreferenced, Lru::Active, Lru::InactiveUnreferenced, Lru::Inactive];
        let lists = if self.policy.evicts_inactive(self.lists()) { &order[2..] } else { &order };
        let lru = lists.iter().find(|&&lru| self.ram.frames.lru(lru).len() > 0);
        lru.is_some_and(|&lru| self.evict_oldest(lru, memory, by))
    }

    /// Evicts the oldest page of a list, if there is one and there is room for its record.
    pub(super) fn evict_oldest(&mut self, lru: Lru, memory: &MemInfo, by: Reclaimer) -> bool {
        let oldest = self.ram.frames.lru(lru).oldest();
        let Some(frame) = oldest.filter(|_| self.storage().has_working_room()) else {
            return false;
        };
        // The file cache has its own rule for pages that were used once.
        let keep_in_ring = lru.is_file_cache() || !self.ram.frames.page(frame).is_use_once();
        if by == Reclaimer::Worker && self.needs_compressing(frame, keep_in_ring) {
            self.begin_eviction(frame, keep_in_ring, memory);
        } else {
            self.evict(frame, keep_in_ring, memory, None);
        }
        true
    }

    /// Whether evicting a page would run a codec. A file's changed pages never wait for a job, since
    /// write-back must find them on their own list.
    fn needs_compressing(&self, frame: Frame, keep_in_ring: bool) -> bool {
        let (home, info) = (Entry::home_of(&self.ram.frames, frame), self.ram.frames.page(frame));
        self.location(home) == Location::Nowhere
            && self.policy.settings().cache != CacheSize::Off
            && info.lru() != Lru::FileDirty
            && (!info.is_clean() || keep_in_ring && self.is_clean_file_page(frame))
    }

    /// Hands a page to a job. It stays where it is until the job is back, but any use of it traps.
    fn begin_eviction(&mut self, frame: Frame, keep_in_ring: bool, memory: &MemInfo) {
        if !self.ram.frames.page(frame).lru().is_unreferenced() {
            self.clear_access_flags(frame);
        }
        let history = self.ram.frames.leaf(Entry::home_of(&self.ram.frames, frame).words).history;
        let (choice, effort) = (self.policy.settings().codec, self.policy.effort(memory));
        let task = Compression { frame, keep_in_ring, choice, effort, history };
        let job = self.storage().begin_compression(task);
        self.ram.frames.begin_eviction(frame, job);
    }

    /// Frees the frame of a resident page. Its record may take frames from the reserve. Without
    /// `keep_in_ring`, a clean page is dropped and any other is queued for swap. A `job` may have
    /// compressed it already.
    pub(super) fn evict(
        &mut self,
        frame: Frame,
        keep_in_ring: bool,
        memory: &MemInfo,
        job: Option<&Job>,
    ) {
        let (home, info) = (Entry::home_of(&self.ram.frames, frame), *self.ram.frames.page(frame));
        self.stats.evictions += 1;
        let at = if info.is_clean() {
            let may_compress = keep_in_ring && self.policy.settings().cache != CacheSize::Off;
            if !(may_compress && self.is_clean_file_page(frame)) {
                return self.zap(home);
            }
            AppendPoint::Top(Section::File)
        } else if !keep_in_ring && self.storage().may_write() {
            AppendPoint::Top(Section::SwapOut)
        } else if self.policy.belongs_at_bottom(memory, info.last_used()) {
            self.store.bottom_append_point()
        } else {
            AppendPoint::Top(Section::Main)
        };
        self.change_shared_mappings(frame, |_| None);
        let mapping = self.objects.mapping(&self.ram, home).expect("a page is mapped at its home");
        self.objects.unmap(&mut self.ram, home, mapping);
        let stamp = self.policy.clock().stamp(info.last_used());
        if let Location::Stored(copy) = self.location(home) {
            self.stats.evictions_reused += 1;
            self.policy.note_unwritten(&mut self.ram.frames.leaf_mut(home.words).writes);
            self.storage().reuse(home, copy.stamped(stamp), at);
        } else {
            self.store_page(frame, home, (stamp, at), memory, job);
        }
        self.ram.frames.free_page(frame);
    }

    /// Stores a page that has no copy.
    #[inline(always)]
    fn store_page(
        &mut self,
        frame: Frame,
        home: Entry,
        (stamp, at): (Stamp, AppendPoint),
        memory: &MemInfo,
        job: Option<&Job>,
    ) {
        // A clean page cannot become a fill value, since that would say that it had been changed.
        let is_clean = self.ram.frames.page(frame).is_clean();
        if !is_clean
            && let Some(fill) = codec::same_filled(self.ram.machine.page(frame)).and_then(Fill::new)
        {
            return self.set_location(home, Location::Filled(fill));
        }
        let state = if is_clean { State::FileBacked } else { State::Dirty };
        let name = (home.key(&self.ram.frames), stamp);
        let mut history = self.ram.frames.leaf(home.words).history;
        let location = if let Some(job) = job
            && let Task::Compress(task) = job.task()
            && let Some(location) = self.storage().pack_from(job, name, (at, state))
        {
            history = task.history;
            location
        } else {
            // A job lacks one codec, so a page that it could not shrink has another try here.
            let effort = self.policy.effort(memory);
            self.storage().pack(frame, name, (at, state), effort, &mut history)
        };
        self.ram.frames.leaf_mut(home.words).history = history;
        self.set_location(home, location);
    }

    /// Clears the access flags of a few more of the older pages, to learn which are still in use.
    pub(super) fn age_lists(&mut self, memory: &MemInfo) {
        let [inactive, active] =
            self.policy.unreferenced_shares(memory.has_workers, self.store.swap_live_bytes());
        self.age_list(Lru::Inactive, Lru::InactiveUnreferenced, inactive);
        self.age_list(Lru::Active, Lru::ActiveUnreferenced, active);
    }

    /// Moves pages from one list to the other, until that has its `share` of both.
    #[inline(always)]
    fn age_list(&mut self, from: Lru, to: Lru, share: Ratio) {
        for _ in 0..TUNING.aged_per_eviction {
            let (referenced, unreferenced) = (self.ram.frames.lru(from), self.ram.frames.lru(to));
            if unreferenced.len() > share.of(referenced.len() + unreferenced.len()) {
                break;
            }
            let Some(frame) = referenced.oldest() else { break };
            self.clear_access_flags(frame);
            self.move_to(frame, to);
        }
    }

    pub(super) fn clear_access_flags(&mut self, frame: Frame) {
        let home = Entry::home_of(&self.ram.frames, frame);
        if let Some(old) = self.objects.mapping(&self.ram, home) {
            self.objects.set_access(&mut self.ram, home, old, Mapping { accessed: false, ..old });
        }
        self.change_shared_mappings(frame, |old| Some(Mapping { accessed: false, ..old }));
    }

    /// A page whose access flag was clear has been used, so it becomes active.
    #[inline]
    pub(super) fn mark_accessed(&mut self, frame: Frame) {
        let info = *self.ram.frames.page(frame);
        if info.lru() == Lru::ActiveUnreferenced {
            self.policy.note_active_hit(self.lists(), self.policy.clock().since(info.last_used()));
        }
        if info.lru().is_anon() {
            self.ram.frames.clear_use_once(frame);
            self.move_to(frame, Lru::Active);
        }
    }

    /// Makes a page the newest on `lru`.
    #[inline]
    pub(super) fn move_to(&mut self, frame: Frame, lru: Lru) {
        self.ram.frames.move_to(frame, lru, self.policy.clock().now());
    }

    #[inline]
    pub(super) fn lists(&self) -> LruStats {
        self.ram.frames.lists(self.policy.clock())
    }
}
