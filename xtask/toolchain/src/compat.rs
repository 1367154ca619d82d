//! Items from when AArch64 was the only processor.

use anyhow::Result;

use crate::{Arch, Board, Cross, Program, board_packages_for, build_programs_for};

/// The Rust target of everything that runs on a 64-bit board.
#[deprecated = "use `Arch::target`"]
pub const TARGET: &str = Arch::AArch64.target();

/// Builds every binary of `package` for AArch64.
#[deprecated = "use `build_programs_for`"]
pub fn build_programs(package: &str) -> Result<Vec<Program>> {
    build_programs_for(Arch::AArch64, package)
}

/// The packages of binaries that run on AArch64.
#[deprecated = "use `board_packages_for`"]
pub fn board_packages() -> Result<Vec<String>> {
    board_packages_for(Arch::AArch64)
}

impl Board {
    /// The 64-bit boards.
    #[deprecated = "use `Board::EVERY`"]
    pub const ALL: [Self; 2] = [Self::Virt, Self::PiZero2];
}

impl Cross {
    /// Finds a toolchain for AArch64, and installs one if there is none.
    #[deprecated = "use `find_for`"]
    pub fn find() -> Result<Self> {
        Self::find_for(Arch::AArch64)
    }
}
