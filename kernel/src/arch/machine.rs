//! The pager's view of the hardware: frames, descriptors, the TLB, the caches and the clock.
//!
//! The pager touches only frames that it was given and has not lent out. Programs run on other cores
//! meanwhile, so it takes a reference only to a frame that none of them can write, and a mutable one
//! only to a frame that none can reach. The rest it copies through raw pointers, as Linux does.

use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::{Relaxed, SeqCst};

use codec::{PAGE_BYTES, Page};
use pager::{Frame, Machine, Nanos, SpaceId, VirtPage};

use super::layout::frame_address;
use super::native::mmu;
pub use super::native::mmu::current_space;
use super::time;

/// The top of a space's tables.
#[derive(Clone, Copy)]
pub struct Root {
    pub space: SpaceId,
    pub frame: Frame,
}

/// Makes the tables under this root the lower half of the address space, or leaves that half empty.
pub fn use_space(root: Option<Root>) {
    mmu::use_space(root.map(|Root { space, frame }| (space, frame)));
}

/// The one real machine.
pub struct Hardware(());

impl Hardware {
    /// # Safety
    ///
    /// Only one is made, for the pager, and every frame that the pager is given is mapped in the
    /// RAM window and used by nothing else.
    pub unsafe fn new() -> Self {
        Self(())
    }
}

#[inline(always)]
fn address_in(frame: Frame, offset: usize, len_bytes: usize) -> *mut u8 {
    assert!(offset <= PAGE_BYTES && len_bytes <= PAGE_BYTES - offset);
    (frame_address(frame) + offset) as *mut u8
}

impl Machine for Hardware {
    #[inline(always)]
    fn page(&self, frame: Frame) -> &Page {
        // SAFETY: the frame is the pager's, and borrowing `self` keeps `page_mut` away.
        unsafe { &*(frame_address(frame) as *const Page) }
    }

    #[inline(always)]
    fn page_mut(&mut self, frame: Frame) -> &mut Page {
        // SAFETY: the frame is the pager's, and borrowing `self` keeps other references away.
        unsafe { &mut *(frame_address(frame) as *mut Page) }
    }

    fn zero(&mut self, frame: Frame) {
        // SAFETY: the frame is the pager's, and borrowing `self` keeps references away.
        unsafe { mmu::zero(frame) }
    }

    fn copy(&mut self, from: Frame, to: Frame) {
        // SAFETY: both frames are the pager's, and no reference to either is alive.
        unsafe { (frame_address(to) as *mut Page).copy_from(frame_address(from) as *const Page, 1) }
    }

    #[inline]
    fn read_shared(&self, frame: Frame, offset: usize, out: &mut [u8]) {
        let from = address_in(frame, offset, out.len());
        // SAFETY: the bytes are in a frame of the pager's, and any value is a valid one.
        unsafe {
            match <&mut [u8; 4]>::try_from(&mut *out) {
                // It may be a futex, which must not be read half changed.
                Ok(word) if offset.is_multiple_of(word.len()) => {
                    *word = AtomicU32::from_ptr(from.cast()).load(Relaxed).to_ne_bytes()
                }
                _ => out.as_mut_ptr().copy_from_nonoverlapping(from, out.len()),
            }
        }
    }

    #[inline]
    fn write_shared(&mut self, frame: Frame, offset: usize, bytes: &[u8]) {
        let to = address_in(frame, offset, bytes.len());
        // SAFETY: the bytes are in a frame of the pager's, to which no reference is alive.
        unsafe {
            match <[u8; 4]>::try_from(bytes) {
                Ok(word) if offset.is_multiple_of(word.len()) => {
                    AtomicU32::from_ptr(to.cast()).store(u32::from_ne_bytes(word), Relaxed)
                }
                _ => to.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()),
            }
        }
    }

    fn compare_exchange(&mut self, frame: Frame, offset: usize, old: u32, new: u32) -> bool {
        assert!(offset.is_multiple_of(size_of::<u32>()));
        // SAFETY: this is an aligned word of a frame of the pager's, to which no reference is alive.
        let word =
            unsafe { AtomicU32::from_ptr(address_in(frame, offset, size_of::<u32>()).cast()) };
        word.compare_exchange_weak(old, new, SeqCst, Relaxed).is_ok()
    }

    #[inline(always)]
    fn set_descriptor(&mut self, table: Frame, index: usize, bits: u64) {
        let entry = frame_address(table) + index * size_of::<u64>() % PAGE_BYTES;
        // SAFETY: this is an aligned word of a frame of the pager's, to which no reference is alive.
        unsafe { mmu::set_descriptor(entry as *mut u64, bits) }
    }

    fn sync_table(&mut self, table: Frame) {
        mmu::sync_table(table);
    }

    #[inline(always)]
    fn invalidate_page(&mut self, space: SpaceId, page: VirtPage) {
        mmu::invalidate_page(space, page);
    }

    fn invalidate_space(&mut self, space: SpaceId) {
        mmu::invalidate_space(space);
    }

    fn sync_code(&mut self, frame: Frame) {
        mmu::sync_code(frame);
    }

    #[inline(always)]
    fn now(&self) -> Nanos {
        time::now()
    }
}
