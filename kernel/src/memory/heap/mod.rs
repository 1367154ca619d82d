//! The kernel's heap. A little is set aside at boot, and the rest is frames borrowed from the pager.
//! It is never used on the path of a page fault.
//!
//! Running out would be a panic, so no program may be able to bring that about. An allocation that
//! a program can make large, or make last, is preceded by [`admit`], which keeps a reserve free.
//! The reserve is for small allocations that end with the system call that made them.
//!
//! The heap has a limit. Only processes that hold little of it may go somewhat beyond that, so that
//! one which fills it does not stop the others.
//!
//! Borrowing may sleep and allocating may not, so the heap grows ahead of need: in [`adjust`] between
//! system calls, and in [`make_room`] before anything large.
//!
//! The pager's lists, of a program's mappings above all, can outgrow any fixed size. It allocates only
//! within [`fallibly`], where what is large goes into a [`Block`] of borrowed frames.

mod arena;
mod block;

use core::alloc::{GlobalAlloc, Layout};
use core::ops::Range;
use core::ptr::{self, NonNull};

use codec::PAGE_BYTES;

use logic::Errno;

use self::arena::Arenas;
use self::block::borrowed_bytes;
pub use self::block::{Block, free_dead_blocks};
use crate::arch::layout::RAM_WINDOW;
use crate::arch::window::AREA_BYTES;
use crate::clock::{self, NANOS_PER_MILLI, Nanos};
use crate::global::Global;
use crate::sched;

const RESERVE_BYTES: usize = 32 << 10;
/// Kept free beyond the reserve, for what one system call admits.
const HEADROOM_BYTES: usize = 16 << 10;
/// The heap grows by at least this much, and by this part of what it has borrowed.
const LEAST_GROWTH_BYTES: usize = 64 << 10;
const GROWTH_DIVISOR: usize = 8;
/// It cannot be paged, so its limit is this part of RAM.
const RAM_DIVISOR: usize = 8;
/// Its arenas may pass the limit by this part of it, for processes that hold less than the next.
const EXCESS_DIVISOR: usize = 4;
const LITTLE_DIVISOR: usize = 8;
/// Adding up what a process holds takes a walk through its descriptors, so a large one is not asked often.
const RECOUNT_NS: Nanos = 50 * NANOS_PER_MILLI;

/// From this size on, what the pager allocates always gets a block.
const LARGE_BYTES: usize = 16 << 10;

/// What the allocator and [`fallibly`] tell each other.
#[derive(Default)]
pub struct Growth {
    /// A block that the next large allocation may take.
    pub offered: Option<Block>,
    /// The size of an allocation that failed for want of one.
    pub wanted_bytes: Option<usize>,
}

/// It is there during [`fallibly`].
static GROWTH: Global<Option<Growth>> = Global::new(None);
static HEAP: Global<Arenas> = Global::new(Arenas::NONE);
/// Whether the arenas are larger than the limit.
static IS_CROWDED: Global<bool> = Global::new(false);
/// The RAM just above the heap, which is held back until the size of swap is known.
static SPARE: Global<Range<usize>> = Global::new(0..0);

/// What is set aside at boot besides the pager's tables, for the first processes and their files.
pub const GENERAL_BYTES: usize = 80 << 10;

/// Makes a heap of `len_bytes` at the start of `room`, which is whole pages, in bytes from the start of RAM.
///
/// # Safety
///
/// The room is mapped, at least that long, and used for nothing else until it is given back.
pub unsafe fn start(room: Range<usize>, len_bytes: usize) {
    let len_bytes = len_bytes.next_multiple_of(PAGE_BYTES);
    *SPARE.borrow_mut() = room.start + len_bytes..room.end;
    // SAFETY: the caller's promise is the one that `init` asks for.
    unsafe { HEAP.borrow_mut().first().init((RAM_WINDOW + room.start) as *mut u8, len_bytes) }
}

/// Adds `bytes` to the heap, and gives back the rest of its room.
pub fn grow_for_last_time(bytes: usize) -> Range<usize> {
    let spare = core::mem::take(&mut *SPARE.borrow_mut());
    let added_bytes = bytes.next_multiple_of(PAGE_BYTES).min(spare.len());
    // SAFETY: these bytes follow the heap, in the room that `start` was given.
    unsafe { HEAP.borrow_mut().first().extend(added_bytes) };
    spare.start + added_bytes..spare.end
}

/// Succeeds if `bytes` can be allocated now, in one piece or many, and leave the reserve in one piece.
pub fn admit(bytes: usize) -> Result<(), Errno> {
    if IS_CROWDED.get() {
        check_share(bytes)?;
    }
    admit_for_anyone(bytes)
}

/// The same for what is not the running thread's, and so the only one that an interrupt may call.
pub fn admit_for_anyone(bytes: usize) -> Result<(), Errno> {
    let mut heap = HEAP.borrow_mut();
    if heap.has_piece(bytes.saturating_add(RESERVE_BYTES + HEADROOM_BYTES)) {
        return Ok(());
    }
    heap.needs_adjusting = true;
    if heap.has_piece(bytes.saturating_add(RESERVE_BYTES)) { Ok(()) } else { Err(Errno::ENOMEM) }
}

#[cold]
fn check_share(bytes: usize) -> Result<(), Errno> {
    let (borrowed, free) = HEAP.borrow_mut().borrowed_and_free_bytes();
    let is_refused = (borrowed - free).saturating_add(bytes) > limit_bytes()
        && sched::with_heap_share(|share| {
            share.has_asked = true;
            share.large_until.is_some()
        });
    if is_refused { Err(Errno::ENOMEM) } else { Ok(()) }
}

fn limit_bytes() -> usize {
    super::frames() * PAGE_BYTES / RAM_DIVISOR
}

/// The same as [`admit`], but first grows the heap if it has to, which may sleep.
pub fn make_room(bytes: usize) -> Result<(), Errno> {
    if grow(bytes) || IS_CROWDED.get() { admit(bytes) } else { Ok(()) }
}

/// Says whether the heap lacked room for `bytes`.
fn grow(bytes: usize) -> bool {
    let wanted = bytes.saturating_add(RESERVE_BYTES + HEADROOM_BYTES);
    if HEAP.borrow_mut().has_piece(wanted) {
        return false;
    }
    let borrowed = || HEAP.borrow_mut().borrowed_and_free_bytes().0;
    let growth = wanted.max(LEAST_GROWTH_BYTES).max((borrowed() / GROWTH_DIVISOR).min(AREA_BYTES));
    let is_allowed =
        || borrowed().saturating_add(growth) <= limit_bytes() + limit_bytes() / EXCESS_DIVISOR;
    // Another thread may grow it while this one waits for frames.
    if is_allowed()
        && let Ok(block) = Block::new(growth)
        && is_allowed()
    {
        let refused = HEAP.borrow_mut().add(block);
        drop(refused);
        HEAP.borrow_mut().needs_adjusting = true;
        IS_CROWDED.set(borrowed() > limit_bytes());
    }
    true
}

/// Grows the heap if it is nearly full, and gives back what it no longer needs. This may sleep.
#[inline]
pub fn adjust() {
    if HEAP.borrow_mut().needs_adjusting | IS_CROWDED.get() {
        adjust_now();
    }
}

#[inline(never)]
fn adjust_now() {
    if core::mem::take(&mut HEAP.borrow_mut().needs_adjusting) {
        HEAP.borrow_mut().remove_empty(RESERVE_BYTES + 2 * HEADROOM_BYTES);
        IS_CROWDED.set(HEAP.borrow_mut().borrowed_and_free_bytes().0 > limit_bytes());
        free_dead_blocks();
        grow(HEADROOM_BYTES / 2);
    }
    let now = clock::now();
    let is_due = |share: &mut sched::HeapShare| {
        let has_asked = core::mem::take(&mut share.has_asked);
        share.large_until.map_or(has_asked, |time| time < now)
    };
    if sched::with_heap_share(is_due) {
        let held_bytes = super::above().processes.kernel_bytes();
        let is_large = held_bytes > (limit_bytes() / LITTLE_DIVISOR) as u64;
        sched::with_heap_share(|share| share.large_until = is_large.then_some(now + RECOUNT_NS));
    }
}

/// Runs `call`, which does not sleep, and which copes with any allocation failing.
pub fn fallibly<T>(growth: &mut Growth, call: impl FnOnce() -> T) -> T {
    *GROWTH.borrow_mut() = Some(core::mem::take(growth));
    let result = call();
    *growth = GROWTH.borrow_mut().take().unwrap_or_default();
    result
}

/// The size of the heap, with its blocks.
pub fn size_bytes() -> usize {
    HEAP.borrow_mut().first().size() + borrowed_bytes()
}

/// How much of it is allocated.
pub fn used_bytes() -> usize {
    let mut heap = HEAP.borrow_mut();
    heap.first().used() + borrowed_bytes() - heap.borrowed_and_free_bytes().1
}

struct Allocator;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

// SAFETY: `Heap` keeps the trait's promises. A block is aligned to 2 MiB, at least as long as was
// asked, and given out once.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if let Some(growth) = GROWTH.borrow_mut().as_mut()
            && (layout.size() >= LARGE_BYTES || admit(layout.size()).is_err())
        {
            let block = growth.offered.take_if(|block| block.len_bytes() >= layout.size());
            growth.wanted_bytes = block.is_none().then_some(layout.size());
            return block.map_or(ptr::null_mut(), Block::into_raw);
        }
        HEAP.borrow_mut().allocate(layout).map_or(ptr::null_mut(), NonNull::as_ptr)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller got `block` from `alloc` with this layout, so it is not null.
        if !unsafe { HEAP.borrow_mut().free(NonNull::new_unchecked(block), layout) } {
            block::mark_dead(block);
        }
    }
}
