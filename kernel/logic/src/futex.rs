//! Who waits for which word of memory (Franke et al. 2002). `W` is whatever tells words apart.
//!
//! It is a hash table with as many buckets as there are places for threads, so a wait or a wake-up
//! costs the same however many threads wait for other words. Each bucket is a circular list, in the
//! order that its waiters came, which is the order that they are woken in.

use alloc::vec::Vec;

use crate::thread::ThreadId;

#[derive(Clone, Copy)]
struct Waiter<W> {
    word: W,
    bits: u32,
    previous: ThreadId,
    next: ThreadId,
}

/// The bucket and the thread that have one number. They share a list to save an allocation.
#[derive(Clone, Copy)]
struct Place<W> {
    first_in_bucket: Option<ThreadId>,
    waiter: Option<Waiter<W>>,
}

pub struct Futexes<W> {
    /// Its length is zero or a power of two.
    places: Vec<Place<W>>,
    hash: fn(W) -> u32,
}

impl<W: Copy + PartialEq> Futexes<W> {
    /// An empty table that puts all words in one bucket.
    pub const NONE: Self = Self::hashed_by(|_| 0);
    /// What it takes for each place of a thread.
    pub const PLACE_BYTES: usize = size_of::<Place<W>>();

    /// An empty table, in which the low bits of `hash` choose a word's bucket.
    pub const fn hashed_by(hash: fn(W) -> u32) -> Self {
        Self { places: Vec::new(), hash }
    }

    /// Keeps room for the threads in this many places, so that a wait takes nothing from the heap.
    pub fn keep_room_for(&mut self, places: usize) {
        let (len, mut fresh) = (places.next_power_of_two(), Vec::new());
        let should_shrink = self.places.len() > 4 * len
            && self.places[len..].iter().all(|place| place.waiter.is_none())
            && fresh.try_reserve_exact(len).is_ok();
        if len <= self.places.len() && !should_shrink {
            return;
        }
        fresh.resize(len, Place { first_in_bucket: None, waiter: None });
        let mut old = core::mem::replace(self, Self { places: fresh, hash: self.hash });
        for bucket in 0..old.places.len() {
            while let Some(thread) = old.places[bucket].first_in_bucket {
                let Waiter { word, bits, .. } = *old.waiter(thread);
                old.remove(thread);
                self.add(word, bits, thread);
            }
        }
    }

    pub fn add(&mut self, word: W, bits: u32, thread: ThreadId) {
        if thread.index() >= self.places.len() {
            self.keep_room_for(thread.index() + 1);
        }
        self.remove(thread);
        self.places[thread.index()].waiter =
            Some(Waiter { word, bits, previous: thread, next: thread });
        let first = *self.bucket(word).get_or_insert(thread);
        let last = self.waiter(first).previous;
        self.link(last, thread);
        self.link(thread, first);
    }

    /// Whether a thread has yet to be woken.
    pub fn has(&self, thread: ThreadId) -> bool {
        self.places.get(thread.index()).is_some_and(|place| place.waiter.is_some())
    }

    pub fn remove(&mut self, thread: ThreadId) {
        if !self.has(thread) {
            return;
        }
        let Waiter { word, previous, next, .. } = *self.waiter(thread);
        self.link(previous, next);
        self.places[thread.index()].waiter = None;
        if *self.bucket(word) == Some(thread) {
            *self.bucket(word) = (next != thread).then_some(next);
        }
    }

    /// Removes up to `most` waiters that have one of `bits`, passes each to `wake`, and counts them.
    pub fn wake(&mut self, word: W, bits: u32, most: u32, mut wake: impl FnMut(ThreadId)) -> u32 {
        self.take(word, bits, most, &mut |_, thread, _| wake(thread))
    }

    /// Makes up to `most` waiters wait for another word, and counts them.
    pub fn requeue(&mut self, from: W, to: W, most: u32) -> u32 {
        self.take(from, u32::MAX, most, &mut |futexes, thread, bits| futexes.add(to, bits, thread))
    }

    /// Removes waiters, and passes each on with its bits. Any that are added meanwhile stay.
    fn take(
        &mut self,
        word: W,
        bits: u32,
        most: u32,
        then: &mut dyn FnMut(&mut Self, ThreadId, u32),
    ) -> u32 {
        let first = if self.places.is_empty() { None } else { *self.bucket(word) };
        let Some(mut thread) = first else { return 0 };
        let (last, mut taken) = (self.waiter(thread).previous, 0);
        while taken < most {
            let waiter = *self.waiter(thread);
            if waiter.word == word && waiter.bits & bits != 0 {
                self.remove(thread);
                then(self, thread, waiter.bits);
                taken += 1;
            }
            if thread == last {
                break;
            }
            thread = waiter.next;
        }
        taken
    }

    fn link(&mut self, earlier: ThreadId, later: ThreadId) {
        self.waiter(earlier).next = later;
        self.waiter(later).previous = earlier;
    }

    fn waiter(&mut self, thread: ThreadId) -> &mut Waiter<W> {
        self.places[thread.index()].waiter.as_mut().expect("the thread is waiting")
    }

    fn bucket(&mut self, word: W) -> &mut Option<ThreadId> {
        let index = (self.hash)(word) as usize & (self.places.len() - 1);
        &mut self.places[index].first_in_bucket
    }
}
