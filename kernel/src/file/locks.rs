//! Advisory locks on ranges of files, which is how SQLite keeps two writers apart.
//!
//! An owner's locks never overlap each other. Deadlocks are not detected; a signal ends any wait.

use alloc::vec::Vec;
use core::ops::Range;

use fs::fat::Node;
use pager::FileId;

use super::{Inode, Result};
use crate::errno::Errno;
use crate::heap;
use crate::sync::{Global, WaitQueue};
use crate::task::Pid;

const MAX_LOCKS: usize = 128;

static LOCKS: Global<Vec<Lock>> = Global::new(Vec::new());
static OWNERS: Global<u64> = Global::new(0);

/// Woken whenever a lock is given up.
pub static RELEASED: WaitQueue = WaitQueue::new();

/// Who holds a lock: a task's descriptor table or an open file. Its locks end when it is dropped.
pub struct Owner(OwnerId);

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct OwnerId(u64);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Shared,
    Exclusive,
    Unlocked,
}

/// What can be locked.
#[derive(Clone, PartialEq)]
pub enum Target {
    OnCard(Node),
    InMemory(FileId),
}

impl Target {
    pub fn of(inode: &Inode) -> Option<Self> {
        match (inode.node(), inode) {
            (Ok(node), _) => Some(Self::OnCard(node.clone())),
            (_, Inode::Regular(file)) => Some(Self::InMemory(file.id())),
            _ => None,
        }
    }
}

#[derive(Clone)]
pub struct Lock {
    pub target: Target,
    pub range: Range<u64>,
    pub mode: Mode,
    pub owner: OwnerId,
    /// The task that asked for it.
    pub pid: Pid,
}

impl Owner {
    pub(super) fn new() -> Self {
        let mut owners = OWNERS.borrow_mut();
        *owners += 1;
        Self(OwnerId(*owners))
    }

    pub fn id(&self) -> OwnerId {
        self.0
    }

    pub(super) fn release(&self, target: &Target) {
        release(&|lock| lock.owner == self.0 && lock.target == *target);
    }
}

impl Drop for Owner {
    fn drop(&mut self) {
        release(&|lock| lock.owner == self.0);
    }
}

fn release(ended: &dyn Fn(&Lock) -> bool) {
    LOCKS.borrow_mut().retain(|lock| !ended(lock));
    RELEASED.wake_all();
}

impl Lock {
    /// Another owner's lock that stands in the way of this one.
    pub fn obstacle(&self) -> Option<Lock> {
        let clash = |held: &&Lock| match (self.mode, held.mode) {
            (Mode::Unlocked, _) | (Mode::Shared, Mode::Shared) => false,
            _ => held.owner != self.owner && held.overlaps(self),
        };
        LOCKS.borrow_mut().iter().find(clash).cloned()
    }

    /// Puts this in place of whatever its owner held in its range, or gives `EAGAIN`.
    pub fn apply(&self) -> Result<()> {
        if self.obstacle().is_some() {
            return Err(Errno::EAGAIN);
        }
        let mut locks = LOCKS.borrow_mut();
        let is_replaced = |held: &Lock| held.owner == self.owner && held.overlaps(self);
        // At most one lock sticks out at each end.
        let mut added = Vec::from_iter((self.mode != Mode::Unlocked).then(|| self.clone()));
        let mut kept = locks.len();
        for held in locks.iter().filter(|held| is_replaced(held)) {
            let ends = [held.range.start..self.range.start, self.range.end..held.range.end];
            added.extend(
                ends.into_iter()
                    .filter(|end| !end.is_empty())
                    .map(|range| Lock { range, ..held.clone() }),
            );
            kept -= 1;
        }
        let count = kept + added.len();
        if count > locks.len()
            && (count > MAX_LOCKS || heap::admit(2 * count * size_of::<Lock>()).is_err())
        {
            return Err(Errno::ENOLCK);
        }
        locks.retain(|held| !is_replaced(held));
        locks.append(&mut added);
        RELEASED.wake_all();
        Ok(())
    }

    fn overlaps(&self, other: &Self) -> bool {
        self.target == other.target
            && self.range.start < other.range.end
            && other.range.start < self.range.end
    }
}
