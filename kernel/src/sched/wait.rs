//! Sleeping until another thread or an interrupt has changed something.

use logic::thread::Waiters;

use crate::global::Global;

/// The threads that wait for one kind of change. Any wait may end early, so check and wait in a loop.
pub struct WaitQueue(Global<(Waiters, Changes)>);

/// How many changes there have been. Only whether two counts differ means anything.
pub type Changes = u32;

impl WaitQueue {
    pub const fn new() -> Self {
        Self(Global::new((Waiters::NONE, 0)))
    }

    /// Makes the next [`Self::wake_all`] end the running thread's sleep.
    pub fn enlist(&self) -> Changes {
        let (waiters, changes) = &mut *self.0.borrow_mut();
        waiters.insert(super::current());
        *changes
    }

    /// Sleeps until a wake-up, which is certain to come.
    pub fn wait_uninterruptibly(&self) {
        self.enlist();
        super::sleep_uninterruptibly(None);
    }

    /// Makes every waiter runnable.
    pub fn wake_all(&self) {
        let (waiters, changes) = &mut *self.0.borrow_mut();
        *changes = changes.wrapping_add(1);
        super::wake_all(core::mem::take(waiters));
    }
}
