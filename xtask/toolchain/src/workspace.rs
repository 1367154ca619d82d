//! Where the source tree and its build products are, and which packages run on a board.

use std::env;
use std::ffi::OsStr;
use std::path::{self, Path, PathBuf};
use std::process::Command;

use anyhow::Result;
use serde_json::Value;

use crate::{Arch, Board, CommandExt};

/// The folder of the workspace's `Cargo.toml`.
pub fn root() -> PathBuf {
    // Cargo says at run time where the package is now, in case the tree was moved after the build.
    let now = env::var_os("CARGO_MANIFEST_DIR").map(PathBuf::from);
    let when_built = Path::new(env!("CARGO_MANIFEST_DIR"));
    let folders = now.iter().flat_map(|package| package.ancestors());
    let mut folders = folders.chain(when_built.ancestors());
    let root = folders.find(|folder| folder.join("xtask/toolchain").is_dir());
    root.unwrap_or(Path::new(".")).to_owned()
}

/// The folder for everything that is built or downloaded: `target`, or `CARGO_TARGET_DIR`.
pub fn target_dir() -> PathBuf {
    let chosen = env::var_os("CARGO_TARGET_DIR").and_then(|folder| path::absolute(folder).ok());
    chosen.unwrap_or_else(|| root().join("target"))
}

/// The cargo that started this program, set to run in the workspace's root.
pub fn host_cargo() -> Command {
    cargo_at(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()))
}

pub(crate) fn cargo_at(program: impl AsRef<OsStr>) -> Command {
    let mut cargo = Command::new(program);
    cargo.current_dir(root());
    cargo.env("CARGO_TARGET_DIR", target_dir());
    // These describe the package that is running, and would make build scripts look out of date.
    remove_variables(&mut cargo, &["CARGO_PKG_", "CARGO_MANIFEST_"]);
    cargo
}

pub(crate) fn remove_variables(command: &mut Command, prefixes: &[&str]) {
    for (name, _) in env::vars_os() {
        let text = name.to_string_lossy();
        if prefixes.iter().any(|prefix| text.starts_with(prefix)) {
            command.env_remove(&name);
        }
    }
}

/// The packages of binaries that run on a processor: the kernels, and all that use the user runtime.
pub fn board_packages_for(arch: Arch) -> Result<Vec<String>> {
    let arguments = ["metadata", "--no-deps", "--format-version", "1"];
    let metadata: Value = serde_json::from_str(&host_cargo().args(arguments).read()?)?;
    let list = |value: &Value| value.as_array().cloned().unwrap_or_default();
    let runs_on_board = |package: &Value| {
        let is_runtime = |dependency: &Value| dependency["name"] == "concertina-runtime";
        let is_kernel = |board: &Board| board.arch() == arch && package["name"] == board.package();
        Board::EVERY.iter().any(is_kernel) || list(&package["dependencies"]).iter().any(is_runtime)
    };
    let packages = list(&metadata["packages"]).into_iter().filter(runs_on_board);
    let names = packages.filter_map(|package| package["name"].as_str().map(String::from));
    Ok(names.collect())
}
