//! Making every core that runs a thread pass through the kernel, which is what `membarrier` asks.
//!
//! On its way a core takes and releases the kernel lock, which orders its accesses to memory, and
//! returns from an exception, which makes it fetch its instructions afresh.

use super::{WaitQueue, busy_cores};
use crate::cores::{self, MAX_CORES};
use crate::global::Global;

/// How often each core has answered a call.
static ANSWERS: Global<[u32; MAX_CORES]> = Global::new([0; _]);
static ANSWERED: WaitQueue = WaitQueue::new();

/// Returns once each other core has been in the kernel, or was idle, since the call.
pub fn synchronise_cores() {
    let (others, before) = (busy_cores().without(cores::current()), ANSWERS.get());
    cores::interrupt(others);
    while others.iter().any(|core| ANSWERS.get()[core.index()] == before[core.index()]) {
        ANSWERED.wait_uninterruptibly();
    }
}

/// The caller's core has answered a call.
pub(super) fn note_answer() {
    let own = cores::current().index();
    let mut answers = ANSWERS.get();
    answers[own] = answers[own].wrapping_add(1);
    ANSWERS.set(answers);
    ANSWERED.wake_all();
}
