//! A lock that may be held across a sleep.

use core::ops::{Deref, DerefMut};

use super::WaitQueue;
use crate::global::{Borrow, Global};

/// A value that one thread uses at a time. The others sleep until it is free.
pub struct Mutex<T> {
    value: Global<T>,
    waiters: WaitQueue,
}

impl<T> Mutex<T> {
    pub const fn new(value: T) -> Self {
        Self { value: Global::new(value), waiters: WaitQueue::new() }
    }

    /// Waits for the value. A thread that locks it twice waits for ever.
    pub fn lock(&self) -> MutexGuard<'_, T> {
        // A waiter that the last unlock woke goes first, so a busy thread cannot keep it out.
        super::breathe();
        loop {
            match self.value.try_borrow_mut() {
                Some(value) => return MutexGuard { value, waiters: &self.waiters },
                None => self.waiters.wait_uninterruptibly(),
            }
        }
    }
}

/// The use of a [`Mutex`]'s value, until it is dropped.
pub struct MutexGuard<'a, T> {
    value: Borrow<'a, T>,
    waiters: &'a WaitQueue,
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
