//! The kernel lock under `loom`, which tries the interleavings and the reorderings that an Arm core
//! may show, and that neither QEMU nor an x86 host does.
#![cfg(not(target_os = "none"))]

#[path = "../src/cores/lock.rs"]
mod lock;

use logic::cores::CoreId;
use loom::cell::UnsafeCell;
use loom::sync::atomic::AtomicU32;
use loom::sync::{Arc, Condvar, Mutex};
use loom::thread;

use self::lock::Lock;

/// Like the hardware's, it stays rung until its own core clears it.
#[derive(Default)]
struct Doorbell {
    is_rung: Mutex<bool>,
    rung: Condvar,
}

struct Machine {
    lock: Lock,
    doorbells: [Doorbell; 3],
    /// The cores in the order that they held the lock. `loom` fails a use that is not ordered after
    /// the one before.
    turns: UnsafeCell<Vec<usize>>,
}

#[derive(Clone)]
struct Core(usize, Arc<Machine>);

impl lock::Core for Core {
    const SPINS: u32 = 0;

    fn id(&self) -> CoreId {
        CoreId::new(self.0)
    }

    fn relax(&self) {
        thread::yield_now();
    }

    /// If it is never woken, `loom` reports a deadlock.
    fn sleep(&self) {
        let doorbell = &self.1.doorbells[self.0];
        let mut is_rung = doorbell.is_rung.lock().unwrap();
        while !*is_rung {
            is_rung = doorbell.rung.wait(is_rung).unwrap();
        }
        *is_rung = false;
    }

    fn wake(&self, other: CoreId) {
        let doorbell = &self.1.doorbells[other.index()];
        *doorbell.is_rung.lock().unwrap() = true;
        doorbell.rung.notify_one();
    }
}

impl Core {
    fn lock(&self) {
        if !self.1.lock.try_acquire() {
            self.1.lock.acquire(self);
        }
    }

    fn unlock(&self) {
        self.1.lock.release(self);
    }

    /// Does some of the kernel's work, and gives the turns so far.
    fn work(&self) -> Vec<usize> {
        // SAFETY: the caller holds the lock, and `loom` panics first if that is not enough.
        let turns = self.1.turns.with_mut(|turns| unsafe { &mut *turns });
        turns.push(self.0);
        turns.clone()
    }

    fn trap(&self) {
        self.lock();
        self.work();
        self.unlock();
    }

    fn start(&self, index: usize, run: fn(&Core)) -> thread::JoinHandle<()> {
        let core = Core(index, self.1.clone());
        thread::spawn(move || run(&core))
    }
}

fn model(first_core: fn(Core)) {
    let mut model = loom::model::Builder::new();
    model.preemption_bound = Some(3);
    model.check(move || {
        let (lock, turns) = (Lock(AtomicU32::new(0)), UnsafeCell::default());
        first_core(Core(0, Arc::new(Machine { lock, doorbells: Default::default(), turns })));
    });
}

#[test]
fn three_cores_each_get_the_lock_alone() {
    model(|first| {
        let others = [1, 2].map(|index| first.start(index, Core::trap));
        first.trap();
        first.trap();
        others.into_iter().for_each(|core| core.join().unwrap());
        assert_eq!(first.work().len(), 5);
        assert!(first.1.lock.is_free(), "a sleeper or an heir was left behind");
    });
}

#[test]
fn a_core_that_is_rung_for_another_reason_still_gets_it() {
    model(|first| {
        let other = first.start(1, Core::trap);
        first.lock();
        lock::Core::wake(&first, CoreId::new(1));
        first.work();
        first.unlock();
        first.trap();
        other.join().unwrap();
        assert_eq!(first.work().len(), 4);
    });
}

#[test]
fn a_hand_over_lets_the_waiting_core_go_first() {
    model(|first| {
        first.lock();
        let other = first.start(1, Core::trap);
        let was_wanted = first.1.lock.is_wanted();
        if was_wanted {
            first.1.lock.hand_over(&first);
            first.lock();
        }
        assert_eq!(first.work(), if was_wanted { vec![1, 0] } else { vec![0] });
        first.unlock();
        other.join().unwrap();
    });
}

#[test]
fn a_closed_lock_is_never_taken_again() {
    model(|first| {
        let other = first.start(1, |core| {
            if core.1.lock.try_acquire() {
                core.unlock();
            }
        });
        first.1.lock.close();
        other.join().unwrap();
        assert!(!first.1.lock.is_free() && !first.1.lock.try_acquire());
    });
}
