//! The model itself: equations 4 to 7 of Chihaia and Gross (2004), over Freedman's (2000) tiers.
//!
//! A cache of `C` bytes in `M` of RAM leaves `M - C` resident, and keeps `M - C + ratio * C` off the
//! disk. The miss curve at those two sizes gives the faults of each tier.

use anyhow::{Result, ensure};
use pager::{Direction, TierCosts};

use crate::units::Bytes;
use crate::{Curve, Device, Per};

/// The pager counts whole faults, so rates are priced over this many touches.
const TOUCHES: f64 = 1e9;

/// RAM is tried in this many steps.
const STEPS: u64 = 256;

/// Like the kernel, the model keeps a sixteenth of RAM uncompressed.
const MAX_STEP: u64 = STEPS - STEPS / 16;

/// The price of moving a larger page could overflow.
const MAX_PAGE_BYTES: u64 = 16 << 30;

/// What a program does with its memory.
#[derive(Clone, Debug, PartialEq)]
pub struct Workload {
    /// Its misses, not counting the first touch of a page.
    pub misses: Curve,
    /// The size of its pages, over their size in the cache.
    pub ratio: f64,
    /// The share of faults after which the page is changed, and so must be stored again.
    pub dirty: f64,
    /// The faults that one read of the disk serves.
    pub pages_per_read: f64,
    /// The memory that it fills, each page of which is stored once if it does not fit. Zero
    /// describes a program that is already under way.
    pub footprint_bytes: u64,
}

impl Workload {
    /// A program under way that misses at random, on pages that shrink 2.5:1, and changes half.
    pub fn new(misses: Curve) -> Self {
        Self { misses, ratio: 2.5, dirty: 0.5, pages_per_read: 1.0, footprint_bytes: 0 }
    }
}

/// What happens with one size of cache. Counts and cost are per touch or per run, as the curve is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Prediction {
    /// The size of the cache. With none, nothing is compressed, on disk either.
    pub cache_bytes: u64,
    /// The faults that the cache serves.
    pub ring_faults: f64,
    /// The faults that the disk serves.
    pub disk_faults: f64,
    /// What paging costs, in nanoseconds or nanojoules.
    pub cost: f64,
    /// Condition 7: whether the disk faults that this cache saves outweigh the hits that it loses.
    pub pays: bool,
}

/// A program on a machine.
#[derive(Clone, Debug, PartialEq)]
pub struct Model {
    /// The machine.
    pub device: Device,
    /// The program.
    pub workload: Workload,
}

impl Model {
    /// Rejects figures that contradict each other.
    pub fn check(&self) -> Result<()> {
        let Device { ram_bytes, reserved_bytes, page_bytes, .. } = self.device;
        let (ram, reserved) = (Bytes(ram_bytes as f64), Bytes(reserved_bytes as f64));
        ensure!(page_bytes > 0, "a page cannot have a size of 0");
        ensure!(page_bytes <= MAX_PAGE_BYTES, "a page cannot be larger than 16G");
        ensure!(ram_bytes > reserved_bytes, "{ram} of RAM is no more than the {reserved} reserved");
        ensure!(
            self.device.pageable_bytes() / page_bytes >= 16,
            "{ram} of RAM leaves fewer than 16 pages; sizes take a unit, as in 32M"
        );
        Ok(())
    }

    /// The price of a fault in each tier, with the cache on or off. Resident pages are free.
    pub fn costs(&self, cache_is_on: bool) -> TierCosts {
        let Self { device, workload } = self;
        let (compress, write) = self.store_prices(cache_is_on);
        let decompress_ns = if cache_is_on { device.decompress_ns } else { 0 };
        let ring = device.cpu_price(device.fault_ns + decompress_ns) + workload.dirty * compress;
        let record_bytes = self.record_bytes(cache_is_on);
        let most_pages = (device.segment_bytes as f64 / 2.0 / record_bytes).max(1.0);
        let per_read = workload.pages_per_read.min(most_pages);
        let read = device.disk_price(Direction::Read, record_bytes, per_read);
        let disk = ring + read + workload.dirty * write;
        TierCosts { resident: 0, ring: ring.round() as u64, disk: disk.round() as u64 }
    }

    /// What happens with a cache of `cache_bytes`, or of all RAM if that is less.
    pub fn predict(&self, cache_bytes: u64) -> Prediction {
        let Self { device, workload } = self;
        let cache_bytes = cache_bytes.min(device.pageable_bytes());
        let resident_bytes = (device.pageable_bytes() - cache_bytes) as f64;
        let held_bytes = resident_bytes + cache_bytes as f64 * workload.ratio;

        let scale = if workload.misses.per() == Per::Touch { TOUCHES } else { 1.0 };
        let misses = |bytes| (workload.misses.at(bytes) * scale).round() as u64;
        let (faults, disk_faults) = (misses(resident_bytes), misses(held_bytes));
        let plain_faults = misses(device.pageable_bytes() as f64);
        let ring_faults = faults.saturating_sub(disk_faults);
        let costs = self.costs(cache_bytes > 0);

        let (compress, write) = self.store_prices(cache_bytes > 0);
        let pages_beyond = |bytes: f64| {
            (workload.footprint_bytes as f64 - bytes).max(0.0) / device.page_bytes as f64
        };
        let filling = pages_beyond(resident_bytes) * compress + pages_beyond(held_bytes) * write;
        let lost_hits = faults.saturating_sub(plain_faults);
        Prediction {
            cache_bytes,
            ring_faults: ring_faults as f64 / scale,
            disk_faults: disk_faults as f64 / scale,
            cost: costs.total(0, ring_faults, disk_faults) as f64 / scale + filling,
            pays: costs.cache_pays(lost_hits, plain_faults.saturating_sub(disk_faults)),
        }
    }

    /// A prediction for each size of cache from none to the largest that leaves room to run.
    pub fn sweep(&self) -> impl Iterator<Item = Prediction> + '_ {
        let pageable_bytes = self.device.pageable_bytes() as f64;
        let size = move |step| (pageable_bytes * step as f64 / STEPS as f64) as u64;
        (0..=MAX_STEP).map(move |step| self.predict(size(step)))
    }

    /// The cheapest size; of equals, the smallest.
    pub fn best(&self) -> Prediction {
        self.sweep().fold(self.predict(0), |best, it| if it.cost < best.cost { it } else { best })
    }

    fn record_bytes(&self, cache_is_on: bool) -> f64 {
        self.device.page_bytes as f64 / if cache_is_on { self.workload.ratio } else { 1.0 }
    }

    /// The prices of compressing a page, and of its share of a write.
    fn store_prices(&self, cache_is_on: bool) -> (f64, f64) {
        let (device, record_bytes) = (&self.device, self.record_bytes(cache_is_on));
        let per_write = (device.segment_bytes as f64 / record_bytes).max(1.0);
        let compress = device.cpu_price(if cache_is_on { device.compress_ns } else { 0 });
        (compress, device.disk_price(Direction::Write, record_bytes, per_write))
    }
}
