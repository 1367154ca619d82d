//! The card, shared by the file system and the swap log.
//!
//! Requests are served one at a time in the order that they came, and end with an interrupt or a
//! timeout. A thread sleeps through its own request. The pager's run by themselves, and whoever
//! needs one waits in [`wait_for_swap`].

mod partitions;
#[allow(unsafe_code)]
mod transfer;

use logic::disk::{Counters, Job, Queue, Swap};

pub use self::partitions::{Partitions, start};
pub use self::transfer::{read, write};
use crate::board::{Direction, DiskError};
use crate::global::{Global, UnderLock};
use crate::log;
use crate::sched::{self, Alarm, Mutex, WaitQueue};

/// Lends the pager to a function.
pub type LendSwap = fn(&mut dyn FnMut(&mut dyn Swap));

struct Disk {
    queue: Queue,
    lend_swap: LendSwap,
}

/// `None` if there is no card.
static DISK: Global<UnderLock<Option<Disk>>> = Global::new(UnderLock(None));
static SWAP_DONE: WaitQueue = WaitQueue::new();
/// Held by the one thread that has a job in the queue.
static TURN: Mutex<()> = Mutex::new(());
static SERVED: WaitQueue = WaitQueue::new();

fn with_queue<T>(action: impl FnOnce(&mut Queue) -> T) -> Option<T> {
    DISK.borrow_mut().as_mut().map(|disk| action(&mut disk.queue))
}

/// Tells the queue of an event, lets it start what it can, and wakes whoever it has served.
fn drive(event: fn(&mut Queue, &mut dyn Swap)) {
    let Some(Disk { queue, lend_swap }) = &mut **DISK.borrow_mut() else { return };
    lend_swap(&mut |swap| {
        event(queue, swap);
        Alarm::Disk.set(queue.advance(swap));
    });
    let news = queue.take_news();
    if news.has_served {
        SERVED.wake_all();
    }
    if news.has_swapped {
        SWAP_DONE.wake_all();
    }
    if let Some(direction) = news.given_up {
        let requests = if direction == Direction::Read { "reads" } else { "writes" };
        log!("the card has stopped answering {requests}, so no more are tried");
    }
}

/// Collects the pager's requests, and looks again at what to do next and when.
#[inline(never)]
pub fn advance() {
    drive(|_, _| {});
}

/// The card's controller is interrupting.
pub fn on_interrupt() {
    drive(Queue::on_interrupt);
}

/// [`Alarm::Disk`] is due.
pub fn on_alarm() {
    drive(Queue::on_deadline);
}

/// Whether the card refuses writes.
pub fn is_read_only() -> bool {
    with_queue(|queue| queue.device().is_read_only()).unwrap_or(true)
}

/// Waits until everything that was written would survive a power cut.
pub fn flush() -> Result<(), DiskError> {
    match with_queue(|queue| queue.has_unflushed_writes()) {
        Some(true) => run(Job::Flush),
        _ => Ok(()),
    }
}

/// Returns once the running thread's job has ended.
fn run(job: Job) -> Result<(), DiskError> {
    let _turn = TURN.lock();
    sched::count(|tally| tally.card_waits += 1);
    with_queue(|queue| queue.submit(job)).ok_or(DiskError::Absent)?;
    advance();
    loop {
        match with_queue(Queue::take_outcome).flatten() {
            Some(outcome) => return outcome,
            None => SERVED.wait_uninterruptibly(),
        }
    }
}

/// Sleeps until a swap request ends. If none is out, it has failed already.
pub fn wait_for_swap() {
    match with_queue(|queue| queue.has_swap_job()) {
        Some(true) => {
            sched::count(|tally| tally.card_waits += 1);
            SWAP_DONE.wait_uninterruptibly();
        }
        _ => sched::preemption_point(),
    }
}

/// What the pager does not count.
pub fn counters() -> Counters {
    with_queue(|queue| queue.counters()).unwrap_or_default()
}
