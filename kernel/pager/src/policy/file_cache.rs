//! When cached files give way to programs, and how much of them may be dirty.
//!
//! A page that comes from the card for the first time is *inactive*, and is dropped first. Unlike
//! in Linux, a second `read` of it does not promote it. It is *active* if it has had to be read
//! again or decompressed, was read around a fault, or was mapped other than for streaming. Active
//! pages compete with programs' pages by age, and are compressed when they lose.

use super::limits::{FRAME_BYTES, frames_in};
use super::replacement::{Lru, LruStats};
use super::sizing::FillTime;
use super::tuning::TUNING;
use super::{MemInfo, Policy};
use crate::disk::Direction;
use crate::settings::Goal;

/// What reclaim does with a page of the file cache.
pub enum Verdict {
    Keep,
    Compress,
    Drop,
}

impl MemInfo {
    /// The uncompressed pages of the file cache that could be dropped.
    #[inline]
    pub fn file_clean(&self) -> u32 {
        self.file_inactive + self.file_active
    }
}

impl Lru {
    /// The list for a clean file page that is not part of a program's working set.
    #[inline]
    pub fn of_file_page(is_use_once: bool) -> Self {
        if is_use_once { Self::FileInactive } else { Self::FileActive }
    }
}

impl Policy {
    /// Whether a list of the file cache is longer than the minimum that read-ahead needs.
    #[inline]
    pub fn exceeds_min_file_cache(&self, pages: u32) -> bool {
        pages > self.limits.min_file_cache
    }

    /// Whether programs hold more than their minimum, resident or in the ring. If they do not, the
    /// file cache has RAM to itself, and compresses even its inactive pages.
    #[inline]
    pub fn programs_have_spare(&self, memory: &MemInfo) -> bool {
        memory.anon > self.limits.min_resident || self.ring_can_shrink(memory)
    }

    /// What should become of the oldest active file page, which has this age.
    pub fn file_page_verdict(&self, memory: &MemInfo, lists: LruStats, age: u32) -> Verdict {
        match self.oldest_program_age(memory, lists) {
            Some(oldest) if age > oldest => Verdict::Drop,
            Some(_) if age.saturating_mul(TUNING.file_age_bias) < lists.oldest_age() => {
                Verdict::Keep
            }
            _ => Verdict::Compress,
        }
    }

    /// Whether something that was kept on the chance of a use has waited too long for it.
    #[inline]
    pub fn is_stale(&self, age: u32) -> bool {
        age > self.limits.frames / 2
    }

    /// Whether the oldest frame of compressed file pages should go: it no longer pays, or it is
    /// older than any page that programs have in RAM.
    #[inline]
    pub fn should_drop_file_frame(
        &self,
        memory: &MemInfo,
        lists: LruStats,
        filled: FillTime,
    ) -> bool {
        let age = self.age_of(Some(filled));
        self.oldest_program_age(memory, lists).is_some_and(|oldest| age > oldest)
            || self.is_sized_by_cost(memory.ring)
                && !self.sizing.file_frame_pays(filled, memory.patience())
    }

    /// Estimates the age of programs' oldest page in RAM, as the age of the ring's bottom frame
    /// plus that of the oldest resident page. It is `None` if programs are down to their minimum.
    #[inline]
    fn oldest_program_age(&self, memory: &MemInfo, lists: LruStats) -> Option<u32> {
        self.programs_have_spare(memory)
            .then(|| self.age_of(memory.main_bottom).saturating_add(lists.oldest_age()))
    }

    /// Whether `vm.file_max` has room only for the page that is being supplied, or for none.
    #[inline]
    pub fn is_at_file_limit(&self, memory: &MemInfo) -> bool {
        memory.file_clean() + memory.file_dirty + memory.ring_file + 1
            >= frames_in(self.settings.file_max)
    }

    /// The dirty pages at which whoever adds to them should write some back: half of what the
    /// cache could have without evicting a program, but always enough for large requests.
    pub fn dirty_limit(&self, memory: &MemInfo) -> u32 {
        let file_max = frames_in(self.settings.file_max);
        let spare = memory.free + memory.file_clean() + memory.file_dirty;
        // One store can span two pages, which must be writable at the same time.
        let least = self.limits.min_resident.min(file_max.max(2));
        (spare.min(file_max) / 2).max(least)
    }

    /// Whether the card would take too long over so many dirty pages, in so many runs.
    pub fn write_back_is_too_long(&self, pages: u32, runs: u32) -> bool {
        let request_bytes = self.limits.file_request_bytes;
        let price = |bytes| self.disk.request_price(Goal::Speed, Direction::Write, bytes);
        let whole_requests_ns =
            (u64::from(pages) * price(request_bytes)) >> (request_bytes / FRAME_BYTES).ilog2();
        whole_requests_ns + u64::from(runs) * price(0) > TUNING.max_write_back_ns
    }

    /// Whether write-back is failing, so that dirty pages must be evicted like programs'.
    #[inline]
    pub fn write_back_is_stuck(&self, memory: &MemInfo) -> bool {
        memory.file_dirty > 2 * self.dirty_limit(memory)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::policy::limits::FRAMES_PER_MIB;
    use crate::settings::Settings;

    #[test]
    fn dirty_pages_fill_large_requests_and_are_written_in_a_second() {
        for frames in [8, 32, 512].map(|mib| mib * FRAMES_PER_MIB) {
            let policy = Policy::new(frames, Settings::default(), 0);
            let limit = policy.dirty_limit(&MemInfo { free: 12, ..MemInfo::default() });
            assert!(limit * FRAME_BYTES >= 4 * policy.limits.swap_read_bytes);
            // An A1 card takes 10 MB or 500 small writes a second.
            let too_long = [(1900, 1), (2450, 1), (450, 450), (510, 510)]
                .map(|(pages, runs)| policy.write_back_is_too_long(pages, runs));
            assert_eq!(too_long, [false, true, false, true]);
        }
    }
}
