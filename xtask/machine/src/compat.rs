//! Calls from when AArch64 was the only processor.

use std::path::PathBuf;

use anyhow::Result;
use disk_image::Contents;
use toolchain::Arch;

use crate::{Download, system_files_for};

/// The bundled programs, for AArch64.
#[deprecated = "use `system_files_for`"]
pub fn system_files() -> Result<Contents> {
    system_files_for(Arch::AArch64)
}

impl Download {
    /// Fetches whatever is missing, for AArch64.
    #[deprecated = "use `fetch_for`"]
    pub fn fetch(wanted: &[Self]) -> Result<PathBuf> {
        Self::fetch_for(Arch::AArch64, wanted)
    }
}
