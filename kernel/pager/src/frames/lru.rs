//! The frames that hold pages, and their lists. `policy::replacement` explains the lists.

use super::{Entry, Frames, List, PageInfo, Role};
use crate::address::Frame;
use crate::policy::age::{Clock, Tick};
use crate::policy::replacement::{Lists, Lru};

impl Frames {
    #[inline(always)]
    pub fn lru(&self, lru: Lru) -> &List {
        &self.lru[lru as usize]
    }

    /// How many pages replacement can choose from.
    #[inline(always)]
    pub fn replaceable(&self) -> u32 {
        self.inactive() + self.lru(Lru::Active).len() + self.lru(Lru::ActiveWatched).len()
    }

    #[inline]
    pub fn lists(&self, clock: &Clock) -> Lists {
        Lists {
            inactive: self.inactive(),
            resident: self.replaceable(),
            active_watched: self.lru(Lru::ActiveWatched).len(),
            inactive_age: self.oldest_age(clock, Lru::InactiveWatched),
            active_age: self.oldest_age(clock, Lru::ActiveWatched),
        }
    }

    /// The age of the oldest page on a list; 0 if it is empty.
    #[inline(always)]
    pub fn oldest_age(&self, clock: &Clock, lru: Lru) -> u32 {
        self.lru(lru).oldest().map_or(0, |oldest| clock.since(self.page(oldest).seen))
    }

    /// A frame for the page of `entry`, as the newest on `lru`. The caller has made room for it.
    #[inline]
    pub fn new_page(&mut self, entry: Entry, lru: Lru, now: Tick) -> Frame {
        let frame = self.allocate(Role::Page(PageInfo::new(entry, lru, now)));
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
    pub fn relist(&mut self, frame: Frame, lru: Lru, now: Tick) {
        self.relist_before(frame, lru, now, None);
    }

    /// Makes a page the oldest on `lru`, and last seen at `then`.
    pub fn relist_as_oldest(&mut self, frame: Frame, lru: Lru, then: Tick) {
        let oldest = self.lru(lru).iter(self).find(|&other| other != frame);
        self.relist_before(frame, lru, then, oldest);
    }

    #[inline(always)]
    fn relist_before(&mut self, frame: Frame, lru: Lru, seen: Tick, newer: Option<Frame>) {
        self.unlist(frame);
        let info = self.page_mut(frame);
        (info.lru, info.seen) = (lru, seen);
        self.lru[lru as usize].link(&mut self.rows, frame, newer);
    }

    #[inline(always)]
    fn unlist(&mut self, frame: Frame) {
        let lru = self.page(frame).lru;
        self.lru[lru as usize].unlink(&mut self.rows, frame);
    }

    #[inline(always)]
    fn inactive(&self) -> u32 {
        self.lru(Lru::Inactive).len() + self.lru(Lru::InactiveWatched).len()
    }
}
