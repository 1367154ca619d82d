//! What each thread has used, for `getrusage` and `/proc`.
//!
//! A trap must not have to look its thread up. So it counts on its core's *meter*, which is
//! emptied into the thread's tally when the core switches, or when somebody asks.

use super::{Nice, SCHEDULER, ThreadId, with_running};
use crate::arch::time;
use crate::clock::{Nanos, now};
use crate::cores::{self, CoreId, MAX_CORES};
use crate::global::Global;

#[derive(Clone, Copy, Default)]
pub struct Tally {
    /// All its time, and the part of that in its program.
    pub cpu_ns: Nanos,
    pub user_ns: Nanos,
    /// All its page faults, and those of them that waited for the card.
    pub faults: u64,
    pub major_faults: u64,
    pub card_waits: u64,
    /// How often it gave up its core, and how often that was taken from it.
    pub sleeps: u64,
    pub preemptions: u64,
    /// What it has read of the card's files, and has given them to be written.
    pub read_bytes: u64,
    pub written_bytes: u64,
}

impl Tally {
    pub fn system_ns(&self) -> Nanos {
        self.cpu_ns.saturating_sub(self.user_ns)
    }

    pub fn minor_faults(&self) -> u64 {
        self.faults - self.major_faults
    }

    pub fn add(&mut self, other: &Self) {
        self.cpu_ns += other.cpu_ns;
        self.user_ns += other.user_ns;
        self.faults += other.faults;
        self.major_faults += other.major_faults;
        self.card_waits += other.card_waits;
        self.sleeps += other.sleeps;
        self.preemptions += other.preemptions;
        self.read_bytes += other.read_bytes;
        self.written_bytes += other.written_bytes;
    }
}

#[derive(Clone, Copy)]
struct Meter {
    /// The [`time::stamp`] at which the core went to a program, or zero while it is in the kernel.
    left_kernel: u64,
    in_programs: u64,
    faults: u64,
    /// All that has been taken of that time: for ordinary threads, and for nice ones.
    user_ns: [Nanos; 2],
}

static METERS: Global<[Meter; MAX_CORES]> =
    Global::new([Meter { left_kernel: 0, in_programs: 0, faults: 0, user_ns: [0; 2] }; _]);

#[inline(always)]
fn with_meter(action: impl FnOnce(&mut Meter)) {
    action(&mut METERS.borrow_mut()[cores::current().index() % MAX_CORES]);
}

#[inline(always)]
pub fn note_trap(stamp: u64) {
    with_meter(|meter| {
        meter.in_programs += stamp.saturating_sub(core::mem::take(&mut meter.left_kernel))
    });
}

#[inline(always)]
pub fn note_fault() {
    with_meter(|meter| meter.faults += 1);
}

#[inline(always)]
pub fn note_return() {
    with_meter(|meter| meter.left_kernel = time::stamp());
}

/// Empties the meter of a core into the tally of the thread that has been running there.
pub(super) fn read_meter(core: CoreId, thread: ThreadId) {
    let (meter, mut scheduler) = (&mut METERS.borrow_mut()[core.index()], SCHEDULER.borrow_mut());
    if meter.left_kernel != 0 {
        let stamp = time::stamp();
        meter.in_programs += stamp - core::mem::replace(&mut meter.left_kernel, stamp);
    }
    let user_ns = time::ns_of(core::mem::take(&mut meter.in_programs));
    meter.user_ns[usize::from(scheduler.schedule.settings(thread).nice > Nice::default())] +=
        user_ns;
    let tally = &mut scheduler.thread(thread).tally;
    tally.user_ns += user_ns;
    tally.faults += core::mem::take(&mut meter.faults);
}

/// Lends `action` the running thread's tally, for what the meters do not count.
pub fn count<T>(action: impl FnOnce(&mut Tally) -> T) -> T {
    with_running(|thread| action(&mut thread.tally))
}

pub fn tally(id: ThreadId) -> Tally {
    let core = SCHEDULER.borrow_mut().schedule.core_running(id);
    core.into_iter().for_each(|core| read_meter(core, id));
    let mut scheduler = SCHEDULER.borrow_mut();
    let cpu_ns = scheduler.schedule.cpu_ns(id, now());
    Tally { cpu_ns, ..scheduler.thread(id).tally }
}

/// The time that a core has spent in programs: ordinary ones, and those whose niceness is above zero.
pub fn core_user_ns(core: CoreId) -> [Nanos; 2] {
    let running = SCHEDULER.borrow_mut().schedule.running(core);
    running.into_iter().for_each(|thread| read_meter(core, thread));
    METERS.borrow_mut()[core.index()].user_ns
}
