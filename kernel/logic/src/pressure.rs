//! How much time is lost for want of memory, as Linux's pressure stall information tells it.

use crate::load::Load;
use crate::time::Nanos;

/// The time in which one kind of stall was going on.
pub struct Stalls {
    pub total_ns: Nanos,
    load: Load,
}

impl Stalls {
    pub const NONE: Self = Self { total_ns: 0, load: Load::OF_STALLS };

    /// Records a stretch of time, of which it took the last `stalled_ns`.
    pub fn record(&mut self, stretch_ns: Nanos, stalled_ns: Nanos) {
        let stalled_ns = stalled_ns.min(stretch_ns);
        self.total_ns += stalled_ns;
        self.load.record(0, stretch_ns - stalled_ns);
        self.load.record(1, stalled_ns);
    }

    /// Its share of the last 10, 60 and 300 seconds, in hundredths of a percent.
    pub fn shares(&self) -> [u64; 3] {
        self.load.in_parts(10_000)
    }
}
