//! A thread's place in the kernel's tables, and sets of threads that wait.

const BITS: usize = u128::BITS as usize;
/// The most threads that any machine has.
pub const MAX_THREADS: usize = BITS * BITS;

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
/// Think of the places as a square: the set keeps only the rows and the columns that its members
/// are in. One member is thus held exactly, however many threads there are. With more, it may also
/// hold threads that were not put in it, which does no harm: any sleep may end for no reason.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Waiters {
    rows: u128,
    columns: u128,
}

impl Waiters {
    pub const NONE: Self = Self { rows: 0, columns: 0 };

    pub fn insert(&mut self, thread: ThreadId) {
        self.rows |= 1 << (thread.index() / BITS);
        self.columns |= 1 << (thread.index() % BITS);
    }

    pub(crate) fn iter(self) -> impl Iterator<Item = ThreadId> {
        set_bits(self.rows).flat_map(move |row| {
            set_bits(self.columns).map(move |column| ThreadId(row * BITS as u16 + column))
        })
    }
}

fn set_bits(mut rest: u128) -> impl Iterator<Item = u16> {
    core::iter::from_fn(move || {
        let lowest = (rest != 0).then(|| rest.trailing_zeros() as u16)?;
        rest &= rest - 1;
        Some(lowest)
    })
}
