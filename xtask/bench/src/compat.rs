//! Calls from when AArch64 was the only processor.

use std::path::PathBuf;

use anyhow::Result;
use toolchain::Arch;

use crate::{Report, measure_ratios_for};

/// Gives each codec's ratio on `files`, as AArch64 has the codecs.
#[deprecated = "use `measure_ratios_for`"]
pub fn measure_codecs_on_host(files: &[PathBuf]) -> Result<Report> {
    measure_ratios_for(Arch::AArch64, files)
}
