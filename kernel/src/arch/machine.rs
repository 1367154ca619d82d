//! The pager's view of the hardware: frames, descriptors, the TLB, the caches and the clock.
//!
//! The pager touches only frames that it was given and has not lent out, and no program runs while it
//! does. That is what makes the references handed out here unique.

use core::arch::asm;
use core::sync::atomic::AtomicU64;

use aarch64_cpu::asm::barrier;
use aarch64_cpu::registers::TTBR0_EL1;
use codec::{PAGE_BYTES, Page};
use pager::{Frame, Machine, Nanos, SpaceId, VirtPage};

use super::cpu::finish_invalidating;
use super::layout::frame_address;
use super::{tables, time};

/// The Cortex-A53's cache line, and the block that `dc zva` clears.
const LINE_BYTES: usize = 64;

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
        let start = frame_address(frame);
        // SAFETY: this writes exactly the frame, which is the pager's.
        unsafe {
            asm!(
                "2:",
                ".rept 16",
                "dc zva, {line}",
                "add {line}, {line}, #{LINE_BYTES}",
                ".endr",
                "cmp {line}, {end}",
                "b.ne 2b",
                line = inout(reg) start => _,
                end = in(reg) start + PAGE_BYTES,
                LINE_BYTES = const LINE_BYTES,
                options(nostack),
            );
        }
    }

    fn copy(&mut self, from: Frame, to: Frame) {
        // SAFETY: both frames are the pager's, and no reference to either is alive.
        unsafe { (frame_address(to) as *mut Page).copy_from(frame_address(from) as *const Page, 1) }
    }

    #[inline(always)]
    fn set_descriptor(&mut self, table: Frame, index: usize, bits: u64) {
        let entry = frame_address(table) + index * size_of::<u64>() % PAGE_BYTES;
        // SAFETY: this is an aligned word of a frame of the pager's, to which no reference is alive.
        tables::publish(unsafe { AtomicU64::from_ptr(entry as *mut u64) }, bits);
    }

    #[inline(always)]
    fn invalidate_page(&mut self, space: SpaceId, page: VirtPage) {
        let operand = tag(space) | u64::from(page.number());
        // SAFETY: invalidation only causes new walks.
        unsafe { asm!("tlbi vae1is, {}", in(reg) operand, options(nostack)) }
        finish_invalidating();
    }

    fn invalidate_space(&mut self, space: SpaceId) {
        let operand = tag(space);
        // SAFETY: invalidation only causes new walks.
        unsafe { asm!("tlbi aside1is, {}", in(reg) operand, options(nostack)) }
        finish_invalidating();
    }

    fn sync_code(&mut self, frame: Frame) {
        let start = frame_address(frame);
        for line in (start..start + PAGE_BYTES).step_by(LINE_BYTES) {
            // SAFETY: cleaning a mapped line changes no data.
            unsafe { asm!("dc cvau, {}", in(reg) line, options(nostack)) }
        }
        barrier::dsb(barrier::ISH);
        // The instruction cache is indexed by virtual address, and the program's address for this
        // frame is not ours, so the whole cache goes.
        // SAFETY: invalidating the instruction cache only causes new fetches.
        unsafe { asm!("ic ialluis", options(nostack)) }
        finish_invalidating();
    }

    #[inline(always)]
    fn now(&self) -> Nanos {
        time::now()
    }
}

/// The operand of a `tlbi` has the ASID where TTBR0_EL1 has it.
#[inline(always)]
fn tag(space: SpaceId) -> u64 {
    TTBR0_EL1::ASID.val(space.asid().into()).value
}
