//! All that is known of one case, and the figures that follow from it.

use crate::breakdown::Breakdown;
use crate::linux::ROOMY;
use crate::row::Row;

#[derive(Default)]
pub struct Line {
    pub case: String,
    pub memory_bytes: u64,
    pub cores: u8,
    /// A run for each cache setting.
    pub ours: Vec<Row>,
    /// Those that could be broken down, each with its setting.
    pub breakdowns: Vec<(String, Breakdown)>,
    /// [`Measured::lock_share`](crate::ours::Measured::lock_share) of the first.
    pub lock_share: Option<f64>,
    /// Fresh runs of Linux.
    pub linux: Vec<Row>,
    pub recorded: Vec<Row>,
}

impl Line {
    /// Linux's best in the same RAM: of the fresh runs if there are any, or else of the recorded.
    pub fn best(&self) -> Option<&Row> {
        let is_fresh = self.linux.iter().any(|row| row.system != ROOMY);
        best_of(if is_fresh { &self.linux } else { &self.recorded })
    }

    /// The latest run of one of Linux's set-ups.
    pub fn under(&self, setup: &str) -> Option<&Row> {
        self.linux.iter().chain(&self.recorded).find(|row| row.system == setup)
    }

    /// Linux's best over ours.
    pub fn speedup(&self) -> Option<f64> {
        ratio(self.best(), self.ours.first())
    }

    /// Ours over Linux with RAM to spare.
    pub fn slowdown(&self) -> Option<f64> {
        ratio(self.ours.first(), self.under(ROOMY))
    }
}

/// The fastest run that did not have RAM to spare.
pub fn best_of(rows: &[Row]) -> Option<&Row> {
    let rivals = rows.iter().filter(|row| row.system != ROOMY);
    let timed = rivals.filter_map(|row| Some((row.seconds()?, row)));
    timed.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, row)| row)
}

/// The time of one run over that of another.
pub fn ratio(over: Option<&Row>, under: Option<&Row>) -> Option<f64> {
    Some(over?.seconds()? / under?.seconds()?)
}

/// The geometric mean of `factors`, and the worst of them.
pub fn mean_and_worst(factors: &[f64], worse: fn(f64, f64) -> f64) -> Option<(f64, f64)> {
    let worst = factors.iter().copied().reduce(worse)?;
    Some((factors.iter().product::<f64>().powf(1.0 / factors.len() as f64), worst))
}

#[cfg(test)]
impl Line {
    /// A case with these seconds, and one second with RAM to spare. `None` was killed.
    pub fn example(ours: Option<u64>, swap: u64, zram: Option<u64>) -> Self {
        let row = |system: &str, seconds: Option<u64>| {
            let counters =
                |it: u64| machine::Counters { instructions: it * 1_000_000_000, ..<_>::default() };
            let result = seconds.map(counters).ok_or(crate::linux::KILLED.into());
            Row::example(system, result)
        };
        let recorded =
            vec![row(ROOMY, Some(1)), row("zram-lz4-250", zram), row("swap", Some(swap))];
        Self { cores: 1, ours: vec![row("ours", ours)], recorded, ..Self::default() }
    }
}
