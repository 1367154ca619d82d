//! A machine, and what it charges for each step in a page's life.

use pager::{Direction, Goal, Nanos, PAGE_BYTES, Profile};

/// The machine that the model is about.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Device {
    /// All RAM.
    pub ram_bytes: u64,
    /// The RAM that the kernel and the page tables take.
    pub reserved_bytes: u64,
    /// The size of a page.
    pub page_bytes: u64,
    /// The time to compress a page.
    pub compress_ns: Nanos,
    /// The time to decompress a page.
    pub decompress_ns: Nanos,
    /// The time of a fault, besides the codec's and the disk's.
    pub fault_ns: Nanos,
    /// The size of one write to swap. A read is at most half as large.
    pub segment_bytes: u64,
    /// The speed and power of the disk and the CPU.
    pub profile: Profile,
    /// Whether prices are nanoseconds or nanojoules.
    pub goal: Goal,
}

impl Device {
    /// The handheld of Freedman (2000), whose codec takes four instructions a byte at 200 MHz.
    pub const FREEDMAN: Self = Self {
        page_bytes: 8192,
        compress_ns: 8192 * 4 * 5,
        decompress_ns: 8192 * 4 * 5,
        fault_ns: 0,
        profile: Profile::HDD,
        goal: Goal::Energy,
        ..Self::new(32 << 20)
    };

    /// A 1 GHz core that runs LZ4, and an A1-class card.
    pub const fn new(ram_bytes: u64) -> Self {
        Self {
            ram_bytes,
            reserved_bytes: 0,
            page_bytes: PAGE_BYTES as u64,
            compress_ns: 45_000,
            decompress_ns: 15_000,
            fault_ns: 2_500,
            segment_bytes: 128 << 10,
            profile: Profile::SD,
            goal: Goal::Speed,
        }
    }

    /// The RAM that resident pages and the cache share.
    pub fn pageable_bytes(&self) -> u64 {
        self.ram_bytes.saturating_sub(self.reserved_bytes)
    }

    /// The price of running the CPU for `ns`.
    pub fn cpu_price(&self, ns: Nanos) -> f64 {
        self.goal.price(ns, self.profile.cpu_uw) as f64
    }

    /// The price of one of the `pages` in a request, each `bytes` long.
    pub(crate) fn disk_price(&self, direction: Direction, bytes: f64, pages: f64) -> f64 {
        let ns = self.profile.request_ns(direction, (bytes * pages) as u64);
        self.goal.price(ns, self.profile.active_uw) as f64 / pages
    }
}
