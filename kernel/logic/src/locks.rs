//! Advisory locks on ranges of files, which is how SQLite keeps two writers apart.
//!
//! An owner's locks never overlap each other, and those of one mode never touch. `T` is whatever tells one file from another.

use alloc::vec::Vec;
use core::ops::Range;

use crate::{Errno, list};

/// Each call looks through them all.
pub const MAX_LOCKS: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OwnerId(pub u64);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Shared,
    Exclusive,
    Unlocked,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Lock<T> {
    pub target: T,
    pub range: Range<u64>,
    pub mode: Mode,
    pub owner: OwnerId,
    /// The number of the process that asked for it.
    pub pid: u32,
}

impl<T: PartialEq> Lock<T> {
    fn overlaps(&self, other: &Self) -> bool {
        self.target == other.target
            && self.range.start < other.range.end
            && other.range.start < self.range.end
    }

    /// Whether the two would make one lock.
    fn joins(&self, other: &Self) -> bool {
        (self.owner, self.mode) == (other.owner, other.mode)
            && self.target == other.target
            && self.range.start <= other.range.end
            && other.range.start <= self.range.end
    }
}

pub struct Locks<T>(Vec<Lock<T>>);

impl<T: Clone + PartialEq> Locks<T> {
    pub const NONE: Self = Self(Vec::new());

    /// The lowest of other owners' locks that stand in the way of this one.
    pub fn obstacle(&self, wanted: &Lock<T>) -> Option<&Lock<T>> {
        let obstacles = self.0.iter().filter(|held| match (wanted.mode, held.mode) {
            (Mode::Unlocked, _) | (Mode::Shared, Mode::Shared) => false,
            _ => held.owner != wanted.owner && held.overlaps(wanted),
        });
        obstacles.min_by_key(|held| held.range.start)
    }

    /// What they take of the heap: those of one owner, or all.
    pub fn heap_bytes(&self, owner: Option<OwnerId>) -> usize {
        let count = |owner| self.0.iter().filter(|held| held.owner == owner).count();
        owner.map_or(self.0.len(), count) * size_of::<Lock<T>>()
    }

    /// Puts a lock in place of whatever its owner held in its range. If that makes more locks,
    /// `has_room` is first asked about the bytes that they may take.
    pub fn apply(
        &mut self,
        lock: &Lock<T>,
        has_room: impl FnOnce(usize) -> bool,
    ) -> Result<(), Errno> {
        if self.obstacle(lock).is_some() {
            return Err(Errno::EAGAIN);
        }
        let range =
            self.0.iter().filter(|held| held.joins(lock)).fold(lock.range.clone(), |all, held| {
                all.start.min(held.range.start)..all.end.max(held.range.end)
            });
        let lock = &Lock { range, ..lock.clone() };
        let is_replaced = |held: &Lock<T>| held.owner == lock.owner && held.overlaps(lock);
        // At most one lock sticks out at each end.
        let mut added = Vec::from_iter((lock.mode != Mode::Unlocked).then(|| lock.clone()));
        let mut kept = self.0.len();
        for held in self.0.iter().filter(|held| is_replaced(held)) {
            let ends = [held.range.start..lock.range.start, lock.range.end..held.range.end];
            let ends = ends.into_iter().filter(|end| !end.is_empty());
            added.extend(ends.map(|range| Lock { range, ..held.clone() }));
            kept -= 1;
        }
        let count = kept + added.len();
        if count > self.0.len() && (count > MAX_LOCKS || !has_room(2 * count * size_of_val(lock))) {
            return Err(Errno::ENOLCK);
        }
        self.0.retain(|held| !is_replaced(held));
        self.0.append(&mut added);
        list::trim(&mut self.0);
        Ok(())
    }

    /// Ends an owner's locks on one file, or on all.
    pub fn release(&mut self, owner: OwnerId, target: Option<&T>) {
        self.0.retain(|held| {
            held.owner != owner || target.is_some_and(|target| held.target != *target)
        });
        list::trim(&mut self.0);
    }
}
