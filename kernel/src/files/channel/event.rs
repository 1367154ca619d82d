//! `eventfd`: a count that writes add to and reads take.

use core::cell::Cell;

use linux_raw_sys::general::{POLLIN, POLLOUT};
use logic::Errno;

use super::{Channel, Readiness, events, give_count};
use crate::files::{Kind, Result};
use crate::sched::WaitQueue;

const MAX_COUNT: u64 = u64::MAX - 1;

pub struct EventCounter {
    count: Cell<u64>,
    /// A read takes one, and not all.
    is_semaphore: bool,
    added: WaitQueue,
    taken: WaitQueue,
}

impl EventCounter {
    pub fn new(count: u64, is_semaphore: bool) -> Self {
        Self {
            count: Cell::new(count),
            is_semaphore,
            added: WaitQueue::new(),
            taken: WaitQueue::new(),
        }
    }
}

impl Channel for EventCounter {
    fn read(&self, out: &mut [u8]) -> Result<usize> {
        let taken = self.count.get().min(if self.is_semaphore { 1 } else { MAX_COUNT });
        let len = give_count(out, taken)?;
        self.count.set(self.count.get() - taken);
        self.taken.wake_all();
        Ok(len)
    }

    fn write(&self, bytes: &[u8]) -> Result<usize> {
        match u64::from_ne_bytes(bytes.try_into().or(Err(Errno::EINVAL))?) {
            u64::MAX => return Err(Errno::EINVAL),
            more if more > MAX_COUNT - self.count.get() => return Err(Errno::EAGAIN),
            more => self.count.set(self.count.get() + more),
        }
        self.added.wake_all();
        Ok(bytes.len())
    }

    fn poll(&self) -> Readiness {
        let events =
            events([(POLLIN, self.count.get() > 0), (POLLOUT, self.count.get() < MAX_COUNT)]);
        Readiness { events, changes: self.added.enlist().wrapping_add(self.taken.enlist()) }
    }

    fn kind(&self) -> (Kind, &'static str) {
        (Kind::Nameless, "eventfd")
    }
}
