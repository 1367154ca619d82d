//! Frames that the kernel borrows from the pager, for stacks and pipes.

use core::ops::{Deref, DerefMut};

use codec::PAGE_BYTES;
use logic::Errno;
use pager::Frame;

use crate::arch::layout::frame_address;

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
