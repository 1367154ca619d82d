//! Where the modelled time of one of our runs went.
//!
//! QEMU gives the totals, and a second run with RAM to spare gives the program's instructions. The
//! kernel's clock counts instructions here, so its statistics divide the rest.

use anyhow::Result;
use machine::Counters;

use crate::ours::Measured;
use crate::row::modelled_seconds;
use crate::table::Table;

const PARTS: [&str; 7] =
    ["Program", "Compressing", "Decompressing", "Traps", "Burping", "Swap I/O", "File I/O"];

/// The modelled seconds of each of [`PARTS`]. They add up to those of the run.
#[derive(Debug)]
pub struct Breakdown([f64; PARTS.len()]);

impl Breakdown {
    /// That of `run`, given a `roomy` run of the same case.
    pub fn new(run: &Measured, roomy: &Measured) -> Result<Self> {
        // The statistics are read just outside the markers, so a part is held to what is left.
        let mut left = run.counters;
        let disk = Counters {
            instructions: 0,
            reads: take(&mut left.reads, run.rise(&["swap_reads"])?),
            read_bytes: take(&mut left.read_bytes, run.rise(&["swap_read_bytes"])?),
            writes: take(&mut left.writes, run.rise(&["swap_writes"])?),
            write_bytes: take(&mut left.write_bytes, run.rise(&["swap_write_bytes"])?),
        };
        let mut cpu = |instructions| {
            let instructions = take(&mut left.instructions, instructions);
            Counters { instructions, ..Counters::default() }
        };
        let compressing = cpu(run.rise(&["compress_ns", "densify_ns"])?);
        let decompressing = cpu(run.rise(&["decompress_ns"])?);
        let burping = cpu(run.rise(&["burp_ns"])?);
        let program = cpu(roomy.counters.instructions);
        let traps = cpu(u64::MAX);
        let parts = [program, compressing, decompressing, traps, burping, disk, left];
        Ok(Self(parts.map(modelled_seconds)))
    }

    /// Paging's share of the time. File I/O is left out, as it does not grow with the heap.
    pub fn paging_share(&self) -> f64 {
        let [program, .., files] = self.0;
        1.0 - program / (self.total() - files)
    }

    fn total(&self) -> f64 {
        self.0.iter().sum()
    }

    /// A row for each of these runs.
    pub fn table<'a>(runs: impl IntoIterator<Item = (String, &'a Self)>) -> Table {
        let mut table = Table::new([&["Modelled seconds"], &PARTS[..], &["Total"]].concat());
        for (name, run) in runs {
            let cells = run.0.into_iter().chain([run.total()]).map(|it| format!("{it:.2}"));
            table.push([name].into_iter().chain(cells));
        }
        table
    }
}

/// Moves up to `wanted` out of `left`.
fn take(left: &mut u64, wanted: u64) -> u64 {
    let taken = wanted.min(*left);
    *left -= taken;
    taken
}

#[cfg(test)]
mod tests {
    use model::Statistics;

    use super::*;

    const G: u64 = 1_000_000_000;
    const RISES: [(&str, u64); 8] = [
        ("compress_ns", 3 * G),
        ("densify_ns", G),
        ("decompress_ns", 2 * G),
        ("burp_ns", G / 2),
        ("swap_reads", 1000),
        ("swap_read_bytes", 0),
        ("swap_writes", 0),
        ("swap_write_bytes", 10_000_000),
    ];

    /// Every count of the kernel stood at a thousand million when the run began.
    fn run(instructions: u64) -> Measured {
        let after = |share| Statistics(RISES.map(|(key, it)| (key.into(), G + share * it)).into());
        let (reads, write_bytes) = (3000, 10_000_000);
        let counters = Counters { instructions, reads, write_bytes, ..Counters::default() };
        let (at_ready, at_done, at_exit) = (after(0), after(1), after(2));
        Measured { counters, timed: None, at_ready, at_done, at_exit, checksum: String::new() }
    }

    #[test]
    fn only_what_lies_between_the_markers_counts_and_traps_are_the_rest() {
        let breakdown = Breakdown::new(&run(13 * G), &run(5 * G)).unwrap();
        let table = Breakdown::table([("a".into(), &breakdown)]).to_string().replace(' ', "");
        assert!(table.ends_with("|a|5.00|4.00|2.00|1.50|0.50|1.48|0.96|15.44|\n"), "{table}");
        assert!((breakdown.paging_share() - 9.48 / 14.48).abs() < 1e-9);
    }

    #[test]
    fn the_parts_add_up_even_if_the_roomy_run_was_the_longer() {
        let breakdown = Breakdown::new(&run(7 * G), &run(9 * G)).unwrap();
        assert!((breakdown.total() - modelled_seconds(run(7 * G).counters)).abs() < 1e-9);
    }
}
