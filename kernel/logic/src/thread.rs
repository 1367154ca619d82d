//! A thread's place in the kernel's tables, and sets of such places.

/// One for each process that any machine has, and one of the kernel's own.
pub const MAX_THREADS: usize = 65;

/// A place that a thread keeps until it ends. Another may then get it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ThreadId(u8);

impl ThreadId {
    /// Below [`MAX_THREADS`].
    pub fn index(self) -> usize {
        self.0.into()
    }
}

/// A set of threads.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Threads(u128);

impl Threads {
    pub const NONE: Self = Self(0);
    pub const ALL: Self = Self((1 << MAX_THREADS) - 1);

    pub fn insert(&mut self, thread: ThreadId) {
        self.0 |= 1 << thread.index();
    }

    pub fn remove(&mut self, thread: ThreadId) {
        self.0 &= !(1 << thread.index());
    }

    pub fn count(self) -> u64 {
        self.0.count_ones().into()
    }

    pub fn iter(self) -> impl Iterator<Item = ThreadId> {
        let mut rest = self.0;
        core::iter::from_fn(move || {
            let lowest = (rest != 0).then(|| ThreadId(rest.trailing_zeros() as u8))?;
            rest &= rest - 1;
            Some(lowest)
        })
    }
}
