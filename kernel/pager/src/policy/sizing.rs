//! How large the ring should be: Condition 7 of Chihaia and Gross (2004), for its bottom frame.
//!
//! A ring frame could hold one resident page instead. If it did, a refault at distance *d* would
//! have been a hit with a chance of about 1/*d*. The sum of that over all refaults is the frame's
//! *lost hits*. Against those stands its gain: it keeps several pages off the disk, where a
//! resident page's frame keeps one.
//!
//! The bottom frame has gone unused the longest. It stays while its gain exceeds the hits that it
//! has lost since it was filled, and the ring grows meanwhile. So there is no target size and no
//! trial and error: a program that is short of resident pages loses hits at once, data that does
//! not shrink has no gain, and nothing is written that has not first cost as much as the write.

use super::Policy;
use super::age::{Stamp, Tick};
use super::cost::TierCosts;
use super::limits::FRAME_BYTES;
use super::tuning::TUNING;
use crate::disk::Direction;
use crate::machine::Nanos;

/// The value 1.0 in the fixed-point format of hits and faults.
const ONE: u64 = 1 << 16;

/// The running sum has this many more bits. Without them a refault at a distance of over 256 MiB,
/// as most are on a Pi, would add nothing.
const FINER_BITS: u32 = 24;

/// The extra fractional bits of the loss rate.
const RATE_BITS: u32 = 16;

/// When a ring frame was filled, by the age clock and by the sum of lost hits.
#[derive(Clone, Copy)]
#[repr(C, packed(2))]
pub struct FillTime {
    pub stamp: Stamp,
    lost_hits: u32,
}

pub(super) struct Sizing {
    /// The hits that one frame would have lost since boot. It wraps.
    lost_hits: u64,
    /// Those that it has lately lost for each tick, with [`RATE_BITS`] more bits, and the tick and
    /// the sum at which the next sample of that begins.
    loss_rate: u64,
    sampled: (Tick, u32),
    /// The codecs' recent time, and the pages that they compressed and decompressed in it.
    codec_ns: Nanos,
    compressions: u32,
    decompressions: u32,
    /// What a compression has lately cost, as a running mean.
    compression_ns: Nanos,
    steps: u32,
    prices: Prices,
}

/// What faults cost, in the unit of `vm.goal`.
#[derive(Default)]
struct Prices {
    ring_fault: u64,
    ring_fault_ns: Nanos,
    /// A read of one record, and its share of a segment's write.
    read: u64,
    write: u64,
    /// The disk faults that one frame of the ring saves.
    saved_faults: u64,
}

impl Sizing {
    /// The sum starts just short of wrapping, so that every run tests the wrap.
    pub fn new(now: Tick) -> Self {
        let first = u32::MAX - ONE as u32;
        Self {
            lost_hits: u64::from(first) << FINER_BITS,
            loss_rate: 0,
            sampled: (now, first),
            codec_ns: 0,
            compressions: 0,
            decompressions: 0,
            compression_ns: 0,
            steps: 0,
            prices: Prices::default(),
        }
    }

    #[inline]
    pub fn note_refault(&mut self, distance: u32) {
        self.lost_hits = self.lost_hits.wrapping_add((ONE << FINER_BITS) / u64::from(distance));
    }

    #[inline]
    pub fn note_compression(&mut self, ns: Nanos) {
        self.codec_ns += ns;
        self.compressions = self.compressions.saturating_add(1);
        self.compression_ns = (7 * self.compression_ns + ns) / 8;
    }

    #[inline]
    pub fn compression_ns(&self) -> Nanos {
        self.compression_ns
    }

    /// Whether a frame of a file's clean pages is still worth its RAM. It saves about one read, and
    /// no write. Its gain counts `patience` times.
    #[inline]
    pub fn file_frame_pays(&self, filled: FillTime, patience: u64) -> bool {
        self.costs(patience * self.prices.read).cache_pays(self.lost_since(filled.lost_hits), ONE)
    }

    /// Whether most pages that are compressed come back, and quickly.
    #[inline]
    pub fn refaults_are_cheap(&self) -> bool {
        self.decompressions > self.compressions / 2
            && self.prices.ring_fault_ns < TUNING.cheap_refault_ns
    }

    /// How many faults on the ring cost as much as one read.
    pub fn ring_faults_per_read(&self) -> u32 {
        (self.prices.read / self.prices.ring_fault.max(1)).try_into().unwrap_or(u32::MAX)
    }

    /// The time that so many frames, which hold nothing, cost in lost hits for each tick.
    #[inline]
    pub fn waste_ns_per_tick(&self, frames: u64) -> Nanos {
        (frames * self.loss_rate).saturating_mul(self.prices.ring_fault_ns) / (ONE << RATE_BITS)
    }

    #[inline]
    fn costs(&self, disk_price: u64) -> TierCosts {
        let ring = self.prices.ring_fault;
        TierCosts { resident: 0, ring, disk: ring + disk_price }
    }

    #[inline]
    fn lost_since(&self, then: u32) -> u64 {
        self.lost_hits().wrapping_sub(then).into()
    }

    #[inline]
    fn lost_hits(&self) -> u32 {
        (self.lost_hits >> FINER_BITS) as u32
    }

    /// The codecs' time for one fault, which decompresses at most one page and compresses at most
    /// one. The counts are halved after each `window` of faults, so that old phases fade.
    fn codec_ns_per_fault(&mut self, window: u32) -> Nanos {
        let faults = self.compressions.max(self.decompressions);
        let ns = self.codec_ns / u64::from(faults.max(1));
        if faults > window {
            (self.compressions, self.decompressions) =
                (self.compressions / 2, self.decompressions / 2);
            self.codec_ns /= 2;
        }
        ns
    }
}

impl Policy {
    /// What a ring frame that is filled now is marked with.
    #[inline]
    pub fn fill_time(&self) -> FillTime {
        FillTime { stamp: self.clock.stamp_now(), lost_hits: self.sizing.lost_hits() }
    }

    #[inline]
    pub fn note_decompression(&mut self, ns: Nanos) {
        self.sizing.codec_ns += ns;
        self.sizing.decompressions = self.sizing.decompressions.saturating_add(1);
    }

    /// Whether a ring frame of programs' pages is still worth its RAM. Its lost hits are capped at
    /// what it would lose, at the current rate, in half its age. So writing stops once programs
    /// have enough frames and refaults become rare. Its gain counts `patience` times.
    #[inline]
    pub(super) fn anon_frame_pays(&self, filled: FillTime, patience: u64) -> bool {
        let (sizing, age) = (&self.sizing, u64::from(self.clock.age(filled.stamp)));
        let lost = sizing.lost_since(filled.lost_hits);
        // If it has lost more than is possible at its age, it is so old that its stamp has wrapped.
        let has_wrapped = lost * u64::from(self.limits.min_resident) > (age + 1) * ONE;
        let expected = (age / 2).saturating_mul(sizing.loss_rate) >> RATE_BITS;
        let costs = sizing.costs(sizing.prices.read + sizing.prices.write);
        costs.cache_pays(
            if has_wrapped { lost } else { lost.min(expected) },
            sizing.prices.saved_faults * patience,
        )
    }

    /// Counts a step of reclaim. The first, and one in every few, updates the prices.
    #[inline]
    pub fn note_reclaim_step(&mut self, mean_record_bytes: impl FnOnce() -> u32) {
        if self.sizing.steps.is_multiple_of(TUNING.reprice_steps) {
            self.sample_loss_rate();
            self.reprice(mean_record_bytes());
        }
        self.sizing.steps = self.sizing.steps.wrapping_add(1);
    }

    fn sample_loss_rate(&mut self) {
        let ((then, lost_then), sizing) = (self.sizing.sampled, &mut self.sizing);
        let ticks = self.clock.since(then);
        if ticks >= self.limits.min_resident {
            let rate = (sizing.lost_since(lost_then) << RATE_BITS) / u64::from(ticks);
            sizing.loss_rate = (sizing.loss_rate + rate).div_ceil(2);
            sizing.sampled = (self.clock.now(), sizing.lost_hits());
        }
    }

    fn reprice(&mut self, record_bytes: u32) {
        let (goal, disk, segment_bytes) =
            (self.settings.goal, &self.disk, self.limits.segment_bytes);
        let ring_fault_ns = TUNING.fault_ns + self.sizing.codec_ns_per_fault(self.limits.frames);
        let segment_write =
            disk.request_price(goal, Direction::Write, segment_bytes) + disk.wake_price(goal);
        let pages_per_frame = u64::from(FRAME_BYTES) * ONE / u64::from(record_bytes);
        let patience = if disk.is_asleep() { TUNING.sleeping_disk_patience } else { 1 };
        self.sizing.prices = Prices {
            ring_fault: goal.price(ring_fault_ns, disk.profile().cpu_uw),
            ring_fault_ns,
            read: disk.request_price(goal, Direction::Read, record_bytes),
            write: segment_write / u64::from(segment_bytes / record_bytes).max(1),
            saved_faults: pages_per_frame.saturating_sub(ONE) * patience,
        };
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::policy::limits::FRAMES_PER_MIB;
    use crate::settings::Settings;

    #[test]
    fn a_pass_of_a_loop_loses_one_hit_at_any_size_of_ram() {
        for mib in [8, 32, 512] {
            let mut policy = Policy::new(mib * FRAMES_PER_MIB, Settings::default(), 0);
            let (filled, pages) = (policy.fill_time(), 3 * policy.limits.frames);
            // The frame saves one disk fault, which costs as much as twenty ring faults, and is
            // expected to stay unused for half as long again.
            policy.sizing.prices =
                Prices { ring_fault: 1, read: 15, write: 5, saved_faults: ONE, ring_fault_ns: 1 };
            let faults = (0..80 * pages).take_while(|_| {
                policy.note_page_in();
                policy.sample_loss_rate();
                policy.sizing.note_refault(pages);
                policy.anon_frame_pays(filled, 1)
            });
            let passes = faults.count() as f64 / f64::from(pages);
            assert!((39.8..40.2).contains(&passes), "{passes} passes in {mib} MiB");
        }
    }
}
