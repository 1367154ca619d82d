//! What the layers above may ask about threads, and change for them.

pub use logic::run_queue::{Nice, Settings};

use super::{SCHEDULER, State, ThreadId, change_schedule};
use crate::clock::{Nanos, now};
use crate::cores::{self, CoreId, CoreSet};

pub fn state(id: ThreadId) -> State {
    SCHEDULER.borrow_mut().schedule.state(id)
}

pub fn settings(id: ThreadId) -> Settings {
    SCHEDULER.borrow_mut().schedule.settings(id)
}

/// A thread that may no longer use its core leaves that before it goes back to its program.
pub fn configure(id: ThreadId, change: impl FnOnce(&mut Settings)) {
    // Its time so far counts under its old niceness.
    super::tally(id);
    let mut settings = settings(id);
    change(&mut settings);
    change_schedule(|schedule, caller| schedule.configure(id, settings, caller));
}

/// The core that a thread runs on, or ran on last.
pub fn last_core(id: ThreadId) -> CoreId {
    SCHEDULER.borrow_mut().schedule.last_core(id)
}

/// The cores that are running a thread.
pub(super) fn busy_cores() -> CoreSet {
    let schedule = &SCHEDULER.borrow_mut().schedule;
    let busy = cores::online().iter().filter(|&core| schedule.running(core).is_some());
    busy.fold(CoreSet::NONE, CoreSet::with)
}

/// How many places for threads there will be after the next [`super::spawn`].
pub fn places_needed() -> usize {
    let scheduler = SCHEDULER.borrow_mut();
    scheduler.threads.len().max(scheduler.count + 1)
}

/// How many there are, if all are taken.
pub fn places_if_full() -> Option<usize> {
    let scheduler = SCHEDULER.borrow_mut();
    Some(scheduler.count).filter(|&count| count == scheduler.threads.len())
}

/// The time that a thread has run for, in the kernel and out of it.
pub fn cpu_ns(id: ThreadId) -> Nanos {
    SCHEDULER.borrow_mut().schedule.cpu_ns(id, now())
}

/// How many threads have a core or wait for one.
pub fn runnable() -> usize {
    SCHEDULER.borrow_mut().schedule.runnable()
}

/// How many times a thread has been given a core.
pub fn switches() -> u64 {
    SCHEDULER.borrow_mut().switches
}

/// The load over one, five and fifteen minutes, in hundredths of a thread.
pub fn load_averages() -> [u64; 3] {
    SCHEDULER.borrow_mut().schedule.load_averages(now())
}
