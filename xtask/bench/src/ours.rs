//! One run on our kernel.

use std::time::Duration;

use anyhow::{Context, Result, ensure};
use disk_image::{Card, Layout};
use machine::{Config, Counters, Machine, Mode, Process, Scratch};
use model::Statistics;
use toolchain::Kernel;

use crate::MIB;
use crate::job::Job;

/// Both kernels get this much swap.
pub const SWAP_BYTES: u64 = 512 * MIB;

/// How our kernel is booted.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Boot {
    pub memory_bytes: u64,
    pub options: Vec<String>,
}

impl Boot {
    /// With `mib` of RAM and `vm.cache` as given.
    pub fn new(mib: u64, cache: &str) -> Self {
        Self { memory_bytes: mib * MIB, options: vec![format!("vm.cache={cache}")] }
    }

    pub fn with(mut self, options: &[impl ToString]) -> Self {
        self.options.extend(options.iter().map(ToString::to_string));
        self
    }
}

/// What a run showed.
#[derive(Clone, Debug)]
pub struct Measured {
    /// What QEMU counted between the two markers.
    pub counters: Counters,
    /// `/proc/vmstat` while the program still had its memory.
    pub at_done: Statistics,
    /// What `--stats` would write.
    pub at_exit: Statistics,
}

pub fn run(kernel: &Kernel, boot: &Boot, job: &Job, timeout: Duration) -> Result<Measured> {
    let (scratch, contents) = (Scratch::new()?, job.contents()?);
    let layout = Layout::new(contents.size_bytes(), Some(SWAP_BYTES));
    let card = Card::create(&scratch.path().join("card.img"), &layout)?;
    card.write(&contents)?;
    let config = Config {
        memory_bytes: boot.memory_bytes,
        options: boot.options.clone(),
        count_instructions: true,
        timeout,
        ..Config::new(kernel, Some(&card))
    };

    let mut machine = Machine::boot(&config, Mode::Link)?;
    let mut monitor = machine.monitor()?;
    let mut process = Process::start(machine.line(), &job.command)?;
    process.expect("@ready\n")?;
    let before = monitor.counters()?;
    process.send("\n");
    process.expect("@done ")?;
    let checksum = process.expect("\n")?;
    let counters = monitor.counters()? - before;
    job.check(&checksum)?;

    process.send("vmstat\n");
    let output = process.finish()?;
    ensure!(output.status == 0, "the program ended with {}", output.status);
    let stdout = String::from_utf8_lossy(&output.stdout);
    let (_, vmstat) = stdout.rsplit_once(&checksum).unwrap_or_default();
    let at_done = Statistics::parse(vmstat.as_bytes()).context("cannot read /proc/vmstat")?;
    Ok(Measured { counters, at_done, at_exit: Statistics(output.stats) })
}
