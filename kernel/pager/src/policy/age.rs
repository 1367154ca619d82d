//! The one age order. Time is counted in pages brought into a frame, so a page's age says how
//! much memory would have kept it, and means the same in every tier.
//!
//! The counters wrap. A page older than 512 times RAM may look young, which costs only speed.

use super::tuning::TUNING;

/// A moment, exactly.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tick(u32);

/// A moment, rounded down to fit in a location word.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stamp(u16);

impl Stamp {
    const MASK: u32 = (1 << 15) - 1;

    #[inline]
    pub fn from_bits(bits: u32) -> Self {
        Self((bits & Self::MASK) as u16)
    }

    #[inline]
    pub fn bits(self) -> u16 {
        self.0
    }
}

pub struct Clock {
    now: u32,
    /// A stamp counts in units of `1 << shift` ticks.
    shift: u32,
}

impl Clock {
    /// It starts just short of wrapping, so that every run tests the wrap.
    pub fn new(frames: u32) -> Self {
        Self {
            now: 0u32.wrapping_sub(2 * frames),
            shift: TUNING.stamp_unit.of(frames).max(1).ilog2(),
        }
    }

    #[inline]
    pub fn advance(&mut self) {
        self.now = self.now.wrapping_add(1);
    }

    #[inline]
    pub fn now(&self) -> Tick {
        Tick(self.now)
    }

    /// The present moment, rounded down.
    #[inline]
    pub fn stamp_now(&self) -> Stamp {
        self.stamp(self.now())
    }

    pub fn ago(&self, ticks: u32) -> Tick {
        Tick(self.now.wrapping_sub(ticks))
    }

    #[inline]
    pub fn since(&self, tick: Tick) -> u32 {
        self.now.wrapping_sub(tick.0)
    }

    #[inline]
    pub fn stamp(&self, tick: Tick) -> Stamp {
        Stamp::from_bits(tick.0 >> self.shift)
    }

    /// The ticks since `stamp`. Rounding can add up to one of its units.
    #[inline]
    pub fn age(&self, stamp: Stamp) -> u32 {
        let range_mask = (Stamp::MASK << self.shift) | ((1 << self.shift) - 1);
        self.now.wrapping_sub(u32::from(stamp.0) << self.shift) & range_mask
    }
}
