//! `cargo xtask qemu`: boots to the demo and then the shell.
//!
//! Without a terminal the shell runs as under `cargo xtask run`, so it sees the end of its input,
//! and its output has no echo or prompts in it.

use std::io::{self, IsTerminal};

use anyhow::Result;
use machine::{DEMO_RC, TOUR_RC};

use crate::boot::{self, Boot};
use crate::load;

#[derive(clap::Args)]
pub struct Options {
    #[command(flatten)]
    boot: boot::Options,
    /// Go straight to the shell
    #[arg(long)]
    no_demo: bool,
}

pub fn run(Options { boot: options, no_demo }: Options) -> Result<u8> {
    let mut load = options.load()?;
    if !no_demo {
        let (path, script) = if options.is_watched() { TOUR_RC } else { DEMO_RC };
        load.bundled.add_bytes(path, script)?;
    }
    let boot = Boot::prepare(&options, &load)?;
    if io::stdin().is_terminal() {
        return boot.run_terminal();
    }
    let command = load::first_command(boot.card(), &options.set.join(" "));
    boot.run_program(&command)
}
