//! Threads' kernel stacks: borrowed frames, mapped side by side above an unmapped guard.

use alloc::boxed::Box;

use codec::PAGE_BYTES;
use logic::thread::{MAX_THREADS, ThreadId};
use pager::Frame;

use super::layout::STACK_WINDOW;
use super::tables;

/// The frames in one stack.
pub const STACK_PAGES: usize = 8;
const STACK_BYTES: usize = STACK_PAGES * PAGE_BYTES;
/// A guard and a stack of the same size.
const SLOT_BYTES: usize = 2 * STACK_BYTES;
pub(super) const STACK_WINDOW_BYTES: usize = MAX_THREADS * SLOT_BYTES;

/// The owner of frames that nothing else uses until it is dropped.
pub trait StackFrames: Send {
    fn frames(&self) -> [Frame; STACK_PAGES];
}

/// A mapped stack. Dropping it unmaps the frames and then gives them back.
pub struct Stack {
    bottom: usize,
    _frames: Box<dyn StackFrames>,
}

impl Stack {
    /// Maps `frames` in the place that belongs to `thread`, which has no stack.
    pub fn new(thread: ThreadId, frames: Box<dyn StackFrames>) -> Self {
        let bottom = STACK_WINDOW + (thread.index() + 1) * SLOT_BYTES - STACK_BYTES;
        for (index, frame) in frames.frames().into_iter().enumerate() {
            tables::map_stack_page(bottom + index * PAGE_BYTES, frame);
        }
        Self { bottom, _frames: frames }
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

/// Whether `address` is in the guard below some thread's stack.
pub(super) fn is_guard(address: usize) -> bool {
    is_in_window(address) && address % SLOT_BYTES < SLOT_BYTES - STACK_BYTES
}

/// Whether the caller is on a thread's stack.
pub(super) fn is_running_on_one() -> bool {
    let local = 0u8;
    is_in_window((&raw const local).addr())
}

fn is_in_window(address: usize) -> bool {
    address.wrapping_sub(STACK_WINDOW) < STACK_WINDOW_BYTES
}
