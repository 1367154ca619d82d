//! Lending idle cores to the kernel's own work while threads run on the others. A thread that needs
//! a worker's core gets it after the step that is under way.

use super::{Background, SCHEDULER};
use crate::arch::cpu;
use crate::cores::{self, CoreSet};

/// Calls one more idle core, if fewer than `wanted` are workers.
#[inline(never)]
pub fn call_workers(wanted: u32) {
    let schedule = &mut SCHEDULER.borrow_mut().schedule;
    if schedule.workers().count() < wanted as usize
        && let Some(core) = schedule.call_worker(cores::current())
    {
        cores::interrupt(CoreSet::NONE.with(core));
    }
}

/// Works on the caller's idle core, if that has been called. Says whether the scheduler should look
/// at its interrupts and its threads again.
pub(super) fn work(background: &dyn Background) -> bool {
    let own = cores::current();
    let (workers, should_switch) = (
        || SCHEDULER.borrow_mut().schedule.workers(),
        || SCHEDULER.borrow_mut().schedule.should_switch(own),
    );
    if !workers().contains(own) {
        return false;
    }
    while background.work_ahead(workers().count() as u32) {
        if should_switch() || cpu::interrupt_is_pending() {
            return true;
        }
    }
    SCHEDULER.borrow_mut().schedule.dismiss_worker(own);
    false
}
