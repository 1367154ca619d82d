//! The arenas that small allocations come from: one that is set aside at boot, and blocks.

use core::alloc::Layout;
use core::ptr::NonNull;

use linked_list_allocator::Heap;

use super::block::{self, Block};

/// Each new one is a part of all so far, so this many reach 90 MiB.
const MAX_ARENAS: usize = 48;

/// A size that an arena had no hole for. To find that out takes a walk through all its holes, so it is
/// asked for as much again only after the others, until that much more of it is free.
#[derive(Clone, Copy)]
struct Refusal {
    bytes: usize,
    until_free_bytes: usize,
}

impl Refusal {
    const NONE: Self = Self { bytes: 0, until_free_bytes: 0 };
}

pub struct Arenas {
    /// The first is the one from boot. Of the rest, those with no size are not in use.
    heaps: [Heap; MAX_ARENAS],
    refusals: [Refusal; MAX_ARENAS],
    /// One is empty, or all are nearly full.
    pub needs_adjusting: bool,
}

impl Arenas {
    pub const NONE: Self = Self {
        heaps: [const { Heap::empty() }; _],
        refusals: [Refusal::NONE; _],
        needs_adjusting: false,
    };

    pub fn first(&mut self) -> &mut Heap {
        &mut self.heaps[0]
    }

    /// The size of all but the first, and how much of that is free.
    pub fn borrowed_and_free_bytes(&self) -> (usize, usize) {
        let borrowed = self.heaps[1..].iter().filter(|heap| is_in_use(heap));
        borrowed.fold((0, 0), |(size, free), heap| (size + heap.size(), free + heap.free()))
    }

    pub fn allocate(&mut self, layout: Layout) -> Option<NonNull<u8>> {
        self.allocate_in(MAX_ARENAS, layout)
    }

    /// Tries the first `count` arenas.
    fn allocate_in(&mut self, count: usize, layout: Layout) -> Option<NonNull<u8>> {
        let bytes = layout.size();
        for heeds_refusals in [true, false] {
            for (heap, refusal) in self.heaps[..count].iter_mut().zip(&mut self.refusals) {
                if !is_in_use(heap)
                    || heap.free() < bytes
                    || heeds_refusals
                        && bytes >= refusal.bytes
                        && heap.free() < refusal.until_free_bytes
                {
                    continue;
                }
                match heap.allocate_first_fit(layout) {
                    Ok(start) => return Some(start),
                    Err(()) => *refusal = Refusal { bytes, until_free_bytes: heap.free() + bytes },
                }
            }
        }
        None
    }

    /// Says whether the allocation was in an arena.
    ///
    /// # Safety
    ///
    /// If it is, [`Self::allocate`] gave it for this layout.
    pub unsafe fn free(&mut self, start: NonNull<u8>, layout: Layout) -> bool {
        let holds = |heap: &&mut Heap| {
            is_in_use(heap) && (heap.bottom()..heap.top()).contains(&start.as_ptr())
        };
        let Some(heap) = self.heaps.iter_mut().find(holds) else { return false };
        // SAFETY: arenas do not overlap, so this is the one that gave it.
        unsafe { heap.deallocate(start, layout) };
        self.needs_adjusting |= heap.used() == 0;
        true
    }

    /// Whether `bytes` are free in one piece, in one of the first `count` arenas.
    fn has_piece_in(&mut self, count: usize, bytes: usize) -> bool {
        let Ok(layout) = Layout::array::<u8>(bytes) else { return false };
        let (trial, needs_adjusting) = (self.allocate_in(count, layout), self.needs_adjusting);
        // SAFETY: it was just allocated with this layout.
        let has_piece = trial.is_some_and(|trial| unsafe { self.free(trial, layout) });
        self.needs_adjusting = needs_adjusting;
        has_piece
    }

    pub fn has_piece(&mut self, bytes: usize) -> bool {
        self.has_piece_in(MAX_ARENAS, bytes)
    }

    /// Makes `block` an arena, or gives it back if there are too many.
    pub fn add(&mut self, block: Block) -> Result<(), Block> {
        let Some(heap) = self.heaps.iter_mut().find(|heap| !is_in_use(heap)) else {
            return Err(block);
        };
        let len_bytes = block.len_bytes();
        // SAFETY: the block is mapped and ours alone, until `remove_empty` has forgotten this heap.
        *heap = unsafe { Heap::new(block.into_raw(), len_bytes) };
        Ok(())
    }

    /// Lets go of each empty arena, if one before it has `spare_bytes` in one piece.
    pub fn remove_empty(&mut self, spare_bytes: usize) {
        for index in 1..MAX_ARENAS {
            let heap = &self.heaps[index];
            if is_in_use(heap) && heap.used() == 0 && self.has_piece_in(index, spare_bytes) {
                self.refusals[index] = Refusal::NONE;
                block::mark_dead(
                    core::mem::replace(&mut self.heaps[index], Heap::empty()).bottom(),
                );
            }
        }
    }
}

fn is_in_use(heap: &Heap) -> bool {
    !heap.bottom().is_null()
}
