//! How much to read around a miss, from swap and from files.
//!
//! Swap has one *window*: the bytes of a segment that are read together with a record. Pages that
//! were evicted together lie together there, and are often needed together. The window shrinks with
//! each read and grows with each hit, so what is wasted stays below what the hits have saved. While
//! RAM is free it only grows, since nothing that is read has to be dropped again.

use core::ops::Range;

use super::limits::frames_in;
use super::tuning::TUNING;
use super::{MemInfo, Policy};
use crate::disk::SECTOR_BYTES;

/// The order in which the program said that it will use a region.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pattern {
    Unknown,
    Sequential,
    Random,
}

#[derive(Default)]
pub(super) struct ReadAhead {
    window_bytes: u32,
    /// Where in the log the latest reads were, the most recent first.
    recent: [Range<u64>; TUNING.recent_reads],
}

impl Policy {
    /// The part of the log to read for `record`. It stays inside `bounds`.
    pub fn swap_window(
        &self,
        record: Range<u64>,
        bounds: Range<u64>,
        pattern: Pattern,
    ) -> Range<u64> {
        let window_bytes = match pattern {
            _ if !self.settings.prefetch => 0,
            Pattern::Random => 0,
            Pattern::Sequential => self.limits.swap_read_bytes,
            Pattern::Unknown => self.read_ahead.window_bytes,
        };
        // The neighbours are probably as large as this record, and a part of one is of no use.
        let record_bytes = record.end - record.start;
        let most = u64::from(self.limits.swap_read_bytes) - 2 * SECTOR_BYTES - record_bytes;
        let extra = u64::from(window_bytes).min(most) / record_bytes * record_bytes;
        // Read away from an earlier read that is close by, and otherwise to both sides.
        let before = match self.recent_read_near(&record) {
            Some(read) if record.start < read.start => extra,
            None if pattern == Pattern::Unknown => extra / 2 / record_bytes * record_bytes,
            _ => 0,
        };
        record.start.saturating_sub(before).max(bounds.start)
            ..bounds.end.min(record.end + extra - before)
    }

    /// Notes that a task waits for `record`, and that `window` is being read for it.
    pub fn note_swap_read(&mut self, record: Range<u64>, window: Range<u64>, memory: &MemInfo) {
        if !self.is_scanning_swap() {
            self.note_random_read();
        }
        // A window could have saved this read, so it counts as a hit. That is how one opens.
        let is_near_miss = self.recent_read_near(&record).is_some();
        let ram_is_free = self.has_room_to_read_ahead(memory);
        let ReadAhead { window_bytes, recent, .. } = &mut self.read_ahead;
        *window_bytes = if ram_is_free { 2 * *window_bytes } else { *window_bytes / 4 * 3 };
        recent.rotate_right(1);
        recent[0] = window;
        if is_near_miss || ram_is_free {
            self.note_read_ahead_hit((record.end - record.start) as u32);
        }
    }

    /// Notes the use of a record that was read ahead. Each read shrinks the window by a quarter, so
    /// growing it by n / 4 adds n bytes to all later reads together.
    pub fn note_read_ahead_hit(&mut self, record_bytes: u32) {
        let growth = (record_bytes + TUNING.hit_reward_bytes) / 4;
        let window_bytes = &mut self.read_ahead.window_bytes;
        *window_bytes = (*window_bytes + growth).min(self.limits.swap_read_bytes);
    }

    /// Whether the oldest frame of what was read ahead, which has this age, should be dropped.
    #[inline]
    pub fn should_drop_read_ahead(&self, memory: &MemInfo, age: u32) -> bool {
        let share = TUNING.read_ahead_share.of(self.ring_limit().min(self.limits.frames));
        memory.ring_read_ahead > share.max(self.limits.min_ring * 2 / 3) || self.is_stale(age)
    }

    /// Whether files are read before their pages are asked for. That needs room in the cache.
    pub fn may_read_files_ahead(&self) -> bool {
        self.settings.prefetch && frames_in(self.settings.file_max) > 2 * self.limits.min_file_cache
    }

    /// Whether so much of what is read ahead gets used that a program must be scanning its memory.
    pub(super) fn is_scanning_swap(&self) -> bool {
        self.read_ahead.window_bytes >= self.limits.swap_read_bytes / 2
    }

    /// Whether whatever is read can stay in RAM. Files that were used once give way to it.
    fn has_room_to_read_ahead(&self, memory: &MemInfo) -> bool {
        let compressed = if self.programs_have_spare(memory) { 0 } else { memory.ring_file };
        memory.free + memory.file_inactive + compressed
            > self.limits.min_resident + self.limits.min_file_cache
            && memory.ring + self.limits.min_ring < self.ring_limit()
    }

    /// A recent read that is so close to `record` that reading on to it would have cost less than
    /// a request.
    fn recent_read_near(&self, record: &Range<u64>) -> Option<&Range<u64>> {
        let reach = 3 * u64::from(TUNING.hit_reward_bytes);
        let is_near = |read: &&Range<u64>| {
            !read.is_empty() && record.start <= read.end + reach && read.start <= record.end + reach
        };
        self.read_ahead.recent.iter().find(is_near)
    }
}

/// The pages of a file that one request reads.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FileWindow {
    /// Their numbers.
    pub pages: Range<u32>,
    /// This is read-around or code, and not read-ahead, so the pages may be needed much later.
    pub is_scattered: bool,
}

impl FileWindow {
    pub(crate) fn ahead(page: u32, pages: u32) -> Self {
        Self { pages: page..page.saturating_add(pages), is_scattered: false }
    }

    /// Up to `most` pages for a miss on `page`. The cached pages just before it show how long a
    /// sequential reader has been going. Any other fault reads around itself.
    pub(crate) fn of(
        page: u32,
        is_fault: bool,
        most: u32,
        is_cached: impl Fn(u32) -> bool,
    ) -> Self {
        let before = (page.saturating_sub(most)..page).rev();
        let run = before.take_while(|&page| is_cached(page)).count() as u32;
        if !is_fault || run >= TUNING.fault_around_pages.min(most) {
            let least = if page == 0 { TUNING.min_file_window } else { 1 };
            return Self::ahead(page, (run * TUNING.file_window_growth).max(least).min(most));
        }
        let pages = TUNING.min_file_window.min(most);
        let first = page.saturating_sub(if run == 0 { pages / 2 } else { 0 });
        Self { is_scattered: true, ..Self::ahead(first, pages) }
    }
}
