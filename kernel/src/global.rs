//! The kernel's global variables.

use core::ops::{Deref, DerefMut};

pub type Borrow<'a, T> = spin::MutexGuard<'a, T>;

/// A value that any part of the kernel may borrow, one at a time and never across a sleep.
///
/// Only the core that holds the kernel lock borrows one, so nobody could ever end a wait for it. A
/// second borrow panics instead.
pub struct Global<T>(spin::Mutex<T>);

impl<T> Global<T> {
    pub const fn new(value: T) -> Self {
        Self(spin::Mutex::new(value))
    }

    #[inline]
    #[track_caller]
    pub fn borrow_mut(&self) -> Borrow<'_, T> {
        let Some(value) = self.0.try_lock() else { borrowed_twice() };
        value
    }

    pub fn try_borrow_mut(&self) -> Option<Borrow<'_, T>> {
        self.0.try_lock()
    }
}

impl<T: Copy> Global<T> {
    #[inline]
    #[track_caller]
    pub fn get(&self) -> T {
        *self.borrow_mut()
    }

    #[inline]
    #[track_caller]
    pub fn set(&self, value: T) {
        self.replace(value);
    }

    #[inline]
    #[track_caller]
    pub fn replace(&self, value: T) -> T {
        core::mem::replace(&mut self.borrow_mut(), value)
    }
}

#[cold]
#[track_caller]
fn borrowed_twice() -> ! {
    panic!("a global was borrowed twice")
}

/// Lets a global hold what no two cores may touch at once, such as an `Rc`.
pub struct UnderLock<T>(pub T);

// SAFETY: the value and all its clones are used only under the kernel lock, with interrupts masked,
// and that lock orders one core's use before the next one's.
unsafe impl<T> Send for UnderLock<T> {}

impl<T> Deref for UnderLock<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T> DerefMut for UnderLock<T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.0
    }
}
