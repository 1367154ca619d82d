//! Whether recompressing cold records with the dense codec is worth its time, judged by what it
//! has lately achieved. When it is not, a record is still tried now and then, to find out.

use super::tuning::{TUNING, blend};
use crate::machine::Nanos;

/// Shares of a record are counted in fractions: this is all of it.
const WHOLE: u64 = 1 << 16;

pub struct DenseYield {
    /// The share of a record that a try saves, and the time that it takes.
    saving: u64,
    ns: Nanos,
    declined: u32,
}

impl Default for DenseYield {
    fn default() -> Self {
        Self { saving: TUNING.hoped_dense_saving.of_u64(WHOLE), ns: 0, declined: 0 }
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

    /// Whether it is worth a try when the time does not count.
    pub fn saves_enough(&self) -> bool {
        self.saving >= TUNING.least_dense_saving.of_u64(WHOLE)
    }

    /// Whether it is cheaper than the disk. Saving a share of a record keeps that share of a page
    /// off the disk.
    pub fn beats_disk(&self, price_of: impl Fn(Nanos) -> u64, disk_price: u64) -> bool {
        disk_price * self.saving / WHOLE > price_of(TUNING.dense_cost.of_u64(self.ns))
            && self.saves_enough()
    }

    /// Counts a record, and says whether to try it: always if it `pays`, and otherwise as a rare probe.
    pub fn decide(&mut self, pays: bool) -> bool {
        if !pays {
            self.declined = (self.declined + 1) % TUNING.dense_probe_records;
        }
        pays || self.declined == 0
    }
}
