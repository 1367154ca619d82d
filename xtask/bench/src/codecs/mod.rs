//! Measures each codec on the board, with `/bin/codecbench` and one instruction to a nanosecond.

mod heap;
mod host;
mod samples;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, ensure};
use toolchain::{Board, announce};

pub use self::host::measure_ratios_for;
use crate::Report;
use crate::ours::{Boot, with_card};
use crate::table::Table;

const RAM_MIB: u64 = 64;
const TIMEOUT: Duration = Duration::from_secs(600);

/// What the tables show, in the order of `codecbench`'s columns, and the size of their units.
const FIGURES: [(&str, f64, usize); 3] =
    [("Ratio", 1.0, 2), ("Compress, thousands", 1e3, 1), ("Decompress, thousands", 1e3, 1)];

/// The command whose report stands in the manual.
pub const CODECS_COMMAND: &str = "cargo xtask bench codecs";

/// Measures the codecs on `files`, or on the usual samples if there are none.
pub fn measure_codecs(files: &[PathBuf]) -> Result<Report> {
    measure_codecs_on(Board::Virt, files)
}

/// The same on any board. The usual samples are from programs for its processor.
pub fn measure_codecs_on(board: Board, files: &[PathBuf]) -> Result<Report> {
    let samples = samples::gather(board.arch(), files)?;
    let (kernel, system) =
        (toolchain::build_kernel(board)?, machine::system_files_for(board.arch())?);
    let (boot, mut outputs) = (Boot::new(RAM_MIB, "auto"), Vec::new());
    for (name, bytes) in samples {
        announce("Measuring", &name);
        let mut contents = system.clone();
        contents.add_bytes("/pages", bytes)?;
        let output = with_card(&kernel, &boot, (&contents, None), TIMEOUT, |config| {
            machine::run(&config, &["/bin/codecbench", "/pages"], b"")
        })?;
        ensure!(output.status == 0, "{name}: {}", String::from_utf8_lossy(&output.stderr).trim());
        outputs.push((name, String::from_utf8(output.stdout)?));
    }
    Ok(Report::new(tables(&outputs)?, Vec::new()))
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
