//! Measures each codec on the board, with `/bin/codecbench` and one instruction to a nanosecond.
//!
//! The usual pages are real ones: each workload runs with RAM to spare, and QEMU gives us what it
//! wrote there.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use disk_image::{Card, Contents, Layout};
use machine::{Config, Machine, Mode, Monitor, Process, Scratch};
use serde_json::json;
use toolchain::{Board, Kernel, announce};

use crate::job::Job;
use crate::table::Table;
use crate::{MIB, Report};

const WORKLOADS: [&str; 10] =
    ["thrash-rw", "compare", "sort", "lua", "sqlite", "noise", "hash", "stencil", "graph", "image"];
const WORKLOAD_MIB: u64 = 24;
const RAM_BYTES: u64 = 64 * MIB;
/// Where RAM starts on QEMU's `virt`.
const RAM_BASE: u64 = 1 << 30;
const TIMEOUT: Duration = Duration::from_secs(600);

const PAGE_BYTES: usize = 4096;
/// A workload's sample is so many runs of neighbouring pages.
const RUNS: usize = 8;
const RUN_PAGES: usize = 128;
/// `codecbench` reads no further into a file.
const FILE_SAMPLE_BYTES: u64 = 8 * MIB;

/// What the tables show, in the order of `codecbench`'s columns, and the size of their units.
const FIGURES: [(&str, f64, usize); 3] =
    [("Ratio", 1.0, 2), ("Compress, thousands", 1e3, 1), ("Decompress, thousands", 1e3, 1)];

/// The command whose report stands in the manual.
pub const CODECS_COMMAND: &str = "cargo xtask bench codecs";

/// Measures the codecs on `files`, or on the workloads' memory if there are none.
pub fn measure_codecs(files: &[PathBuf]) -> Result<Report> {
    let read = |path: &PathBuf| {
        let bytes = read_start(path).with_context(|| format!("cannot read {}", path.display()))?;
        Ok((path.file_name().unwrap_or_default().display().to_string(), bytes))
    };
    let mut samples = files.iter().map(read).collect::<Result<Vec<_>>>()?;
    let kernel = toolchain::build_kernel(Board::Virt)?;
    if files.is_empty() {
        for name in WORKLOADS {
            announce("Sampling", name);
            let job = Job::new(&format!("{name}:{WORKLOAD_MIB}").parse()?)?;
            samples.push((name.into(), memory_of(&kernel, &job)?));
        }
        let mut source = Vec::new();
        gather_rust(&toolchain::root().join("kernel"), &mut source)?;
        samples.extend([
            ("Rust source".into(), source),
            ("machine code".into(), kernel.image.clone()),
        ]);
    }

    let system = machine::system_files()?;
    let mut outputs = Vec::new();
    for (name, bytes) in samples {
        announce("Measuring", &name);
        let mut contents = system.clone();
        contents.add_bytes("/pages", bytes)?;
        let output = with_card(&kernel, &contents, |config| {
            machine::run(
                &Config { count_instructions: true, ..config },
                &["/bin/codecbench", "/pages"],
                b"",
            )
        })?;
        ensure!(output.status == 0, "{name}: {}", String::from_utf8_lossy(&output.stderr).trim());
        outputs.push((name, String::from_utf8(output.stdout)?));
    }
    Ok(Report { text: tables(&outputs)?, plots: Vec::new() })
}

/// A core dump may be too large for the host's memory, or for FAT32.
fn read_start(path: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?.take(FILE_SAMPLE_BYTES).read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn with_card<T>(
    kernel: &Kernel,
    contents: &Contents,
    run: impl FnOnce(Config) -> Result<T>,
) -> Result<T> {
    let (scratch, layout) = (Scratch::new()?, Layout::new(contents.size_bytes(), None));
    let card = Card::create(&scratch.path().join("card.img"), &layout)?;
    card.write(contents)?;
    run(Config { memory_bytes: RAM_BYTES, timeout: TIMEOUT, ..Config::new(kernel, Some(&card)) })
}

/// A sample of the pages that `job` writes.
fn memory_of(kernel: &Kernel, job: &Job) -> Result<Vec<u8>> {
    let [before, after] = with_card(kernel, &job.contents()?, |config| {
        let mut machine = Machine::boot(&config, Mode::Link)?;
        let mut monitor = machine.monitor()?;
        let mut process = Process::start(machine.line(), &job.command)?;
        process.expect("@ready\n")?;
        let before = ram(&mut monitor)?;
        process.send("\n");
        process.expect("@done ")?;
        job.check(&process.expect("\n")?)?;
        Ok([before, ram(&mut monitor)?])
    })?;
    let pages = after.chunks(PAGE_BYTES).zip(before.chunks(PAGE_BYTES));
    let written: Vec<_> = pages.filter(|(new, old)| new != old).map(|(new, _)| new).collect();
    let parts = written.chunks(written.len().div_ceil(RUNS).max(1));
    let runs = parts.flat_map(|part| part.iter().skip(part.len() / 2).take(RUN_PAGES));
    Ok(runs.copied().flatten().copied().collect())
}

fn ram(monitor: &mut Monitor) -> Result<Vec<u8>> {
    let scratch = Scratch::new()?;
    let path = scratch.path().join("ram");
    monitor.execute(
        "pmemsave",
        json!({ "val": RAM_BASE, "size": RAM_BYTES, "filename": path.to_string_lossy() }),
    )?;
    Ok(fs::read(path)?)
}

/// Appends every Rust file under `folder`, in the order of their names.
fn gather_rust(folder: &Path, text: &mut Vec<u8>) -> Result<()> {
    let mut paths =
        fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
    paths.sort();
    for path in paths {
        if path.is_dir() {
            gather_rust(&path, text)?;
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            text.extend(fs::read(path)?);
        }
    }
    Ok(())
}

/// A table for each figure, from what `codecbench` printed for each sample.
fn tables(outputs: &[(String, String)]) -> Result<String> {
    let cells = |output: &str, column: usize| -> Vec<String> {
        let rows = output.lines().skip(2);
        rows.filter_map(|row| row.split_whitespace().nth(column)).map(Into::into).collect()
    };
    let mut tables = Vec::new();
    for (index, (title, unit, decimals)) in FIGURES.into_iter().enumerate() {
        let mut table = Table::new([vec![title.into()], cells(&outputs[0].1, 0)].concat());
        for (name, output) in outputs {
            let mut row = vec![name.clone()];
            for cell in cells(output, 1 + index) {
                let figure = cell.parse::<f64>()? / unit;
                // Nothing is decompressed where every page was refused.
                row.push(if figure == 0.0 {
                    String::new()
                } else {
                    format!("{figure:.decimals$}")
                });
            }
            table.push(row);
        }
        tables.push(table.to_string());
    }
    Ok(tables.join("\n"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_start_of_a_huge_file_is_taken() {
        let scratch = Scratch::new().unwrap();
        let path = scratch.path().join("core");
        File::create(&path).unwrap().set_len(5 << 30).unwrap();
        assert_eq!(read_start(&path).unwrap().len() as u64, FILE_SAMPLE_BYTES);
    }

    #[test]
    fn each_column_of_the_output_becomes_a_table() {
        let output =
            "9 pages\ncodec ratio compress decompress\nword 9.25 5049 3460\nlz4 1.00 700 0\n";
        let text = tables(&[("heap".into(), output.into())]).unwrap().replace(' ', "");
        let rows: Vec<_> = text.lines().filter(|line| line.starts_with("|heap")).collect();
        assert_eq!(rows, ["|heap|9.25|1.00|", "|heap|5.0|0.7|", "|heap|3.5||"]);
        assert!(text.starts_with("|Ratio|word|lz4|"));
        crate::Section::find(CODECS_COMMAND).unwrap();
    }
}
