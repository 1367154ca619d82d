//! The card, shared by the file system and the swap log.
//!
//! Requests are served one at a time in the order that they came, and end with an interrupt or a
//! timeout. A task sleeps through its own request. The pager's run by themselves, and whoever
//! needs one waits in [`wait_for_swap`].

mod partitions;
mod queue;

use core::ptr::NonNull;

pub use self::partitions::start;
pub use self::queue::Counters;
use self::queue::{Job, Queue, Transfer};
use crate::board::{Direction, DiskError};
use crate::clock::Nanos;
use crate::sync::{Global, WaitQueue};
use crate::task;

/// The largest request that a driver has to take.
const MAX_TRANSFER_BYTES: usize = 1 << 20;

/// `None` if there is no card.
static QUEUE: Global<Option<Queue>> = Global::new(None);
static SWAP_DONE: WaitQueue = WaitQueue::new();

fn with_queue<T>(action: impl FnOnce(&mut Queue) -> T) -> Option<T> {
    QUEUE.borrow_mut().as_mut().map(action)
}

/// The size of the card, or zero if there is none.
pub fn sectors() -> u64 {
    with_queue(|queue| queue.device().sectors()).unwrap_or(0)
}

/// Whether the card refuses writes.
pub fn is_read_only() -> bool {
    with_queue(|queue| queue.device().is_read_only()).unwrap_or(true)
}

/// Reads whole sectors.
pub fn read(sector: u64, buffer: &mut [u8]) -> Result<(), DiskError> {
    transfer(Direction::Read, sector, NonNull::from(buffer))
}

/// Writes whole sectors. They may stay in the device's cache until [`flush`].
pub fn write(sector: u64, buffer: &[u8]) -> Result<(), DiskError> {
    transfer(Direction::Write, sector, NonNull::from(buffer))
}

/// Waits until everything that was written would survive a power cut.
pub fn flush() -> Result<(), DiskError> {
    match with_queue(|queue| queue.has_unflushed_writes()) {
        Some(true) => run(Job::Flush(task::slot())),
        _ => Ok(()),
    }
}

fn transfer(direction: Direction, sector: u64, buffer: NonNull<[u8]>) -> Result<(), DiskError> {
    // SAFETY: both callers lend `buffer`, mutably for a read, and `run` returns only once the job has ended.
    run(Job::File(task::slot(), unsafe { Transfer::new(direction, sector, buffer) }))
}

fn run(job: Job) -> Result<(), DiskError> {
    with_queue(|queue| queue.submit(job)).ok_or(DiskError::Absent)?;
    loop {
        match with_queue(|queue| queue.take_outcome(task::slot())).flatten() {
            Some(outcome) => return outcome,
            None => task::sleep_uninterruptibly(None),
        }
    }
}

/// Sleeps until a swap request ends. If none is out, it has failed already.
pub fn wait_for_swap() {
    match with_queue(|queue| queue.has_swap_job()) {
        Some(true) => SWAP_DONE.wait_uninterruptibly(),
        _ => task::breathe(),
    }
}

/// Collects the pager's requests, and looks again at what to do next and when.
#[inline(never)]
pub fn advance() {
    with_queue(Queue::advance);
}

/// The card's controller is interrupting.
pub fn on_interrupt() {
    with_queue(Queue::on_interrupt);
}

/// The deadline that the queue set has come.
pub fn on_alarm(now: Nanos) {
    with_queue(|queue| queue.on_alarm(now));
}

/// What the pager does not count.
pub fn counters() -> Counters {
    with_queue(|queue| queue.counters()).unwrap_or_default()
}
