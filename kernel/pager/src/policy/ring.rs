//! The ring: how far it may grow, where records go in it, which copies stay, and when it is
//! compacted.

use codec::Effort;

use super::age::Tick;
use super::limits::{FRAME_BYTES, frames_in};
use super::replacement::{Lru, LruStats};
use super::sizing::FillTime;
use super::tuning::TUNING;
use super::{MemInfo, Policy};
use crate::machine::Nanos;
use crate::settings::CacheSize;

/// What reclaim would do next if it did not compact the ring.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Alternative {
    Evict,
    Write,
    Kill,
}

/// A fault on a page that was evicted.
#[derive(Clone, Copy)]
pub struct Refault {
    /// The page's age.
    pub distance: u32,
    pub is_write: bool,
    /// The program has said that it reads the region from start to end.
    pub is_sequential: bool,
    /// The record is no smaller than the page.
    pub is_raw: bool,
    /// It has come from swap, and [`Policy::admits`] has said no.
    pub bypasses_ring: bool,
    /// The record is in swap too, and swap is nearly full.
    pub crowds_swap: bool,
}

/// Which records of a resident page stay, so that evicting it unchanged costs no work.
pub enum Copies {
    None,
    OnDisk,
    All,
}

impl Policy {
    /// Notes a refault, and gives the list for its page and which of its records stay.
    #[inline(always)]
    pub fn note_refault(&mut self, refault: Refault, lists: LruStats) -> (Lru, Copies) {
        // A few frames should not decide the ring's size, so no distance counts as very short.
        self.sizing.note_refault(refault.distance.max(self.limits.min_resident));
        let lru = match refault.is_sequential {
            true => Lru::Inactive,
            false => self.replacement.note_refault(lists, refault.distance),
        };
        let ring_is_short = self.refaults_without_copy > 0;
        self.refaults_without_copy -= u32::from(ring_is_short);
        let copies = if refault.is_write || refault.crowds_swap {
            Copies::None
        } else if refault.bypasses_ring || refault.is_raw {
            Copies::OnDisk
        } else if ring_is_short {
            // Swap's copy goes too, or the next eviction would bypass the ring.
            Copies::None
        } else {
            Copies::All
        };
        (lru, copies)
    }

    /// A task has waited for a read outside a scan, which a ring with fewer copies in it might have
    /// saved. So the next refaults keep no copy, until compressing again has cost as much as the
    /// read.
    pub(super) fn note_random_read(&mut self) {
        let refaults =
            self.refaults_without_copy.saturating_add(self.sizing.ring_faults_per_read());
        self.refaults_without_copy = refaults.min(self.limits.frames);
    }

    /// Whether a page that has come from swap gets a place in the ring. In a scan that the ring
    /// has no room for, it must be younger than what it would push out. So a loop larger than the
    /// ring keeps a part of itself there.
    pub fn admits(&self, memory: &MemInfo, distance: u32) -> bool {
        let has_room =
            self.ring_headroom(memory) > self.limits.min_ring && self.bottom_pays(memory);
        let is_younger = distance < TUNING.clearly_younger.of(self.age_of(memory.main_bottom));
        self.settings.cache != CacheSize::Off
            && (has_room || is_younger || !self.is_scanning_swap())
    }

    /// A page has been through the codecs.
    #[inline]
    pub fn note_compression(&mut self, ns: Nanos, is_incompressible: bool) {
        self.sizing.note_compression(ns);
        self.incompressible_run = match is_incompressible {
            true => (self.incompressible_run + 1).min(2 * TUNING.max_incompressible_run),
            false => self.incompressible_run.saturating_sub(TUNING.incompressible_per_shrunk),
        };
    }

    /// Whether a page that does not shrink should leave RAM at once. Usually it keeps its place in
    /// the age order. But that frees nothing, so one fault would otherwise evict a whole run of
    /// them.
    #[inline]
    pub fn ring_refuses_incompressible(&self) -> bool {
        self.incompressible_run > TUNING.max_incompressible_run
    }

    /// Whether a page that is being evicted is already older than most of those in the ring. On
    /// top, it would push younger ones to the disk.
    #[inline]
    pub fn belongs_at_bottom(&self, memory: &MemInfo, last_used: Tick) -> bool {
        let age = self.clock.since(last_used);
        age > memory.anon && age > TUNING.clearly_younger.of(self.age_of(memory.main_bottom))
    }

    /// How hard the codecs should try: harder once a smaller record is likely to spare the disk.
    #[inline]
    pub fn effort(&self, memory: &MemInfo) -> Effort {
        let is_tight = memory.ring_swap_out > 0 || 2 * self.ring_headroom(memory) < memory.ring;
        if is_tight { Effort::Tight } else { Effort::Fast }
    }

    /// Whether so much of the main section is dead that compacting it beats the alternative.
    #[inline]
    pub fn should_compact(
        &self,
        memory: &MemInfo,
        dead_bytes: u64,
        alternative: Alternative,
    ) -> bool {
        let (frames, dead_frames) =
            (u64::from(memory.ring_main), dead_bytes / u64::from(FRAME_BYTES));
        let tolerated = match alternative {
            // Dead frames lose hits, and keeping them few takes time. The sum of the two costs is
            // least where they are equal.
            Alternative::Evict
                if self.sizing.waste_ns_per_tick(dead_frames).saturating_mul(dead_frames)
                    < TUNING.compaction_ns * frames =>
            {
                TUNING.compact_before_evicting
            }
            Alternative::Write if memory.has_workers && self.effort(memory) == Effort::Tight => {
                TUNING.compact_when_tight
            }
            Alternative::Evict | Alternative::Write => TUNING.compact_before_writing,
            Alternative::Kill => TUNING.compact_before_killing,
        };
        dead_bytes >= tolerated.of_u64(frames * u64::from(FRAME_BYTES))
    }

    /// Whether the ring's bottom should go to swap, rather than another page into the ring.
    #[inline]
    pub fn ring_should_shrink(&self, memory: &MemInfo) -> bool {
        let has_backlog = memory.ring_swap_out > self.limits.min_ring;
        self.ring_can_shrink(memory)
            && (self.ring_is_full(memory) || has_backlog || !self.bottom_pays(memory))
    }

    /// Whether programs' part of the ring is more than the two segments that writing needs.
    #[inline]
    pub fn ring_can_shrink(&self, memory: &MemInfo) -> bool {
        memory.ring_main + memory.ring_swap_out > self.limits.min_ring
    }

    /// The most frames that the user allows the ring.
    #[inline]
    pub fn ring_limit(&self) -> u32 {
        match self.settings.cache {
            CacheSize::Auto => frames_in(self.settings.cache_max),
            CacheSize::Fixed(bytes) => frames_in(Some(bytes)),
            CacheSize::Off => 0,
        }
    }

    /// How many more frames the ring could get.
    #[inline]
    pub fn ring_headroom(&self, memory: &MemInfo) -> u32 {
        // Reads from swap keep up to a segment's worth of frames free, and those cannot be had.
        let obtainable = memory.anon.saturating_sub(self.limits.min_resident)
            + memory.file_clean()
            + memory.free.saturating_sub(self.limits.segment_bytes / FRAME_BYTES);
        obtainable.min(self.ring_limit().saturating_sub(memory.ring))
    }

    /// How many more pages RAM could take, if their records were of this size like the others.
    pub fn pages_that_fit(&self, memory: &MemInfo, ring_pages: u64, record_bytes: u32) -> u64 {
        let most_ring = self.ring_limit().min(memory.ring + self.ring_headroom(memory));
        let plain = (memory.free + memory.file_clean() + memory.anon + memory.ring)
            .saturating_sub(most_ring);
        let packed = u64::from(most_ring) * u64::from(FRAME_BYTES) / u64::from(record_bytes);
        (u64::from(plain) + packed).saturating_sub(u64::from(memory.anon) + ring_pages)
    }

    /// How long ago a ring frame was filled; 0 if there is none.
    #[inline]
    pub fn age_of(&self, filled: Option<FillTime>) -> u32 {
        filled.map_or(0, |filled| self.clock.age(filled.stamp))
    }

    #[inline]
    fn ring_is_full(&self, memory: &MemInfo) -> bool {
        memory.anon <= self.limits.min_resident || memory.ring >= self.ring_limit()
    }

    /// Whether costs decide the ring's size, and not the user.
    #[inline]
    pub fn is_sized_by_cost(&self, ring_frames: u32) -> bool {
        self.settings.cache == CacheSize::Auto
            && ring_frames > frames_in(Some(self.settings.cache_min))
    }

    #[inline]
    fn bottom_pays(&self, memory: &MemInfo) -> bool {
        !self.is_sized_by_cost(memory.ring)
            || memory
                .main_bottom
                .is_none_or(|filled| self.anon_frame_pays(filled, memory.patience()))
    }
}
