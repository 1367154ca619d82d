//! All that the pager needs from the hardware. The kernel implements it for the board, and the
//! tests for a vector of pages with a TLB that forgets nothing by itself.

use codec::Page;

use crate::address::{Frame, SpaceId, VirtPage};

/// A time since boot, or a length of time, in nanoseconds.
pub type Nanos = u64;

/// RAM, the TLB, the instruction cache and the clock.
///
/// Programs may be running on other cores during any call. The default methods suit a machine on
/// which they are not.
pub trait Machine {
    /// The contents of a frame that no program can write.
    fn page(&self, frame: Frame) -> &Page;

    /// The contents of a frame that no program can reach, to change.
    fn page_mut(&mut self, frame: Frame) -> &mut Page;

    /// Fills a frame with zeros.
    fn zero(&mut self, frame: Frame);

    /// Copies one frame, which a program may be writing, over another.
    fn copy(&mut self, from: Frame, to: Frame);

    /// Copies from a frame that a program may be writing. An aligned 32-bit word is read whole.
    fn read_shared(&self, frame: Frame, offset: usize, out: &mut [u8]) {
        out.copy_from_slice(&self.page(frame).bytes()[offset..][..out.len()]);
    }

    /// Copies to a frame that a program may be using, and touches no other byte of it. An aligned
    /// 32-bit word is written whole.
    fn write_shared(&mut self, frame: Frame, offset: usize, bytes: &[u8]) {
        self.page_mut(frame).bytes_mut()[offset..][..bytes.len()].copy_from_slice(bytes);
    }

    /// Atomically makes an aligned word of such a frame `new` if it is `old`, and says whether it
    /// did. It may also fail for no reason.
    fn compare_exchange(&mut self, frame: Frame, offset: usize, old: u32, new: u32) -> bool {
        let mut word = [0; size_of::<u32>()];
        self.read_shared(frame, offset, &mut word);
        if word == old.to_ne_bytes() {
            self.write_shared(frame, offset, &new.to_ne_bytes());
        }
        word == old.to_ne_bytes()
    }

    /// Writes 64 bits of a table that the MMU may be walking, each descriptor in a single store.
    /// Earlier writes are visible before it, and it is visible on return.
    fn set_descriptor(&mut self, table: Frame, index: usize, bits: u64);

    /// Makes an MMU that does not look in the data cache see all that a table holds.
    fn sync_table(&mut self, _table: Frame) {}

    /// Drops what each core's TLB holds about a page, at every level. It has finished on return.
    fn invalidate_page(&mut self, space: SpaceId, page: VirtPage);

    /// Drops what each core's TLB holds about a whole space. It has finished on return.
    fn invalidate_space(&mut self, space: SpaceId);

    /// Makes every core's instruction fetches see what was written to a frame.
    fn sync_code(&mut self, frame: Frame);

    /// The time. It is read before and after each call of a codec, so it must be cheap.
    fn now(&self) -> Nanos;
}
