//! Whether recompressing cold records with the dense codec is worth its time, judged by what it
//! has lately achieved. When it is not, one chance in [`PROBE_EVERY`] is still taken, to find out.

use super::blend;
use crate::Nanos;

const PROBE_EVERY: u32 = 64;

/// Shares of a record are counted in fractions: this is all of it.
const WHOLE: u64 = 1 << 16;

/// Any smaller saving is not worth having even when time is free.
const LEAST_SAVING: u64 = WHOLE / 16;

pub struct DenseYield {
    /// The share of a record that a try saves, and the time that it takes.
    saving: u64,
    ns: Nanos,
    declined: u32,
}

impl Default for DenseYield {
    /// Hopeful, so that it is tried.
    fn default() -> Self {
        Self { saving: WHOLE / 8, ns: 0, declined: 0 }
    }
}

impl DenseYield {
    pub fn note(&mut self, old_bytes: u32, new_bytes: u32, ns: Nanos) {
        blend(&mut self.saving, u64::from(old_bytes - new_bytes) * WHOLE / u64::from(old_bytes));
        if self.ns == 0 {
            self.ns = ns;
        }
        blend(&mut self.ns, ns);
    }

    /// Whether to try a record when the time does not count.
    pub fn saves_enough(&mut self) -> bool {
        self.saving >= LEAST_SAVING || self.probe()
    }

    /// Whether to try a frame rather than use the disk. Saving a share of a record keeps that
    /// share of a page off the disk; the record then costs about half as much again to decode.
    pub fn beats_disk(&mut self, price_of: impl Fn(Nanos) -> u64, disk_price: u64) -> bool {
        let pays = disk_price * self.saving / WHOLE > price_of(self.ns * 3 / 2);
        (pays && self.saving >= LEAST_SAVING) || self.probe()
    }

    fn probe(&mut self) -> bool {
        self.declined = (self.declined + 1) % PROBE_EVERY;
        self.declined == 0
    }
}
