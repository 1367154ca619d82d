//! The time that threads lose for want of memory: in the codecs, and waiting for swap or for room.

use logic::pressure::Stalls;

use super::lend;
use crate::clock::{self, Nanos};
use crate::global::Global;
use crate::sched;

struct Pressure {
    /// Some thread was stalled; and all were that had anything to do.
    some: Stalls,
    full: Stalls,
    /// The time up to which those have counted, and the machine's idle time by then.
    counted: (Nanos, Nanos),
    waiters: u32,
}

static PRESSURE: Global<Pressure> =
    Global::new(Pressure { some: Stalls::NONE, full: Stalls::NONE, counted: (0, 0), waiters: 0 });

/// Counts the time since this was last called, in which the waiters have not changed.
#[inline(never)]
pub(super) fn update() {
    let (codec_ns, now) = (lend(|pager| pager.take_stall_ns()), (clock::now(), sched::idle_ns()));
    let mut pressure = PRESSURE.borrow_mut();
    let before = core::mem::replace(&mut pressure.counted, now);
    let (stretch_ns, idle_ns) = (now.0 - before.0, now.1.saturating_sub(before.1));
    let (waited_ns, all_waited_ns) =
        if pressure.waiters > 0 { (stretch_ns, idle_ns) } else { (0, 0) };
    pressure.some.record(stretch_ns, waited_ns + codec_ns);
    let was_alone = sched::runnable() <= 1;
    pressure.full.record(stretch_ns, all_waited_ns + if was_alone { codec_ns } else { 0 });
}

/// Counts the running thread as stalled during `wait`.
pub(super) fn while_stalled(wait: impl FnOnce()) {
    update();
    PRESSURE.borrow_mut().waiters += 1;
    wait();
    update();
    PRESSURE.borrow_mut().waiters -= 1;
}

/// The averages and the total of each kind of stall, under Linux's name for it.
pub fn stalls() -> [(&'static str, [u64; 3], Nanos); 2] {
    update();
    let Pressure { some, full, .. } = &*PRESSURE.borrow_mut();
    [("some", some), ("full", full)].map(|(name, it)| (name, it.shares(), it.total_ns))
}
