//! A task's place in the kernel's tables, and sets of such places.

/// The most tasks that any machine has. [`super::limit`] is lower where RAM is small.
pub const MAX_TASKS: usize = 64;
/// Those, and the kernel's own thread.
pub const MAX_THREADS: usize = MAX_TASKS + 1;

/// A place that a task keeps until it has been waited for. Another may then get it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Slot(u8);

impl Slot {
    /// Of the thread that has no task.
    pub const KERNEL: Self = Self(MAX_TASKS as u8);

    /// Below [`MAX_THREADS`].
    pub fn index(self) -> usize {
        self.0.into()
    }
}

/// A set of slots.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Slots(u128);

impl Slots {
    pub const NONE: Self = Self(0);
    pub const OF_TASKS: Self = Self((1 << MAX_TASKS) - 1);

    pub fn insert(&mut self, slot: Slot) {
        self.0 |= 1 << slot.index();
    }

    pub fn remove(&mut self, slot: Slot) {
        self.0 &= !(1 << slot.index());
    }

    pub fn contains(self, slot: Slot) -> bool {
        self.0 & 1 << slot.index() != 0
    }

    pub fn count(self) -> u64 {
        self.0.count_ones().into()
    }

    pub fn iter(self) -> impl Iterator<Item = Slot> {
        let mut rest = self.0;
        core::iter::from_fn(move || {
            let lowest = (rest != 0).then(|| Slot(rest.trailing_zeros() as u8))?;
            rest &= rest - 1;
            Some(lowest)
        })
    }
}
