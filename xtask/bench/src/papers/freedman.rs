//! Freedman (2000), figure 5: the energy of a touch, as RAM is split in different ways.
//!
//! A program with his miss curve runs on our kernel, and what QEMU counts is priced on his machine.

use anyhow::Result;
use machine::Counters;
use model::units::Rounded;
use model::{Device, Model, Workload};
use pager::{Goal, Profile};

use super::{AMPLE_MIB, case};
use crate::ours::Boot;
use crate::plot::{Kind, Plot, Series};
use crate::table::Table;
use crate::{Lab, MIB, Report};

/// The RAM that he splits, and about what our kernel and its tables take besides.
const PAGES_MIB: u64 = 32;
const KERNEL_MIB: u64 = 2;
const UNCOMPRESSED_MIB: [u64; 7] = [4, 8, 12, 16, 20, 26, PAGES_MIB];

/// `bench/papers.c` makes 80,000 touches, which are the 16% that can miss.
const TOUCHES: f64 = 80_000.0 / 0.16;

/// His CPU runs at 200 MHz.
const INSTRUCTION_NS: u64 = 5;

pub fn energy(lab: &mut Lab) -> Result<Report> {
    lab.plan(UNCOMPRESSED_MIB.len() + 2)?;
    let (case, his) = (case("decay:128")?, his_model()?);
    let own_work = lab.ours(&case, &Boot::new(AMPLE_MIB, "auto"))?.counters;
    let mut table = Table::new([
        "Uncompressed, MiB",
        "His equation, mJ",
        "Ours, mJ",
        "Of which disk",
        "Disk requests",
    ]);
    let mut measure = |label: String, cache: &str, his_mj: Option<f64>| -> Result<f64> {
        let boot = Boot::new(PAGES_MIB + KERNEL_MIB, cache);
        let run = lab.ours(&case, &boot.with(&["disk.profile=hdd", "vm.goal=energy"]))?.counters;
        let (cpu, disk) = millijoules(run, own_work);
        let his_mj = his_mj.map(|it| Rounded(it).to_string()).unwrap_or_default();
        let (share, requests) = (100.0 * disk / (cpu + disk), run.reads + run.writes);
        let ours = Rounded(cpu + disk).to_string();
        table.push([label, his_mj, ours, format!("{share:.0}%"), requests.to_string()]);
        Ok(cpu + disk)
    };

    let his_mj = |mib: u64| his.predict((PAGES_MIB - mib) * MIB).cost / 1e6;
    let mut fixed = Vec::new();
    for mib in UNCOMPRESSED_MIB {
        let cache = if mib == PAGES_MIB { "off".into() } else { format!("{}M", PAGES_MIB - mib) };
        fixed.push((mib as f64, measure(mib.to_string(), &cache, Some(his_mj(mib)))?));
    }
    let auto = measure("auto".into(), "auto", None)?;

    let plot = Plot {
        name: "energy",
        title: "After Freedman, figure 5: the energy of a touch, on his CPU and disk",
        x_label: "Uncompressed part of 32 MiB",
        y_label: "Modelled mJ",
        kind: Kind::LogLines,
        series: vec![
            Series::new("Ours, fixed split", fixed),
            Series::new("His equation", (2..=PAGES_MIB).map(|mib| (mib as f64, his_mj(mib)))),
            Series::new("Ours, vm.cache=auto", (2..=PAGES_MIB).map(|mib| (mib as f64, auto))),
        ],
    };
    Ok(Report::new(table.to_string(), vec![plot]))
}

/// The CPU's and the disk's energy for a touch, beyond that of the program's own work.
fn millijoules(run: Counters, own_work: Counters) -> (f64, f64) {
    let his = Profile::HDD;
    let cpu_ns = run.instructions.saturating_sub(own_work.instructions) * INSTRUCTION_NS;
    let disk_ns =
        run.reads.saturating_sub(own_work.reads) * his.read_ns + run.writes * his.write_ns;
    let each = |ns, microwatts| Goal::Energy.price(ns, microwatts) as f64 / 1e6 / TOUCHES;
    (each(cpu_ns, his.cpu_uw), each(disk_ns, his.active_uw))
}

fn his_model() -> Result<Model> {
    let workload = Workload { ratio: 4.0, dirty: 0.0, ..Workload::new("16M=4%,32M=1%".parse()?) };
    Ok(Model { device: Device::FREEDMAN, workload })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_request_costs_23_mj_and_an_instruction_2_nj() {
        let own_work = Counters { instructions: 7, reads: 2, ..Counters::default() };
        let run = Counters { instructions: 1_000_007, reads: 5, writes: 1, ..own_work };
        assert_eq!(millijoules(run, own_work), (2.0 / TOUCHES, 4.0 * 23.0 / TOUCHES));
    }
}
