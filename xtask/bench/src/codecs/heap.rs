//! The pages that a program writes: it runs with RAM to spare, and QEMU gives us that RAM.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use codec::PAGE_BYTES;
use machine::{Config, Machine, Mode, Monitor, Process, Scratch};
use serde_json::json;
use toolchain::{Arch, Board, Kernel, announce};

use super::{RAM_MIB, TIMEOUT};
use crate::job::Job;
use crate::linux::ROOMY;
use crate::ours::{self, Boot, with_card};
use crate::{Case, Recorded, usual_board};

const STOCK_RAM_MIB: u64 = 384;
/// Where RAM starts on QEMU's `virt`. On a Pi it starts at zero.
const VIRT_RAM_BASE: u64 = 1 << 30;
/// A stock program frees its heap before it ends, so it is sampled this far through its run.
const SAMPLED_AT_PERCENT: u64 = 60;
const POLL: Duration = Duration::from_millis(10);

/// The pages that `case` has written, without those that hold its files.
pub fn of(arch: Arch, case: &Case) -> Result<Vec<u8>> {
    announce("Sampling", case);
    let (kernel, job) = (toolchain::build_kernel(usual_board(arch))?, Job::new(arch, case)?);
    let (ram_mib, instructions) = match case.is_stock() {
        true => (STOCK_RAM_MIB, length_of(case, &kernel, &job)? / 100 * SAMPLED_AT_PERCENT),
        false => (RAM_MIB, u64::MAX),
    };
    let boot = Boot::new(ram_mib, "auto");
    let [before, after] = with_card(&kernel, &boot, (&job.contents()?, None), TIMEOUT, |config| {
        ram_before_and_after(&config, &job, instructions)
    })?;

    let of_files = job.tree.as_deref().map(page_checksums).transpose()?.unwrap_or_default();
    let pages = after.chunks(PAGE_BYTES).zip(before.chunks(PAGE_BYTES));
    let written = pages.filter(|(new, old)| new != old).map(|(new, _)| new);
    let anonymous = written.filter(|page| !of_files.contains(&codec::checksum(page)));
    Ok(anonymous.collect::<Vec<_>>().concat())
}

/// The instructions that `case` took with RAM to spare: on Linux, where that is on record.
fn length_of(case: &Case, kernel: &Kernel, job: &Job) -> Result<u64> {
    if kernel.board != Board::Virt {
        let run = ours::run(kernel, &Boot::new(STOCK_RAM_MIB, "auto"), job, None, TIMEOUT)?;
        return Ok(run.counters.instructions);
    }
    let rows = Recorded::read()?.of(&case.to_string(), 0, 1);
    let roomy = rows.into_iter().find(|row| row.system == ROOMY).and_then(|row| row.result.ok());
    let remedy = || format!("{case} needs `cargo xtask bench {case} --linux={ROOMY} --record`");
    Ok(roomy.with_context(remedy)?.instructions)
}

/// RAM when `job` is ready, and again after so many `instructions`, or when it is done.
fn ram_before_and_after(config: &Config, job: &Job, instructions: u64) -> Result<[Vec<u8>; 2]> {
    let mut machine = Machine::boot(config, Mode::Link)?;
    let mut monitor = machine.monitor()?;
    let mut process = Process::start(machine.line(), &job.command)?;
    process.expect("@ready\n")?;
    let before = ram(&mut monitor, config)?;
    thread::scope(|scope| {
        let (running, ended) = mpsc::channel();
        let after = scope.spawn(move || {
            wait(&mut monitor, instructions, &ended)?;
            ram(&mut monitor, config)
        });
        process.send("\n");
        process.expect("@done ")?;
        job.check(&process.expect("\n")?)?;
        drop(running);
        Ok([before, after.join().map_err(|_| anyhow!("the sampler panicked"))??])
    })
}

/// Waits for so many `instructions`, or until the sender of `ended` is dropped.
fn wait(monitor: &mut Monitor, instructions: u64, ended: &Receiver<()>) -> Result<()> {
    let start = monitor.counters()?;
    while (monitor.counters()? - start).instructions < instructions
        && ended.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout)
    {}
    Ok(())
}

fn ram(monitor: &mut Monitor, config: &Config) -> Result<Vec<u8>> {
    let start = if config.kernel.board.is_pi() { 0 } else { VIRT_RAM_BASE };
    let scratch = Scratch::new()?;
    let path = scratch.path().join("ram");
    let request =
        json!({ "val": start, "size": config.memory_bytes, "filename": path.to_string_lossy() });
    monitor.execute("stop", json!({}))?;
    monitor.execute("pmemsave", request)?;
    monitor.execute("cont", json!({}))?;
    Ok(fs::read(path)?)
}

/// The checksum of each page of each file in `tree`, as the file cache would hold it.
fn page_checksums(tree: &Path) -> Result<HashSet<u32>> {
    let mut checksums = HashSet::new();
    for path in files_under(tree)? {
        let mut bytes = fs::read(path)?;
        bytes.resize(bytes.len().next_multiple_of(PAGE_BYTES), 0);
        checksums.extend(bytes.chunks(PAGE_BYTES).map(codec::checksum));
    }
    Ok(checksums)
}

/// Every plain file under `folder`, in the order of their names.
pub fn files_under(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut paths = Vec::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        if entry.file_type()?.is_dir() {
            paths.extend(files_under(&entry.path())?);
        } else if entry.file_type()?.is_file() {
            paths.push(entry.path());
        }
    }
    paths.sort();
    Ok(paths)
}
