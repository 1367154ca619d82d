//! The Rust toolchain that builds for the boards, and the one set of flags that it is given.
//!
//! The first of these that works is used:
//!
//! 1. the running toolchain, if it has the target;
//! 2. a distribution's toolchain with its library source, from which `core` and `alloc` are built;
//! 3. the running toolchain after `rustup target add`;
//! 4. Debian's toolchain, after installing it.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Mutex;
use std::{env, fs};

use anyhow::{Context, Result, ensure};

use crate::process::{find_on_path, path_folders};
use crate::workspace::{cargo_at, remove_variables};
use crate::{CommandExt, Tool, announce, host_cargo, messages, target_dir};

/// The Rust target of everything that runs on a board.
pub const TARGET: &str = "aarch64-unknown-none-softfloat";

/// Everything on a board shares these, so that `core` is built once. Unaligned loads halve the
/// cost of compression; they are safe because only assembly runs before the MMU is on. The rest
/// turns on the CRC32 instructions and works around two Cortex-A53 errata.
const FLAGS: [&str; 2] = [
    "-Ctarget-feature=-strict-align,+crc,+fix-cortex-a53-835769",
    "-Clink-arg=--fix-cortex-a53-843419",
];

/// The 95 of Rust 1.95. Debian 12's plain `rustc` package is far older, and is passed over.
const OLDEST_MINOR_VERSION: u32 = 95;

const DISTRIBUTION_RUST: Tool = Tool {
    program: "rust-src",
    apt: "rustc-web cargo-web rust-web-src rust-web-clippy",
    dnf: "rust cargo rust-src clippy",
    brew: "rustup",
};

const LINKER: Tool = Tool { program: "ld.lld", apt: "lld", dnf: "lld", brew: "lld" };

/// A toolchain that can build for the boards.
#[derive(Clone, Debug)]
pub struct Cross {
    library: Library,
    linker: PathBuf,
    profile: &'static str,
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
    /// Finds a toolchain, and installs one if there is none.
    pub fn find() -> Result<Self> {
        static FOUND: Mutex<Option<Cross>> = Mutex::new(None);
        let mut found = FOUND.lock().unwrap_or_else(|poison| poison.into_inner());
        if let Some(cross) = &*found {
            return Ok(cross.clone());
        }
        let targets = rustc_targets()?;
        let cross = Self {
            library: find_library(&targets)?,
            linker: bundled_linker(&targets).map_or_else(|| LINKER.require(), Ok)?,
            profile: "release",
        };
        Ok(found.insert(cross).clone())
    }

    /// The same toolchain, with the profile in which arithmetic that overflows is a panic.
    pub fn with_overflow_checks(self) -> Self {
        Self { profile: "checked", ..self }
    }

    /// Runs `cargo SUBCOMMAND ARGUMENTS` for the board's target, optimised, and
    /// returns the executables that it built.
    pub fn cargo<S: AsRef<OsStr>>(
        &self,
        subcommand: &str,
        arguments: &[S],
    ) -> Result<Vec<PathBuf>> {
        let (status, executables) = messages::follow(self.command(subcommand), arguments)?;
        ensure!(status.success(), "`cargo {subcommand}` failed for {TARGET}");
        Ok(executables)
    }

    fn command(&self, subcommand: &str) -> Command {
        let mut flags = FLAGS.map(String::from).to_vec();
        flags.push(format!("-Clinker={}", self.linker.display()));
        // Panic messages hold source paths, which must not depend on who built the binary.
        let remap = |from: &Path, to| format!("--remap-path-prefix={}={to}", from.display());
        flags.extend(cargo_home().map(|home| remap(&home, "/cargo")));

        let mut cargo = match &self.library {
            Library::Prebuilt => {
                let mut cargo = host_cargo();
                cargo.arg(subcommand);
                cargo.env("CARGO_TARGET_DIR", target_dir().join("cross"));
                cargo
            }
            Library::FromSource { prefix, source } => {
                flags.push(remap(source, "/rust"));
                distribution_cargo(&prefix.join("bin"), subcommand)
            }
        };
        cargo.args(["--profile", self.profile, "--target", TARGET]);
        // Unlike RUSTFLAGS, this form allows a space in a path.
        cargo.env("CARGO_ENCODED_RUSTFLAGS", flags.join("\x1f"));
        cargo
    }
}

fn distribution_cargo(bin: &Path, subcommand: &str) -> Command {
    // `cargo clippy` would find rustup's copy first.
    let is_clippy = subcommand == "clippy";
    let mut cargo = cargo_at(bin.join(if is_clippy { "cargo-clippy" } else { "cargo" }));
    remove_variables(&mut cargo, &["RUSTUP_", "RUSTDOC", "LD_LIBRARY_PATH"]);
    let folders = [bin.to_owned()].into_iter().chain(path_folders());
    cargo
        .env("PATH", env::join_paths(folders).unwrap_or_default())
        .env("CARGO", bin.join("cargo"))
        .env("RUSTC", bin.join("rustc"))
        .env("CARGO_TARGET_DIR", target_dir().join("cross-from-source"))
        .env("RUSTC_BOOTSTRAP", "1")
        // The report would be about `core` itself.
        .env("CARGO_FUTURE_INCOMPAT_REPORT_FREQUENCY", "never")
        .args([subcommand, "-Zbuild-std=core,alloc"]);
    cargo
}

fn find_library(targets: &Path) -> Result<Library> {
    let prebuilt = || targets.join(TARGET).join("lib").is_dir();
    if prebuilt() {
        return Ok(Library::Prebuilt);
    }
    if let Some(library) = distribution_library() {
        return Ok(library);
    }
    if let Some(rustup) = find_on_path("rustup") {
        announce("Installing", format_args!("{TARGET} with rustup"));
        match Command::new(rustup).args(["target", "add", TARGET]).run() {
            Ok(()) if prebuilt() => return Ok(Library::Prebuilt),
            Ok(()) => announce("Warning", "the running rustc is not rustup's"),
            Err(error) => announce("Warning", error),
        }
    }
    let problem = format!(
        "no Rust toolchain can build for the board. With rustup, run:\n    \
         rustup target add {TARGET}\nA distribution's Rust serves too"
    );
    DISTRIBUTION_RUST.install().context(problem.clone())?;
    distribution_library().context(problem)
}

/// The first toolchain on `PATH` that is recent enough and has its library's source beside it.
fn distribution_library() -> Option<Library> {
    path_folders().iter().find_map(|bin| {
        let prefix = bin.parent()?.to_owned();
        let source = fs::canonicalize(prefix.join("lib/rustlib/src/rust")).ok()?;
        let version = Command::new(bin.join("rustc")).arg("-V").read().ok()?;
        let minor_version: u32 = version.split('.').nth(1)?.parse().ok()?;
        let usable = minor_version >= OLDEST_MINOR_VERSION && bin.join("cargo").is_file();
        usable.then_some(Library::FromSource { prefix, source })
    })
}

/// The running toolchain's folder with one subfolder for each target that it has.
fn rustc_targets() -> Result<PathBuf> {
    let mut rustc = Command::new(env::var_os("RUSTC").unwrap_or_else(|| "rustc".into()));
    let sysroot = rustc.args(["--print", "sysroot"]).read()?;
    Ok(Path::new(sysroot.trim_end()).join("lib/rustlib"))
}

/// rustup's toolchains bring a linker, and Debian's does not.
fn bundled_linker(targets: &Path) -> Option<PathBuf> {
    let targets = fs::read_dir(targets).ok()?.flatten();
    let mut candidates = targets.map(|target| target.path().join("bin/rust-lld"));
    candidates.find(|linker| linker.is_file())
}

fn cargo_home() -> Option<PathBuf> {
    let chosen = env::var_os("CARGO_HOME").map(PathBuf::from);
    chosen.or_else(|| Some(env::home_dir()?.join(".cargo")))
}
