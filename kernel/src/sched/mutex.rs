//! A lock that may be held across a sleep.

use core::ops::{Deref, DerefMut};

use logic::Errno;

use super::{ThreadId, WaitQueue};
use crate::global::{Borrow, Global};

/// A value that one thread uses at a time. The others sleep until it is free.
pub struct Mutex<T> {
    value: Global<T>,
    waiters: WaitQueue,
    /// A waiter that woke to find the value taken again, and so has the next turn. Strict turns
    /// would make two busy threads switch at every lock, and with none one could wait for ever.
    heir: Global<Option<ThreadId>>,
}

impl<T> Mutex<T> {
    pub const fn new(value: T) -> Self {
        Self { value: Global::new(value), waiters: WaitQueue::new(), heir: Global::new(None) }
    }

    /// Waits for the value. A thread that locks it twice waits for ever.
    pub fn lock(&self) -> MutexGuard<'_, T> {
        self.lock_unless(|| false).expect("it never gives up")
    }

    /// The same for a value whose holder may be waiting for this thread to end.
    pub fn lock_unless_cancelled(&self) -> Result<MutexGuard<'_, T>, Errno> {
        self.lock_unless(super::is_cancelled).ok_or(Errno::EINTR)
    }

    fn lock_unless(&self, gives_up: fn() -> bool) -> Option<MutexGuard<'_, T>> {
        super::preemption_point();
        let mut has_waited = false;
        loop {
            let heir = self.heir.get();
            if heir.is_none_or(|heir| heir == super::current()) {
                self.heir.set(None);
                if let Some(value) = self.value.try_borrow_mut() {
                    return Some(MutexGuard { value, waiters: &self.waiters });
                }
            }
            if gives_up() {
                return None;
            } else if has_waited && self.heir.get().is_none() {
                self.heir.set(Some(super::current()));
            }
            self.waiters.wait_uninterruptibly();
            has_waited = true;
        }
    }
}

/// The use of a [`Mutex`]'s value, until it is dropped.
pub struct MutexGuard<'a, T> {
    value: Borrow<'a, T>,
    waiters: &'a WaitQueue,
}

impl<T> MutexGuard<'_, T> {
    /// Whether another thread is waiting for the value.
    pub fn is_wanted(&self) -> bool {
        self.waiters.has_waiters()
    }
}

impl<T> Deref for MutexGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T> DerefMut for MutexGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.value
    }
}

impl<T> Drop for MutexGuard<'_, T> {
    fn drop(&mut self) {
        self.waiters.wake_all();
    }
}
