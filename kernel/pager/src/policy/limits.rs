//! The sizes that follow from the amount of RAM. They are fixed at boot.

use codec::PAGE_BYTES;

use super::tuning::TUNING;

pub const FRAME_BYTES: u32 = PAGE_BYTES as u32;
pub const FRAMES_PER_MIB: u32 = (1 << 20) / FRAME_BYTES;

/// [`TUNING`], which has the reasons, worked out for one machine.
#[derive(Clone, Copy)]
pub struct Limits {
    pub frames: u32,
    /// The unit of the swap log, and the size of a write.
    pub segment_bytes: u32,
    pub max_segments: u32,
    /// The largest read from swap, and the largest request for a file.
    pub swap_read_bytes: u32,
    pub file_request_bytes: u32,
    /// The ring always has room for two segments: one being written and one being gathered.
    pub min_ring: u32,
    pub min_resident: u32,
    pub min_file_cache: u32,
    pub eviction_batch: u32,
    pub idle_leaves: u32,
    pub stock: u32,
}

impl Limits {
    pub fn of(frames: u32) -> Self {
        let mut rows = TUNING.swap_geometry.into_iter();
        let (_, segment_bytes, segments) = rows
            .rfind(|&(from_mib, ..)| frames / FRAMES_PER_MIB >= from_mib)
            .expect("the first row is for any RAM");
        let swap_read_bytes = segment_bytes / 2;
        let file_share = TUNING.file_request.of(frames).next_power_of_two();
        let file_request_bytes =
            file_share.saturating_mul(FRAME_BYTES).clamp(swap_read_bytes, segment_bytes);
        Self {
            frames,
            segment_bytes,
            // A 4-byte table row for each frame takes a 1,024th of RAM, which is affordable.
            max_segments: segments.max(frames),
            swap_read_bytes,
            file_request_bytes,
            min_ring: 2 * segment_bytes / FRAME_BYTES,
            min_resident: TUNING.min_resident.of(frames),
            // Room for two requests, so that two readers do not evict each other's read-ahead.
            min_file_cache: 2 * file_request_bytes / FRAME_BYTES,
            eviction_batch: TUNING.eviction_batch.of(frames).min(TUNING.max_eviction_batch),
            stock: TUNING.stock.of(frames).min(TUNING.max_stock),
            idle_leaves: TUNING.idle_leaves.of(frames),
        }
    }
}

/// A size in whole frames. No limit is more frames than there are.
#[inline]
pub fn frames_in(bytes: Option<u64>) -> u32 {
    bytes.map_or(u32::MAX, |bytes| (bytes / PAGE_BYTES as u64).try_into().unwrap_or(u32::MAX))
}
