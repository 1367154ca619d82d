//! A thread's place in the kernel's tables, and sets of threads that wait.

/// The most threads that any machine has.
pub const MAX_THREADS: usize = 2048;

/// A place that a thread keeps until it ends. Another may then get it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct ThreadId(pub(crate) u16);

impl ThreadId {
    /// Below [`MAX_THREADS`].
    pub fn index(self) -> usize {
        self.0.into()
    }
}

/// A set of threads that takes no heap, so that a page fault can wait.
///
/// Threads whose places differ by a multiple of 128 share a bit. So it may also hold threads that
/// were not put in it, which does no harm: any sleep may end for no reason.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Waiters(u128);

impl Waiters {
    pub const NONE: Self = Self(0);

    pub fn insert(&mut self, thread: ThreadId) {
        self.0 |= 1 << (u32::from(thread.0) % u128::BITS);
    }

    /// Its members among the first `places`.
    pub(crate) fn iter(self, places: usize) -> impl Iterator<Item = ThreadId> {
        let mut rest = self.0;
        let bits = core::iter::from_fn(move || {
            let lowest = (rest != 0).then(|| rest.trailing_zeros() as u16)?;
            rest &= rest - 1;
            Some(lowest)
        });
        bits.flat_map(move |bit| (bit..places as u16).step_by(u128::BITS as usize)).map(ThreadId)
    }
}
