//! The heap for small objects: a free list over memory that grows with `brk`.

use crate::{memory::PAGE_BYTES, syscall::call};
use core::alloc::{GlobalAlloc, Layout};
use core::cell::RefCell;
use core::ptr::{self, NonNull};
use linked_list_allocator::Heap;
use linux_raw_sys::general::__NR_brk;

const GROWTH_BYTES: usize = 8 * PAGE_BYTES;

struct Allocator(RefCell<Heap>);

#[global_allocator]
static ALLOCATOR: Allocator = Allocator(RefCell::new(Heap::empty()));

// SAFETY: a program has one thread, and its signal handlers do not allocate.
unsafe impl Sync for Allocator {}

/// The addresses that the heap covers now.
pub fn extent() -> core::ops::Range<usize> {
    let heap = ALLOCATOR.0.borrow();
    heap.bottom() as usize..heap.top() as usize
}

fn grow(heap: &mut Heap, len_bytes: usize) -> Option<()> {
    let len_bytes = len_bytes.checked_next_multiple_of(GROWTH_BYTES)?;
    // SAFETY: only this function moves the break, and only upwards, so the new memory is ours and
    // follows what the heap already has.
    unsafe {
        let old_end = call(__NR_brk, &[0]).ok()?;
        let new_end = old_end.checked_add(len_bytes)?;
        if call(__NR_brk, &[new_end]).ok()? != new_end {
            return None;
        }
        if heap.size() == 0 {
            heap.init(old_end as *mut u8, len_bytes);
        } else {
            heap.extend(len_bytes);
        }
    }
    Some(())
}

// SAFETY: `Heap` hands out disjoint blocks that fit their layouts.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let heap = &mut *self.0.borrow_mut();
        loop {
            if let Ok(block) = heap.allocate_first_fit(layout) {
                return block.as_ptr();
            }
            if grow(heap, layout.size() + layout.align()).is_none() {
                return ptr::null_mut();
            }
        }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller got `block` from `alloc` with this layout.
        unsafe { self.0.borrow_mut().deallocate(NonNull::new_unchecked(block), layout) }
    }
}
