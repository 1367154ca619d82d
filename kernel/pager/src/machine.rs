//! All that the pager needs from the hardware. The kernel implements it for the board, and the
//! tests for a vector of pages with a TLB that forgets nothing by itself.

use codec::Page;

use crate::address::{Frame, SpaceId, VirtPage};

/// A time since boot, or a length of time, in nanoseconds.
pub type Nanos = u64;

/// RAM, the TLB, the instruction cache and the clock.
pub trait Machine {
    /// The contents of a frame.
    fn page(&self, frame: Frame) -> &Page;

    /// The contents of a frame, to change.
    fn page_mut(&mut self, frame: Frame) -> &mut Page;

    /// Fills a frame with zeros.
    fn zero(&mut self, frame: Frame);

    /// Copies one frame over another.
    fn copy(&mut self, from: Frame, to: Frame);

    /// Writes 64 bits of a table that the MMU may be walking, each descriptor in a single store.
    /// Earlier writes are visible before it, and it is visible on return.
    fn set_descriptor(&mut self, table: Frame, index: usize, bits: u64);

    /// Makes an MMU that does not look in the data cache see all that a table holds.
    fn sync_table(&mut self, _table: Frame) {}

    /// Drops what the TLB holds about a page, at every level. It has finished on return.
    fn invalidate_page(&mut self, space: SpaceId, page: VirtPage);

    /// Drops what the TLB holds about a whole space. It has finished on return.
    fn invalidate_space(&mut self, space: SpaceId);

    /// Makes instruction fetches see what was written to a frame.
    fn sync_code(&mut self, frame: Frame);

    /// The time. It is read before and after each call of a codec, so it must be cheap.
    fn now(&self) -> Nanos;
}
