//! `eventfd`: a count that writes add to and reads take.

use core::cell::Cell;

use linux_raw_sys::general::{POLLIN, POLLOUT};
use logic::Errno;

use super::{Channel, Queues, events, give_count};
use crate::files::{Kind, Result};
use crate::sched::EventQueue;

const MAX_COUNT: u64 = u64::MAX - 1;

pub struct EventCounter {
    count: Cell<u64>,
    /// A read takes one, and not all.
    is_semaphore: bool,
    added: EventQueue,
    taken: EventQueue,
}

impl EventCounter {
    pub fn new(count: u64, is_semaphore: bool) -> Self {
        Self {
            count: Cell::new(count),
            is_semaphore,
            added: EventQueue::new(),
            taken: EventQueue::new(),
        }
    }
}

impl Channel for EventCounter {
    fn read(&self, out: &mut [u8]) -> Result<usize> {
        let taken = self.count.get().min(if self.is_semaphore { 1 } else { MAX_COUNT });
        let len = give_count(out, taken)?;
        self.count.set(self.count.get() - taken);
        // Each writer needs its own amount of room.
        self.taken.announce_to_all();
        Ok(len)
    }

    fn write(&self, bytes: &[u8]) -> Result<usize> {
        match u64::from_ne_bytes(bytes.try_into().or(Err(Errno::EINVAL))?) {
            u64::MAX => return Err(Errno::EINVAL),
            more if more > MAX_COUNT - self.count.get() => return Err(Errno::EAGAIN),
            more => self.count.set(self.count.get() + more),
        }
        self.added.announce();
        Ok(bytes.len())
    }

    fn events(&self) -> u32 {
        events([(POLLIN, self.count.get() > 0), (POLLOUT, self.count.get() < MAX_COUNT)])
    }

    fn queues(&self) -> Queues<'_> {
        [Some(&self.added), Some(&self.taken)]
    }

    fn kind(&self) -> (Kind, &'static str) {
        (Kind::Nameless, "eventfd")
    }
}
