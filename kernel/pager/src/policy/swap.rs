//! When swap is written, and when it is cleaned.

use super::Policy;
use super::tuning::TUNING;
use crate::machine::Nanos;

/// How full the swap log is.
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

    /// Whether swap works and has a segment to give. The last few are the cleaner's.
    #[inline]
    pub fn can_write(&self, is_cleaning: bool) -> bool {
        let held_back = if is_cleaning { 0 } else { TUNING.cleaner_share.of(self.urgent_free()) };
        !self.has_failed() && self.free > held_back
    }

    /// Whether it is so full that no page should be both in RAM and here.
    pub fn is_crowded(&self) -> bool {
        self.live_bytes > TUNING.crowded_swap.of_u64(self.total_bytes())
    }

    /// Whether so few segments are free that tasks should wait for the cleaner.
    #[inline]
    pub fn is_short(&self) -> bool {
        self.free <= TUNING.urgent_segments && self.free <= self.urgent_free() && self.segments > 0
    }

    /// Whether it is sparse enough to be cleaned in idle time.
    pub fn is_sparse(&self) -> bool {
        self.free < TUNING.idle_clean_free.of(self.segments)
            && self.live_bytes < TUNING.idle_clean_live.of_u64(self.used_bytes())
    }

    /// Whether cleaning can free a segment, if it last proved futile with that many dead bytes.
    pub fn is_cleanable(&self, futile_at_bytes: Option<u64>) -> bool {
        let needed = match futile_at_bytes {
            Some(dead_bytes) => dead_bytes + self.segment_bytes,
            None => TUNING.least_dead_segments * self.segment_bytes,
        };
        !self.has_failed() && self.dead_bytes() >= needed
    }

    #[inline]
    fn urgent_free(&self) -> u32 {
        TUNING.urgent_segments.min(TUNING.urgent_share.of(self.segments))
    }
}

/// What lies at the bottom of the ring.
#[derive(Clone, Copy)]
pub struct Backlog {
    /// The outbound section's records, by whether swap has them yet.
    pub clean_bytes: u64,
    pub dirty_bytes: u64,
    /// The main section's dirty records, if they begin in its bottom frame, and otherwise 0.
    pub next_dirty_bytes: u64,
}

impl Policy {
    /// Whether the day's budget allows one segment more.
    #[inline]
    pub fn budget_allows_write(&self, now: impl FnOnce() -> Nanos) -> bool {
        self.settings.write_budget.is_none_or(|budget| {
            self.power.written_today(now()) + u64::from(self.quotas.segment_bytes) <= budget
        })
    }

    pub fn fills_a_segment(&self, backlog: Backlog) -> bool {
        backlog.dirty_bytes >= self.quotas.segment_bytes.into()
    }

    /// Whether to start the next write before the clean frames run out (Douglis, 1993, 4.2).
    pub fn should_write_ahead(&self, backlog: Backlog) -> bool {
        let segment_bytes = u64::from(self.quotas.segment_bytes);
        backlog.clean_bytes < TUNING.write_ahead_at.of_u64(segment_bytes)
            && backlog.dirty_bytes.max(backlog.next_dirty_bytes) >= segment_bytes
            && !self.power.is_asleep()
    }
}
