//! One run on our kernel.

use std::time::Duration;

use anyhow::{Context, Result, ensure};
use disk_image::{Card, Contents, Layout};
use machine::{Config, Counters, Machine, Mode, Process, Scratch};
use model::Statistics;
use toolchain::{Board, Kernel};

use crate::MIB;
use crate::clock::{Clock, Timed};
use crate::job::Job;
use crate::stopwatch::Stopwatch;

/// With so much more RAM, a case does not page.
const SPARE_BYTES: u64 = 2048 * MIB;

/// All that a Pi Zero has.
const PI_BYTES: u64 = 512 * MIB;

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

    /// With the default options, and RAM to spare for a case that pages in `memory_bytes`.
    pub fn roomy(memory_bytes: u64) -> Self {
        Self { memory_bytes: memory_bytes + SPARE_BYTES, options: Vec::new() }
    }

    /// The same for a stock program in its usual RAM. V8 and GCC collect less garbage when they see
    /// gigabytes, which would pass for a cost of paging.
    pub fn just_roomy(usual_bytes: u64) -> Self {
        Self { memory_bytes: 4 * usual_bytes, options: Vec::new() }
    }

    /// With no more RAM than `board` can have.
    pub fn within(self, board: Board) -> Self {
        let most = if board.is_pi() { PI_BYTES } else { u64::MAX };
        Self { memory_bytes: self.memory_bytes.min(most), ..self }
    }

    /// What a row of results calls it.
    pub fn system(&self) -> String {
        match &self.options[..] {
            [] => "ours roomy".into(),
            options => format!("ours {}", options.join(" ")),
        }
    }

    pub fn with(mut self, options: &[impl ToString]) -> Self {
        self.options.extend(options.iter().map(ToString::to_string));
        self
    }
}

/// What a run showed.
#[derive(Clone, Debug)]
pub struct Measured {
    /// What QEMU counted between the two markers. On a Pi, the requests are the kernel's count.
    pub counters: Counters,
    /// What the clock measured between them, if the machine had one.
    pub timed: Option<Timed>,
    /// `/proc/vmstat` at the first marker.
    pub at_ready: Statistics,
    /// `/proc/vmstat` at the second, while a workload still has its memory.
    pub at_done: Statistics,
    /// What `--stats` would write.
    pub at_exit: Statistics,
    /// What the program printed after the second marker.
    pub checksum: String,
}

impl Measured {
    /// How much these counts of the kernel rose between the markers, together.
    pub fn rise(&self, keys: &[&str]) -> Result<u64> {
        keys.iter().map(|key| Ok(self.at_done.get(key)? - self.at_ready.get(key)?)).sum()
    }

    /// With the kernel's counts of requests to the card. QEMU keeps none for an SD card.
    fn with_kernels_requests(self) -> Result<Self> {
        let counters = Counters {
            instructions: self.counters.instructions,
            reads: self.rise(&["swap_reads", "file_reads"])?,
            read_bytes: self.rise(&["swap_read_bytes", "file_read_bytes"])?,
            writes: self.rise(&["swap_writes", "file_writes"])?,
            write_bytes: self.rise(&["swap_write_bytes", "file_write_bytes"])?,
        };
        Ok(Self { counters, ..self })
    }

    /// The faults on pages that had left their frames.
    pub fn pages_brought_back(&self) -> Result<u64> {
        self.rise(&["faults_ring", "faults_disk"])
    }

    /// The share of the cores' busy time that they spent waiting for the kernel's lock, if the
    /// kernel counts that.
    pub fn lock_share(&self) -> Option<f64> {
        let rise = |key: &str| self.rise(&[key]).ok().map(|ns| ns as f64);
        let busy = |core| Some(rise("uptime_ns")? - rise(&format!("core{core}_idle_ns"))?);
        let busy: f64 = (0..self.at_done.get("cores").ok()?).map(busy).sum::<Option<_>>()?;
        Some(rise("lock_wait_ns")? / busy).filter(|_| busy > 0.0)
    }
}

/// Makes a card, and gives `run` a machine with one core that has it and boots like this.
pub fn with_card<T>(
    kernel: &Kernel,
    boot: &Boot,
    card: (&Contents, Option<u64>),
    timeout: Duration,
    run: impl FnOnce(Config) -> Result<T>,
) -> Result<T> {
    with_card_and_cores(kernel, boot, 1, card, timeout, run)
}

fn with_card_and_cores<T>(
    kernel: &Kernel,
    boot: &Boot,
    cores: u8,
    (contents, swap_bytes): (&Contents, Option<u64>),
    timeout: Duration,
    run: impl FnOnce(Config) -> Result<T>,
) -> Result<T> {
    let (scratch, layout) = (Scratch::new()?, Layout::new(contents.size_bytes(), swap_bytes));
    let layout = if kernel.board.is_pi() { layout.power_of_two() } else { layout };
    let card = Card::create(&scratch.path().join("card.img"), &layout)?;
    card.write(contents)?;
    let mut config = Config {
        memory_bytes: boot.memory_bytes,
        count_instructions: true,
        timeout,
        ..Config::new(kernel, Some(&card))
    };
    config.use_cores(cores);
    config.options.extend(boot.options.iter().cloned());
    run(config)
}

/// Runs `job` on the cores of `clock`, or else on one.
pub fn run(
    kernel: &Kernel,
    boot: &Boot,
    job: &Job,
    clock: Option<&Clock>,
    timeout: Duration,
) -> Result<Measured> {
    let card = (&job.contents()?, Some(job.swap_bytes));
    with_card_and_cores(kernel, boot, Clock::cores(clock), card, timeout, |mut config| {
        config.qemu_arguments.extend(clock.into_iter().flat_map(Clock::arguments));
        let variable = clock.map(Clock::variable);
        let mut machine = Machine::boot_with(&config, Mode::Link, variable.as_slice())?;
        let monitor = machine.monitor()?;
        let mut process = Process::start(machine.line(), &job.command)?;
        process.expect("@ready\n")?;
        let at_ready = vmstat(&mut process, "@ready\n")?;
        let stopwatch = Stopwatch::start(monitor, clock)?;
        process.send("\n");
        process.expect("@done ")?;
        let checksum = process.expect("\n")?;
        let (counters, timed) = stopwatch.stop()?;
        job.check(&checksum)?;

        let at_done = vmstat(&mut process, "@done ")?;
        let output = process.finish()?;
        ensure!(output.status == 0, "the program ended with {}", output.status);
        let at_exit = Statistics(output.stats);
        let measured = Measured { counters, timed, at_ready, at_done, at_exit, checksum };
        if kernel.board.is_pi() { measured.with_kernels_requests() } else { Ok(measured) }
    })
}

/// Asks a program that waits at `marker` for the kernel's counters. It then waits there again.
fn vmstat(process: &mut Process, marker: &str) -> Result<Statistics> {
    process.send("vmstat\n");
    let text = process.expect(marker)?;
    Statistics::parse(text.trim_end_matches(marker).as_bytes()).context("cannot read /proc/vmstat")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lock_share_is_of_the_busy_time_between_the_markers() {
        let keys = ["cores", "uptime_ns", "core0_idle_ns", "core1_idle_ns", "lock_wait_ns"];
        let at =
            |values: [u64; 5]| Statistics(keys.map(Into::into).into_iter().zip(values).collect());
        let (at_ready, at_done) = (at([2, 50, 5, 40, 7]), at([2, 150, 15, 110, 37]));
        let (counters, at_exit, checksum) = Default::default();
        let mut run = Measured { counters, timed: None, at_ready, at_done, at_exit, checksum };
        assert_eq!(run.lock_share(), Some(30.0 / (90.0 + 30.0)));
        run.at_done.0.remove("lock_wait_ns");
        assert_eq!(run.lock_share(), None);
    }
}
