//! Waiting for a file to be ready, at a cost that does not grow with the number of waiters.
//!
//! Threads that only poll are all woken. Those that will take what has come, Linux's *exclusive*
//! waiters, stand in a line. Only the first is woken, and it wakes the next when it leaves.

use alloc::rc::{Rc, Weak};
use alloc::vec::Vec;

use super::{SCHEDULER, ThreadId, WaitQueue};
use crate::clock::Nanos;
use crate::global::{Global, UnderLock};

/// Something that is told of every event for as long as it lasts.
pub trait Watcher {
    /// It does not sleep.
    fn notify(self: Rc<Self>);
}

pub struct EventQueue {
    pub pollers: WaitQueue,
    /// The line is a circular list through the threads.
    first_in_line: Global<Option<ThreadId>>,
    watchers: Global<UnderLock<Vec<Weak<dyn Watcher>>>>,
}

/// The threads before and after one in a line.
#[derive(Clone, Copy)]
pub(super) struct Neighbours {
    previous: ThreadId,
    next: ThreadId,
}

impl EventQueue {
    pub const fn new() -> Self {
        Self {
            pollers: WaitQueue::new(),
            first_in_line: Global::new(None),
            watchers: Global::new(UnderLock(Vec::new())),
        }
    }

    /// Tells the pollers, the watchers and the first in the line.
    pub fn announce(&self) {
        self.pollers.wake_all();
        self.wake_next();
        self.watchers
            .borrow_mut()
            .retain(|watcher| watcher.upgrade().map(Watcher::notify).is_some());
    }

    /// The same for an event that may be of use to any one in the line, and not to the others.
    pub fn announce_to_all(&self) {
        while self.wake_next() {}
        self.announce();
    }

    /// Wakes the first in the line, and says whether there was one.
    pub fn wake_next(&self) -> bool {
        let Some(first) = self.first_in_line.get() else { return false };
        self.leave_line(first);
        super::wake(first);
        true
    }

    /// Sleeps interruptibly at the end of the line. A thread that then goes away, for any reason,
    /// calls [`Self::wake_next`].
    pub fn wait_in_line(&self, until: Option<Nanos>) {
        let (own, first) = (super::current(), self.first_in_line.get());
        let alone = Neighbours { previous: own, next: own };
        SCHEDULER.borrow_mut().thread(own).neighbours = Some(alone);
        match first.and_then(|first| Some((neighbours(first)?.previous, first))) {
            Some((last, first)) => {
                link(last, own);
                link(own, first);
            }
            None => self.first_in_line.set(Some(own)),
        }
        super::sleep_interruptibly(until);
        self.leave_line(own);
    }

    fn leave_line(&self, thread: ThreadId) {
        let Some(Neighbours { previous, next }) = neighbours(thread) else { return };
        link(previous, next);
        SCHEDULER.borrow_mut().thread(thread).neighbours = None;
        if self.first_in_line.get() == Some(thread) {
            self.first_in_line.set((next != thread).then_some(next));
        }
    }

    /// What [`Self::watch`] may take of the heap.
    pub fn growth_bytes(&self) -> usize {
        (2 * self.watchers.borrow_mut().len() + 4) * size_of::<Weak<dyn Watcher>>()
    }

    pub fn watch(&self, watcher: Weak<dyn Watcher>) {
        let mut watchers = self.watchers.borrow_mut();
        watchers.retain(|other| other.strong_count() > 0);
        if watchers.is_empty() {
            watchers.reserve_exact(1);
        }
        watchers.push(watcher);
    }
}

fn neighbours(thread: ThreadId) -> Option<Neighbours> {
    SCHEDULER.borrow_mut().thread(thread).neighbours
}

fn link(earlier: ThreadId, later: ThreadId) {
    let mut scheduler = SCHEDULER.borrow_mut();
    scheduler.thread(earlier).neighbours.iter_mut().for_each(|it| it.next = later);
    scheduler.thread(later).neighbours.iter_mut().for_each(|it| it.previous = earlier);
}
