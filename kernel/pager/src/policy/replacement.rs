//! Which resident page goes next: LRU from access-flag faults, with a head start for pages that
//! have been used more than once, so that loops and scans do not flush them.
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
//! than the idlest protected page has been idle. In a loop larger than RAM no page does, so the
//! protected part stays and only the rest takes turns.
//!
//! The older of the two oldest pages goes, except that a protected page may be older by the
//! *grace*. With no grace this is LRU. The grace rises with each hit that LRU would have missed,
//! and falls with each fault that LRU would have avoided.

use super::age::Clock;
use crate::Frame;
use crate::store::frames::{Frames, List};

/// How far one hit or fault that tells the two policies apart moves the grace.
const GRACE_STEP: u32 = 16;

/// While the grace is high, a protected page earns another round for each use, up to this many.
const MAX_CREDIT: u8 = 2;

/// One eviction grants at most this many pages another round.
const MAX_REPRIEVES: u32 = 64;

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
    /// An age, from 0 to `max_grace`.
    grace: u32,
    max_grace: u32,
    /// A page on probation stays at least until this many others are.
    min_probation: u32,
}

impl Resident {
    pub fn new(frames: u32) -> Self {
        let min_probation = (frames / 64).max(4);
        Self { shelves: Default::default(), grace: frames, max_grace: 3 * frames, min_probation }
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
    pub fn reshelve(&mut self, frames: &mut Frames, clock: &Clock, frame: Frame, shelf: Shelf) {
        self.remove(frames, frame);
        let info = frames.page_mut(frame);
        (info.shelf, info.seen) = (shelf, clock.now());
        self.shelves[shelf as usize].push_newest(frames, frame);
    }

    /// Makes a frame the next to go, and as old as RAM is large.
    pub fn condemn(&mut self, frames: &mut Frames, clock: &Clock, frame: Frame) {
        self.remove(frames, frame);
        let info = frames.page_mut(frame);
        (info.shelf, info.seen) = (Shelf::OnTrial, clock.ago(self.evictable()));
        let trial = &mut self.shelves[Shelf::OnTrial as usize];
        trial.insert(frames, frame, trial.oldest());
    }

    /// The age of the oldest page on a shelf; 0 if it is empty.
    #[inline]
    pub fn oldest_age(&self, frames: &Frames, clock: &Clock, shelf: Shelf) -> u32 {
        self.shelf(shelf).oldest().map_or(0, |oldest| clock.since(frames.page(oldest).seen))
    }

    /// The shelf for a page that was evicted and is needed again at this age.
    #[inline]
    pub fn readmit(&mut self, frames: &Frames, clock: &Clock, age: u32) -> Shelf {
        // The margin keeps a loop, in which the two are equal, from being decided by rounding.
        let beats_idlest = age < self.oldest_age(frames, clock, Shelf::Watched) / 4 * 3;
        let fills_a_vacancy = age < self.grace && self.on_probation() > 2 * self.min_probation;
        self.grace = match age < self.lru_reach(frames, clock) {
            true => self.grace.saturating_sub(GRACE_STEP),
            // LRU would have missed too, so there is little to lose by trying the other way.
            false => (self.grace + 1).min(self.max_grace),
        };
        if beats_idlest || fills_a_vacancy { Shelf::Active } else { Shelf::Newcomers }
    }

    /// A watched page has been used.
    #[inline]
    pub fn note_use(&mut self, frames: &mut Frames, clock: &Clock, frame: Frame) {
        let (reach, counts_uses) = (self.lru_reach(frames, clock), self.counts_uses());
        let info = frames.page_mut(frame);
        info.passing = false;
        if info.shelf == Shelf::Watched {
            info.credit = (info.credit + u8::from(counts_uses)).min(MAX_CREDIT);
            if clock.since(info.seen) > reach {
                self.grace = (self.grace + GRACE_STEP).min(self.max_grace);
            }
        }
        self.reshelve(frames, clock, frame, Shelf::Active);
    }

    /// A page whose access flag should be cleared, and the shelf that it then goes to. Half of
    /// the pages on probation are kept watched, and seven eighths of the protected ones.
    #[inline]
    pub fn next_to_watch(&self, protected: bool) -> Option<(Frame, Shelf)> {
        let (from, to, watched_for_each) = match protected {
            true => (Shelf::Active, Shelf::Watched, 7),
            false => (Shelf::Newcomers, Shelf::OnTrial, 1),
        };
        let oldest = self.shelf(from).oldest()?;
        (self.len(to) < self.len(from) * watched_for_each).then_some((oldest, to))
    }

    /// The page to evict.
    #[inline]
    pub fn victim(&mut self, frames: &mut Frames, clock: &Clock) -> Option<Frame> {
        let age = |shelf| self.oldest_age(frames, clock, shelf);
        let is_probations_turn = self.on_probation() >= self.min_probation
            && age(Shelf::Watched) <= age(Shelf::OnTrial).saturating_add(self.grace);
        if is_probations_turn {
            return self.oldest_of([Shelf::OnTrial, Shelf::Newcomers]);
        }
        for _ in 0..if self.counts_uses() { MAX_REPRIEVES } else { 0 } {
            let Some(oldest) = self.shelf(Shelf::Watched).oldest() else { break };
            let info = frames.page_mut(oldest);
            let Some(credit) = info.credit.checked_sub(1) else { break };
            info.credit = credit;
            self.reshelve(frames, clock, oldest, Shelf::Watched);
        }
        self.oldest_of([Shelf::Watched, Shelf::Active, Shelf::OnTrial, Shelf::Newcomers])
    }

    /// The greatest age at which plain LRU would still hold a page. It would have given the
    /// frames of the idlest watched pages to the youngest evicted ones, until their ages met.
    #[inline]
    fn lru_reach(&self, frames: &Frames, clock: &Clock) -> u32 {
        let evicted_from = self.oldest_age(frames, clock, Shelf::OnTrial);
        let spread = self.oldest_age(frames, clock, Shelf::Watched).saturating_sub(evicted_from);
        let (spread, watched) = (u64::from(spread), u64::from(self.len(Shelf::Watched)));
        evicted_from.saturating_add((watched * spread / (watched + spread + 1)) as u32)
    }

    #[inline]
    fn counts_uses(&self) -> bool {
        self.grace >= self.max_grace / 2
    }

    #[inline]
    fn oldest_of<const N: usize>(&self, shelves: [Shelf; N]) -> Option<Frame> {
        shelves.iter().find_map(|&shelf| self.shelf(shelf).oldest())
    }

    #[inline]
    fn on_probation(&self) -> u32 {
        self.len(Shelf::Newcomers) + self.len(Shelf::OnTrial)
    }
}
