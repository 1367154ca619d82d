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
        let (heap, own) = (&mut self.0[..], rank(thread, accounts));
        while hole > 0 && rank(heap[(hole - 1) / 2], accounts) > own {
            put(heap[(hole - 1) / 2], hole, heap, accounts);
            hole = (hole - 1) / 2;
        }
        while let Some(&left) = heap.get(2 * hole + 1) {
            let (mut child, mut least) = (2 * hole + 1, rank(left, accounts));
            if let Some(&right) = heap.get(child + 1)
                && rank(right, accounts) < least
            {
                (child, least) = (child + 1, rank(right, accounts));
            }
            if own < least {
                break;
            }
            put(heap[child], hole, heap, accounts);
            hole = child;
        }
        put(thread, hole, heap, accounts);
    }
}

/// The key, and then the thread's number to break a tie.
#[inline(always)]
fn rank(thread: ThreadId, accounts: &[Account]) -> u128 {
    u128::from(accounts[thread.index()].key()) << u64::BITS | thread.index() as u128
}

#[inline(always)]
fn put(thread: ThreadId, index: usize, heap: &mut [ThreadId], accounts: &mut [Account]) {
    heap[index] = thread;
    accounts[thread.index()].heap_index = index as u16;
}
