//! What happens when RAM and swap are both full: the largest task is ended, and the rest go on.
//!
//! No task is chosen while another is still giving its memory back. If the largest is copying
//! itself or loading a program, that call fails with `ENOMEM` instead.
#![forbid(unsafe_code)]

use codec::PAGE_BYTES;
use pager::SpaceId;

use super::{Failure, with_pager};
use crate::clock::{self, NANOS_PER_MILLI, Nanos};
use crate::signal::{self, Signal};
use crate::sync::{Global, WaitQueue};
use crate::task::{self, Pid, Process};
use crate::{file, log};

/// Memory comes back bit by bit, so a waiter tries again this often.
const RETRY_NS: Nanos = 20 * NANOS_PER_MILLI;

static SPACES_BEING_FREED: Global<u32> = Global::new(0);
static FREED: WaitQueue = WaitQueue::new();
static TASKS_KILLED: Global<u64> = Global::new(0);

/// How many tasks have been ended for want of memory.
pub fn tasks_killed() -> u64 {
    TASKS_KILLED.get()
}

/// Runs `free`, which destroys an address space or shared memory.
pub fn while_freeing(free: impl FnOnce()) {
    *SPACES_BEING_FREED.borrow_mut() += 1;
    free();
    *SPACES_BEING_FREED.borrow_mut() -= 1;
    FREED.wake_all();
}

/// Sees to it that memory will come back, and waits a little for that.
pub(super) fn make_room() -> Result<(), Failure> {
    if file::write_back_for_room() {
        return Ok(());
    }
    let is_dying = |process: &Process| process.signals.is_killed() && process.space.is_some();
    if SPACES_BEING_FREED.get() == 0 && !task::with_table(|table| table.iter().any(is_dying)) {
        let largest = with_pager(|pager| pager.largest_space()).ok_or(Failure::NoMemory)?;
        if task::with_current(|process| process.building.is_some() && process.uses(largest)) {
            return Err(Failure::NoMemory);
        }
        kill_users_of(largest);
    }
    if !signal::is_killed() {
        FREED.enlist();
        task::sleep_uninterruptibly(Some(clock::now() + RETRY_NS));
    }
    Ok(())
}

fn kill_users_of(space: SpaceId) {
    let kib = with_pager(|pager| pager.usage(space)).held * (PAGE_BYTES as u64 / 1024);
    let is_user = |process: &Process| process.uses(space);
    task::with_table(|table| {
        for process in table.iter().filter(|process| is_user(process)) {
            log!("out of memory: ending {process}, the largest task, which holds {kib} KiB");
            *TASKS_KILLED.borrow_mut() += 1;
        }
    });
    signal::send_to_each(is_user, Signal::KILL, Pid::KERNEL);
}
