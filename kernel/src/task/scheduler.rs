//! Chooses the task to run: always the one that has had the least time.
//!
//! A task that wakes is put a little ahead of those that kept running, so one that mostly sleeps
//! runs as soon as it wakes. There is no tick. The timer is set for the next sleeper, and for the
//! end of a slice only if another task is waiting. With nothing to run, the pager gets the time.

use alloc::boxed::Box;

use pager::{Frame, Idle, SpaceId};

use super::load::Load;
use super::{MAX_THREADS, Slot, Slots};
use crate::arch::context::{self, Context};
use crate::arch::{cpu, tables};
use crate::clock::{self, NANOS_PER_MILLI, Nanos};
use crate::sync::Global;
use crate::timer::Alarm;
use crate::{board, memory, trap};

/// How long a task runs while others are waiting.
const SLICE_NS: Nanos = 10 * NANOS_PER_MILLI;
/// How far ahead a sleep can put a task.
const SLEEP_CREDIT_NS: Nanos = 10 * NANOS_PER_MILLI;
/// The lead with which a woken task cuts a slice short. Without it a pipeline would switch at every write.
const PREEMPTING_LEAD_NS: Nanos = 5 * NANOS_PER_MILLI;

#[derive(Clone, Copy, PartialEq)]
enum State {
    Runnable,
    Sleeping { until: Option<Nanos>, interruptibly: bool },
    Ended,
}

struct Thread {
    /// `None` while it is running.
    context: Option<Context>,
    state: State,
    space: Option<(SpaceId, Frame)>,
    cpu_ns: Nanos,
    /// The time that it is counted as having had.
    share_ns: Nanos,
}

struct Scheduler {
    threads: [Option<Box<Thread>>; MAX_THREADS],
    runnable: Slots,
    /// The sleepers that have a deadline.
    timed: Slots,
    /// The least share of any runnable task. It never falls.
    least_share_ns: Nanos,
    charged_until: Nanos,
    slice_end: Nanos,
    switches: u64,
    idle_ns: Nanos,
    load: Load,
}

static SCHEDULER: Global<Scheduler> = Global::new(Scheduler {
    threads: [const { None }; _],
    runnable: Slots::NONE,
    timed: Slots::NONE,
    least_share_ns: 0,
    charged_until: 0,
    slice_end: 0,
    switches: 0,
    idle_ns: 0,
    load: Load::new(),
});

static RUNNING: Global<Option<Slot>> = Global::new(None);
/// The space that the MMU is using, kept apart because every fault needs it.
static SPACE: Global<Option<SpaceId>> = Global::new(None);
static SHOULD_GIVE_WAY: Global<bool> = Global::new(false);

impl Scheduler {
    fn thread(&mut self, slot: Slot) -> &mut Thread {
        self.threads[slot.index()].as_mut().expect("the slot has a thread")
    }

    fn set_state(&mut self, slot: Slot, state: State) {
        self.thread(slot).state = state;
        self.runnable.remove(slot);
        self.timed.remove(slot);
        match state {
            State::Runnable => self.runnable.insert(slot),
            State::Sleeping { until: Some(_), .. } => self.timed.insert(slot),
            _ => {}
        }
    }

    /// Charges the running task for its time so far, and returns the task that is most owed.
    fn settle(&mut self) -> Option<Slot> {
        let now = clock::now();
        let elapsed = now.saturating_sub(core::mem::replace(&mut self.charged_until, now));
        self.load.record(self.runnable.count(), elapsed);
        if let Some(slot) = RUNNING.get() {
            self.thread(slot).cpu_ns += elapsed;
            self.thread(slot).share_ns += elapsed;
        }
        let most_owed = self.runnable.iter().min_by_key(|&slot| self.thread(slot).share_ns)?;
        self.least_share_ns = self.thread(most_owed).share_ns.max(self.least_share_ns);
        Some(most_owed)
    }

    fn wake(&mut self, slot: Slot) {
        self.settle();
        let share_ns =
            self.least_share_ns.saturating_sub(SLEEP_CREDIT_NS).max(self.thread(slot).share_ns);
        self.thread(slot).share_ns = share_ns;
        self.set_state(slot, State::Runnable);
        if RUNNING
            .get()
            .is_some_and(|running| self.thread(running).share_ns > share_ns + PREEMPTING_LEAD_NS)
        {
            SHOULD_GIVE_WAY.set(true);
        }
    }

    fn deadline(&mut self, slot: Slot) -> Option<Nanos> {
        match self.thread(slot).state {
            State::Sleeping { until, .. } => until,
            _ => None,
        }
    }

    fn set_alarm(&mut self) {
        let slice_end = (self.runnable.count() > 1).then_some(self.slice_end);
        Alarm::Scheduler
            .set(self.timed.iter().filter_map(|slot| self.deadline(slot)).chain(slice_end).min());
    }
}

/// Runs tasks for ever, on the boot stack.
pub fn schedule() -> ! {
    loop {
        if cpu::interrupt_is_pending() {
            trap::serve_interrupts();
        }
        let next = SCHEDULER.borrow_mut().settle();
        match next {
            Some(slot) => run(slot),
            None => idle(),
        }
    }
}

fn run(slot: Slot) {
    let mut scheduler = SCHEDULER.borrow_mut();
    RUNNING.set(Some(slot));
    SHOULD_GIVE_WAY.set(false);
    scheduler.switches += 1;
    scheduler.slice_end = scheduler.charged_until + SLICE_NS;
    scheduler.set_alarm();
    use_space(scheduler.thread(slot).space);
    let mut context = scheduler.thread(slot).context.take().expect("the task is not running");
    drop(scheduler);

    context.resume();

    let mut scheduler = SCHEDULER.borrow_mut();
    scheduler.settle();
    RUNNING.set(None);
    if scheduler.thread(slot).state == State::Ended {
        scheduler.threads[slot.index()] = None;
        drop(scheduler);
        drop(context.into_stack());
    } else {
        scheduler.thread(slot).context = Some(context);
    }
}

fn idle() {
    let next_work = match memory::with_pager(|pager| pager.idle()) {
        Idle::Worked => return,
        Idle::Until(time) => Some(time),
        Idle::Nothing => None,
    };
    memory::log_events();
    // A request of the pager's that failed at once has woken its waiters.
    if SCHEDULER.borrow_mut().runnable != Slots::NONE {
        return;
    }
    Alarm::Pager.set(next_work);
    SCHEDULER.borrow_mut().set_alarm();

    let began = clock::now();
    board::get().show_activity(false);
    cpu::wait_for_interrupt();
    board::get().show_activity(true);
    SCHEDULER.borrow_mut().idle_ns += clock::now() - began;
    trap::serve_interrupts();
}

fn use_space(space: Option<(SpaceId, Frame)>) {
    let id = space.map(|(id, _)| id);
    if SPACE.replace(id) != id {
        tables::use_space(space);
    }
}

fn with_root(space: Option<SpaceId>) -> Option<(SpaceId, Frame)> {
    space.map(|id| (id, memory::with_pager(|pager| pager.root(id))))
}

/// Adds a task that is ready to run.
pub(super) fn add(slot: Slot, context: Context, space: Option<SpaceId>) {
    let space = with_root(space);
    let mut scheduler = SCHEDULER.borrow_mut();
    scheduler.settle();
    let share_ns = scheduler.least_share_ns;
    let thread =
        Thread { context: Some(context), state: State::Runnable, space, cpu_ns: 0, share_ns };
    scheduler.threads[slot.index()] = Some(Box::new(thread));
    scheduler.runnable.insert(slot);
    scheduler.set_alarm();
}

/// Moves the running task to another address space, or out of any.
pub(super) fn set_space(space: Option<SpaceId>) {
    let space = with_root(space);
    SCHEDULER.borrow_mut().thread(slot()).space = space;
    use_space(space);
}

/// The running task.
pub fn slot() -> Slot {
    RUNNING.get().expect("a task is running")
}

/// The running task's address space.
#[inline(always)]
pub fn space() -> SpaceId {
    SPACE.get().expect("the task has a program")
}

/// Lets interrupts in, and any task that should run before this one. Call it in long loops.
pub fn breathe() {
    if cpu::interrupt_is_pending() {
        trap::serve_interrupts();
    }
    if SHOULD_GIVE_WAY.get() {
        context::suspend();
    }
}

/// Puts the running task behind the others that can run.
pub fn give_way() {
    let mut scheduler = SCHEDULER.borrow_mut();
    scheduler.settle();
    let last = scheduler.runnable.iter().map(|slot| scheduler.thread(slot).share_ns).max();
    scheduler.thread(slot()).share_ns = last.unwrap_or(0) + 1;
    drop(scheduler);
    context::suspend();
}

fn suspend_as(state: State) {
    let mut scheduler = SCHEDULER.borrow_mut();
    scheduler.settle();
    scheduler.set_state(slot(), state);
    drop(scheduler);
    context::suspend();
}

pub(super) fn sleep_interruptibly(until: Option<Nanos>) {
    suspend_as(State::Sleeping { until, interruptibly: true });
}

/// Sleeps until a wake-up or the deadline, leaving signals for later. It may also end for no reason.
pub fn sleep_uninterruptibly(until: Option<Nanos>) {
    suspend_as(State::Sleeping { until, interruptibly: false });
}

/// Leaves the running task for good, and frees its stack.
pub(super) fn end() -> ! {
    suspend_as(State::Ended);
    unreachable!("a task that has ended was resumed")
}

/// Ends the sleep of the task in `slot`, if there is one and it is asleep.
pub fn wake(slot: Slot) {
    let mut scheduler = SCHEDULER.borrow_mut();
    if scheduler.threads[slot.index()].is_some() && !scheduler.runnable.contains(slot) {
        scheduler.wake(slot);
        scheduler.set_alarm();
    }
}

/// Wakes the sleepers whose time has come, and ends the slice if its time has.
pub fn on_alarm(now: Nanos) {
    let mut scheduler = SCHEDULER.borrow_mut();
    for slot in scheduler.timed.iter() {
        if scheduler.deadline(slot).is_some_and(|until| until <= now) {
            scheduler.wake(slot);
        }
    }
    if now >= scheduler.slice_end {
        scheduler.slice_end = now + SLICE_NS;
        SHOULD_GIVE_WAY.set(RUNNING.get().is_some());
    }
    scheduler.set_alarm();
}

/// The time that a task has run for, in the kernel and out of it.
pub fn cpu_ns(slot: Slot) -> Nanos {
    let mut scheduler = SCHEDULER.borrow_mut();
    scheduler.settle();
    scheduler.thread(slot).cpu_ns
}

/// The letter by which `ps` shows a task that has neither stopped nor ended.
pub(super) fn state_letter(slot: Slot) -> char {
    match SCHEDULER.borrow_mut().thread(slot).state {
        State::Sleeping { interruptibly: true, .. } => 'S',
        State::Sleeping { .. } => 'D',
        _ => 'R',
    }
}

/// How many times a task has been given the core.
pub fn switches() -> u64 {
    SCHEDULER.borrow_mut().switches
}

/// The load over one, five and fifteen minutes, in hundredths of a task.
pub fn load_averages() -> [u64; 3] {
    let mut scheduler = SCHEDULER.borrow_mut();
    scheduler.settle();
    scheduler.load.hundredths()
}

/// The time spent waiting for an interrupt.
pub fn idle_ns() -> Nanos {
    SCHEDULER.borrow_mut().idle_ns
}
