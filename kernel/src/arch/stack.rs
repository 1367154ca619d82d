//! Tasks' kernel stacks: borrowed frames, mapped side by side above an unmapped guard.

use codec::PAGE_BYTES;

use super::layout::STACK_WINDOW;
use super::tables;
use crate::memory::KernelPage;
use crate::task::{MAX_THREADS, Slot};

/// The frames in one stack.
pub const STACK_PAGES: usize = 8;
const STACK_BYTES: usize = STACK_PAGES * PAGE_BYTES;
/// A guard and a stack of the same size.
const SLOT_BYTES: usize = 2 * STACK_BYTES;
pub(super) const STACK_WINDOW_BYTES: usize = MAX_THREADS * SLOT_BYTES;

/// A mapped stack. Dropping it unmaps the frames and then gives them back.
pub struct Stack {
    bottom: usize,
    _pages: [KernelPage; STACK_PAGES],
}

impl Stack {
    /// Maps `pages` in the place that belongs to `slot`, which has no stack.
    pub fn new(slot: Slot, pages: [KernelPage; STACK_PAGES]) -> Self {
        let bottom = STACK_WINDOW + (slot.index() + 1) * SLOT_BYTES - STACK_BYTES;
        for (index, page) in pages.iter().enumerate() {
            tables::map_stack_page(bottom + index * PAGE_BYTES, page.frame());
        }
        Self { bottom, _pages: pages }
    }

    pub(super) fn top(&self) -> usize {
        self.bottom + STACK_BYTES
    }
}

impl Drop for Stack {
    fn drop(&mut self) {
        (self.bottom..self.top()).step_by(PAGE_BYTES).for_each(tables::unmap_stack_page);
    }
}

/// Whether `address` is in the guard below some task's stack.
pub(super) fn is_guard(address: usize) -> bool {
    is_in_window(address) && address % SLOT_BYTES < SLOT_BYTES - STACK_BYTES
}

/// Whether the caller is on a task's stack.
pub(super) fn is_running_on_one() -> bool {
    let local = 0u8;
    is_in_window((&raw const local).addr())
}

fn is_in_window(address: usize) -> bool {
    address.wrapping_sub(STACK_WINDOW) < STACK_WINDOW_BYTES
}
