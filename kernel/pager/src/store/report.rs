//! The store as others see it: its sizes, its statistics, and a picture of the ring.

use codec::PAGE_BYTES;

use super::record::{self, HEADER_BYTES};
use super::{InRing, Store};
use crate::frames::{Frames, Ram, Section};
use crate::machine::Machine;
use crate::policy::MemInfo;
use crate::policy::limits::FRAME_BYTES;
use crate::policy::sizing::FillTime;
use crate::stats::Stats;

/// The state of a part of the ring, after Douglis (1993).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FrameState {
    /// The top, where records are being added.
    New,
    /// Mostly records that the disk or a file has too.
    Clean,
    /// Mostly records with no other copy.
    Dirty,
    /// Mostly dead records.
    Dead,
}

impl Store {
    /// The ring's part of [`MemInfo`].
    #[inline(always)]
    pub fn meminfo(&self, frames: &Frames) -> MemInfo {
        MemInfo {
            ring: self.ring.frame_count(),
            ring_main: self.ring.len(Section::Main),
            ring_swap_out: self.ring.len(Section::SwapOut),
            ring_read_ahead: self.ring.len(Section::ReadAhead),
            ring_file: self.ring.len(Section::File),
            main_bottom: self.bottom_fill_time(frames, Section::Main),
            ..MemInfo::default()
        }
    }

    /// When the oldest frame of a section was filled.
    #[inline(always)]
    pub fn bottom_fill_time(&self, frames: &Frames, section: Section) -> Option<FillTime> {
        self.ring.bottom(section).map(|bottom| frames.ring(bottom).filled)
    }

    #[inline]
    pub fn ring_frames(&self) -> u32 {
        self.ring.frame_count()
    }

    /// The mean size of programs' records in the ring, or half a page if there are none.
    pub fn mean_record_bytes(&self) -> u32 {
        self.ring.mean_record_bytes().unwrap_or(record::MAX_BYTES / 2)
    }

    /// The statistics of the codecs, the ring and swap. The others are 0.
    pub fn stats(&self) -> Stats {
        let mut stats = Stats::clone(&self.stats);
        let (ring, log) = (&self.ring, self.log.usage());
        let bytes = |frames: u32| u64::from(frames) * u64::from(FRAME_BYTES);
        let (live, records) = (ring.live_bytes(), u64::from(ring.records()));
        stats.frames_ring = ring.frame_count().into();
        stats.ring_original_bytes = records * PAGE_BYTES as u64;
        stats.ring_compressed_bytes = live - records * u64::from(HEADER_BYTES);
        stats.ring_ram_bytes = bytes(ring.frame_count());
        stats.ring_dirty_bytes = Section::ALL.iter().map(|&s| ring.chain(s).dirty_bytes).sum();
        stats.ring_clean_bytes = live - stats.ring_dirty_bytes;
        stats.ring_dead_bytes = stats.ring_ram_bytes - live;
        stats.ring_file_bytes = bytes(ring.len(Section::File));
        stats.ring_peak_bytes = bytes(ring.peak_frames());

        stats.swap_total_bytes = log.total_bytes();
        stats.swap_live_bytes = log.live_bytes;
        stats.swap_used_bytes = log.used_bytes();
        stats.segments_retired = log.retired.into();
        stats
    }

    /// Draws the ring from bottom to top in at most `cells.len()` cells, and returns how many.
    pub fn draw_ring(&self, frames: &Frames, cells: &mut [FrameState]) -> usize {
        let total = self.ring.frame_count() as usize;
        let used = total.min(cells.len());
        let mut all = Section::ALL.into_iter().flat_map(|s| self.ring.chain(s).list.iter(frames));
        for (index, cell) in cells[..used].iter_mut().enumerate() {
            let mut sums = [(0, FrameState::Dead), (0, FrameState::Clean), (0, FrameState::Dirty)];
            for frame in all.by_ref().take((index + 1) * total / used - index * total / used) {
                let info = frames.ring(frame);
                sums[0].0 += u64::from(FRAME_BYTES) - u64::from(info.live_bytes);
                sums[1].0 += u64::from(info.live_bytes - info.dirty_bytes);
                sums[2].0 += u64::from(info.dirty_bytes);
            }
            let most = sums.into_iter().max_by_key(|&(bytes, _)| bytes).map(|(_, state)| state);
            *cell = most.filter(|_| index + 1 < used).unwrap_or(FrameState::New);
        }
        used
    }
}

impl InRing {
    /// For testing: flips one bit of the record, chosen by `seed`. Says whether it was intact.
    pub fn flip_bit(self, ram: &mut Ram<impl Machine>, seed: u64) -> bool {
        let Some(header) = self.address.header(ram) else { return false };
        let frame = ram.machine.page_mut(self.address.frame()).bytes_mut();
        let bytes = &mut frame[self.address.offset_bytes() as usize..];
        let reach = bytes.len().min((HEADER_BYTES + header.payload_bytes) as usize);
        bytes[(seed / 8) as usize % reach] ^= 1 << (seed % 8);
        true
    }
}
