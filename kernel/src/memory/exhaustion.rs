//! What happens when RAM and swap are both full: one process is ended, and the rest go on.
//!
//! None is chosen while memory is still being given back.

use super::{Failure, above, pressure};
use crate::clock::{self, NANOS_PER_MILLI, Nanos};
use crate::global::Global;
use crate::sched::{self, Owner, WaitQueue};

/// Memory comes back bit by bit, so a waiter tries again this often.
const RETRY_NS: Nanos = 20 * NANOS_PER_MILLI;

static BEING_FREED: Global<u32> = Global::new(0);
static FREED: WaitQueue = WaitQueue::new();

/// Runs `free`, which destroys an address space or shared memory.
pub fn while_freeing(free: impl FnOnce()) {
    *BEING_FREED.borrow_mut() += 1;
    free();
    *BEING_FREED.borrow_mut() -= 1;
    FREED.wake_all();
}

/// Sees to it that memory will come back, and waits a little for that.
pub(super) fn make_room() -> Result<(), Failure> {
    // The kernel's own thread asks only for what it can do without, and must not keep write-back waiting.
    if sched::owner() == Owner::default() {
        return Err(Failure::NoMemory);
    }
    if above().files.write_back() {
        return Ok(());
    }
    if BEING_FREED.get() == 0 {
        above().processes.end_largest()?;
    }
    if !sched::is_cancelled() {
        FREED.enlist();
        pressure::while_stalled(|| sched::sleep_uninterruptibly(Some(clock::now() + RETRY_NS)));
    }
    Ok(())
}
