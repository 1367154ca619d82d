//! Which resident page goes next: LRU from access-flag faults, with a probation that keeps loops
//! and scans from flushing it.
//!
//! ```text
//!   new page ──▶ Newcomers ──▶ OnTrial ──▶ evicted
//!                                │ used again
//!   came back soon ──▶ Active ◀──┴──┐ used again
//!                        └──▶ Watched ──▶ evicted
//! ```
//!
//! Pages on the right-hand shelves have their access flag clear, so their next use is a fault. A
//! page is *protected* (`Active`, `Watched`) once it has been used twice, or if it came back sooner
//! than the idlest protected page has been idle (the rule of LIRS: Jiang and Zhang, 2002). In a
//! loop larger than RAM no page does, so the protected part stays and only the rest takes turns.
//!
//! Probation grows with each fault that plain LRU would have avoided, and shrinks with each hit
//! that LRU would have missed. Where LRU is best it fills most of RAM, and this is LRU.

use super::age::Clock;
use crate::Frame;
use crate::store::frames::{Frames, List};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shelf {
    Newcomers,
    OnTrial,
    Active,
    Watched,
    /// Never evicted.
    Locked,
    /// Uncompressed file blocks, in exact order of use.
    Blocks,
}

impl Shelf {
    pub const ALL: [Self; 6] =
        [Self::Newcomers, Self::OnTrial, Self::Active, Self::Watched, Self::Locked, Self::Blocks];

    /// Whether its pages have their access flag clear.
    pub fn is_watched(self) -> bool {
        matches!(self, Self::OnTrial | Self::Watched)
    }
}

pub struct Resident {
    shelves: [List; Shelf::ALL.len()],
    /// How many pages should be on probation, and the least that this may be.
    probation: u32,
    min_probation: u32,
}

impl Resident {
    pub fn new(frames: u32) -> Self {
        let min_probation = (frames / 64).max(4);
        Self { shelves: Default::default(), probation: min_probation, min_probation }
    }

    #[inline]
    pub fn shelf(&self, shelf: Shelf) -> &List {
        &self.shelves[shelf as usize]
    }

    #[inline]
    pub fn len(&self, shelf: Shelf) -> u32 {
        self.shelf(shelf).len()
    }

    /// How many pages of programs could be evicted.
    #[inline]
    pub fn evictable(&self) -> u32 {
        self.on_probation() + self.len(Shelf::Active) + self.len(Shelf::Watched)
    }

    /// Puts a frame on the shelf that its row names.
    #[inline]
    pub fn add(&mut self, frames: &mut Frames, frame: Frame) {
        self.shelves[frames.page(frame).shelf as usize].push_newest(frames, frame);
    }

    #[inline]
    pub fn remove(&mut self, frames: &mut Frames, frame: Frame) {
        self.shelves[frames.page(frame).shelf as usize].remove(frames, frame);
    }

    /// Makes a frame the newest on `shelf`.
    #[inline]
    pub fn reshelve(&mut self, frames: &mut Frames, clock: &Clock, frame: Frame, shelf: Shelf) {
        self.remove(frames, frame);
        let info = frames.page_mut(frame);
        (info.shelf, info.seen) = (shelf, clock.now());
        self.add(frames, frame);
    }

    /// Makes a frame the next to go.
    pub fn condemn(&mut self, frames: &mut Frames, frame: Frame) {
        self.remove(frames, frame);
        frames.page_mut(frame).shelf = Shelf::OnTrial;
        let trial = &mut self.shelves[Shelf::OnTrial as usize];
        trial.insert(frames, frame, trial.oldest());
    }

    /// The age of the oldest page on a shelf.
    #[inline]
    pub fn oldest_age(&self, frames: &Frames, clock: &Clock, shelf: Shelf) -> Option<u32> {
        Some(clock.since(frames.page(self.shelf(shelf).oldest()?).seen))
    }

    /// The shelf for a page that was evicted and is needed again at this age.
    #[inline]
    pub fn readmit(&mut self, frames: &Frames, clock: &Clock, age: u32) -> Shelf {
        let idlest = self.oldest_age(frames, clock, Shelf::Watched).unwrap_or(0);
        // The margin keeps a loop, in which the two are equal, from being decided by rounding.
        if age >= idlest / 2 {
            return Shelf::Newcomers;
        }
        self.probation = (self.probation + 1).min(self.max_probation());
        Shelf::Active
    }

    /// A watched page has been used.
    #[inline]
    pub fn note_use(&mut self, frames: &mut Frames, clock: &Clock, frame: Frame) {
        let info = frames.page_mut(frame);
        let (shelf, idle) = (info.shelf, clock.since(info.seen));
        info.passing = false;
        let age_of = |shelf| self.oldest_age(frames, clock, shelf).unwrap_or(0);
        if shelf == Shelf::Watched && idle > age_of(Shelf::OnTrial).max(age_of(shelf) / 2) {
            self.probation = (self.probation - 1).max(self.min_probation);
        }
        self.reshelve(frames, clock, frame, Shelf::Active);
    }

    /// A page whose access flag should be cleared, and the shelf that it then goes to. Half of
    /// each class is kept watched.
    #[inline]
    pub fn next_to_watch(&self, protected: bool) -> Option<(Frame, Shelf)> {
        let (from, to) = if protected {
            (Shelf::Active, Shelf::Watched)
        } else {
            (Shelf::Newcomers, Shelf::OnTrial)
        };
        let oldest = self.shelf(from).oldest()?;
        (self.len(to) < self.len(from)).then_some((oldest, to))
    }

    /// The page to evict.
    #[inline]
    pub fn victim(&self) -> Option<Frame> {
        let oldest = |shelf| self.shelf(shelf).oldest();
        let on_probation = || oldest(Shelf::OnTrial).or_else(|| oldest(Shelf::Newcomers));
        let protected = || oldest(Shelf::Watched).or_else(|| oldest(Shelf::Active));
        if self.on_probation() >= self.probation.min(self.max_probation()) {
            on_probation()
        } else {
            protected().or_else(on_probation)
        }
    }

    #[inline]
    fn on_probation(&self) -> u32 {
        self.len(Shelf::Newcomers) + self.len(Shelf::OnTrial)
    }

    #[inline]
    fn max_probation(&self) -> u32 {
        (self.evictable() / 4 * 3).max(self.min_probation)
    }
}
