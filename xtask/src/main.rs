//! `cargo xtask`: builds, boots and tests Concertina. `docs/commands.md` is its manual.
//!
//! Each command is a module with an `Options` struct, whose doc comments are its help, and a `run`.

#![forbid(unsafe_code)]

mod bench;
mod boot;
mod build;
mod cross;
mod dist;
mod firmware;
mod flash;
mod image;
mod layers;
mod lint;
mod load;
mod model;
mod progress;
mod qemu;
mod run;
mod soak;
mod test;

use std::io::{self, Write};
use std::process::ExitCode;

use anyhow::Result;
use clap::Parser;

/// Builds, boots and tests Concertina, and sets up whatever is missing.
#[derive(Parser)]
#[command(name = "cargo xtask", bin_name = "cargo xtask", version)]
enum Command {
    /// Boot, show the demo, then give a shell
    Qemu(qemu::Options),
    /// Boot, run one program and power off, with the program's streams and status as ours
    Run(run::Options),
    /// Lint, then run every test on the host and on every board
    Test(test::Options),
    /// Run the randomised tests for a long time
    Soak(soak::Options),
    /// Make a card image that boots every Raspberry Pi Zero
    Image(image::Options),
    /// Write that image to an SD card, or update or read a card
    Flash(flash::Options),
    /// Build a release in target/dist
    Dist(dist::Options),
    /// Measure the kernel beside Linux, or repeat the papers' experiments
    Bench(bench::Options),
    /// Predict whether compression helps on a device, and the best size of cache
    Model(model::Options),
    /// Build a board's kernel and the programs in /bin
    Build(build::Options),
    /// Check formatting, clippy and types, for the host and for the boards
    Lint,
    /// Run a cargo command for a board's processor, as in `cross clippy -p concertina-kernel`
    Cross(cross::Options),
}

fn main() -> ExitCode {
    run(Command::parse()).unwrap_or_else(|error| {
        report(&error);
        ExitCode::FAILURE
    })
}

fn report(error: &anyhow::Error) {
    // `eprintln!` would panic if stderr has been closed.
    let _ = writeln!(io::stderr(), "error: {error:#}");
}

fn run(command: Command) -> Result<ExitCode> {
    match command {
        Command::Qemu(options) => return Ok(boot::exit_code(qemu::run(options))),
        Command::Run(options) => return Ok(boot::exit_code(run::run(options))),
        Command::Image(options) => image::run(options)?,
        Command::Flash(options) => flash::run(options)?,
        Command::Test(options) => return test::run(options),
        Command::Soak(options) => soak::run(options)?,
        Command::Dist(options) => dist::run(options)?,
        Command::Bench(options) => bench::run(options)?,
        Command::Model(options) => model::run(options)?,
        Command::Build(options) => build::run(options)?,
        Command::Lint => lint::run()?,
        Command::Cross(options) => cross::run(options)?,
    }
    Ok(ExitCode::SUCCESS)
}
