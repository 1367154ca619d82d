//! The stock of free frames that idle cores keep, so that a fault seldom has to reclaim, and how
//! many of those *workers* it takes.
//!
//! The first is called when a part of the stock has gone, and works until it is whole again. If the
//! stock goes on falling, one cannot keep up, and the next is called.

use codec::Effort;

use super::sizing::FillTime;
use super::tuning::TUNING;
use super::{MemInfo, Policy};
use crate::machine::Nanos;
use crate::settings::Goal;

/// Who takes a step of reclaim.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reclaimer {
    /// Whoever needs the frame, and waits for it.
    Caller,
    /// An idle core, ahead of need.
    Worker,
}

impl MemInfo {
    /// How many times its gain a frame of the ring may cost.
    #[inline]
    pub(super) fn patience(&self) -> u64 {
        if self.has_workers { TUNING.patience_with_workers } else { 1 }
    }
}

impl Policy {
    /// The frames by which the stock is short, with so many free beyond the reserve.
    #[inline(always)]
    pub fn stock_deficit(&self, spare: u32) -> u32 {
        self.limits.stock.saturating_sub(spare)
    }

    /// How many workers there may be, with so many `jobs`. Several spend instructions on waiting for
    /// each other at the lock, which buys time with energy.
    #[inline(always)]
    pub fn most_workers(&self, jobs: u32) -> u32 {
        if self.settings.goal == Goal::Energy { jobs.min(1) } else { jobs }
    }

    /// How many of the `workers` should be refilling it.
    #[inline(always)]
    pub fn workers_for_stock(&self, spare: u32, workers: u32) -> u32 {
        (self.stock_deficit(spare) * (workers + 1) / self.limits.stock).min(workers)
    }

    /// Whether frames may be used for pages that are only predicted.
    pub fn stock_allows_guessing(&self, spare: u32) -> bool {
        spare > self.limits.stock / 2
    }

    /// How many workers should shorten records, so many ticks after their last pass. It takes time
    /// that is free, and a ring with much of RAM. One does it alone, so that all cores together do
    /// at most twice the work of one, until it is likely to spare the disk.
    pub fn workers_for_shortening(&self, memory: &MemInfo, since_last_pass: u32) -> u32 {
        let pays = self.settings.goal == Goal::Speed
            && memory.ring > TUNING.shortened_ring.of(self.limits.frames)
            && since_last_pass > TUNING.shortening_rest.of(self.limits.frames);
        match self.effort(memory) {
            _ if !pays => 0,
            Effort::Fast => 1,
            Effort::Tight => TUNING.most_shorteners,
        }
    }

    /// Whether a frame of the ring is so old that its records are likely to stay for a while yet.
    pub fn is_worth_shortening(&self, memory: &MemInfo, filled: FillTime) -> bool {
        let oldest = self.age_of(memory.main_bottom).min(self.limits.frames);
        self.age_of(Some(filled)) > TUNING.shortened_age.of(oldest)
    }

    /// What a job's time counts for. Nobody has waited for it, but it has taken energy.
    pub fn price_of_job(&self, ns: Nanos) -> Nanos {
        if self.settings.goal == Goal::Energy { ns } else { 0 }
    }
}
