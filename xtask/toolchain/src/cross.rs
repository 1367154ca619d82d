//! The Rust toolchain that builds for the boards, and how it is run.
//!
//! The first of these that works is used:
//!
//! 1. the running toolchain, if it has the target;
//! 2. a distribution's toolchain with its library source, from which `core` and `alloc` are built;
//! 3. the running toolchain after `rustup target add`, or for ARMv6, which rustup has no library
//!    for, with its own source from `rustup component add rust-src`;
//! 4. Debian's toolchain, after installing it.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Mutex;
use std::{env, fs};

use anyhow::{Context, Result, ensure};

use crate::process::{find_on_path, path_folders};
use crate::workspace::{cargo_at, remove_variables};
use crate::{Arch, CommandExt, Tool, announce, host_cargo, messages, target_dir};

/// The 95 of Rust 1.95. Debian 12's plain `rustc` package is far older, and is passed over.
const OLDEST_MINOR_VERSION: u32 = 95;

const DISTRIBUTION_RUST: Tool = Tool {
    program: "rust-src",
    apt: "rustc-web cargo-web rust-web-src rust-web-clippy",
    dnf: "rust cargo rust-src clippy",
    brew: "rustup",
};

const LINKER: Tool = Tool { program: "ld.lld", apt: "lld", dnf: "lld", brew: "lld" };

/// A profile of its own would build `core` and every dependency once more.
const OVERFLOW_CHECKS: [&str; 3] = [
    "profile.release.overflow-checks=true",
    "profile.release.package.'*'.overflow-checks=false",
    "profile.release.build-override.overflow-checks=false",
];

/// A toolchain that can build for one processor.
#[derive(Clone, Debug)]
pub struct Cross {
    arch: Arch,
    library: Library,
    linker: PathBuf,
    checks_overflow: bool,
}

/// Where `core` and `alloc` come from.
#[derive(Clone, Debug)]
enum Library {
    /// The running toolchain has them ready.
    Prebuilt,
    /// The toolchain in `prefix/bin` builds them from `source`.
    FromSource { prefix: PathBuf, source: PathBuf },
}

impl Cross {
    /// Finds a toolchain for a processor, and installs one if there is none.
    pub fn find_for(arch: Arch) -> Result<Self> {
        static FOUND: Mutex<Vec<Cross>> = Mutex::new(Vec::new());
        let mut found = FOUND.lock().unwrap_or_else(|poison| poison.into_inner());
        if let Some(cross) = found.iter().find(|cross| cross.arch == arch) {
            return Ok(cross.clone());
        }
        let sysroot = sysroot()?;
        let cross = Self {
            arch,
            library: find_library(arch, &sysroot)?,
            linker: bundled_linker(&sysroot).map_or_else(|| LINKER.require(), Ok)?,
            checks_overflow: false,
        };
        found.push(cross.clone());
        Ok(cross)
    }

    /// The processor that it builds for.
    pub fn arch(&self) -> Arch {
        self.arch
    }

    /// The same toolchain, but arithmetic that overflows in the workspace's crates is a panic.
    pub fn with_overflow_checks(self) -> Self {
        Self { checks_overflow: true, ..self }
    }

    /// Runs `cargo SUBCOMMAND ARGUMENTS` for the board's target, optimised, and
    /// returns the executables that it built.
    pub fn cargo<S: AsRef<OsStr>>(
        &self,
        subcommand: &str,
        arguments: &[S],
    ) -> Result<Vec<PathBuf>> {
        let (status, executables) = messages::follow(self.command(subcommand), arguments)?;
        ensure!(status.success(), "`cargo {subcommand}` failed for {}", self.arch.target());
        Ok(executables)
    }

    fn command(&self, subcommand: &str) -> Command {
        let mut flags = self.arch.rust_flags().map(String::from).to_vec();
        flags.push(format!("-Clinker={}", self.linker.display()));
        // Panic messages hold source paths, which must not depend on who built the binary.
        let remap = |from: &Path, to| format!("--remap-path-prefix={}={to}", from.display());
        flags.extend(cargo_home().map(|home| remap(&home, "/cargo")));

        let mut cargo = match &self.library {
            Library::Prebuilt => {
                let mut cargo = host_cargo();
                cargo.arg(subcommand);
                cargo
            }
            Library::FromSource { prefix, source } => {
                flags.push(remap(source, "/rust"));
                source_cargo(&prefix.join("bin"), subcommand)
            }
        };
        // Cargo locks the whole folder, so each processor has its own.
        let folder = match (self.arch, &self.library) {
            (Arch::AArch64, Library::Prebuilt) => "cross",
            (Arch::AArch64, Library::FromSource { .. }) => "cross-from-source",
            (Arch::ArmV6, _) => "cross-armv6",
        };
        let mut folder = target_dir().join(folder);
        if self.checks_overflow {
            cargo.env("CARGO_BUILD_BUILD_DIR", &folder);
            cargo.args(OVERFLOW_CHECKS.iter().flat_map(|setting| ["--config", setting]));
            folder.push("checked");
        }
        cargo.env("CARGO_TARGET_DIR", folder);
        // The report would be about NEON code in `core` and `memchr` that no board's build uses.
        cargo.env("CARGO_FUTURE_INCOMPAT_REPORT_FREQUENCY", "never");
        cargo.args(["--release", "--target", self.arch.target()]);
        // Unlike RUSTFLAGS, this form allows a space in a path.
        cargo.env("CARGO_ENCODED_RUSTFLAGS", flags.join("\x1f"));
        cargo
    }
}

fn source_cargo(bin: &Path, subcommand: &str) -> Command {
    // `cargo clippy` would find rustup's copy first.
    let is_clippy = subcommand == "clippy";
    let mut cargo = cargo_at(bin.join(if is_clippy { "cargo-clippy" } else { "cargo" }));
    remove_variables(&mut cargo, &["RUSTUP_", "RUSTDOC", "LD_LIBRARY_PATH"]);
    let folders = [bin.to_owned()].into_iter().chain(path_folders());
    cargo
        .env("PATH", env::join_paths(folders).unwrap_or_default())
        .env("CARGO", bin.join("cargo"))
        .env("RUSTC", bin.join("rustc"))
        .env("RUSTC_BOOTSTRAP", "1")
        .args([subcommand, "-Zbuild-std=core,alloc"]);
    cargo
}

fn find_library(arch: Arch, sysroot: &Path) -> Result<Library> {
    let target = arch.target();
    let ready = sysroot.join("lib/rustlib").join(target).join("lib");
    let prebuilt = || ready.is_dir().then_some(Library::Prebuilt);
    if let Some(library) = prebuilt() {
        return Ok(library);
    }
    // What rustup can add to the running toolchain, and the library that this makes.
    let addition = match arch {
        Arch::AArch64 => ["target", "add", target],
        Arch::ArmV6 => ["component", "add", "rust-src"],
    };
    let added = || match arch {
        Arch::AArch64 => prebuilt(),
        Arch::ArmV6 => source_library(sysroot),
    };
    if let Some(library) = distribution_library().or_else(added) {
        return Ok(library);
    }
    if let Some(rustup) = find_on_path("rustup") {
        announce("Installing", format_args!("{} with rustup", addition[2]));
        match Command::new(rustup).args(addition).run().map(|()| added()) {
            Ok(Some(library)) => return Ok(library),
            Ok(None) => announce("Warning", "the running rustc is not rustup's, or is too old"),
            Err(error) => announce("Warning", error),
        }
    }
    let problem = format!(
        "no Rust toolchain can build for {arch}. With rustup, run:\n    \
         rustup {}\nA distribution's Rust serves too",
        addition.join(" ")
    );
    DISTRIBUTION_RUST.install().context(problem.clone())?;
    distribution_library().context(problem)
}

/// The first toolchain on `PATH` that can build the library.
fn distribution_library() -> Option<Library> {
    path_folders().iter().find_map(|bin| source_library(bin.parent()?))
}

/// The toolchain in `prefix`, if it is recent enough and has its library's source.
fn source_library(prefix: &Path) -> Option<Library> {
    let source = fs::canonicalize(prefix.join("lib/rustlib/src/rust")).ok()?;
    let rustc = Some(prefix.join("bin/rustc")).filter(|rustc| rustc.is_file())?;
    let version = Command::new(rustc).arg("-V").read().ok()?;
    let minor_version: u32 = version.split('.').nth(1)?.parse().ok()?;
    let usable = minor_version >= OLDEST_MINOR_VERSION && prefix.join("bin/cargo").is_file();
    usable.then(|| Library::FromSource { prefix: prefix.to_owned(), source })
}

/// Where the running toolchain is installed.
fn sysroot() -> Result<PathBuf> {
    let mut rustc = Command::new(env::var_os("RUSTC").unwrap_or_else(|| "rustc".into()));
    Ok(rustc.args(["--print", "sysroot"]).read()?.trim_end().into())
}

/// rustup's toolchains bring a linker, and Debian's does not.
fn bundled_linker(sysroot: &Path) -> Option<PathBuf> {
    let targets = fs::read_dir(sysroot.join("lib/rustlib")).ok()?.flatten();
    let mut candidates = targets.map(|target| target.path().join("bin/rust-lld"));
    candidates.find(|linker| linker.is_file())
}

fn cargo_home() -> Option<PathBuf> {
    let chosen = env::var_os("CARGO_HOME").map(PathBuf::from);
    chosen.or_else(|| Some(env::home_dir()?.join(".cargo")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ready_library_brings_no_report_on_dependencies() {
        let (library, linker) = (Library::Prebuilt, PathBuf::new());
        let cargo =
            Cross { arch: Arch::AArch64, library, linker, checks_overflow: false }.command("build");
        let setting =
            cargo.get_envs().find(|(name, _)| *name == "CARGO_FUTURE_INCOMPAT_REPORT_FREQUENCY");
        assert_eq!(setting.and_then(|(_, value)| value), Some(OsStr::new("never")));
    }
}
