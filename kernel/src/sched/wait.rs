//! Sleeping until another thread or an interrupt has changed something.

use logic::thread::Waiters;

use crate::global::Global;

/// The threads that wait for one kind of change. Any wait may end early, so check and wait in a loop.
pub struct WaitQueue(Global<Waiters>);

impl WaitQueue {
    pub const fn new() -> Self {
        Self(Global::new(Waiters::NONE))
    }

    /// Makes the next [`Self::wake_all`] end the running thread's sleep.
    pub fn enlist(&self) {
        self.0.borrow_mut().insert(super::current());
    }

    pub fn has_waiters(&self) -> bool {
        self.0.get() != Waiters::NONE
    }

    /// Sleeps until a wake-up, which is certain to come.
    pub fn wait_uninterruptibly(&self) {
        self.enlist();
        super::sleep_uninterruptibly(None);
    }

    /// Makes every waiter runnable.
    pub fn wake_all(&self) {
        super::wake_all(self.0.replace(Waiters::NONE));
    }
}
