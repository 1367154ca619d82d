//! Where a page goes as it moves between the tiers: on which list, and whether a copy stays.

use super::read_ahead::Pattern;
use super::replacement::Lru;
use crate::settings::CacheSize;

/// What decides about a resident page.
#[derive(Clone, Copy)]
pub struct Resident {
    pub lru: Lru,
    /// It has been used once at most since it came from a file or from far back in swap.
    pub is_use_once: bool,
    /// A file on the card has the same bytes.
    pub is_cacheable: bool,
}

impl Resident {
    /// Whether a program that maps the page is going through a file's data for the first time. Such
    /// pages stay in the cache, as if they were read, and do not compete with its own.
    pub fn is_streamed(self, pattern: Pattern, follows_a_mapped_page: bool, is_code: bool) -> bool {
        let is_sequential = match pattern {
            Pattern::Unknown => self.is_use_once && follows_a_mapped_page,
            Pattern::Sequential => true,
            Pattern::Random => false,
        };
        is_sequential && self.is_cacheable && !is_code
    }

    /// Whether a clean page is compressed when it is evicted, or dropped.
    pub fn is_worth_compressing(self, cache: CacheSize) -> bool {
        self.is_cacheable
            && cache != CacheSize::Off
            && (self.lru == Lru::Cache || !self.is_use_once)
    }

    /// The list for a dirty page that has been written back. What was written once, from start to
    /// end, is as little wanted as what was read so.
    pub fn lru_once_clean(self, is_mapped: bool) -> Lru {
        if is_mapped && !self.is_use_once { Lru::Inactive } else { Lru::Cache }
    }
}

/// What is known of a page that has just been decompressed.
#[derive(Clone, Copy)]
pub struct Refault {
    pub is_write: bool,
    pub is_use_once: bool,
    /// Its record is no smaller than the page.
    pub is_raw: bool,
    /// The ring is so short of room that the disk has become the greater cost.
    pub crowds_ring: bool,
    /// It has a record in swap, and swap is nearly full.
    pub crowds_swap: bool,
}

/// Which records of a resident page stay, to spare its next eviction the work.
pub enum Copies {
    None,
    OnDisk,
    All,
}

impl Refault {
    #[inline(always)]
    pub fn copies(self) -> Copies {
        if self.is_write || self.crowds_swap {
            Copies::None
        } else if self.is_use_once || self.is_raw {
            Copies::OnDisk
        } else if self.crowds_ring {
            // With a copy in swap, its next eviction would pass the ring by.
            Copies::None
        } else {
            Copies::All
        }
    }
}
