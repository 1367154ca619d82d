//! Sleeping until another task or an interrupt has changed something.
#![forbid(unsafe_code)]

use super::Global;
use crate::clock::Nanos;
use crate::errno::Errno;
use crate::task::{self, Slots};

/// A signal is waiting that will end the task or run a handler.
#[derive(Clone, Copy, Debug)]
pub struct Interrupted;

impl From<Interrupted> for Errno {
    fn from(_: Interrupted) -> Self {
        Self::RESTART
    }
}

/// The tasks that wait for one kind of change. Any wait may end early, so check and wait in a loop.
pub struct WaitQueue(Global<Slots>);

impl WaitQueue {
    pub const fn new() -> Self {
        Self(Global::new(Slots::NONE))
    }

    /// Makes the next [`Self::wake_all`] end the running task's sleep.
    pub fn enlist(&self) {
        self.0.borrow_mut().insert(task::slot());
    }

    /// Sleeps until a wake-up, the deadline or a signal.
    pub fn wait(&self, deadline: Option<Nanos>) -> Result<(), Interrupted> {
        self.enlist();
        task::sleep(deadline)
    }

    /// Sleeps until a wake-up, which is certain to come.
    pub fn wait_uninterruptibly(&self) {
        self.enlist();
        task::sleep_uninterruptibly(None);
    }

    /// Makes every waiter runnable.
    pub fn wake_all(&self) {
        self.0.replace(Slots::NONE).iter().for_each(task::wake);
    }
}
