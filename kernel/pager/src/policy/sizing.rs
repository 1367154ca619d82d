//! How large the ring should be: Condition 7 of Chihaia and Gross (2004), for its bottom frame.
//!
//! A ring frame could hold one resident page instead. Had it, a refault at distance *d* would have
//! been a hit with chance about 1/*d*. The sum of that over all refaults is the *lost hits* of a
//! frame. Against those stands its gain: it keeps several pages off the disk where a resident frame
//! keeps one.
//!
//! The bottom frame has gone unused the longest. It stays while its gain exceeds the hits that it
//! has lost since it was filled, and the ring grows meanwhile. So there is no target size and no
//! trial and error: a program that is short of resident pages loses hits at once, data that does
//! not shrink has no gain, and nothing is written that has not first cost as much as the write.

use super::age::{Clock, Stamp, Tick};
use super::cost::TierCosts;
use super::power::DiskPower;
use super::quotas::FRAME_BYTES;
use super::tuning::{TUNING, blend};
use crate::disk::Direction;
use crate::machine::Nanos;
use crate::settings::Goal;

/// Hits and faults are compared in fractions: this is one.
const ONE: u64 = 1 << 16;

/// The running sum has this many bits more. One refault adds less than a fraction once its
/// distance passes 256 MiB, which on a Pi most do.
const FINER_BITS: u32 = 24;

/// The rate of loss has this many bits more.
const RATE_BITS: u32 = 16;

/// A moment, by the hits that one frame would have lost until then.
#[derive(Clone, Copy)]
struct LostHits(u32);

/// Just short of wrapping, so that every run tests the wrap.
const FIRST_LOST_HITS: LostHits = LostHits(u32::MAX - ONE as u32);

/// When a page came back, in eighths of a lost hit. It wraps at 32 hits, by when all but the
/// smallest copies have cost their worth.
#[derive(Clone, Copy, Default)]
pub struct Arrival(u8);

const ARRIVAL_UNIT: u64 = ONE / 8;

/// When a ring frame was filled, by the age clock and by the lost hits.
#[derive(Clone, Copy)]
#[repr(C, packed(2))]
pub struct FillTime {
    pub stamp: Stamp,
    lost_hits: LostHits,
}

pub struct Sizing {
    frames: u32,
    /// The hits that one frame would have lost since boot. It wraps.
    lost_hits: u64,
    /// Those that it has lately lost for each page brought in, and the start of the next sample.
    loss_rate: u64,
    sampled: (Tick, LostHits),
    min_distance: u32,
    /// The recent codec time of one fault.
    codec_ns: Nanos,
    /// Pages that have left RAM, and pages that have come back, both decaying.
    departures: u64,
    returns: u64,
    costs: TierCosts,
    read_price: u64,
    /// The disk faults that one ring frame saves.
    saved_faults: u64,
    /// The codec time and the decompressions at the last repricing.
    last_priced: (Nanos, u64),
    /// What dead frames have cost in lost hits, less what burping has cost; and when that was.
    burp_credit_ns: i64,
    credited_hits: LostHits,
    steps: u32,
}

/// What [`Sizing::reprice`] goes by.
pub struct Measurements<'a> {
    pub goal: Goal,
    pub clock: &'a Clock,
    pub disk: &'a DiskPower,
    pub segment_bytes: u32,
    /// The mean size of programs' records in the ring.
    pub record_bytes: u32,
    pub dead_bytes: u64,
    /// All time spent compressing and decompressing, and all pages decompressed.
    pub codec_ns: Nanos,
    pub decompressions: u64,
}

impl Sizing {
    pub fn new(frames: u32, clock: &Clock) -> Self {
        Self {
            frames,
            lost_hits: u64::from(FIRST_LOST_HITS.0) << FINER_BITS,
            loss_rate: 0,
            sampled: (clock.now(), FIRST_LOST_HITS),
            min_distance: TUNING.min_refault_distance.of(frames),
            codec_ns: 0,
            departures: 0,
            returns: 0,
            costs: TierCosts::default(),
            read_price: 0,
            saved_faults: 0,
            last_priced: (0, 0),
            burp_credit_ns: 0,
            credited_hits: FIRST_LOST_HITS,
            steps: 0,
        }
    }

    #[inline]
    pub fn fill_time(&self, clock: &Clock) -> FillTime {
        FillTime { stamp: clock.stamp_now(), lost_hits: self.lost_hits() }
    }

    /// What a page that comes back now is marked with.
    #[inline]
    pub fn arrival(&self) -> Arrival {
        Arrival((u64::from(self.lost_hits().0) / ARRIVAL_UNIT) as u8)
    }

    #[inline]
    fn lost_hits(&self) -> LostHits {
        LostHits((self.lost_hits >> FINER_BITS) as u32)
    }

    /// A page had to be brought back, from either tier.
    #[inline]
    pub fn note_refault(&mut self, distance: u32, from_disk: bool) {
        let chance = (ONE << FINER_BITS) / u64::from(distance.max(self.min_distance));
        self.lost_hits = self.lost_hits.wrapping_add(chance);
        self.returns += u64::from(from_disk);
    }

    /// A page has left RAM for the disk.
    pub fn note_departure(&mut self) {
        self.departures += 1;
        if self.departures > u64::from(self.frames * TUNING.return_window) {
            self.departures = TUNING.return_memory.of_u64(self.departures);
            self.returns = TUNING.return_memory.of_u64(self.returns);
        }
    }

    /// Counts a step of reclaim, and says whether the prices are due. They are at the first.
    #[inline]
    pub fn count_step(&mut self) -> bool {
        self.steps = self.steps.wrapping_add(1);
        self.steps % TUNING.reprice_steps == 1
    }

    /// Works out what each tier costs now.
    pub fn reprice(&mut self, measured: &Measurements) {
        let Measurements { goal, disk, segment_bytes, record_bytes, .. } = *measured;
        let faults = measured.decompressions - self.last_priced.1;
        if let Some(each_ns) = (measured.codec_ns - self.last_priced.0).checked_div(faults) {
            let sample = each_ns.min(TUNING.max_codec_jump * self.codec_ns + TUNING.fault_ns);
            blend(&mut self.codec_ns, sample);
        }
        self.last_priced = (measured.codec_ns, measured.decompressions);

        let ticks = measured.clock.since(self.sampled.0);
        if ticks >= self.min_distance {
            let rate = (self.lost_since(self.sampled.1) << RATE_BITS) / u64::from(ticks);
            self.loss_rate = (self.loss_rate + rate).div_ceil(2);
            self.sampled = (measured.clock.now(), self.lost_hits());
        }
        let lost_ns = self.lost_since(self.credited_hits) * (self.codec_ns + TUNING.fault_ns) / ONE;
        self.credited_hits = self.lost_hits();
        self.credit_burping(
            lost_ns
                .saturating_mul(measured.dead_bytes / u64::from(FRAME_BYTES))
                .try_into()
                .unwrap_or(i64::MAX),
        );

        let per_segment = u64::from(segment_bytes / record_bytes).max(1);
        let write =
            disk.request_price(goal, Direction::Write, segment_bytes) + disk.wake_price(goal);
        let read = disk.request_price(goal, Direction::Read, record_bytes);
        self.read_price = read;
        let assumed = u64::from(TUNING.assumed_returns.of(self.frames)).max(1);
        let likely_read = (read * (self.returns + assumed) / (self.departures + assumed))
            .clamp(TUNING.least_returns.of_u64(read), read);
        let ring = goal.price(self.codec_ns + TUNING.fault_ns, disk.profile().cpu_uw);
        let disk_fault = ring + write / per_segment + likely_read;
        self.costs = TierCosts { resident: 0, ring, disk: disk_fault };

        let pages_per_frame = u64::from(FRAME_BYTES) * ONE / u64::from(record_bytes);
        let patience = if disk.is_asleep() { TUNING.sleeping_disk_patience } else { 1 };
        let gains = pages_per_frame >= TUNING.least_density.of_u64(ONE);
        self.saved_faults = if gains { (pages_per_frame - ONE) * patience } else { 0 };
    }

    pub fn note_burp(&mut self, ns: Nanos) {
        self.credit_burping(-(ns as i64));
    }

    /// Whether dead frames have cost more than burping has. Their sum is least where the two are equal.
    #[inline]
    pub fn waste_has_cost_a_burp(&self) -> bool {
        self.burp_credit_ns > 0
    }

    fn credit_burping(&mut self, ns: i64) {
        let most = TUNING.burp_credit_ns * i64::from(self.frames);
        self.burp_credit_ns = self.burp_credit_ns.saturating_add(ns).clamp(-most, most);
    }

    /// Whether the copy of a page that has been resident since `then` has cost more than it can save.
    #[inline]
    pub fn copy_has_cost_its_worth(&self, then: Arrival, bytes: u32) -> bool {
        u64::from(self.arrival().0.wrapping_sub(then.0)) * ARRIVAL_UNIT * u64::from(bytes)
            > TUNING.copy_saving.of_u64(ONE * u64::from(FRAME_BYTES))
    }

    /// The price of a fault on a page that went to disk, as of the last [`Sizing::reprice`].
    pub fn disk_price(&self) -> u64 {
        self.costs.disk
    }

    /// Whether a frame is still worth its place. What it has lost counts only as far as it would
    /// lose it again, so that writing stops once programs have the frames that they lacked.
    #[inline]
    pub fn pays(&self, filled: FillTime, clock: &Clock) -> bool {
        let (age, lost) = (u64::from(clock.age(filled.stamp)), self.lost_since(filled.lost_hits));
        let at_todays_rate = age.saturating_mul(self.loss_rate) >> RATE_BITS;
        // So much cannot be lost in so short a time: the frame is so old that its stamp has wrapped.
        let is_ancient = lost * u64::from(self.min_distance) > (age + 1) * ONE;
        let again = if is_ancient { lost } else { TUNING.further_idleness.of_u64(at_todays_rate) };
        self.costs.cache_pays(lost.min(again), self.saved_faults)
    }

    /// The same for a frame of a file's pages, which saves about one read.
    #[inline]
    pub fn pays_for_file(&self, filled: FillTime) -> bool {
        TierCosts { disk: self.costs.ring + self.read_price, ..self.costs }
            .cache_pays(self.lost_since(filled.lost_hits), ONE)
    }

    /// How many faults on the ring cost as much as one read.
    pub fn ring_faults_per_read(&self) -> u32 {
        (self.read_price / self.costs.ring.max(1)).try_into().unwrap_or(u32::MAX)
    }

    #[inline]
    fn lost_since(&self, then: LostHits) -> u64 {
        self.lost_hits().0.wrapping_sub(then.0).into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::policy::quotas::{FRAMES_PER_MIB, Quotas};
    use crate::settings::Settings;

    fn measurements<'a>(clock: &'a Clock, disk: &'a DiskPower, frames: u32) -> Measurements<'a> {
        Measurements {
            goal: Goal::Speed,
            clock,
            disk,
            segment_bytes: Quotas::of(frames).segment_bytes,
            record_bytes: 2048,
            dead_bytes: 0,
            codec_ns: 0,
            decompressions: 0,
        }
    }

    /// How many passes of a loop of three times RAM it takes until a cold frame stops paying.
    fn passes_until_written(mib: u32) -> f64 {
        let frames = mib * FRAMES_PER_MIB;
        let mut clock = Clock::new(frames);
        let (mut sizing, disk) =
            (Sizing::new(frames, &clock), DiskPower::new(&Settings::default(), 0));
        let (filled, pages) = (sizing.fill_time(&clock), 3 * frames);
        let faults = (0..80 * pages).take_while(|fault| {
            if fault % TUNING.reprice_steps == 0 {
                sizing.reprice(&measurements(&clock, &disk, frames));
                (sizing.costs.ring, sizing.costs.disk) = (20_000, 420_000);
            }
            clock.advance();
            sizing.note_refault(pages, false);
            sizing.pays(filled, &clock)
        });
        faults.count() as f64 / f64::from(pages)
    }

    #[test]
    fn dead_frames_pay_for_burping_with_the_hits_that_they_lose() {
        let (clock, disk) = (Clock::new(1024), DiskPower::new(&Settings::default(), 0));
        let mut sizing = Sizing::new(1024, &clock);
        // Each of 50 dead frames loses one hit.
        (0..1024).for_each(|_| sizing.note_refault(1024, false));
        sizing
            .reprice(&Measurements { dead_bytes: 50 * 4096, ..measurements(&clock, &disk, 1024) });
        sizing.note_burp(49 * TUNING.fault_ns);
        assert!(sizing.waste_has_cost_a_burp());
        sizing.note_burp(TUNING.fault_ns);
        assert!(!sizing.waste_has_cost_a_burp());
    }

    #[test]
    fn a_pass_of_a_loop_loses_one_hit_at_any_size_of_ram() {
        // The frame saves one disk fault, which is worth twenty ring faults, and is expected to stay
        // unused for half as long again.
        for mib in [8, 32, 512] {
            let passes = passes_until_written(mib);
            assert!((39.8..40.2).contains(&passes), "{passes} passes in {mib} MiB");
        }
    }
}
