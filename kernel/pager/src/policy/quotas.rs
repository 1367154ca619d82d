//! The sizes that follow from the amount of RAM. They are fixed at boot.

use codec::PAGE_BYTES;

use super::tuning::TUNING;

pub const FRAME_BYTES: u32 = PAGE_BYTES as u32;
pub const FRAMES_PER_MIB: u32 = (1 << 20) / FRAME_BYTES;

/// [`TUNING`], worked out for one machine. It has the reasons.
#[derive(Clone, Copy)]
pub struct Quotas {
    pub frames: u32,
    /// The unit of the swap log, and the size of a write.
    pub segment_bytes: u32,
    pub max_segments: u32,
    /// The largest read from swap, and the largest request for a file.
    pub read_bytes: u32,
    pub file_bytes: u32,
    /// The ring is never pressed below this.
    pub staging_frames: u32,
    pub min_resident: u32,
    pub eviction_batch: u32,
    pub plain_cache: u32,
    pub least_dirty: u32,
    pub idle_leaves: u32,
}

impl Quotas {
    pub fn of(frames: u32) -> Self {
        let by_ram = |steps: &[(u32, u32)]| {
            let step = steps.iter().rfind(|&&(from_mib, _)| frames / FRAMES_PER_MIB >= from_mib);
            step.map_or(0, |&(_, value)| value)
        };
        let segment_bytes = by_ram(&TUNING.segment_bytes);
        let read_bytes = TUNING.largest_read.of(segment_bytes);
        let file_share =
            TUNING.file_request.of(frames).next_power_of_two().saturating_mul(FRAME_BYTES);
        let file_bytes = file_share.clamp(read_bytes, segment_bytes);
        let read_frames = TUNING.plain_cache_reads * file_bytes / FRAME_BYTES;
        Self {
            frames,
            segment_bytes,
            max_segments: by_ram(&TUNING.max_segments).max(frames),
            read_bytes,
            file_bytes,
            staging_frames: TUNING.staging_segments * segment_bytes / FRAME_BYTES,
            min_resident: TUNING.min_resident.of(frames),
            eviction_batch: TUNING.eviction_batch.of(frames).min(TUNING.max_eviction_batch),
            plain_cache: TUNING.plain_cache.of(frames).max(read_frames),
            least_dirty: TUNING.least_dirty.of(frames),
            idle_leaves: TUNING.idle_leaves.of(frames),
        }
    }
}

/// A size in whole frames; no limit is more frames than there are.
#[inline]
pub fn frames_in(bytes: Option<u64>) -> u32 {
    bytes.map_or(u32::MAX, |bytes| (bytes / PAGE_BYTES as u64).try_into().unwrap_or(u32::MAX))
}
