//! How workers keep out of the way of threads at the kernel lock. These counts are only hints: the
//! lock itself keeps the cores apart.

use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::Relaxed;

use super::{LOCK, lock, unlock, wait_for_lock};
use crate::arch::cpu;

/// The turns of an empty loop between two looks at a count, which take about 0.2 µs.
const PAUSE_TURNS: u32 = 25;
/// How often a worker looks for a thread's break, and then for a moment when nobody wants the lock.
/// After that it waits its turn like any other core.
const LOOKS_FOR_BREAK: u32 = 24;
const LOOKS_FOR_LOCK: u32 = 32;

/// The cores that are waiting for the lock, and those that are online and not idle.
static WAITING: AtomicU32 = AtomicU32::new(0);
static AWAKE: AtomicU32 = AtomicU32::new(1);
/// How often [`without_lock`] has been called. It wraps.
static BREAKS: AtomicU32 = AtomicU32::new(0);

pub(super) fn while_waiting(wait: impl FnOnce()) {
    WAITING.fetch_add(1, Relaxed);
    wait();
    WAITING.fetch_sub(1, Relaxed);
}

pub(super) fn note_awake() {
    AWAKE.fetch_add(1, Relaxed);
}

/// Whether any other core is awake, and so may want the lock.
#[inline(always)]
pub fn have_company() -> bool {
    cpu::MAY_HAVE_OTHER_CORES && AWAKE.load(Relaxed) > 1
}

/// Releases the lock until an interrupt is pending.
pub fn wait_for_interrupt() {
    AWAKE.fetch_sub(1, Relaxed);
    unlock();
    cpu::wait_for_interrupt();
    note_awake();
    lock();
}

/// Releases the lock for a few microseconds of a thread's `work`. Such a *break* is the one time
/// when that thread is sure not to want the lock, so it is the best time for a worker to take it.
#[inline(always)]
pub fn without_lock(work: impl FnOnce()) {
    BREAKS.store(BREAKS.load(Relaxed).wrapping_add(1), Relaxed);
    unlock();
    work();
    lock();
}

/// Takes the lock for work that nobody waits for, so after any core that has a thread.
pub fn lock_last() {
    let breaks = BREAKS.load(Relaxed);
    look_for(LOOKS_FOR_BREAK, || BREAKS.load(Relaxed) != breaks);
    if !look_for(LOOKS_FOR_LOCK, || {
        WAITING.load(Relaxed) == 0 && LOCK.is_free() && LOCK.try_acquire()
    }) {
        wait_for_lock();
    }
}

/// Comes between two steps of such work, and lets every waiting core go first.
#[inline]
pub fn stand_back() {
    if WAITING.load(Relaxed) > 0 {
        unlock();
        lock_last();
    }
}

/// Says whether `is_found` said yes within so many `looks`.
fn look_for(looks: u32, is_found: impl Fn() -> bool) -> bool {
    (0..looks).any(|_| {
        is_found() || {
            (0..PAUSE_TURNS).for_each(|turn| _ = core::hint::black_box(turn));
            cpu::relax();
            false
        }
    })
}
