//! Our replacement policy beside exact LRU and Belady's optimum, on a program's own references.
//!
//! The program runs once with few pages resident, so that nearly every move to another page is a
//! fault, and QEMU logs the faults. The trace is kept in `target/bench/traces`.

use std::fs::File;
use std::io::BufReader;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use codec::PAGE_BYTES;
use machine::Scratch;
use replay::Trace;
use toolchain::{Arch, Board, announce};

use crate::case::USUAL_MEMORY_BYTES;
use crate::job::Job;
use crate::kept::kept;
use crate::ours::{Boot, with_card};
use crate::table::Table;
use crate::{Case, MIB, Report};

/// What is resident during the capture. The pager keeps a share of RAM resident whatever it is
/// told, so RAM is small too.
const WINDOW_MIB: u64 = 2;
const RAM_MIB: u64 = 32;
const TIMEOUT: Duration = Duration::from_secs(3600);

/// What to replay.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Tracing {
    /// The programs.
    pub cases: Vec<Case>,
    /// The sizes of the resident set. Without any, they are the quarters of each case's RAM.
    pub resident_bytes: Vec<u64>,
}

impl Tracing {
    /// The command that replays these cases.
    pub fn command(&self) -> String {
        let cases: Vec<_> = self.cases.iter().map(Case::to_string).collect();
        format!("cargo xtask bench trace {}", cases.join(" "))
    }

    /// Captures the traces that are not kept yet, and replays them all.
    pub fn run(&self) -> Result<Report> {
        ensure!(
            self.resident_bytes.iter().all(|&bytes| bytes > WINDOW_MIB * MIB),
            "a trace is captured with {WINDOW_MIB}M resident, so --resident must be more"
        );
        let mut table = Table::new([
            "Case",
            "Resident, MiB",
            "Our misses",
            "LRU's",
            "The optimum's",
            "Ours over the optimum",
            "Our access-flag faults",
        ]);
        for case in &self.cases {
            let name = case.to_string();
            let trace = Trace::from_bytes(&kept("traces", &name, || capture(case))?);
            let trace = trace.with_context(|| format!("delete target/bench/traces/{name}"))?;
            for bytes in self.sizes_for(case) {
                let pages = (bytes / PAGE_BYTES as u64) as usize;
                let (ours, best) = (trace.on_pager(pages)?, trace.optimal_misses(pages));
                let over = (best > 0).then(|| format!("{:.2}", ours.misses as f64 / best as f64));
                table.push([
                    name.clone(),
                    (bytes as f64 / MIB as f64).to_string(),
                    ours.misses.to_string(),
                    trace.lru_misses(pages).to_string(),
                    best.to_string(),
                    over.unwrap_or_default(),
                    ours.access_faults.to_string(),
                ]);
            }
        }
        Ok(Report::new(table.to_string(), Vec::new()))
    }

    fn sizes_for(&self, case: &Case) -> Vec<u64> {
        let ram_bytes = case.memory_bytes().unwrap_or(USUAL_MEMORY_BYTES);
        match self.resident_bytes[..] {
            [] => (1..=4).map(|quarters| ram_bytes / 4 * quarters).collect(),
            _ => self.resident_bytes.clone(),
        }
    }
}

fn capture(case: &Case) -> Result<Vec<u8>> {
    announce("Tracing", case);
    let (kernel, job) = (toolchain::build_kernel(Board::Virt)?, Job::new(Arch::AArch64, case)?);
    let scratch = Scratch::new()?;
    let log = scratch.path().join("log");
    // A page that was fetched ahead would be used unseen. The codec is the quickest.
    let options = [&format!("vm.anon_max={WINDOW_MIB}M"), "vm.prefetch=off", "vm.codec=word"];
    let boot = Boot::new(RAM_MIB, "auto").with(&options);
    let card = (&job.contents()?, Some(job.swap_bytes));
    let output = with_card(&kernel, &boot, card, TIMEOUT, |mut config| {
        config.qemu_arguments.extend(["-d".into(), "int".into(), "-D".into(), log.clone().into()]);
        machine::run(&config, &job.command, b"")
    })?;
    let (stdout, status) = (String::from_utf8_lossy(&output.stdout), output.status);
    let done = stdout.split_once("@done ");
    job.check(done.with_context(|| format!("{case} ended with {status}: {}", stdout.trim()))?.1)?;
    Ok(Trace::from_log(BufReader::new(File::open(log)?))?.to_bytes())
}
