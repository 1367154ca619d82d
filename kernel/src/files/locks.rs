//! The locks on all files, and their owners. `logic::locks` has the rules.
//!
//! Deadlocks are not detected; a signal ends any wait.

use fs::fat::Node;
pub use logic::locks::Mode;
use logic::locks::{Locks, OwnerId};
use pager::FileId;

use super::{Inode, Result};
use crate::global::{Global, UnderLock};
use crate::memory::heap;
use crate::sched::WaitQueue;

pub type Lock = logic::locks::Lock<Target>;

static LOCKS: Global<UnderLock<Locks<Target>>> = Global::new(UnderLock(Locks::NONE));
static OWNERS: Global<u64> = Global::new(0);

/// Woken whenever a lock is given up.
pub static RELEASED: WaitQueue = WaitQueue::new();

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

/// Who holds a lock: a table of descriptors or an open file. Its locks end when it is dropped.
pub struct Owner(OwnerId);

impl Owner {
    pub fn new() -> Self {
        let mut owners = OWNERS.borrow_mut();
        *owners += 1;
        Self(OwnerId(*owners))
    }

    pub fn id(&self) -> OwnerId {
        self.0
    }

    /// Ends its locks on one file, or on all.
    pub fn release(&self, target: Option<&Target>) {
        LOCKS.borrow_mut().release(self.0, target);
        RELEASED.wake_all();
    }
}

impl Drop for Owner {
    fn drop(&mut self) {
        self.release(None);
    }
}

/// Another owner's lock that stands in the way of this one.
pub fn obstacle(lock: &Lock) -> Option<Lock> {
    LOCKS.borrow_mut().obstacle(lock).cloned()
}

/// Puts a lock in place of whatever its owner held in its range, or gives `EAGAIN`.
pub fn apply(lock: &Lock) -> Result<()> {
    LOCKS.borrow_mut().apply(lock, |bytes| heap::admit(bytes).is_ok())?;
    RELEASED.wake_all();
    Ok(())
}
