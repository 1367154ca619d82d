//! Frames that the kernel borrows from the pager, for stacks, pipes and jobs.

use core::ops::{Deref, DerefMut};

use codec::{PAGE_BYTES, Page};
use logic::Errno;
use pager::{Frame, Job};

use crate::arch::layout::frame_address;
use crate::clock;

/// One frame, which goes back when this is dropped. It holds whatever its last user left.
pub struct KernelPage(Frame);

impl KernelPage {
    /// Borrows a frame. This may sleep while another page is evicted.
    pub fn new() -> Result<Self, Errno> {
        Ok(Self(super::retry(|pager| pager.take_frame())?))
    }

    pub fn frame(&self) -> Frame {
        self.0
    }
}

impl Deref for KernelPage {
    type Target = [u8; PAGE_BYTES];

    fn deref(&self) -> &Self::Target {
        // SAFETY: the frame is mapped, and the pager leaves it alone until it is given back.
        unsafe { &*(frame_address(self.0) as *const Self::Target) }
    }
}

impl DerefMut for KernelPage {
    fn deref_mut(&mut self) -> &mut Self::Target {
        // SAFETY: as in `deref`, and this is the frame's only owner.
        unsafe { &mut *(frame_address(self.0) as *mut Self::Target) }
    }
}

impl Drop for KernelPage {
    fn drop(&mut self) {
        super::with_pager(|pager| pager.give_frame(self.0));
    }
}

/// Runs a job of the pager's. That needs no lock.
#[inline(always)]
pub(super) fn run_job(job: &mut Job) {
    let page = frame_address(job.frame()) as *mut Page;
    if let Some(source) = job.source() {
        // SAFETY: both frames are mapped. Another core may be writing the source, so it is read
        // through a raw pointer as in `Machine::read_shared`, and any bytes make a valid page.
        unsafe { page.copy_from_nonoverlapping(frame_address(source) as *const Page, 1) }
    }
    // SAFETY: nothing but the job uses its frame until it is given back.
    job.run(unsafe { &mut *page }, clock::now);
}
