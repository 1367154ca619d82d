//! What faults on swap teach about who belongs in a ring that cannot hold everything.
//!
//! Three habits save work while the ring has room, or while programs loop: keeping the copy of a
//! page that is resident again, turning away a page from far back in swap, and keeping old pages
//! resident. They cost disk reads when recency is what counts, so each is given up for as long as
//! the reads show that.

use super::tuning::TUNING;

pub struct Spill {
    /// The faults for which no copy is kept. A read pays for as many as cost the same.
    copyless_faults: u32,
    /// The pages from swap that the ring takes without a question.
    free_admissions: u32,
    /// The most that either can reach, so that an old phase is forgotten.
    most: u32,
}

impl Spill {
    pub fn new(frames: u32) -> Self {
        Self { copyless_faults: 0, free_admissions: 0, most: frames }
    }

    /// A task has had to wait for a read of one page, which costs as much as so many faults on the
    /// ring. A run's reads do not count: they are cheap, and a loop needs its copies.
    /// The more pages are resident, the more room their copies take.
    pub fn note_read(&mut self, ring_faults: u32, resident: u32) {
        let faults = TUNING.copyless_share.of_u64(u64::from(ring_faults) * u64::from(resident))
            / u64::from(self.most);
        self.copyless_faults =
            (u64::from(self.copyless_faults) + faults).min(self.most.into()) as u32;
    }

    /// Counts a fault, and says whether the room of its page's copy is worth more than the copy.
    #[inline]
    pub fn decide_to_drop_copy(&mut self) -> bool {
        self.copyless_faults.checked_sub(1).map(|left| self.copyless_faults = left).is_some()
    }

    /// A page has come back from swap. If it is younger than the ring's bottom, it was turned away.
    pub fn note_return(&mut self, is_younger: bool) {
        self.free_admissions = match is_younger {
            true => (self.free_admissions + TUNING.admissions_per_regret).min(self.most),
            false => self.free_admissions.saturating_sub(1),
        };
    }

    /// Whether the disk is a cost, and recency what counts. An old page that stays resident then
    /// takes the room of several younger ones in the ring.
    #[inline]
    pub fn calls_for_lru(&self) -> bool {
        self.copyless_faults > 0 && self.admits_all()
    }

    #[inline]
    pub fn admits_all(&self) -> bool {
        self.free_admissions > 0
    }
}
