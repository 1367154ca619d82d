//! A binary heap of threads, with the least [`Account::key`] first. Each account notes where its
//! thread is, so any thread can be taken out without a search.

use alloc::vec::Vec;

use super::account::Account;
use crate::list;
use crate::thread::ThreadId;

/// A member's key does not change while it is in the heap.
pub(super) struct Heap(Vec<ThreadId>);

impl Heap {
    pub const EMPTY: Self = Self(Vec::new());

    /// Keeps room for this many threads, so that no push allocates.
    pub fn keep_room_for(&mut self, threads: usize) {
        list::trim_to(&mut self.0, threads);
        self.0.reserve(threads - self.0.len());
    }

    /// The first is the least, and the rest are in no order.
    #[inline]
    pub fn threads(&self) -> &[ThreadId] {
        &self.0
    }

    #[inline]
    pub fn first(&self) -> Option<ThreadId> {
        self.0.first().copied()
    }

    pub fn push(&mut self, thread: ThreadId, accounts: &mut [Account]) {
        self.0.push(thread);
        self.sift(thread, self.0.len() - 1, accounts);
    }

    pub fn remove(&mut self, thread: ThreadId, accounts: &mut [Account]) {
        let last = self.0.pop().expect("the thread is in the heap");
        if last != thread {
            self.sift(last, accounts[thread.index()].heap_index.into(), accounts);
        }
    }

    /// Moves the `hole` up or down until `thread` belongs there, and fills it.
    fn sift(&mut self, thread: ThreadId, mut hole: usize, accounts: &mut [Account]) {
        let key = (accounts[thread.index()].key(), thread);
        loop {
            let key_at = |index: usize| {
                self.0.get(index).map(|&other| (accounts[other.index()].key(), other))
            };
            let (parent, left) = (hole.saturating_sub(1) / 2, 2 * hole + 1);
            let child =
                left + usize::from(key_at(left + 1).is_some_and(|it| Some(it) < key_at(left)));
            let next = match key_at(child) {
                _ if hole > 0 && key_at(parent) > Some(key) => parent,
                Some(below) if below < key => child,
                _ => return self.put(thread, hole, accounts),
            };
            self.put(self.0[next], hole, accounts);
            hole = next;
        }
    }

    fn put(&mut self, thread: ThreadId, index: usize, accounts: &mut [Account]) {
        self.0[index] = thread;
        accounts[thread.index()].heap_index = index as u16;
    }
}
