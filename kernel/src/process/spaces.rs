//! Which process an address space belongs to, and so which one ends when memory is exhausted.

use alloc::rc::Rc;
use core::ops::Deref;

use logic::Errno;
use pager::{SpaceId, Usage, UserAddr};

use super::limits::{self, OomAdjustment, Resource};
use super::signal::{self, Cause, Signal};
use super::{Process, with_current, with_table};
use crate::global::Global;
use crate::memory::{self, AddressSpace, Failure, with_pager};
use crate::{log, sched};

/// A space that has locked more than this part of RAM can be ended to make room for locks.
const MANY_LOCKED_DIVISOR: u64 = 16;

static KILLED: Global<u64> = Global::new(0);

/// How many processes have been ended for want of memory.
pub fn killed_for_memory() -> u64 {
    KILLED.get()
}

/// A space that the running thread is making, for a child or for its next program.
pub struct NewSpace {
    // It is dropped first, so the thread no longer claims a space that is being destroyed.
    claim: Claim,
    space: AddressSpace,
}

struct Claim;

impl NewSpace {
    pub fn new() -> Result<Self, Errno> {
        let space = AddressSpace::new()?;
        with_current(|process| process.thread().building = Some(space.id()));
        Ok(Self { claim: Claim, space })
    }

    /// Makes it ready for a process to own.
    pub fn finish(self) -> Rc<AddressSpace> {
        drop(self.claim);
        Rc::new(self.space)
    }
}

impl Deref for NewSpace {
    type Target = AddressSpace;

    fn deref(&self) -> &AddressSpace {
        &self.space
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        with_current(|process| process.thread().building = None);
    }
}

/// Moves the running process to another space or to none, and frees the old one unless it is shared.
pub(super) fn replace_space(space: Option<Rc<AddressSpace>>) {
    sched::set_space(space.as_ref().map(|space| space.root()));
    let old = with_table(|table| {
        let process = table.current();
        process.past.peak_pages = process.peak_pages();
        let (old, parent) = (core::mem::replace(&mut process.space, space), process.parent);
        if core::mem::take(&mut process.holds_parent) {
            table.find(parent).inspect(|parent| parent.changed.wake_all());
        }
        old
    });
    drop(old);
}

pub struct Processes;

impl memory::Processes for Processes {
    /// If the largest is copying itself or loading a program, that call fails instead.
    fn end_largest(&self) -> Result<(), Failure> {
        // A child that is killed during `vfork` frees nothing.
        let is_dying = |process: &Process| {
            process.ending.is_some() && process.space.is_some() && !process.holds_parent
        };
        if with_table(|table| table.iter().any(is_dying)) {
            return Ok(());
        }
        let (largest, bytes) = victim().ok_or(Failure::NoMemory)?;
        if with_current(|process| process.thread().building.is_some() && process.uses(largest)) {
            return Err(Failure::NoMemory);
        }
        kill_users_of(largest, bytes / 1024);
        Ok(())
    }

    fn report_loss(&self, address: UserAddr) {
        signal::on_lost_in_call(address);
    }

    fn kernel_bytes(&self) -> u64 {
        with_current(|process| process.kernel_bytes())
    }

    fn limit_growth(&self, space: SpaceId) -> u64 {
        limits::apply_to(space);
        limits::soft(Resource::STACK)
    }
}

/// The space whose end frees the most, by the adjustments of those who use it, and how much that is.
///
/// While swap has room, it is RAM that is full of what cannot be paged, and only that counts.
fn victim() -> Option<(SpaceId, u64)> {
    let bytes_of = |space| {
        with_pager(|pager| match pager.is_short_of_swap() {
            true => pager.footprint_bytes(space),
            false => pager.pinned_bytes(space),
        })
    };
    // To end others would give no room to lock.
    let would_help = |space| {
        with_pager(|pager| {
            let Usage { resident, locked, .. } = pager.usage(space);
            pager.room_to_lock_on_fault() > 0
                || resident.min(locked) > memory::frames() as u64 / MANY_LOCKED_DIVISOR
        })
    };
    with_table(|table| {
        let is_protected = |space| {
            table.iter().any(|it| it.oom_adjustment == OomAdjustment::NEVER_ENDED && it.uses(space))
        };
        let scores = table.iter().flat_map(|process| {
            process.spaces().filter(|&space| !is_protected(space) && would_help(space)).map(
                |space| {
                    let bytes = bytes_of(space) + process.kernel_bytes();
                    (bytes as i64 + process.oom_adjustment.bytes(), (space, bytes))
                },
            )
        });
        scores.max_by_key(|&(score, _)| score).map(|(_, victim)| victim)
    })
}

fn kill_users_of(space: SpaceId, kib: u64) {
    let is_user = |process: &Process| process.uses(space);
    with_table(|table| {
        for process in table.iter().filter(|process| is_user(process)) {
            log!("out of memory: ending {process}, which holds {kib} KiB");
            *KILLED.borrow_mut() += 1;
        }
    });
    signal::send_to_each(is_user, Signal::KILL, Cause::KERNEL);
}
