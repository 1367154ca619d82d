//! `cargo xtask`: builds, boots and tests Concertina. `docs/commands.md` is its manual.
//!
//! Each command is a module with an `Options` struct, whose doc comments are its help, and a `run`.

#![forbid(unsafe_code)]

mod build;
mod cross;
mod lint;

use std::process::ExitCode;

use anyhow::Result;
use clap::Parser;

/// Builds, boots and tests Concertina, and sets up whatever is missing.
#[derive(Parser)]
#[command(name = "cargo xtask", bin_name = "cargo xtask", version)]
enum Command {
    /// Build a board's kernel and the programs in /bin
    Build(build::Options),
    /// Check formatting, clippy and types, for the host and for AArch64
    Lint,
    /// Run a cargo command for AArch64, as in `cross clippy -p concertina-kernel`
    Cross(cross::Options),
}

fn main() -> ExitCode {
    run(Command::parse()).unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        ExitCode::FAILURE
    })
}

fn run(command: Command) -> Result<ExitCode> {
    match command {
        Command::Build(options) => build::run(options)?,
        Command::Lint => lint::run()?,
        Command::Cross(options) => cross::run(options)?,
    }
    Ok(ExitCode::SUCCESS)
}
