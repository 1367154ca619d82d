//! Who waits for which word of memory (Franke et al. 2002). `W` is whatever tells words apart.

use alloc::vec::Vec;

use crate::list;
use crate::thread::ThreadId;

struct Waiter<W> {
    word: W,
    bits: u32,
    thread: ThreadId,
}

/// In the order that they came, which is the order that they are woken in.
pub struct Futexes<W>(Vec<Waiter<W>>);

impl<W: Copy + PartialEq> Futexes<W> {
    pub const NONE: Self = Self(Vec::new());

    /// Keeps room for this many threads, so that a wait takes nothing from the heap.
    pub fn keep_room_for(&mut self, threads: usize) {
        list::trim_to(&mut self.0, threads);
        self.0.reserve(threads - self.0.len());
    }

    pub fn add(&mut self, word: W, bits: u32, thread: ThreadId) {
        self.0.push(Waiter { word, bits, thread });
    }

    /// Whether a thread has yet to be woken.
    pub fn has(&self, thread: ThreadId) -> bool {
        self.0.iter().any(|waiter| waiter.thread == thread)
    }

    pub fn remove(&mut self, thread: ThreadId) {
        self.0.retain(|waiter| waiter.thread != thread);
    }

    /// Removes up to `most` waiters that have one of `bits`, passes each to `wake`, and counts them.
    pub fn wake(&mut self, word: W, bits: u32, most: u32, mut wake: impl FnMut(ThreadId)) -> u32 {
        let mut woken = 0;
        self.0.retain(|waiter| {
            let stays = woken == most || waiter.word != word || waiter.bits & bits == 0;
            if !stays {
                woken += 1;
                wake(waiter.thread);
            }
            stays
        });
        woken
    }

    /// Makes up to `most` waiters wait for another word, and counts them.
    pub fn requeue(&mut self, from: W, to: W, most: u32) -> u32 {
        let waiters = self.0.iter_mut().filter(|waiter| waiter.word == from);
        waiters.take(most as usize).map(|waiter| waiter.word = to).count() as u32
    }
}
