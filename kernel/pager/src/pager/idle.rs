//! Work for when no task can run. All of it is finite, so an idle system comes to rest. It wakes
//! the disk only to reach a limit that the user has lowered.

use super::Pager;
use crate::machine::{Machine, Nanos};
use crate::mmu::Format;
use crate::policy::ring::Alternative;
use crate::policy::runs::Prediction;
use crate::policy::stock::Reclaimer;

/// What [`Pager::idle`] did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Idle {
    /// A slice of work, and there may be more.
    Worked,
    /// Nothing yet; call again at this time. No work waits for a time, so this is never returned.
    Until(Nanos),
    /// Nothing, until a task has run or a request has completed.
    Nothing,
}

impl<M: Machine, F: Format> Pager<M, F> {
    /// Does one slice of background work.
    pub fn idle(&mut self) -> Idle {
        let (memory, stall_ns) = (&self.meminfo(), self.store.stall_ns);
        let has_worked = self.recover_leaked_swap()
            || self.decompress_ahead()
            || self.enforce_limits() == Ok(true)
            || self.storage().has_segment_to_write() && self.storage().write_if_awake()
            || self.free_empty_leaf()
            || self.storage().compact(memory, Alternative::Evict, Reclaimer::Caller);
        self.store.stall_ns = stall_ns;
        if has_worked { Idle::Worked } else { Idle::Nothing }
    }

    /// Brings in the next page of a run of faults, if it is in the ring. Says whether there was a run.
    fn decompress_ahead(&mut self) -> bool {
        let Some(Prediction { object, page }) = self.policy.take_prediction() else {
            return false;
        };
        let may_wake_disk = self.policy.disk().is_asleep() && !self.has_room(Self::FAULT_FRAMES);
        // Making room may write the page, so it is looked up again afterwards.
        let is_in = self.waiting_in_ring(object, page).is_some()
            && !may_wake_disk
            && self.reclaim(Self::FAULT_FRAMES).is_ok()
            && (self.waiting_in_ring(object, page))
                .is_some_and(|record| self.page_in_early(record.entry).is_ok());
        self.stats.decompressed_ahead += u64::from(is_in);
        true
    }
}
