//! What a fault through the ring costs outside the codecs, and whether that grows with RAM.
//!
//! Each case runs in half its size and again with RAM to spare. The difference in instructions is
//! the cost of paging. The kernel's clock counts instructions here, so it gives the codecs' share.

use anyhow::Result;

use crate::ours::Boot;
use crate::table::Table;
use crate::{Case, Lab, Report};

/// The command whose report this is.
pub const FAULTS_COMMAND: &str = "cargo xtask bench faults";

const WORKLOADS: [&str; 2] = ["thrash-ro", "thrash-rw"];
const RAM_MIB: [u64; 2] = [32, 320];
/// A Pi has no room for three times the larger of those.
const PI_RAM_MIB: [u64; 2] = [32, 160];

/// Runs the measurement.
pub fn measure_faults(lab: &mut Lab) -> Result<Report> {
    lab.plan(2 * WORKLOADS.len() * RAM_MIB.len())?;
    let mut table = Table::new([
        "Case",
        "RAM, MiB",
        "Kernel, KiB",
        "Pages brought back",
        "Codecs, a page",
        "The rest, a page",
        "The rest, a fault",
    ]);
    for workload in WORKLOADS {
        for ram_mib in if lab.board().is_pi() { PI_RAM_MIB } else { RAM_MIB } {
            let case: Case = format!("{workload}:{}", 2 * ram_mib).parse()?;
            let paged = lab.ours(&case, &Boot::new(ram_mib, "auto"))?;
            let ample = lab.ours(&case, &Boot::new(3 * ram_mib, "auto"))?;
            let sum = |keys: &[&str]| -> Result<u64> {
                keys.iter().map(|key| paged.at_done.get(key)).sum()
            };
            let pages = sum(&["faults_ring"])?.max(1);
            let faults = pages + sum(&["faults_access", "faults_write"])?;
            let codecs = sum(&["compress_ns", "decompress_ns", "densify_ns"])?;
            let rest =
                paged.counters.instructions.saturating_sub(ample.counters.instructions + codecs);
            let kernel_kib = sum(&["kernel_image_bytes", "kernel_heap_bytes"])? / 1024;
            let figures = [ram_mib, kernel_kib, pages, codecs / pages, rest / pages, rest / faults];
            table.push([case.to_string()].into_iter().chain(figures.map(|it| it.to_string())));
        }
    }
    Ok(Report::new(table.to_string(), Vec::new()))
}
