//! Threads: running them, putting them to sleep and waking them.
//!
//! A thread here is registers, a stack and a place in the [`RunQueue`]. What it belongs to is the
//! business of the layers above. Functions that name no thread act on the one that is running.
//!
//! Data that is used across a sleep goes in a [`Mutex`]. A [`WaitQueue`] is where threads sleep until
//! something has changed.

mod alarm;
mod mutex;
mod wait;

use alloc::boxed::Box;
use alloc::vec::Vec;

use logic::run_queue::RunQueue;
pub use logic::run_queue::State;
pub use logic::thread::ThreadId;
use logic::thread::Waiters;
use logic::{Errno, list};
use pager::SpaceId;
use spin::Once;

pub use self::alarm::Alarm;
pub use self::mutex::{Mutex, MutexGuard};
pub use self::wait::{Changes, WaitQueue};
use crate::arch::context::{self, Context, Start};
use crate::arch::cpu;
use crate::arch::machine::{self, Root};
use crate::arch::stack::Stack;
use crate::board;
use crate::clock::{Nanos, now};
use crate::global::Global;

/// What the scheduler needs of the rest of the kernel.
pub trait Background: Sync {
    /// Runs the handler of each device that is interrupting. No handler sleeps.
    fn serve_interrupts(&self);

    /// Does a slice of the work that is left for when no thread can run.
    fn use_idle_time(&self) -> bool;
}

#[derive(Default)]
struct Thread {
    /// `None` while it is running, and once it has ended.
    context: Option<Context>,
    root: Option<Root>,
    is_cancelled: bool,
    /// When its next sleep ends at the latest.
    wakes_by: Option<Nanos>,
}

struct Scheduler {
    queue: RunQueue,
    threads: Vec<Thread>,
    switches: u64,
    idle_ns: Nanos,
}

static SCHEDULER: Global<Scheduler> =
    Global::new(Scheduler { queue: RunQueue::EMPTY, threads: Vec::new(), switches: 0, idle_ns: 0 });
static BACKGROUND: Once<&dyn Background> = Once::new();

impl Scheduler {
    fn thread(&mut self, id: ThreadId) -> &mut Thread {
        &mut self.threads[id.index()]
    }
}

/// Changes the queue, and sets the alarm to suit.
fn change_queue<T>(change: impl FnOnce(&mut RunQueue, Nanos) -> T) -> T {
    let queue = &mut SCHEDULER.borrow_mut().queue;
    let result = change(queue, now());
    Alarm::Scheduler.set(queue.deadline());
    result
}

/// Runs threads for ever, on the boot stack.
pub fn run(background: &'static dyn Background) -> ! {
    BACKGROUND.call_once(|| background);
    loop {
        serve_interrupts();
        match change_queue(RunQueue::switch) {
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

    let mut scheduler = SCHEDULER.borrow_mut();
    if scheduler.queue.state(id) == State::Vacant {
        let places = scheduler.queue.trim();
        scheduler.threads.truncate(places);
        list::trim(&mut scheduler.threads);
        // Giving back the stack's frames may wake a thread.
        drop((scheduler, context));
    } else {
        scheduler.thread(id).context = Some(context);
    }
}

fn idle(background: &dyn Background) {
    if background.use_idle_time() {
        return;
    }
    // A request of the pager's that failed at once has woken its waiters.
    if !SCHEDULER.borrow_mut().queue.is_idle() {
        return;
    }
    let began = now();
    board::get().show_activity(false);
    cpu::wait_for_interrupt();
    board::get().show_activity(true);
    SCHEDULER.borrow_mut().idle_ns += now() - began;
    background.serve_interrupts();
}

fn serve_interrupts() {
    if let Some(background) = BACKGROUND.get().filter(|_| cpu::interrupt_is_pending()) {
        background.serve_interrupts();
    }
}

/// Runs interrupt handlers, at no cost to the running thread's turn.
pub fn while_interrupted(serve: impl FnOnce()) {
    SCHEDULER.borrow_mut().queue.set_interrupted(true, now());
    serve();
    SCHEDULER.borrow_mut().queue.set_interrupted(false, now());
}

fn use_space(root: Option<Root>) {
    if root.map(|root| root.space) != machine::current_space() {
        machine::use_space(root);
    }
}

/// Adds a thread that is ready to run. The caller has seen to it that there is room.
pub fn spawn(stack: Box<dyn Stack>, start: &Start, root: Option<Root>) -> ThreadId {
    let id = change_queue(RunQueue::add).expect("there is room for a thread");
    let threads = &mut SCHEDULER.borrow_mut().threads;
    threads.resize_with(threads.len().max(id.index() + 1), Thread::default);
    threads[id.index()] =
        Thread { context: Some(Context::new(stack, start)), root, ..Thread::default() };
    id
}

/// Leaves the running thread for good, and frees its stack. Nothing on that is dropped.
pub fn end() -> ! {
    SCHEDULER.borrow_mut().queue.leave(State::Vacant, now());
    context::suspend();
    unreachable!("a thread that has ended was resumed")
}

pub fn current() -> ThreadId {
    SCHEDULER.borrow_mut().queue.running().expect("a thread is running")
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

/// Lets interrupts in, and any thread that should run before this one. Call it in long loops.
pub fn preemption_point() {
    serve_interrupts();
    if SCHEDULER.borrow_mut().queue.should_give_way() {
        context::suspend();
    }
}

/// The same for a loop that can be left half done, which it is if the thread is to end.
pub fn cancellation_point() -> Result<(), Errno> {
    preemption_point();
    if is_cancelled() { Err(Errno::EINTR) } else { Ok(()) }
}

/// Goes behind the other threads that can run.
pub fn give_way() {
    change_queue(RunQueue::go_last);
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
    let until = with_running(|thread| thread.wakes_by.take()).into_iter().chain(until).min();
    SCHEDULER.borrow_mut().queue.leave(State::Sleeping { until, interruptibly }, now());
    context::suspend();
}

/// Makes the next sleep end by `time`, as [`WaitQueue::enlist`] makes it end at a change.
pub fn wake_by(time: Nanos) {
    with_running(|thread| {
        thread.wakes_by = Some(thread.wakes_by.map_or(time, |other| other.min(time)))
    });
}

fn with_running<T>(action: impl FnOnce(&mut Thread) -> T) -> T {
    let mut scheduler = SCHEDULER.borrow_mut();
    let id = scheduler.queue.running().expect("a thread is running");
    action(scheduler.thread(id))
}

/// Ends a thread's sleep, if there is such a thread and it is asleep.
pub fn wake(id: ThreadId) {
    change_queue(|queue, now| queue.wake(id, now));
}

fn wake_all(waiters: Waiters) {
    if waiters != Waiters::NONE {
        change_queue(|queue, now| queue.wake_all(waiters, now));
    }
}

/// Wakes a thread and marks it, for good, as one that is to end as soon as it can.
pub fn cancel(id: ThreadId) {
    SCHEDULER.borrow_mut().thread(id).is_cancelled = true;
    wake(id);
}

pub fn is_cancelled() -> bool {
    with_running(|thread| thread.is_cancelled)
}

/// [`Alarm::Scheduler`] is due.
pub fn on_alarm() {
    change_queue(RunQueue::on_deadline);
}

pub fn state(id: ThreadId) -> State {
    SCHEDULER.borrow_mut().queue.state(id)
}

/// The time that a thread has run for, in the kernel and out of it.
pub fn cpu_ns(id: ThreadId) -> Nanos {
    SCHEDULER.borrow_mut().queue.cpu_ns(id, now())
}

/// How many times a thread has been given the core.
pub fn switches() -> u64 {
    SCHEDULER.borrow_mut().switches
}

/// The load over one, five and fifteen minutes, in hundredths of a thread.
pub fn load_averages() -> [u64; 3] {
    SCHEDULER.borrow_mut().queue.load_averages(now())
}

/// The time spent waiting for an interrupt.
pub fn idle_ns() -> Nanos {
    SCHEDULER.borrow_mut().idle_ns
}
