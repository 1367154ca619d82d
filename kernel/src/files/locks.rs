//! The locks on all files, and their owners. `logic::locks` has the rules.

use alloc::vec::Vec;
use core::cell::Cell;

use fs::fat::Node;
pub use logic::locks::Mode;
use logic::locks::{Locks, OwnerId};
use logic::{Errno, list};
use pager::FileId;

use super::{Inode, Result};
use crate::global::{Global, UnderLock};
use crate::memory::heap;
use crate::sched::{self, ThreadId, WaitQueue};

/// The longest circle of waiting owners that is noticed, as on Linux.
const MAX_CIRCLE: usize = 10;

pub type Lock = logic::locks::Lock<Target>;

static LOCKS: Global<UnderLock<Locks<Target>>> = Global::new(UnderLock(Locks::NONE));
/// The locks that threads are waiting for, of the kind that can make a deadlock known.
static WANTED: Global<UnderLock<Vec<(ThreadId, Lock)>>> = Global::new(UnderLock(Vec::new()));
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
pub struct Owner {
    id: OwnerId,
    /// Most never take a lock, and closing them must not look through everyone else's.
    may_hold: Cell<bool>,
}

impl Owner {
    pub fn new() -> Self {
        let mut owners = OWNERS.borrow_mut();
        *owners += 1;
        Self { id: OwnerId(*owners), may_hold: Cell::new(false) }
    }

    /// What to put in a lock of its.
    pub fn id(&self) -> OwnerId {
        self.may_hold.set(true);
        self.id
    }

    pub fn heap_bytes(&self) -> usize {
        if self.may_hold.get() { LOCKS.borrow_mut().heap_bytes(Some(self.id)) } else { 0 }
    }

    /// Ends its locks on one file, or on all.
    pub fn release(&self, target: Option<&Target>) {
        if self.may_hold.get() {
            LOCKS.borrow_mut().release(self.id, target);
            RELEASED.wake_all();
        }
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

/// Runs `sleep` for a thread that wants `lock`, unless its holder is waiting for that thread's owner.
pub fn unless_deadlocked(lock: &Lock, sleep: impl FnOnce() -> Result<()>) -> Result<()> {
    let mut wanted = WANTED.borrow_mut();
    let holder_of = |lock: &Lock| Some(obstacle(lock)?.owner);
    let awaited = |owner: &OwnerId| holder_of(&wanted.iter().find(|it| it.1.owner == *owner)?.1);
    if core::iter::successors(holder_of(lock), awaited).take(MAX_CIRCLE).any(|it| it == lock.owner)
    {
        return Err(Errno::EDEADLK);
    }
    heap::admit(2 * size_of_val(wanted.as_slice())).or(Err(Errno::ENOLCK))?;
    wanted.push((sched::current(), lock.clone()));
    drop(wanted);
    let slept = sleep();
    WANTED.borrow_mut().retain(|&(thread, _)| thread != sched::current());
    list::trim(&mut WANTED.borrow_mut());
    slept
}

/// Grows the heap for one more lock, which may sleep.
pub fn make_room() {
    let bytes = 2 * (LOCKS.borrow_mut().heap_bytes(None) + 2 * size_of::<Lock>());
    _ = heap::make_room(bytes);
}

/// Puts a lock in place of whatever its owner held in its range, or gives `EAGAIN`.
pub fn apply(lock: &Lock) -> Result<()> {
    LOCKS.borrow_mut().apply(lock, |bytes| heap::admit(bytes).is_ok())?;
    RELEASED.wake_all();
    Ok(())
}
