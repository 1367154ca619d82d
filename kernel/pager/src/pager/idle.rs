//! Work for when no task can run. All of it is finite, so an idle system comes to rest. It wakes the
//! disk only to reach a limit that the user has lowered.

use super::Pager;
use crate::frames::Entry;
use crate::machine::{Machine, Nanos};
use crate::mmu::Format;
use crate::policy::read_ahead::Forecast;
use crate::policy::ring::Alternative;
use crate::stop::Stop;
use crate::store::InRing;

/// What [`Pager::idle`] did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Idle {
    /// A slice of work, and there may be more.
    Worked,
    /// Nothing yet; call again at this time.
    Until(Nanos),
    /// Nothing, until a task has run or a request has completed.
    Nothing,
}

impl<M: Machine, F: Format> Pager<M, F> {
    /// Does one slice of background work.
    pub fn idle(&mut self) -> Idle {
        let jobs: [fn(&mut Self) -> bool; 4] = [
            Self::recover_leaked_swap,
            Self::decompress_ahead,
            |pager| pager.keep_limits() == Ok(true),
            Self::use_waking_disk,
        ];
        for job in jobs {
            if job(self) {
                return Idle::Worked;
            }
        }
        if self.store.is_busy() {
            return Idle::Nothing;
        }
        let now = self.ram.machine.now();
        let quiet_at = self.policy.quiet.begins_at(&self.policy.clock, now);
        if now < quiet_at {
            return Idle::Until(quiet_at);
        }
        if self.tidy() { Idle::Worked } else { Idle::Nothing }
    }

    fn decompress_ahead(&mut self) -> bool {
        let Some(next) = self.policy.read_ahead.forecast.take().and_then(Forecast::next) else {
            return false;
        };
        let would_wake_disk =
            self.policy.power.is_asleep() && self.policy.steps(&self.census()).may_write();
        if self.waiting_in_ring(next).is_none() || would_wake_disk {
            return false;
        }
        if self.reclaim(Self::FAULT_FRAMES).is_err() {
            return false;
        }
        // Making room may have written the page.
        let Some(home) = self.waiting_in_ring(next) else { return true };
        if self.restore_early(home).is_ok() {
            self.stats.decompressed_ahead += 1;
            self.policy.read_ahead.forecast = Some(next);
        }
        true
    }

    /// The home of a page that was forecast, if the page is in the ring and not resident.
    fn waiting_in_ring(&self, Forecast { object, page, .. }: Forecast) -> Option<Entry> {
        let is_memory =
            self.objects.ids_from(object).next() == Some(object) && self.objects.is_memory(object);
        let home = is_memory.then(|| self.objects.entry(&self.ram, object, page))??;
        InRing::of(&self.ram, home)
            .filter(|_| self.objects.frame(&self.ram, home).is_none())
            .and(Some(home))
    }

    /// What was put off while the disk slept, or is cheap while it is awake.
    fn use_waking_disk(&mut self) -> bool {
        if self.policy.power.is_asleep() || !self.storage().may_write() || self.store.is_writing() {
            return false;
        }
        let (backlog, census) = (self.storage().backlog(), self.census());
        if self.policy.fills_a_segment(backlog) {
            return self.storage().start_write();
        }
        if self.policy.writes_when_idle(&census) {
            self.storage().write_ahead();
        }
        if self.store.is_writing() || !self.store.cleaning_is_easy() {
            return self.store.is_writing();
        }
        self.clean() == Err(Stop::Busy)
    }

    fn tidy(&mut self) -> bool {
        let census = self.census();
        if let Ok(Some(_)) = self.take_first(self.policy.idle_steps(&census), &census) {
            return true;
        }
        if !self.policy.densifies_when_idle(&census) {
            return false;
        }
        self.storage().densify(Alternative::Idling)
    }
}
