//! Niceness: how small a share of a busy core a thread asks for.

use crate::time::Nanos;

const FRACTION_BITS: u32 = 16;
const LEVELS: usize = (Nice::MOST.0 - Nice::LEAST.0 + 1) as usize;

/// What a nanosecond of running counts as, at each niceness and in fixed point. As on Linux, each
/// step is a factor of 1.25.
const CHARGES: [u32; LEVELS] = {
    let mut charges = [1 << FRACTION_BITS; LEVELS];
    let usual = -Nice::LEAST.0 as usize;
    let mut step = 1;
    while step <= usual {
        charges[usual - step] = charges[usual - step + 1] * 4 / 5;
        if usual + step < LEVELS {
            charges[usual + step] = charges[usual + step - 1] * 5 / 4;
        }
        step += 1;
    }
    charges
};

/// From -20, which gets the most time, to 19. The usual one is 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Nice(i8);

impl Nice {
    const LEAST: Self = Self(-20);
    const MOST: Self = Self(19);

    /// The nearest one to `value`.
    pub fn clamping(value: i32) -> Self {
        Self(value.clamp(Self::LEAST.get(), Self::MOST.get()) as i8)
    }

    pub fn get(self) -> i32 {
        self.0.into()
    }

    /// The virtual time that running for `time` counts as.
    #[inline]
    pub(super) fn virtual_ns(self, time: u32) -> Nanos {
        (Nanos::from(time) * Nanos::from(CHARGES[(self.0 - Self::LEAST.0) as usize]))
            >> FRACTION_BITS
    }
}
