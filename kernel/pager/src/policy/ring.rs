//! The ring's bounds, and which records get into it, stay in it and move up it.

use super::Policy;
use super::age::Tick;
use super::quotas::{FRAME_BYTES, frames_in};
use super::reclaim::Census;
use super::sizing::FillTime;
use super::tuning::TUNING;
use crate::settings::CacheSize;

/// What shrinking the ring in place is weighed against.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Alternative {
    /// Nothing: the CPU is idle.
    Idling,
    Eviction,
    Disk,
    /// Ending a task.
    Kill,
}

/// How much of the ring's main section is wasted.
#[derive(Clone, Copy, Default)]
pub struct Waste {
    pub total_bytes: u64,
    pub dead_bytes: u64,
    /// Dead bytes that a whole round of burping could not free.
    pub unfreeable_bytes: u64,
}

/// Whether a frame of this age is in the older part of a section whose bottom has `bottom_age`.
#[inline]
pub fn is_near_bottom(age: u32, bottom_age: u32) -> bool {
    age >= TUNING.near_bottom.of(bottom_age)
}

impl Policy {
    /// The most frames that the user allows the ring.
    #[inline]
    pub fn ring_limit(&self) -> u32 {
        match self.settings.cache {
            CacheSize::Auto => frames_in(self.settings.cache_max),
            CacheSize::Fixed(bytes) => frames_in(Some(bytes)),
            CacheSize::Off => 0,
        }
    }

    #[inline]
    pub fn is_worth_burping(&self, waste: Waste, alternative: Alternative) -> bool {
        let tolerated = match alternative {
            Alternative::Eviction if !self.sizing.waste_has_cost_a_burp() => {
                TUNING.waste_beats_eviction
            }
            Alternative::Eviction | Alternative::Idling | Alternative::Disk => {
                TUNING.waste_beats_disk
            }
            Alternative::Kill => TUNING.waste_beats_kill,
        };
        waste.dead_bytes >= waste.unfreeable_bytes + TUNING.retry_dead_bytes
            && waste.dead_bytes >= tolerated.of_u64(waste.total_bytes)
    }

    /// How many more frames the ring could get.
    #[inline]
    pub fn ring_headroom(&self, census: &Census) -> u32 {
        let segment_frames = self.quotas.staging_frames / TUNING.staging_segments;
        let obtainable = census.replaceable.saturating_sub(self.quotas.min_resident)
            + census.plain_cache
            + census.free.saturating_sub(segment_frames);
        obtainable.min(self.ring_limit().saturating_sub(census.ring))
    }

    /// How many more pages RAM could take, if their records were of this size like the others.
    pub fn pages_that_fit(&self, census: &Census, ring_pages: u64, record_bytes: u32) -> u64 {
        let most_ring = self.ring_limit().min(census.ring + self.ring_headroom(census));
        let plain = (census.free + census.plain_cache + census.replaceable + census.ring)
            .saturating_sub(most_ring);
        let packed = u64::from(most_ring) * u64::from(FRAME_BYTES) / u64::from(record_bytes);
        (u64::from(plain) + packed).saturating_sub(u64::from(census.replaceable) + ring_pages)
    }

    #[inline]
    pub fn ring_is_full(&self, census: &Census) -> bool {
        census.replaceable <= self.quotas.min_resident || census.ring >= self.ring_limit()
    }

    /// Whether a smaller record is likely to spare the disk.
    #[inline]
    pub fn ring_is_tight(&self, census: &Census) -> bool {
        census.outbound > 0 || self.ring_headroom(census) < TUNING.tight_headroom.of(census.ring)
    }

    /// Whether a page that has come from disk deserves a place in the ring. If the ring has no
    /// room to spare, the page must be used more often than what it would push out, unless turning
    /// pages away has lately been a mistake.
    pub fn decide_to_admit(&mut self, census: &Census, refault_distance: u32) -> bool {
        let has_room =
            self.ring_headroom(census) > self.quotas.staging_frames && self.bottom_pays(census);
        let is_younger = refault_distance < TUNING.clearly_younger.of(self.bottom_age(census));
        self.spill.note_return(is_younger);
        self.settings.cache != CacheSize::Off && (has_room || is_younger || self.spill.admits_all())
    }

    #[inline]
    pub fn ring_should_shrink(&self, census: &Census) -> bool {
        let staging = self.quotas.staging_frames;
        let has_backlog = census.outbound > staging && !self.power.is_asleep();
        census.program_ring > staging
            && (self.ring_is_full(census) || has_backlog || !self.bottom_pays(census))
    }

    /// Whether a page that was last used then has outstayed most of those in the ring. On top, it
    /// would send younger ones to the disk.
    #[inline]
    pub fn belongs_at_bottom(&self, census: &Census, seen: Tick) -> bool {
        let age = self.clock.since(seen);
        age > census.replaceable && age > TUNING.clearly_younger.of(self.bottom_age(census))
    }

    /// Whether the oldest frame of mapped files should go. It saves less than a frame of programs'
    /// pages, which would have to be written as well as read.
    #[inline]
    pub fn mapped_should_go(&self, census: &Census, ring_should_shrink: bool) -> bool {
        let Some(filled) = census.mapped_bottom else { return false };
        let age = self.clock.age(filled.stamp).saturating_mul(TUNING.mapped_age_bias);
        match ring_should_shrink {
            true if age >= self.bottom_age(census) => true,
            false if self.ring_is_full(census) => true,
            _ => self.weighs_costs(census) && !self.sizing.pays_for_file(filled),
        }
    }

    /// Whether to recompress a frame of a full ring instead of writing one.
    pub fn decide_to_densify_before_writing(&mut self) -> bool {
        let (goal, cpu_uw) = (self.settings.goal, self.power.profile().cpu_uw);
        let pays = self.dense.beats_disk(|ns| goal.price(ns, cpu_uw), self.sizing.disk_price());
        self.dense.decide(pays)
    }

    /// What a ring frame that is filled now is marked with.
    #[inline]
    pub fn fill_time(&self) -> FillTime {
        self.sizing.fill_time(&self.clock)
    }

    /// How long ago the bottom of the main section was filled; 0 if it is empty.
    #[inline]
    pub fn bottom_age(&self, census: &Census) -> u32 {
        census.bottom.map_or(0, |filled| self.clock.age(filled.stamp))
    }

    /// Whether to write its bottom while the CPU is idle and the disk is awake anyway.
    pub fn writes_when_idle(&self, census: &Census) -> bool {
        !self.ram_is_plentiful(census.free) && self.ring_should_shrink(census)
    }

    /// Whether the bottom frame saves more than it costs. Only `vm.cache=auto` asks.
    #[inline]
    fn bottom_pays(&self, census: &Census) -> bool {
        !self.weighs_costs(census)
            || census.bottom.is_none_or(|filled| self.sizing.pays(filled, &self.clock))
    }

    #[inline]
    fn weighs_costs(&self, census: &Census) -> bool {
        self.settings.cache == CacheSize::Auto
            && census.ring > frames_in(Some(self.settings.cache_min))
    }
}
