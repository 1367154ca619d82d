//! How large the ring should be: Condition 7 of Chihaia and Gross (2004), for its bottom frame.
//!
//! A ring frame could hold one resident page instead. Had it, a fault on a page of age *a* would
//! have been a hit with chance about 1/*a*. Summing that over all faults gives the **rent** of a
//! frame: the hits that it has cost. Against that stands its gain: it keeps several pages off the
//! disk where a resident frame keeps one.
//!
//! The bottom frame has gone unused the longest. It stays while its gain exceeds the rent that has
//! run up since it was filled, and the ring grows meanwhile. So there is no target size and no
//! trial and error: a program that is short of resident pages raises the rent at once, data that
//! does not shrink has no gain, and nothing is written that has not first cost as much as the write.

use super::age::{Clock, Stamp};
use super::{blend, cost::TierCosts};
use crate::store::ring::FRAME_BYTES;
use crate::{Direction, DiskPower, Goal, Nanos};

/// Faults are counted in fractions: this is one.
const ONE: u64 = 1 << 16;

/// A ring with fewer pages to a frame than this gains nothing: its dead records take the rest.
const LEAST_DENSITY: u64 = ONE * 9 / 8;

/// The time of a fault besides its codec work.
const FAULT_NS: Nanos = 2_000;

/// A sleeping disk is left alone until the rent is this many times the gain.
const PATIENCE: u64 = 4;

/// When a ring frame was filled, by the age clock and by the rent.
#[derive(Clone, Copy)]
#[repr(C, packed(2))]
pub struct Birth {
    pub stamp: Stamp,
    rent: u32,
}

pub struct Sizing {
    /// The rent of one frame since boot. It wraps.
    rent: u32,
    /// Younger faults count as this old: a few frames more or less do not decide them.
    min_age: u32,
    /// The recent codec time of one fault.
    codec_ns: Nanos,
    /// Pages that have left RAM, and pages that have come back, both decaying.
    departures: u64,
    returns: u64,
    /// The price of each tier, as of the last [`Sizing::reprice`].
    pub costs: TierCosts,
    /// The disk faults that one ring frame saves.
    saved_faults: u64,
    /// The codec time and the fault count at the last repricing.
    last_priced: (Nanos, u64),
    steps: u32,
}

/// What [`Sizing::reprice`] measures by.
pub struct Market<'a> {
    pub goal: Goal,
    pub disk: &'a DiskPower,
    pub segment_bytes: u32,
    /// The mean size of programs' records in the ring.
    pub record_bytes: u32,
    /// All time spent compressing and decompressing, and all pages decompressed.
    pub codec_ns: Nanos,
    pub decompressions: u64,
}

impl Sizing {
    pub fn new(frames: u32) -> Self {
        Self {
            // Just short of wrapping, so that every run tests the wrap.
            rent: u32::MAX - ONE as u32,
            min_age: (frames / 16).max(1),
            codec_ns: 0,
            departures: 0,
            returns: 0,
            costs: TierCosts::default(),
            saved_faults: 0,
            last_priced: (0, 0),
            steps: 0,
        }
    }

    #[inline]
    pub fn birth(&self, clock: &Clock) -> Birth {
        Birth { stamp: clock.stamp(clock.now()), rent: self.rent }
    }

    /// A page of this age had to be brought back, from either tier.
    #[inline]
    pub fn note_fault(&mut self, age: u32, from_disk: bool) {
        self.rent = self.rent.wrapping_add(ONE as u32 / age.max(self.min_age));
        self.returns += u64::from(from_disk);
    }

    /// A page has left RAM for the disk.
    pub fn note_departure(&mut self) {
        self.departures += 1;
        if self.departures > u64::from(self.min_age) * 64 {
            (self.departures, self.returns) = (self.departures / 2, self.returns / 2);
        }
    }

    /// Says yes once in `period` calls, beginning with the first.
    #[inline]
    pub fn is_due(&mut self, period: u32) -> bool {
        self.steps = self.steps.wrapping_add(1);
        self.steps % period == 1
    }

    /// Works out what each tier costs now.
    pub fn reprice(&mut self, market: &Market) {
        let Market { goal, disk, segment_bytes, record_bytes, .. } = *market;
        let faults = market.decompressions - self.last_priced.1;
        if let Some(each_ns) = (market.codec_ns - self.last_priced.0).checked_div(faults) {
            // First touches compress without decompressing; a fault displaces only one page.
            let sample = each_ns.min(4 * self.codec_ns + FAULT_NS);
            blend(&mut self.codec_ns, sample);
        }
        self.last_priced = (market.codec_ns, market.decompressions);

        let per_segment = u64::from(segment_bytes / record_bytes).max(1);
        let write =
            disk.request_price(goal, Direction::Write, segment_bytes) + disk.wake_price(goal);
        let read = disk.request_price(goal, Direction::Read, record_bytes);
        // Until it is measured, expect every page to come back.
        let prior = u64::from(self.min_age) * 4;
        let read =
            (read * (self.returns + prior) / (self.departures + prior)).clamp(read / 4, read);
        let ring = goal.price(self.codec_ns + FAULT_NS, disk.profile().cpu_uw);
        self.costs = TierCosts { resident: 0, ring, disk: ring + write / per_segment + read };

        let pages_per_frame = u64::from(FRAME_BYTES) * ONE / u64::from(record_bytes);
        let patience = if disk.is_asleep() { PATIENCE } else { 1 };
        self.saved_faults =
            if pages_per_frame < LEAST_DENSITY { 0 } else { (pages_per_frame - ONE) * patience };
    }

    /// Whether a frame filled at `birth` is still worth its place.
    #[inline]
    pub fn pays(&self, birth: Birth) -> bool {
        self.costs.cache_pays(self.rent.wrapping_sub(birth.rent).into(), self.saved_faults)
    }
}
