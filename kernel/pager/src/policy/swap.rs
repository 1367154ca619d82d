//! Whether the swap log can be written, by how full it is and by the day's budget, and whether it
//! must be cleaned.

use super::Policy;
use super::tuning::{DAY, TUNING};
use crate::machine::Nanos;

#[derive(Clone, Copy)]
pub struct LogUsage {
    pub segment_bytes: u64,
    /// All segments, and those of them that are free and that are out of service.
    pub segments: u32,
    pub free: u32,
    pub retired: u32,
    pub live_bytes: u64,
    pub write_failures_in_a_row: u32,
}

impl LogUsage {
    /// The bytes of the segments in service.
    pub fn total_bytes(&self) -> u64 {
        u64::from(self.segments - self.retired) * self.segment_bytes
    }

    /// The bytes of those that are not free.
    pub fn used_bytes(&self) -> u64 {
        self.total_bytes() - u64::from(self.free) * self.segment_bytes
    }

    pub fn dead_bytes(&self) -> u64 {
        self.used_bytes() - self.live_bytes
    }

    #[inline]
    pub fn has_failed(&self) -> bool {
        self.write_failures_in_a_row >= TUNING.fatal_write_failures
    }

    /// Whether swap works and has a free segment. The last few are kept for the cleaner.
    #[inline]
    pub fn can_write(&self, is_cleaning: bool) -> bool {
        let held_back = if is_cleaning { 0 } else { self.min_free() / 2 };
        !self.has_failed() && self.free > held_back
    }

    /// Whether it is so full that no page should be both in RAM and here.
    pub fn is_nearly_full(&self) -> bool {
        self.live_bytes > TUNING.nearly_full_swap.of_u64(self.total_bytes())
    }

    /// Whether so few segments are free that tasks should wait for the cleaner.
    #[inline]
    pub fn needs_cleaning(&self) -> bool {
        // The first test is implied by the second, and is quicker on the path of a fault.
        self.free <= TUNING.min_free_segments && self.free <= self.min_free() && self.segments > 0
    }

    /// Whether cleaning can free a segment. That takes two segments' worth of dead bytes, or if
    /// cleaning has proved futile, a segment's worth more than when it did.
    pub fn is_cleanable(&self, futile_at_bytes: Option<u64>) -> bool {
        let needed = futile_at_bytes.unwrap_or(self.segment_bytes) + self.segment_bytes;
        !self.has_failed() && self.dead_bytes() >= needed
    }

    /// A tiny log cannot spare more than a quarter of itself.
    #[inline]
    fn min_free(&self) -> u32 {
        TUNING.min_free_segments.min(self.segments / 4)
    }
}

/// What swap has written on one day of the machine's uptime.
#[derive(Default)]
pub(super) struct DailyWrites {
    day: u64,
    bytes: u64,
}

impl DailyWrites {
    fn at(&self, now: Nanos) -> u64 {
        if now / DAY == self.day { self.bytes } else { 0 }
    }
}

impl Policy {
    pub fn note_swap_write(&mut self, now: Nanos, bytes: u64) {
        self.written = DailyWrites { day: now / DAY, bytes: self.written.at(now) + bytes };
    }

    /// Whether `disk.write_budget` allows one more segment today.
    #[inline]
    pub fn budget_allows_write(&self, now: impl FnOnce() -> Nanos) -> bool {
        let total = || self.written.at(now()) + u64::from(self.limits.segment_bytes);
        self.settings.write_budget.is_none_or(|budget| total() <= budget)
    }
}
