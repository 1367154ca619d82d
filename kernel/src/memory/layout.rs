//! The lock on the layout of an address space.
//!
//! A change to the regions can sleep half way, when some pages have moved or gone and others have
//! not. So that no other thread sees that, it holds this lock. Other changes then wait, and so do
//! faults and copies at the addresses that it is changing.

use alloc::vec::Vec;
use core::ops::Range;
use core::sync::atomic::AtomicBool;
use core::sync::atomic::Ordering::Relaxed;

use pager::{SpaceId, Span, UserAddr};

use crate::global::Global;
use crate::sched::WaitQueue;

pub const EVERYWHERE: Range<UserAddr> = UserAddr::new(0)..UserAddr::new(u64::MAX);
pub const NOWHERE: Range<UserAddr> = UserAddr::new(0)..UserAddr::new(0);

/// A move changes the addresses at both of its ends.
static LOCKED: Global<Vec<(SpaceId, [Range<UserAddr>; 2])>> = Global::new(Vec::new());
/// Whether that list has any, which is all that most faults ask.
static HAS_LOCKED: AtomicBool = AtomicBool::new(false);
static UNLOCKED: WaitQueue = WaitQueue::new();

pub fn addresses(span: Span) -> Range<UserAddr> {
    span.start().address()..span.end_address()
}

/// Its holder touches none of the space's memory.
pub struct LayoutGuard(SpaceId);

impl LayoutGuard {
    pub(super) fn lock(space: SpaceId, changed: Range<UserAddr>) -> Self {
        wait_until_unlocked(space, None);
        LOCKED.borrow_mut().push((space, [changed, NOWHERE]));
        HAS_LOCKED.store(true, Relaxed);
        Self(space)
    }

    /// Also keeps the other threads from the place that pages are moving to.
    pub fn cover(&self, target: Span) {
        for (_, changed) in LOCKED.borrow_mut().iter_mut().filter(|it| it.0 == self.0) {
            changed[1] = addresses(target);
        }
    }
}

impl Drop for LayoutGuard {
    fn drop(&mut self) {
        let mut locked = LOCKED.borrow_mut();
        locked.retain(|(space, _)| *space != self.0);
        HAS_LOCKED.store(!locked.is_empty(), Relaxed);
        UNLOCKED.wake_all();
    }
}

#[inline(always)]
pub(super) fn is_any_locked() -> bool {
    HAS_LOCKED.load(Relaxed)
}

/// Waits while the space is being changed at one address, or at any.
pub(super) fn wait_until_unlocked(space: SpaceId, address: Option<UserAddr>) {
    let is_in_the_way = |(other, changed): &(SpaceId, [Range<UserAddr>; 2])| {
        *other == space && address.is_none_or(|at| changed.iter().any(|it| it.contains(&at)))
    };
    while is_any_locked() && LOCKED.borrow_mut().iter().any(is_in_the_way) {
        UNLOCKED.wait_uninterruptibly();
    }
}
