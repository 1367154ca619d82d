//! Kernel stacks: where they are, and running a function on another.
//!
//! A thread's is small, because it cannot be paged. The deepest work is the pager's and the file
//! system's, and each of those serves one thread at a time, so each runs on a stack that threads
//! share: the pager on the core's own, and the file system on one of its own.

use core::mem::{ManuallyDrop, MaybeUninit};

use codec::PAGE_BYTES;
use pager::Frame;

use super::layout::{self, BLOCK_BYTES, LARGE_WINDOW, STACK_WINDOW};
use super::native::tables;

/// The frames in a thread's stack.
pub const STACK_PAGES: usize = 4;
const STACK_BYTES: usize = STACK_PAGES * PAGE_BYTES;
/// Those in a core's own. `linker/kernel.ld` gives the first core as many.
pub const SCHEDULER_STACK_PAGES: usize = 6;
pub(super) const SCHEDULER_STACK_BYTES: usize = SCHEDULER_STACK_PAGES * PAGE_BYTES;
/// An unmapped guard, and a stack above it.
const SLOT_BYTES: usize = 32 << 10;
/// The most stacks that there can be.
pub const SLOTS: usize = (LARGE_WINDOW - STACK_WINDOW) / SLOT_BYTES;
/// The slots that one page table maps.
pub const TABLE_SLOTS: usize = BLOCK_BYTES / SLOT_BYTES;

/// The owner of a mapped stack.
///
/// # Safety
///
/// The slot is mapped, and used by nothing else, until this is dropped.
pub unsafe trait Stack: Send {
    fn slot(&self) -> usize;
}

// SAFETY: `context.s` defines it.
unsafe extern "C" {
    fn call_on_stack(data: *mut (), function: extern "C" fn(*mut ()), top: usize);
}

pub(super) fn top_of(slot: usize) -> usize {
    STACK_WINDOW + (slot + 1) * SLOT_BYTES
}

/// Maps `frames` from the top of a slot down, or unmaps those that are there, which may then be reused.
///
/// # Safety
///
/// `table` is the caller's frame for this slot's group, and was zeros when the group was empty.
pub unsafe fn set_frames(slot: usize, table: Frame, frames: impl Iterator<Item = Option<Frame>>) {
    for (depth, frame) in (1..=SCHEDULER_STACK_PAGES).zip(frames) {
        // SAFETY: that is the caller's promise.
        unsafe { tables::set_page(table, top_of(slot) - depth * PAGE_BYTES, frame) };
    }
}

/// Makes `table` map a group of slots, or takes the empty one that is there away.
pub fn set_table(group: usize, table: Option<Frame>) {
    let address = STACK_WINDOW + group * BLOCK_BYTES;
    tables::set_block_table(address, table);
    tables::invalidate(address);
}

/// Runs `work` on `stack`. A thread may sleep there.
pub fn run_on<T>(stack: &mut dyn Stack, work: impl FnOnce() -> T) -> T {
    // SAFETY: the borrow keeps the stack mapped, and all others off it.
    unsafe { run_below(top_of(stack.slot()), work) }
}

/// Runs `work` with this stack pointer, or where the caller is if that is zero.
///
/// # Safety
///
/// The memory below `top` is a stack that nothing else uses until this returns.
#[inline(always)]
pub(super) unsafe fn run_below<T, F: FnOnce() -> T>(top: usize, work: F) -> T {
    type Call<F, T> = (ManuallyDrop<F>, MaybeUninit<T>);
    extern "C" fn enter<T, F: FnOnce() -> T>(call: *mut ()) {
        // SAFETY: this is the call below, which is entered once.
        let (work, result) = unsafe {
            let (work, result) = &mut *call.cast::<Call<F, T>>();
            (ManuallyDrop::take(work), result)
        };
        result.write(work());
    }
    let mut call: Call<F, T> = (ManuallyDrop::new(work), MaybeUninit::uninit());
    // SAFETY: the caller vouches for the stack, and `enter` has written the result when it returns.
    unsafe {
        call_on_stack((&raw mut call).cast(), enter::<T, F>, top);
        call.1.assume_init()
    }
}

/// Whether `address` is in the guard below some stack, the scheduler's included.
pub(super) fn is_guard(address: usize) -> bool {
    layout::is_boot_stack_guard(address)
        || is_in_window(address) && address % SLOT_BYTES < SLOT_BYTES - STACK_BYTES
}

fn is_in_window(address: usize) -> bool {
    (STACK_WINDOW..LARGE_WINDOW).contains(&address)
}
