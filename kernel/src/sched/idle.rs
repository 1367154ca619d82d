//! Waiting for an interrupt, and counting the time that goes on it.

use crate::board;
use crate::clock::{Nanos, now};
use crate::cores::{self, CoreId, MAX_CORES};
use crate::global::Global;

/// A sum of stretches of time, the last of which may not have ended.
#[derive(Clone, Copy)]
struct Stopwatch {
    total_ns: Nanos,
    since: Option<Nanos>,
}

impl Stopwatch {
    const STOPPED: Self = Self { total_ns: 0, since: None };

    fn read(self, now: Nanos) -> Nanos {
        self.total_ns + self.since.map_or(0, |since| now.saturating_sub(since))
    }

    fn stop(&mut self, now: Nanos) {
        *self = Self { total_ns: self.read(now), since: None };
    }
}

struct Idle {
    cores: [Stopwatch; MAX_CORES],
    /// It runs while those of all cores that are online do.
    machine: Stopwatch,
}

static IDLE: Global<Idle> =
    Global::new(Idle { cores: [Stopwatch::STOPPED; _], machine: Stopwatch::STOPPED });

/// Releases the kernel lock until an interrupt is pending.
pub(super) fn wait_for_interrupt() {
    let (own, mut idle, began) = (cores::current().index(), IDLE.borrow_mut(), now());
    idle.cores[own].since = Some(began);
    if cores::online().iter().all(|core| idle.cores[core.index()].since.is_some()) {
        idle.machine.since = Some(began);
        board::get().show_activity(false);
    }
    drop(idle);

    cores::wait_for_interrupt();

    let (mut idle, ended) = (IDLE.borrow_mut(), now());
    idle.cores[own].stop(ended);
    if idle.machine.since.is_some() {
        idle.machine.stop(ended);
        board::get().show_activity(true);
    }
}

/// Counts the time before the caller's core came online as idle, so that every core's times add
/// up to the time since boot.
pub(super) fn count_from_boot() {
    let (mut idle, now) = (IDLE.borrow_mut(), now());
    idle.machine.stop(now);
    if cores::current() != CoreId::FIRST {
        idle.cores[cores::current().index()].total_ns = now;
    }
}

/// The time for which all cores have been idle together.
pub fn idle_ns() -> Nanos {
    IDLE.borrow_mut().machine.read(now())
}

/// The time for which one core has been idle, up to `now`.
pub fn core_idle_ns(core: CoreId, now: Nanos) -> Nanos {
    IDLE.borrow_mut().cores[core.index()].read(now)
}
