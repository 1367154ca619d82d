//! How fast a program's input and output cross the line. This is the host's time, and not modelled.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use machine::{Machine, Mode, Process};
use toolchain::Board;

use crate::ours::{Boot, with_card};
use crate::table::Table;
use crate::{MIB, Report};

/// The command whose report this is.
pub const STREAMS_COMMAND: &str = "cargo xtask bench streams";

const STREAM_BYTES: usize = 32 * MIB as usize;
/// A Pi's line is a UART, which QEMU runs a byte at a time.
const PI_STREAM_BYTES: usize = MIB as usize;
const TIMEOUT: Duration = Duration::from_secs(1200);

/// Sends bytes to `wc`, and takes them from `cat`.
pub fn measure_streams() -> Result<Report> {
    measure_streams_on(Board::Virt)
}

/// The same on any board.
pub fn measure_streams_on(board: Board) -> Result<Report> {
    let len = if board.is_pi() { PI_STREAM_BYTES } else { STREAM_BYTES };
    let bytes: Vec<u8> = (0..=u8::MAX).cycle().take(len).collect();
    let mut contents = machine::system_files_for(board.arch())?;
    contents.add_bytes("/bytes", bytes.clone())?;
    let counted = format!("{len}\n");
    let ways =
        [("stdin", "wc -c", &bytes[..], counted.as_bytes()), ("stdout", "cat /bytes", &[], &bytes)];

    let (kernel, mut table) =
        (toolchain::build_kernel(board)?, Table::new(["Stream", "MB a second"]));
    let decimals = if board.is_pi() { 2 } else { 1 };
    for (name, line, stdin, stdout) in ways {
        let seconds = with_card(
            &kernel,
            &Boot::new(128, "auto"),
            (&contents, None),
            TIMEOUT,
            |mut config| {
                config.count_instructions = false;
                let mut machine = Machine::boot(&config, Mode::Link)?;
                let mut process = Process::start(machine.line(), &["/bin/sh", "-c", line])?;
                let start = Instant::now();
                process.send(stdin);
                ensure!(process.finish()?.stdout == stdout, "the bytes on {name} were changed");
                Ok(start.elapsed().as_secs_f64())
            },
        )?;
        table.push([name.into(), format!("{:.decimals$}", len as f64 / 1e6 / seconds)]);
    }
    Ok(Report::new(table.to_string(), Vec::new()))
}
