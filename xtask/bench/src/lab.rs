//! Runs cases one after another, shows the progress, and keeps every result.

use std::collections::BTreeMap;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use indicatif::{ProgressBar, ProgressStyle};
use machine::Counters;
use model::Statistics;
use toolchain::{Board, Kernel, announce};

use crate::clock::{Clock, Timed};
use crate::job::Job;
use crate::linux::{self, KILLED, Setup};
use crate::ours::{self, Boot, Measured};
use crate::row::Row;
use crate::{Case, MIB};

/// The kernel under test, and all that has been measured.
pub struct Lab {
    kernel: Kernel,
    clock: Option<Clock>,
    timeout: Duration,
    jobs: Vec<(Case, Job)>,
    rows: Vec<Row>,
    /// Our kernel's final counters, by the index of the row.
    statistics: BTreeMap<usize, Statistics>,
    bar: ProgressBar,
}

impl Lab {
    /// Builds the kernel for `virt`. Each run gets `timeout` of the host's time.
    pub fn new(timeout: Duration) -> Result<Self> {
        Self::on(Board::Virt, timeout)
    }

    /// The same for any board. Linux runs only beside `virt`.
    pub fn on(board: Board, timeout: Duration) -> Result<Self> {
        machine::emulator()?;
        let (kernel, bar) = (toolchain::build_kernel(board)?, ProgressBar::hidden());
        Ok(Self {
            kernel,
            clock: None,
            timeout,
            jobs: Vec::new(),
            rows: Vec::new(),
            statistics: BTreeMap::new(),
            bar,
        })
    }

    /// Gives both kernels the cores of `clock` from now on, and times them with it. Without one they
    /// have one core, and a formula gives the time.
    pub fn use_clock(&mut self, clock: Clock) {
        self.clock = Some(clock);
    }

    /// Every run so far, as a JSON array.
    pub fn to_json(&self) -> String {
        let line = |(index, row): (usize, &Row)| row.to_json(self.statistics.get(&index));
        let lines: Vec<_> = self.rows.iter().enumerate().map(line).collect();
        format!("[\n  {}\n]\n", lines.join(",\n  "))
    }

    /// How many runs went wrong. Linux running out of memory does not count.
    pub fn failures(&self) -> usize {
        let causes = self.rows.iter().filter_map(|row| row.result.as_ref().err());
        causes.filter(|cause| *cause != KILLED).count()
    }

    pub(crate) fn board(&self) -> Board {
        self.kernel.board
    }

    pub(crate) fn cores(&self) -> u8 {
        Clock::cores(self.clock.as_ref())
    }

    pub(crate) fn rows(&self) -> &[Row] {
        &self.rows
    }

    /// Starts a progress bar for so many runs.
    pub(crate) fn plan(&mut self, runs: usize) -> Result<()> {
        let template = "{prefix:>12.cyan.bold} [{bar:24}] {pos}/{len} {elapsed} {wide_msg}";
        let style = ProgressStyle::with_template(template)?.progress_chars("=> ");
        self.bar = ProgressBar::new(runs as u64).with_style(style).with_prefix("Running");
        self.bar.enable_steady_tick(Duration::from_millis(500));
        Ok(())
    }

    /// Runs a case on our kernel. The outer error is a failure to set it up.
    pub(crate) fn try_ours(&mut self, case: &Case, boot: &Boot) -> Result<(Row, Option<Measured>)> {
        let system = boot.system();
        let job = self.begin(case, &system)?;
        let measured = ours::run(&self.kernel, boot, &job, self.clock.as_ref(), self.timeout);
        let result =
            measured.as_ref().map(|it| (it.counters, it.timed)).map_err(|it| format!("{it:#}"));
        self.statistics.extend(measured.iter().map(|it| (self.rows.len(), it.at_exit.clone())));
        Ok((self.end(case, system, boot.memory_bytes, result), measured.ok()))
    }

    /// Runs a case on our kernel, which must succeed.
    pub(crate) fn ours(&mut self, case: &Case, boot: &Boot) -> Result<Measured> {
        self.try_ours(case, boot)?.1.with_context(|| format!("{case} failed"))
    }

    /// Runs a case on Linux.
    pub(crate) fn linux(&mut self, case: &Case, setup: &Setup, memory_bytes: u64) -> Result<Row> {
        ensure!(self.board() == Board::Virt, "Linux runs only beside the board virt");
        let job = self.begin(case, &setup.to_string())?;
        let result = linux::run(setup, memory_bytes, &job, self.clock.as_ref(), self.timeout);
        Ok(self.end(case, setup.to_string(), memory_bytes, result.map_err(|it| format!("{it:#}"))))
    }

    fn begin(&mut self, case: &Case, system: &str) -> Result<Job> {
        self.bar.set_message(format!("{case} on {system}"));
        if let Some((_, job)) = self.jobs.iter().find(|(known, _)| known == case) {
            return Ok(job.clone());
        }
        let mut job = self.bar.suspend(|| Job::new(self.board().arch(), case))?;
        if job.checksum.is_none() {
            let boot = Boot::roomy(0).within(self.board());
            let run = ours::run(&self.kernel, &boot, &job, None, self.timeout);
            let run = run.with_context(|| format!("{case} fails even with RAM to spare"))?;
            job.checksum = Some(run.checksum.trim().into());
        }
        self.jobs.push((case.clone(), job.clone()));
        Ok(job)
    }

    fn end(
        &mut self,
        case: &Case,
        system: String,
        memory_bytes: u64,
        result: Result<(Counters, Option<Timed>), String>,
    ) -> Row {
        let (cores, timed) = (self.cores(), result.as_ref().ok().and_then(|it| it.1));
        let result = result.map(|it| it.0);
        let row = Row { system, case: case.to_string(), memory_bytes, cores, result, timed };
        let what = format!("{case} in {} MiB on {}", memory_bytes / MIB, row.system);
        self.bar.suspend(|| match &row.result {
            Err(cause) if cause == KILLED => announce("No memory", what),
            Err(cause) => announce("Failed", format_args!("{what}: {cause}")),
            Ok(_) => announce(&format!("{:.2} s", row.seconds().unwrap_or_default()), what),
        });
        self.bar.inc(1);
        if Some(self.bar.position()) >= self.bar.length() {
            self.bar.finish_and_clear();
        }
        self.rows.push(row.clone());
        row
    }
}
