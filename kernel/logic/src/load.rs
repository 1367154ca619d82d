//! Load averages: how many threads wanted something, over three spans of time.
//!
//! There is no tick to sample at, so each stretch of time is reported as it ends.

use crate::time::{NANOS_PER_SECOND, Nanos};

/// The fixed-point 1.
const ONE: u64 = 1 << 16;
/// After this many periods nothing is left of any average.
const MEMORY_PERIODS: u64 = 2000;

pub struct Load {
    period_ns: Nanos,
    /// What is left of each average after a period: exp(-period / span).
    decay: [u64; 3],
    averages: [u64; 3],
    /// How far into the period it is, and the time that threads have wanted in it.
    elapsed_ns: Nanos,
    wanted_ns: Nanos,
}

impl Load {
    /// Over one, five and fifteen minutes.
    pub const OF_CORES: Self = Self::new(5, [60296, 64453, 65173]);
    /// Over ten seconds, one minute and five.
    pub const OF_STALLS: Self = Self::new(2, [53656, 63387, 65101]);

    const fn new(period_seconds: u64, decay: [u64; 3]) -> Self {
        let period_ns = period_seconds * NANOS_PER_SECOND;
        Self { period_ns, decay, averages: [0; 3], elapsed_ns: 0, wanted_ns: 0 }
    }

    /// Records that `threads` wanted it for `stretch_ns`.
    pub fn record(&mut self, threads: u64, stretch_ns: Nanos) {
        let mut left_ns = stretch_ns.min(MEMORY_PERIODS * self.period_ns);
        while self.elapsed_ns + left_ns >= self.period_ns {
            let rest_ns = self.period_ns - self.elapsed_ns;
            let load = (self.wanted_ns + threads * rest_ns) * ONE / self.period_ns;
            for (average, decay) in self.averages.iter_mut().zip(self.decay) {
                *average = (*average * decay + load * (ONE - decay)) / ONE;
            }
            (self.elapsed_ns, self.wanted_ns, left_ns) = (0, 0, left_ns - rest_ns);
        }
        self.elapsed_ns += left_ns;
        self.wanted_ns += threads * left_ns;
    }

    /// The averages, in units of which a thread has so many.
    pub fn in_parts(&self, parts: u64) -> [u64; 3] {
        self.averages.map(|average| (average * parts + ONE / 2) / ONE)
    }
}
