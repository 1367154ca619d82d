//! Builds a board's kernel, or a package of user programs.
//!
//! Results are read into memory under a lock, so a second build cannot change them under a run.

use std::fs::{self, File};
use std::path::PathBuf;

use anyhow::{Context, Result};

use crate::flatten::flatten;
use crate::{Arch, Board, Cross, target_dir};

/// A built kernel.
#[derive(Clone, Debug)]
pub struct Kernel {
    /// The board that it runs on.
    pub board: Board,
    /// The linked file, with symbols for a debugger.
    pub elf: PathBuf,
    /// The raw image, which QEMU and the Pi's firmware load.
    pub image: Vec<u8>,
}

/// A built user program.
#[derive(Clone, Debug)]
pub struct Program {
    /// Its name in `/bin`.
    pub name: String,
    /// Where cargo left it.
    pub path: PathBuf,
    /// The static ELF file.
    pub bytes: Vec<u8>,
}

/// Builds the kernel for `board`.
pub fn build_kernel(board: Board) -> Result<Kernel> {
    kernel_from(&Cross::find_for(board.arch())?, board)
}

/// Builds one that panics where arithmetic overflows, for tests.
pub fn build_checked_kernel(board: Board) -> Result<Kernel> {
    kernel_from(&Cross::find_for(board.arch())?.with_overflow_checks(), board)
}

fn kernel_from(cross: &Cross, board: Board) -> Result<Kernel> {
    let package = board.package();
    let binary = programs_from(cross, &package)?.pop();
    let Program { path, bytes, .. } = binary.with_context(|| format!("{package} has no binary"))?;
    let image =
        flatten(&bytes, board.arch()).with_context(|| format!("cannot boot {}", path.display()))?;
    Ok(Kernel { board, elf: path, image })
}

/// Builds every binary of `package`, and returns them in the order of their names.
pub fn build_programs_for(arch: Arch, package: &str) -> Result<Vec<Program>> {
    programs_from(&Cross::find_for(arch)?, package)
}

fn programs_from(cross: &Cross, package: &str) -> Result<Vec<Program>> {
    let _lock = lock(cross.arch())?;
    let mut paths = cross.cargo("build", &["--bins", "--package", package])?;
    paths.sort();
    let read = |path: PathBuf| {
        let bytes = fs::read(&path).with_context(|| format!("cannot read {}", path.display()))?;
        let name = path.file_name().unwrap_or_default().display().to_string();
        Ok(Program { name, path, bytes })
    };
    paths.into_iter().map(read).collect()
}

fn lock(arch: Arch) -> Result<File> {
    let path = target_dir().join(format!("cross-{}.lock", arch.machine_name()));
    let file = fs::create_dir_all(target_dir()).and_then(|()| File::create(&path));
    let locked = file.and_then(|file| file.lock().map(|()| file));
    locked.with_context(|| format!("cannot lock {}", path.display()))
}
