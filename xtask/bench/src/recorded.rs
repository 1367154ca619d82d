//! `bench/linux.jsonl`: earlier runs of Linux, so that a comparison need not repeat them all.

use std::cmp::Reverse;
use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result};

use crate::Lab;
use crate::linux::{KILLED, ROOMY, Setup};
use crate::row::Row;

/// The recorded runs.
pub struct Recorded(Vec<Row>);

impl Recorded {
    fn path() -> PathBuf {
        toolchain::root().join("bench/linux.jsonl")
    }

    /// Reads the file.
    pub fn read() -> Result<Self> {
        let cannot_read = || format!("cannot read {}", Self::path().display());
        let text = fs::read_to_string(Self::path()).with_context(cannot_read)?;
        let row = |(index, line)| Row::from_json(line).context(format!("line {}", index + 1));
        let lines = text.lines().enumerate().filter(|(_, line)| !line.trim().is_empty());
        lines.map(row).collect::<Result<_>>().map(Self).with_context(cannot_read)
    }

    /// Writes the file again, with the lab's runs of Linux in place of earlier ones.
    pub fn update(mut self, lab: &Lab) -> Result<()> {
        self.merge(lab.rows());
        let lines: Vec<_> = self.0.iter().map(|row| row.to_json(None)).collect();
        Ok(fs::write(Self::path(), lines.join("\n") + "\n")?)
    }

    /// The runs of a case in so much memory, and the one with RAM to spare. Linux may leave cores
    /// unused, so those with fewer than `cores` follow those that have them all.
    pub(crate) fn of(&self, case: &str, memory_bytes: u64, cores: u8) -> Vec<Row> {
        let is_it = |row: &&Row| {
            row.case == case && (row.memory_bytes == memory_bytes || row.system == ROOMY)
        };
        let rows = self.0.iter().filter(is_it).filter(|row| row.cores <= cores);
        let mut rows: Vec<_> = rows.cloned().collect();
        rows.sort_by_key(|row| Reverse(row.cores));
        rows
    }

    /// A run that timed out or broke says nothing about Linux, and is not kept.
    fn merge(&mut self, rows: &[Row]) {
        let is_result = |row: &&Row| row.result.as_ref().err().is_none_or(|cause| cause == KILLED);
        for row in rows.iter().filter(|row| row.system.parse::<Setup>().is_ok()).filter(is_result) {
            let budget = |row: &Row| (row.system != ROOMY).then_some(row.memory_bytes);
            let key = |row: &Row| (row.system.clone(), row.case.clone(), budget(row), row.cores);
            match self.0.iter_mut().find(|earlier| key(earlier) == key(row)) {
                Some(earlier) => *earlier = row.clone(),
                None => self.0.push(row.clone()),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use machine::Counters;

    use super::*;
    use crate::{Case, MIB};

    #[test]
    fn every_synthetic_case_is_recorded_under_all_eight_set_ups() {
        let recorded = Recorded::read().unwrap();
        for case in Case::synthetic() {
            let rows = recorded.of(&case.to_string(), 32 * MIB, 1);
            let has = |setup: &Setup| rows.iter().any(|row| row.system == setup.to_string());
            assert!(Setup::usual().iter().all(has), "{case}");
        }
    }

    #[test]
    fn every_stock_program_is_recorded_in_its_own_ram_and_with_ram_to_spare() {
        let recorded = Recorded::read().unwrap();
        for cores in [1, 4] {
            for case in Case::stock_on(cores) {
                let rows = recorded.of(&case.to_string(), case.memory_bytes().unwrap(), cores);
                assert!(rows.iter().take_while(|row| row.cores == cores).count() > 4, "{case}");
                assert!(rows.iter().all(|row| row.cores <= cores), "{case}");
                assert!(rows.iter().all(|row| row.system.parse::<Setup>().is_ok()), "{case}");
                let elsewhere = recorded.of(&case.to_string(), MIB, cores);
                assert!(elsewhere.iter().all(|row| row.system == ROOMY), "{case}");
                assert_eq!(elsewhere[0].cores, cores, "{case}");
            }
        }
    }

    #[test]
    fn only_results_of_linux_replace_a_record() {
        let row = |system: &str, result: Result<u64, &str>| {
            let counters = result.map(|reads| Counters { reads, ..Counters::default() });
            Row::example(system, counters.map_err(Into::into))
        };
        let mut recorded = Recorded(vec![row("swap", Ok(1)), row("zswap-lz4-75", Ok(2))]);
        let (newer, killed) = (row("swap", Ok(3)), row("zram-lz4-250", Err(KILLED)));
        let broken = row("zswap-lz4-75", Err("the time ran out"));
        let wider = row("swap", Ok(5)).on_four_cores(1);
        recorded.merge(&[newer.clone(), broken, killed.clone(), row("ours", Ok(4)), wider.clone()]);
        assert_eq!(recorded.0, [newer, row("zswap-lz4-75", Ok(2)), killed, wider]);
    }
}
