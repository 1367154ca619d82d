//! Load averages: how many threads wanted a core, over the last one, five and fifteen minutes.
//!
//! There is no tick to sample at, so the scheduler reports each stretch of time as it ends.

use crate::time::{NANOS_PER_SECOND, Nanos};

const PERIOD_NS: Nanos = 5 * NANOS_PER_SECOND;
/// The fixed-point 1.
const ONE: u64 = 1 << 16;
/// What is left of each average after a period: exp(-5 s / 1 min), and so on.
const DECAY: [u64; 3] = [60296, 64453, 65173];
/// After this many periods nothing is left of any average.
const MEMORY_PERIODS: u64 = 2000;

pub struct Load {
    averages: [u64; 3],
    /// How far into the period it is, and the time that threads have wanted in it.
    elapsed_ns: Nanos,
    wanted_ns: Nanos,
}

impl Load {
    pub const fn new() -> Self {
        Self { averages: [0; 3], elapsed_ns: 0, wanted_ns: 0 }
    }

    /// Records that `threads` were runnable for `stretch_ns`.
    pub fn record(&mut self, threads: u64, stretch_ns: Nanos) {
        let mut left_ns = stretch_ns.min(MEMORY_PERIODS * PERIOD_NS);
        while self.elapsed_ns + left_ns >= PERIOD_NS {
            let rest_ns = PERIOD_NS - self.elapsed_ns;
            let load = (self.wanted_ns + threads * rest_ns) * ONE / PERIOD_NS;
            for (average, decay) in self.averages.iter_mut().zip(DECAY) {
                *average = (*average * decay + load * (ONE - decay)) / ONE;
            }
            (self.elapsed_ns, self.wanted_ns, left_ns) = (0, 0, left_ns - rest_ns);
        }
        self.elapsed_ns += left_ns;
        self.wanted_ns += threads * left_ns;
    }

    pub fn hundredths(&self) -> [u64; 3] {
        self.averages.map(|average| (average * 100 + ONE / 2) / ONE)
    }
}
