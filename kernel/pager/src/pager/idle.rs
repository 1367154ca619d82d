//! Work for when no task can run. All of it is finite, so an idle system comes to rest. It wakes
//! the disk only to reach a limit that the user has lowered.

use super::Pager;
use crate::machine::{Machine, Nanos};
use crate::mmu::Format;
use crate::policy::ring::Alternative;
use crate::store::InRing;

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
        let memory = &self.meminfo();
        let has_worked = self.recover_leaked_swap()
            || self.decompress_ahead()
            || self.enforce_limits() == Ok(true)
            || self.storage().has_segment_to_write() && self.storage().write_if_awake()
            || self.free_empty_leaf()
            || self.storage().compact(memory, Alternative::Evict);
        if has_worked { Idle::Worked } else { Idle::Nothing }
    }

    /// Brings in the next page of a run of faults, if it is in the ring.
    fn decompress_ahead(&mut self) -> bool {
        let Some((object, page)) = self.policy.take_predicted_page() else { return false };
        let waiting_in_ring = |pager: &Self| {
            let exists = pager.objects.ids_from(object).next() == Some(object);
            let home = (exists && pager.objects.is_memory(object))
                .then(|| pager.objects.entry(&pager.ram, object, page))??;
            let is_resident = pager.objects.frame(&pager.ram, home).is_some();
            InRing::of(&pager.ram, home).filter(|_| !is_resident).and(Some(home))
        };
        let may_wake_disk = self.policy.disk().is_asleep() && !self.has_room(Self::FAULT_FRAMES);
        // Making room may write the page, so it is looked up again afterwards.
        let has_worked = waiting_in_ring(self).is_some()
            && !may_wake_disk
            && self.reclaim(Self::FAULT_FRAMES).is_ok()
            && waiting_in_ring(self).is_some_and(|home| self.page_in_early(home).is_ok());
        self.stats.decompressed_ahead += u64::from(has_worked);
        has_worked
    }
}
