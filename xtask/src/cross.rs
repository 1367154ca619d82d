//! `cargo xtask cross`: a cargo command that compiles, with the board's toolchain, target and flags.

use std::ffi::OsString;

use anyhow::Result;
use toolchain::Cross;

#[derive(clap::Args)]
pub struct Options {
    /// The cargo command, such as check, clippy or build
    command: String,
    /// Its arguments
    #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
    arguments: Vec<OsString>,
}

pub fn run(options: Options) -> Result<()> {
    Cross::find()?.cargo(&options.command, &options.arguments)?;
    Ok(())
}
