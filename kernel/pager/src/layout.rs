//! The sizes that follow from the amount of RAM. They are fixed at boot.

use codec::PAGE_BYTES;

use crate::flow::{read::Reads, write::Writes};
use crate::store::{frames::Frames, log::DiskAddr, log::Log, ring::RingAddr};

const KIB: u32 = 1 << 10;
const FRAMES_PER_MIB: u32 = (1 << 20) / PAGE_BYTES as u32;

/// The machine's memory.
#[derive(Clone, Copy, Debug)]
pub struct Layout {
    /// The physical address of frame 0.
    pub ram_base: u64,
    /// All frames, the kernel's included. At most [`Layout::MAX_FRAMES`].
    pub frames: u32,
    /// The most that [`Pager::attach_swap`](crate::Pager::attach_swap) will be given.
    pub swap_bytes: u64,
}

impl Layout {
    /// The most RAM that a location word can address: 32 GiB.
    pub const MAX_FRAMES: u32 = RingAddr::FRAMES;

    /// What the pager and its codecs take from the heap, besides address spaces.
    pub fn heap_bytes(&self) -> usize {
        let sizes = Sizes::of(*self);
        let swap = Log::heap_bytes(sizes.segments(self.swap_bytes))
            + Reads::heap_bytes(sizes.read_bytes())
            + Writes::heap_bytes(sizes.segment_bytes);
        Frames::heap_bytes(sizes.frames)
            + codec::Codecs::HEAP_BYTES
            + size_of::<crate::Scratch>()
            + if self.swap_bytes > 0 { swap } else { 0 }
    }
}

/// A [`Layout`], and the quotas that go with it.
#[derive(Clone, Copy)]
pub(crate) struct Sizes {
    pub ram_base: u64,
    pub frames: u32,
    /// The unit of the swap log, and the size of a write.
    pub segment_bytes: u32,
}

impl Sizes {
    pub fn of(layout: Layout) -> Self {
        let segment_kib = match layout.frames / FRAMES_PER_MIB {
            0..2 => 16,
            2..6 => 64,
            6..64 => 128,
            _ => 256,
        };
        Self { ram_base: layout.ram_base, frames: layout.frames, segment_bytes: segment_kib * KIB }
    }

    /// How many segments of a log are used. Their table may take a 1,024th of RAM, or 64 KiB
    /// (16 KiB on the smallest machines).
    pub fn segments(self, log_bytes: u64) -> u32 {
        let affordable =
            self.frames.max(if self.frames < 6 * FRAMES_PER_MIB { 4096 } else { 16_384 });
        let usable = log_bytes.min(DiskAddr::REACH_BYTES) / u64::from(self.segment_bytes);
        (usable as u32).min(affordable)
    }

    /// The largest read.
    pub fn read_bytes(self) -> u32 {
        self.segment_bytes / 2
    }

    /// The frames that fill one segment.
    pub fn segment_frames(self) -> u32 {
        self.segment_bytes / PAGE_BYTES as u32
    }

    /// The ring is never pressed below this: one segment being written and one being gathered.
    pub fn staging_frames(self) -> u32 {
        2 * self.segment_frames()
    }

    /// Programs always keep this many pages uncompressed, so that they make progress.
    pub fn min_resident(self) -> u32 {
        (self.frames / 16).max(8)
    }

    /// This many file blocks stay uncompressed when RAM is short.
    pub fn plain_blocks(self) -> u32 {
        (self.frames / 128).max(2)
    }

    /// This many leaf tables stay in RAM although none of their pages is.
    pub fn idle_tables(self) -> u32 {
        (self.frames / 32).max(2)
    }

    /// The most pages that all programs together may lock.
    pub fn lockable(self) -> u32 {
        self.frames / 4
    }
}

/// A size in whole frames; no limit is more frames than there are.
pub(crate) fn frames_in(bytes: Option<u64>) -> u32 {
    bytes.map_or(u32::MAX, |bytes| (bytes / PAGE_BYTES as u64).try_into().unwrap_or(u32::MAX))
}
