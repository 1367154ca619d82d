//! The cores: the one lock that they share the kernel by, and how they interrupt each other.
//!
//! A core takes the lock when it traps, and releases it when it returns to a program or idles. A
//! thread that sleeps passes it to its core's scheduler. So only one core runs the kernel at a time,
//! and everything above this module is written as if there were no other.
//!
//! Each core has a *doorbell*, an interrupt that carries no message. A core that answers it looks
//! at the lock, its thread's signals and the schedule, and sees there what it was called for.

mod courtesy;
mod lock;

use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicU8, AtomicU32};

pub use logic::cores::{CoreId, CoreSet, MAX_CORES};

pub use self::courtesy::{have_company, lock_last, stand_back, wait_for_interrupt, without_lock};
use self::lock::Lock;
use crate::arch::cpu;
pub use crate::arch::cpu::current_core as current;
use crate::board;
use crate::clock::{self, NANOS_PER_SECOND, Nanos};
use crate::global::Global;

/// How long a core that has failed waits for the others to stop.
const STOP_TIMEOUT_NS: Nanos = NANOS_PER_SECOND;

static LOCK: Lock = Lock(AtomicU32::new(0));
static LOCK_WAIT_NS: Global<Nanos> = Global::new(0);
/// The cores that have been interrupted and have yet to answer.
static CALLED: Global<CoreSet> = Global::new(CoreSet::NONE);

// These three are sets of cores too, but a failure uses them without the lock.
static ONLINE: AtomicU8 = AtomicU8::new(CoreSet::first(1).bits());
/// The one core that reports a failure, if any has failed.
static FAILED: AtomicU8 = AtomicU8::new(0);
static STOPPED: AtomicU8 = AtomicU8::new(0);

struct ThisCore;

impl lock::Core for ThisCore {
    /// About a microsecond, which is what it costs to sleep and be woken.
    const SPINS: u32 = 64;

    fn id(&self) -> CoreId {
        current()
    }

    fn relax(&self) {
        cpu::relax();
    }

    fn sleep(&self) {
        if FAILED.load(Relaxed) != 0 {
            stop_this_core();
        }
        cpu::wait_for_doorbell();
        board::get().cores().clear_doorbell(current());
    }

    fn wake(&self, other: CoreId) {
        ring_doorbell(other);
    }
}

fn ring_doorbell(core: CoreId) {
    // The interrupt must not overtake the writes that say what it is for.
    cpu::finish_writes();
    board::get().cores().ring_doorbell(core);
    // An emulator that runs the cores in turn moves on to the next.
    cpu::relax();
}

/// Takes the kernel lock.
#[inline(always)]
pub fn lock() {
    if !LOCK.try_acquire() {
        wait_for_lock();
    }
}

#[inline(never)]
fn wait_for_lock() {
    let began = clock::now();
    courtesy::while_waiting(|| LOCK.acquire(&ThisCore));
    *LOCK_WAIT_NS.borrow_mut() += clock::now() - began;
    // The wait may have cleared a ring that was meant for more than the lock.
    if CALLED.get().contains(current()) {
        board::get().cores().ring_doorbell(current());
    }
}

/// Releases the kernel lock. The caller has no [`Global`] borrowed, and borrows none until it has
/// the lock again.
#[inline(always)]
pub fn unlock() {
    LOCK.release(&ThisCore);
}

/// Lets a core that is waiting for the lock have a turn.
#[inline(always)]
pub fn share_lock() {
    if LOCK.is_wanted() {
        LOCK.hand_over(&ThisCore);
        wait_for_lock();
    }
}

/// The time that all cores together have waited for the lock.
pub fn lock_wait_ns() -> Nanos {
    LOCK_WAIT_NS.get()
}

/// Makes each of these cores, apart from the caller's, enter the kernel and call [`answer`].
#[inline]
pub fn interrupt(cores: CoreSet) {
    for core in cores.without(current()).iter() {
        if !CALLED.replace(CALLED.get().with(core)).contains(core) {
            ring_doorbell(core);
        }
    }
}

/// Notes that this core has served its interrupts, and says whether another core had called it.
pub fn answer() -> bool {
    CALLED.replace(CALLED.get().without(current())).contains(current())
}

/// The cores that run threads.
pub fn online() -> CoreSet {
    CoreSet::from_bits(ONLINE.load(Relaxed))
}

/// Adds the caller's core to those.
pub fn come_online() {
    ONLINE.fetch_or(only(current()), Relaxed);
    courtesy::note_awake();
}

/// Stops every other core for good, whether or not the caller holds the lock. If another core has
/// begun to do the same, it is the caller's that stops. Gives the cores that have not answered.
pub fn stop_others() -> CoreSet {
    let own = only(current());
    if FAILED.compare_exchange(0, own, Relaxed, Relaxed).is_err_and(|first| first != own) {
        stop_this_core();
    }
    LOCK.close();
    let deadline = clock::now() + STOP_TIMEOUT_NS;
    loop {
        let running = CoreSet::from_bits(online().bits() & !(own | STOPPED.load(Acquire)));
        if running == CoreSet::NONE || clock::now() > deadline {
            return running;
        }
        // Once may be too few, since the holder of the lock can answer and go back to its program.
        running.iter().for_each(ring_doorbell);
    }
}

fn stop_this_core() -> ! {
    STOPPED.fetch_or(only(current()), Release);
    loop {
        board::get().cores().clear_doorbell(current());
        cpu::wait_for_doorbell();
    }
}

fn only(core: CoreId) -> u8 {
    CoreSet::NONE.with(core).bits()
}
