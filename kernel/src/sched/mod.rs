//! Threads: running them, putting them to sleep and waking them.
//!
//! A thread here is registers, a stack and a place in the [`Schedule`]. What it belongs to is the
//! business of the layers above. Functions that name no thread act on the one that is running on
//! the caller's core. After any sleep, or [`preemption_point`], that may be another core.
//!
//! Data that is used across a sleep goes in a [`Mutex`]. A [`WaitQueue`] is where threads sleep until
//! something has changed.

mod alarm;
mod barrier;
mod events;
mod idle;
mod mutex;
mod query;
mod tally;
mod wait;
mod workers;

use alloc::boxed::Box;
use alloc::vec::Vec;

pub use logic::run_queue::State;
use logic::run_queue::{Caller, Schedule};
pub use logic::thread::ThreadId;
use logic::thread::Waiters;
use logic::{Errno, list};
use pager::SpaceId;
use spin::Once;

pub use self::alarm::Alarm;
pub use self::barrier::synchronise_cores;
pub use self::events::{EventQueue, Watcher};
pub use self::idle::{core_idle_ns, idle_ns};
pub use self::mutex::{Mutex, MutexGuard};
pub use self::query::*;
pub use self::tally::{Tally, core_user_ns, count, note_fault, note_return, note_trap, tally};
pub use self::wait::WaitQueue;
pub use self::workers::call_workers;
use crate::arch::context::{self, Context, Start};
use crate::arch::cpu;
use crate::arch::machine::{self, Root};
use crate::arch::stack::Stack;
use crate::clock::{Nanos, now};
use crate::cores::{self, CoreSet};
use crate::global::Global;

/// What the lists here take for each place of a thread.
pub const PLACE_BYTES: usize = Schedule::PLACE_BYTES + size_of::<usize>();
/// What a thread takes besides.
pub const THREAD_BYTES: usize = size_of::<Thread>();

/// What the scheduler needs of the rest of the kernel.
pub trait Background: Sync {
    /// Runs the handler of each device that is interrupting. No handler sleeps.
    fn serve_interrupts(&self);

    /// Does a slice of the work that is left for when no thread can run.
    fn use_idle_time(&self) -> bool;

    /// Does a step of the work that goes on beside threads, as one of so many `workers`, unless the
    /// others are enough. It lets other cores have the lock meanwhile.
    fn work_ahead(&self, workers: u32) -> bool;
}

/// The numbers by which the layers above find a thread's process, and the thread in that.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Owner {
    pub pid: u32,
    pub tid: u32,
}

#[derive(Default)]
struct Thread {
    /// `None` while it is running.
    context: Option<Context>,
    root: Option<Root>,
    owner: Owner,
    is_cancelled: bool,
    /// If it stands in the line of an [`EventQueue`].
    neighbours: Option<events::Neighbours>,
    tally: Tally,
    heap_share: HeapShare,
}

/// What is known of how much of the kernel's heap a thread's process holds.
#[derive(Default)]
pub struct HeapShare {
    /// It holds much, which is to be checked again at this time.
    pub large_until: Option<Nanos>,
    /// It has asked for more while the heap was over its limit.
    pub has_asked: bool,
}

struct Scheduler {
    schedule: Schedule,
    /// Each is in a box so that the list stays small.
    threads: Vec<Option<Box<Thread>>>,
    /// How many of those places are taken.
    count: usize,
    switches: u64,
}

static SCHEDULER: Global<Scheduler> = Global::new(Scheduler {
    schedule: Schedule::EMPTY,
    threads: Vec::new(),
    count: 0,
    switches: 0,
});
static BACKGROUND: Once<&dyn Background> = Once::new();

impl Scheduler {
    fn thread(&mut self, id: ThreadId) -> &mut Thread {
        self.threads[id.index()].as_mut().expect("the thread has not ended")
    }

    #[inline]
    fn running(&self) -> ThreadId {
        self.schedule.running(cores::current()).expect("a thread is running")
    }
}

fn caller() -> Caller {
    Caller { core: cores::current(), now: now() }
}

/// Changes the schedule, sets the alarm to suit, and interrupts the cores that are to switch.
fn change_schedule<T>(change: impl FnOnce(&mut Schedule, Caller) -> T) -> T {
    let schedule = &mut SCHEDULER.borrow_mut().schedule;
    let result = change(schedule, caller());
    Alarm::Scheduler.set(schedule.deadline());
    cores::interrupt(schedule.take_cores_to_interrupt());
    result
}

/// Runs threads on the caller's core for ever. The caller holds the kernel lock.
pub fn run(background: &'static dyn Background) -> ! {
    BACKGROUND.call_once(|| background);
    SCHEDULER.borrow_mut().schedule.add_core(cores::current());
    idle::count_from_boot();
    loop {
        // The lock is kept from a thread's leaving until this switch, so that no other core can
        // choose the thread before its registers are saved.
        serve_interrupts();
        match change_schedule(Schedule::switch) {
            Some(id) => resume(id),
            None => idle(background),
        }
    }
}

fn resume(id: ThreadId) {
    let mut scheduler = SCHEDULER.borrow_mut();
    scheduler.switches += 1;
    use_space(scheduler.thread(id).root);
    let mut context = scheduler.thread(id).context.take().expect("the thread is not running");
    drop(scheduler);

    context.resume();

    tally::read_meter(cores::current(), id);
    let mut scheduler = SCHEDULER.borrow_mut();
    let state = scheduler.schedule.state(id);
    let tally = &mut scheduler.thread(id).tally;
    *if state == State::Runnable { &mut tally.preemptions } else { &mut tally.sleeps } += 1;
    if state == State::Vacant {
        scheduler.threads[id.index()] = None;
        scheduler.count -= 1;
        let places = scheduler.schedule.trim();
        scheduler.threads.truncate(places);
        list::trim(&mut scheduler.threads);
        // Giving back the stack's frames may wake a thread.
        drop((scheduler, context));
    } else {
        scheduler.thread(id).context = Some(context);
    }
}

fn idle(background: &dyn Background) {
    // Another core may free the last thread's tables, and an MMU may walk its tables at any time.
    use_space(None);
    if workers::work(background) {
        return;
    }
    // This work holds the lock, so it waits until it would hold up no thread on any core.
    let is_idle = SCHEDULER.borrow_mut().schedule.is_idle();
    if is_idle && background.use_idle_time() {
        return cores::share_lock();
    }
    // A request of the pager's that failed at once has woken its waiters.
    let has_work =
        |schedule: &Schedule, own| schedule.should_switch(own) || schedule.workers().contains(own);
    if !has_work(&SCHEDULER.borrow_mut().schedule, cores::current()) {
        idle::wait_for_interrupt();
        background.serve_interrupts();
    }
}

fn serve_interrupts() {
    if let Some(background) = BACKGROUND.get().filter(|_| cpu::interrupt_is_pending()) {
        background.serve_interrupts();
    }
}

/// Runs interrupt handlers, at no cost to the running thread's turn. They clear the doorbell.
pub fn while_interrupted(serve: impl FnOnce()) {
    SCHEDULER.borrow_mut().schedule.set_interrupted(true, caller());
    serve();
    if cores::answer() {
        barrier::note_answer();
    }
    SCHEDULER.borrow_mut().schedule.set_interrupted(false, caller());
}

fn use_space(root: Option<Root>) {
    if root.map(|root| root.space) != machine::current_space() {
        machine::use_space(root);
    }
}

/// Adds a thread that is ready to run. The caller has seen to it that there is room.
pub fn spawn(stack: Box<dyn Stack>, start: &Start, root: Option<Root>, owner: Owner) -> ThreadId {
    let id = change_schedule(Schedule::add).expect("there is room for a thread");
    let context = Some(Context::new(stack, start));
    let Scheduler { threads, count, .. } = &mut *SCHEDULER.borrow_mut();
    *count += 1;
    threads.resize_with(threads.len().max(id.index() + 1), || None);
    threads[id.index()] = Some(Box::new(Thread { context, root, owner, ..Thread::default() }));
    id
}

/// Leaves the running thread for good, and frees its stack. Nothing on that is dropped.
pub fn end() -> ! {
    leave(State::Vacant);
    unreachable!("a thread that has ended was resumed")
}

fn leave(state: State) {
    SCHEDULER.borrow_mut().schedule.leave(state, caller());
    context::suspend();
}

pub fn current() -> ThreadId {
    SCHEDULER.borrow_mut().running()
}

pub fn owner() -> Owner {
    with_running(|thread| thread.owner)
}

pub fn with_heap_share<T>(action: impl FnOnce(&mut HeapShare) -> T) -> T {
    with_running(|thread| action(&mut thread.heap_share))
}

pub fn set_owner(owner: Owner) {
    with_running(|thread| thread.owner = owner);
}

#[inline(always)]
pub fn space() -> SpaceId {
    machine::current_space().expect("the thread has a program")
}

/// Moves to another address space, or out of any.
pub fn set_space(root: Option<Root>) {
    with_running(|thread| thread.root = root);
    use_space(root);
}

/// Lets in the other cores, interrupts, and any thread that should run before this one. Call it in
/// long loops.
pub fn preemption_point() {
    cores::share_lock();
    serve_interrupts();
    if SCHEDULER.borrow_mut().schedule.should_switch(cores::current()) {
        let id = current();
        change_schedule(|schedule, caller| schedule.defer_debt(id, caller));
        context::suspend();
    }
}

/// The same for a loop that can be left half done, which it is if the thread is to end.
pub fn cancellation_point() -> Result<(), Errno> {
    preemption_point();
    if is_cancelled() { Err(Errno::EINTR) } else { Ok(()) }
}

/// The preemption point on the way back to a program. The thread holds nothing that another could
/// be waiting for, and the kernel lock is about to be released anyway.
pub fn last_preemption_point() {
    serve_interrupts();
    if SCHEDULER.borrow_mut().schedule.take_up_debt(cores::current()) && !is_cancelled() {
        context::suspend();
    }
}

/// Goes behind the threads that wait for a core.
pub fn give_way() {
    change_schedule(Schedule::go_last);
    context::suspend();
}

/// Sleeps until a wake-up or the deadline. It may also end for no reason.
pub fn sleep_uninterruptibly(until: Option<Nanos>) {
    sleep(until, false);
}

/// The same, for a caller that looks afterwards at whether it was interrupted.
pub fn sleep_interruptibly(until: Option<Nanos>) {
    sleep(until, true);
}

fn sleep(until: Option<Nanos>, interruptibly: bool) {
    leave(State::Sleeping { until, interruptibly });
}

#[inline]
fn with_running<T>(action: impl FnOnce(&mut Thread) -> T) -> T {
    let mut scheduler = SCHEDULER.borrow_mut();
    let id = scheduler.running();
    action(scheduler.thread(id))
}

/// Makes a thread, if there is one, look at its signals: ends its sleep, or interrupts its core.
pub fn wake(id: ThreadId) {
    change_schedule(|schedule, caller| match schedule.core_running(id) {
        Some(core) => cores::interrupt(CoreSet::NONE.with(core)),
        None => schedule.wake(id, caller),
    });
}

fn wake_all(waiters: Waiters) {
    if waiters != Waiters::NONE {
        change_schedule(|schedule, caller| schedule.wake_all(waiters, caller));
    }
}

/// Wakes a thread and marks it, for good, as one that is to end as soon as it can.
pub fn cancel(id: ThreadId) {
    SCHEDULER.borrow_mut().thread(id).is_cancelled = true;
    change_schedule(|schedule, caller| schedule.defer_debt(id, caller));
    wake(id);
}

pub fn is_cancelled() -> bool {
    with_running(|thread| thread.is_cancelled)
}

/// [`Alarm::Scheduler`] is due.
pub fn on_alarm() {
    change_schedule(Schedule::on_deadline);
}
