//! Resident pages: what is known about each, and the LRU lists that they are on.
//!
//! Only this file changes a page's state. `policy::replacement` explains the lists.

use super::{Entry, Frames, List, Role};
use crate::address::Frame;
use crate::policy::age::{Clock, Tick};
use crate::policy::replacement::{Lru, LruStats, NewPage};

/// One of the few jobs that can be out at once.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct JobId(u8);

impl JobId {
    pub const COUNT: usize = 4;

    pub fn new(index: u8) -> Option<Self> {
        (usize::from(index) < Self::COUNT).then_some(Self(index))
    }

    #[inline(always)]
    pub fn index(self) -> usize {
        usize::from(self.0) % Self::COUNT
    }
}

/// The frame table's row for a resident page.
#[derive(Clone, Copy)]
pub struct PageInfo {
    /// Its *home*: the one entry that owns it.
    pub(super) leaf: Frame,
    pub(super) index: u16,
    shared_mappings: u32,
    last_used: Tick,
    lru: Lru,
    is_clean: bool,
    is_use_once: bool,
    /// It is clean, and the instruction cache has seen it as it is.
    is_synced: bool,
    /// Its first use is the time to read on in its file.
    is_marker: bool,
    /// The job that has a copy of it, while it is on [`Lru::Evicting`].
    job: JobId,
}

impl PageInfo {
    #[inline]
    pub fn has_home(&self, entry: Entry) -> bool {
        (self.leaf, self.index) == (entry.words, entry.index() as u16)
    }

    /// How many entries map it besides its home.
    #[inline]
    pub fn shared_mappings(&self) -> u32 {
        self.shared_mappings
    }

    /// The last time at which it may have been used.
    #[inline]
    pub fn last_used(&self) -> Tick {
        self.last_used
    }

    #[inline]
    pub fn lru(&self) -> Lru {
        self.lru
    }

    /// Whether its file has the same bytes, so that swap never needs it.
    #[inline]
    pub fn is_clean(&self) -> bool {
        self.is_clean
    }

    /// See [`NewPage::is_use_once`]. It is set only then, and cleared only by
    /// [`Frames::clear_use_once`].
    #[inline]
    pub fn is_use_once(&self) -> bool {
        self.is_use_once
    }
}

impl Frames {
    #[inline(always)]
    pub fn lru(&self, lru: Lru) -> &List {
        &self.lru[lru as usize]
    }

    /// How many pages are on programs' four lists. Those that are being evicted no longer count.
    #[inline(always)]
    pub fn anon(&self) -> u32 {
        self.inactive() + self.lru(Lru::Active).len() + self.lru(Lru::ActiveUnreferenced).len()
    }

    #[inline]
    pub fn lists(&self, clock: &Clock) -> LruStats {
        LruStats {
            inactive: self.inactive(),
            anon: self.anon(),
            active_unreferenced: self.lru(Lru::ActiveUnreferenced).len(),
            inactive_age: self.oldest_age(clock, Lru::InactiveUnreferenced),
            active_age: self.oldest_age(clock, Lru::ActiveUnreferenced),
        }
    }

    /// The age of the oldest page on a list; 0 if it is empty.
    #[inline(always)]
    pub fn oldest_age(&self, clock: &Clock, lru: Lru) -> u32 {
        self.lru(lru).oldest().map_or(0, |oldest| clock.since(self.page(oldest).last_used))
    }

    /// Takes a frame for the page of `home`. The caller has made room for it.
    #[inline]
    pub fn add_page(&mut self, home: Entry, page: NewPage, now: Tick) -> Frame {
        let NewPage { lru, is_clean, is_use_once } = page;
        let frame = self.allocate(Role::Page(PageInfo {
            leaf: home.words,
            index: home.index() as u16,
            shared_mappings: 0,
            last_used: now,
            lru,
            is_clean,
            is_use_once,
            is_synced: false,
            is_marker: false,
            job: JobId(0),
        }));
        self.lru[lru as usize].link(&mut self.rows, frame, None);
        frame
    }

    /// Frees the frame of a page that is no longer mapped anywhere.
    #[inline]
    pub fn free_page(&mut self, frame: Frame) {
        self.unlist(frame);
        self.free(frame);
    }

    /// Makes a page the newest on `lru`.
    pub fn move_to(&mut self, frame: Frame, lru: Lru, now: Tick) {
        self.move_before(frame, lru, now, None);
    }

    /// Makes a page the oldest on `lru`, and last used at `then`.
    pub fn move_to_oldest(&mut self, frame: Frame, lru: Lru, then: Tick) {
        let oldest = self.lru(lru).iter(self).find(|&other| other != frame);
        self.move_before(frame, lru, then, oldest);
    }

    /// Notes that `job` is compressing a page, which keeps its age.
    pub fn begin_eviction(&mut self, frame: Frame, job: JobId) {
        self.move_to(frame, Lru::Evicting, self.page(frame).last_used);
        self.page_mut(frame).job = job;
    }

    /// Whether the frame still has the page that `job` was given, unused since.
    pub fn is_evicting(&self, frame: Frame, job: JobId) -> bool {
        matches!(self.role(frame), Role::Page(info) if info.lru == Lru::Evicting && info.job == job)
    }

    #[inline]
    pub fn clear_use_once(&mut self, frame: Frame) {
        self.page_mut(frame).is_use_once = false;
    }

    /// Says whether the page was a marker before.
    #[inline]
    pub fn set_marker(&mut self, frame: Frame, is_marker: bool) -> bool {
        core::mem::replace(&mut self.page_mut(frame).is_marker, is_marker)
    }

    pub fn mark_dirty(&mut self, frame: Frame) {
        let info = self.page_mut(frame);
        (info.is_clean, info.is_synced) = (false, false);
    }

    pub fn mark_clean(&mut self, frame: Frame) {
        self.page_mut(frame).is_clean = true;
    }

    /// Notes that the instruction cache is to see the page, and says whether it has not yet.
    pub fn begin_code_sync(&mut self, frame: Frame) -> bool {
        let info = self.page_mut(frame);
        !core::mem::replace(&mut info.is_synced, info.is_clean)
    }

    pub fn set_home(&mut self, frame: Frame, home: Entry) {
        let info = self.page_mut(frame);
        (info.leaf, info.index) = (home.words, home.index() as u16);
    }

    #[inline(always)]
    pub fn count_shared_mapping(&mut self, frame: Frame, change: i32) {
        let count = &mut self.page_mut(frame).shared_mappings;
        *count = count.wrapping_add_signed(change);
    }

    #[inline(always)]
    pub fn page(&self, frame: Frame) -> &PageInfo {
        let Role::Page(info) = self.role(frame) else { super::wrong_role(frame) };
        info
    }

    #[inline(always)]
    fn page_mut(&mut self, frame: Frame) -> &mut PageInfo {
        let Role::Page(info) = &mut self.row_mut(frame).role else { super::wrong_role(frame) };
        info
    }

    #[inline(always)]
    fn move_before(&mut self, frame: Frame, lru: Lru, last_used: Tick, newer: Option<Frame>) {
        self.unlist(frame);
        let info = self.page_mut(frame);
        (info.lru, info.last_used) = (lru, last_used);
        self.lru[lru as usize].link(&mut self.rows, frame, newer);
    }

    #[inline(always)]
    fn unlist(&mut self, frame: Frame) {
        let lru = self.page(frame).lru;
        self.lru[lru as usize].unlink(&mut self.rows, frame);
    }

    #[inline(always)]
    fn inactive(&self) -> u32 {
        self.lru(Lru::Inactive).len() + self.lru(Lru::InactiveUnreferenced).len()
    }
}
