//! The codecs allocate what they declare, once.

use crate::pages::{self, Random};
use concertina_codec::{Buffer, Choice, Codecs, Coder, Effort, History, Page};
use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

thread_local!(static ALLOCATED_BYTES: Cell<usize> = const { Cell::new(0) });

struct Counting;

// SAFETY: every call is passed to the system's allocator as it came.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATED_BYTES.set(ALLOCATED_BYTES.get() + layout.size());
        // SAFETY: as above.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn only_new_allocates() {
    let random = &mut Random(1);
    let pages: Vec<Page> = (0..1000).map(|_| pages::any(random)).collect();
    ALLOCATED_BYTES.set(0);
    let mut codecs = Codecs::new();
    let allocated = ALLOCATED_BYTES.replace(0);
    assert!((Codecs::HEAP_BYTES - 4096..=Codecs::HEAP_BYTES).contains(&allocated), "{allocated}");

    let (mut history, mut buffer, mut restored) = (History::default(), Buffer::new(), Page::ZERO);
    for page in &pages {
        if let Some(packed) = codecs.compress(
            page,
            random.pick(&Choice::ALL),
            Effort::Tight,
            &mut history,
            &mut buffer,
        ) {
            codecs.decompress(packed.method, packed.bytes, &mut restored).unwrap();
        }
    }
    let densified =
        pages[..50].iter().filter(|page| codecs.densify(page, 4096, &mut buffer).is_some());
    assert!(densified.count() > 0);
    assert_eq!(ALLOCATED_BYTES.get(), 0);
}

#[test]
fn a_coder_allocates_what_it_declares() {
    ALLOCATED_BYTES.set(0);
    let _coder = Coder::new();
    let allocated = ALLOCATED_BYTES.get();
    assert!((Coder::HEAP_BYTES - 1024..=Coder::HEAP_BYTES).contains(&allocated), "{allocated}");
}
