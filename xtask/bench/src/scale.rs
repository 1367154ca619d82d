//! Whether paging costs the same at the Pi's own size as at a sixteenth of it.

use anyhow::Result;
use codec::PAGE_BYTES;

use crate::breakdown::Breakdown;
use crate::ours::Boot;
use crate::table::Table;
use crate::{Case, Lab, MIB, Report, Stock};

/// What the Pi's firmware leaves of its RAM.
const PI_MIB: u64 = 496;
/// The heap for that RAM. Other sizes keep the proportion.
const PI_HEAP_MIB: u64 = 1536;

/// One job at several sizes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Scale {
    /// The RAM of each run.
    pub memory_bytes: Vec<u64>,
}

impl Default for Scale {
    fn default() -> Self {
        Self { memory_bytes: vec![PI_MIB / 16 * MIB, PI_MIB * MIB] }
    }
}

impl Scale {
    /// The shortest command that runs it.
    pub fn command(&self) -> String {
        if *self == Self::default() {
            return "cargo xtask bench scale".into();
        }
        let sizes: Vec<_> = self.sizes_mib().map(|mib| format!("{mib}M")).collect();
        format!("cargo xtask bench scale --mem {}", sizes.join(","))
    }

    /// Runs each size, and again with RAM to spare.
    pub fn run(&self, lab: &mut Lab) -> Result<Report> {
        lab.plan(2 * self.memory_bytes.len())?;
        let mut table = Table::new([
            "RAM, MiB",
            "Heap, MiB",
            "Pages brought back",
            "Instructions, a page",
            "Time spent paging",
        ]);
        let mut breakdowns = Vec::new();
        for ram_mib in self.sizes_mib() {
            let heap_mib = ram_mib * PI_HEAP_MIB / PI_MIB;
            let case = Case::Stock(Stock::catalogue(heap_mib, ram_mib));
            let paged = lab.ours(&case, &Boot::new(ram_mib, "auto"))?;
            let roomy = lab.ours(&case, &Boot::roomy(heap_mib * MIB))?;

            let touched_mib = roomy.rise(&["faults_zero"])? * PAGE_BYTES as u64 / MIB;
            let pages = paged.pages_brought_back()?;
            let paging = paged.counters.instructions.saturating_sub(roomy.counters.instructions);
            let breakdown = Breakdown::new(&paged, &roomy)?;
            let figures = [ram_mib, touched_mib, pages, paging / pages.max(1)];
            let share = format!("{:.0}%", 100.0 * breakdown.paging_share());
            table.push(figures.map(|it| it.to_string()).into_iter().chain([share]));
            breakdowns.push((format!("In {ram_mib} MiB"), breakdown));
        }
        let breakdowns = Breakdown::table(breakdowns.iter().map(|(name, it)| (name.clone(), it)));
        Ok(Report::new(format!("{table}\n{breakdowns}"), Vec::new()))
    }

    fn sizes_mib(&self) -> impl Iterator<Item = u64> {
        self.memory_bytes.iter().map(|bytes| bytes.div_ceil(MIB))
    }
}
