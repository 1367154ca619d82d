//! The machine's memory, and what the pager needs of the heap to manage it.

use crate::frames::Frames;
use crate::policy::quotas::Quotas;
use crate::store::{self, Store};

/// The machine's memory.
#[derive(Clone, Copy, Debug)]
pub struct Layout {
    /// The physical address of frame 0.
    pub ram_base: u64,
    /// All frames, the kernel's included. At most [`Layout::MAX_FRAMES`].
    pub frames: u32,
    /// The most that [`Pager::attach_swap`](super::Pager::attach_swap) will be given.
    pub swap_bytes: u64,
}

impl Layout {
    /// The most RAM that a location word can address: 32 GiB.
    pub const MAX_FRAMES: u32 = store::MAX_FRAMES;

    /// What the pager and its codecs take from the heap, besides address spaces and files.
    pub fn heap_bytes(&self) -> usize {
        Frames::heap_bytes(self.frames)
            + Store::heap_bytes(&Quotas::of(self.frames), self.swap_bytes)
    }

    /// What encrypted swap takes from it besides.
    pub fn cipher_heap_bytes(&self) -> usize {
        Store::cipher_heap_bytes(&Quotas::of(self.frames), self.swap_bytes)
    }

    /// The most that [`Pager::window_to_read`](super::Pager::window_to_read) asks for at once.
    pub fn largest_read_bytes(&self) -> usize {
        Quotas::of(self.frames).file_bytes as usize
    }
}
