//! A cell for the kernel's global variables.

use core::cell::{RefCell, RefMut};

/// A value that any part of the kernel may borrow, one at a time and never across a sleep.
///
/// Breaking that rule is a bug that panics, like any double borrow of a [`RefCell`].
pub struct Global<T>(RefCell<T>);

// SAFETY: the kernel runs on one core with interrupts masked, so it has one thread of execution.
unsafe impl<T> Sync for Global<T> {}

impl<T> Global<T> {
    pub const fn new(value: T) -> Self {
        Self(RefCell::new(value))
    }

    #[inline(always)]
    #[track_caller]
    pub fn borrow_mut(&self) -> RefMut<'_, T> {
        self.0.borrow_mut()
    }

    /// For a panic, which may have interrupted a borrow.
    pub fn try_borrow_mut(&self) -> Option<RefMut<'_, T>> {
        self.0.try_borrow_mut().ok()
    }
}

impl<T: Copy> Global<T> {
    #[inline(always)]
    pub fn get(&self) -> T {
        *self.0.borrow()
    }

    #[inline]
    pub fn set(&self, value: T) {
        self.replace(value);
    }

    #[inline]
    pub fn replace(&self, value: T) -> T {
        self.0.replace(value)
    }
}
