//! The lock on the layout of an address space.
//!
//! A change to the regions can sleep half way, when some pages have moved or gone and others have
//! not. So that no other thread sees that, it holds this lock, and their faults and copies wait.

use alloc::vec::Vec;
use core::sync::atomic::AtomicBool;
use core::sync::atomic::Ordering::Relaxed;

use pager::SpaceId;

use crate::global::Global;
use crate::sched::WaitQueue;

static LOCKED: Global<Vec<SpaceId>> = Global::new(Vec::new());
/// Whether that list has any, which is all that most faults ask.
static HAS_LOCKED: AtomicBool = AtomicBool::new(false);
static UNLOCKED: WaitQueue = WaitQueue::new();

/// Its holder touches none of the space's memory.
pub struct LayoutGuard(SpaceId);

impl LayoutGuard {
    pub(super) fn lock(space: SpaceId) -> Self {
        wait_until_unlocked(space);
        LOCKED.borrow_mut().push(space);
        HAS_LOCKED.store(true, Relaxed);
        Self(space)
    }
}

impl Drop for LayoutGuard {
    fn drop(&mut self) {
        let mut locked = LOCKED.borrow_mut();
        locked.retain(|&space| space != self.0);
        HAS_LOCKED.store(!locked.is_empty(), Relaxed);
        UNLOCKED.wake_all();
    }
}

#[inline(always)]
pub(super) fn is_any_locked() -> bool {
    HAS_LOCKED.load(Relaxed)
}

pub(super) fn wait_until_unlocked(space: SpaceId) {
    while is_any_locked() && LOCKED.borrow_mut().contains(&space) {
        UNLOCKED.wait_uninterruptibly();
    }
}
