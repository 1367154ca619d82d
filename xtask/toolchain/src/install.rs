//! Finds a program of the host, and installs its package if it is missing.
//!
//! Only `apt-get` is ever run, and `sudo` only after a yes at a terminal. In every other case the
//! error holds the exact command for the user's package manager.

use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result, bail};

use crate::process::find_on_path;
use crate::{CommandExt, announce};

/// A program, and the packages that bring it, separated by spaces. Empty means that none does.
#[derive(Clone, Copy, Debug)]
pub struct Tool {
    /// The name to look for on `PATH`.
    pub program: &'static str,
    /// Debian's and Ubuntu's packages.
    pub apt: &'static str,
    /// Fedora's packages.
    pub dnf: &'static str,
    /// Homebrew's packages.
    pub brew: &'static str,
}

impl Tool {
    /// The compiler of static AArch64 Linux programs.
    pub const C_COMPILER: Self = Self {
        program: "aarch64-linux-gnu-gcc",
        apt: "gcc-aarch64-linux-gnu libc6-dev-arm64-cross",
        dnf: "gcc-aarch64-linux-gnu sysroot-aarch64-fc-glibc",
        brew: "messense/macos-cross-toolchains/aarch64-unknown-linux-gnu",
    };

    /// Runs those programs on the host, to learn what they should print.
    pub const QEMU_USER: Self =
        Self { program: "qemu-aarch64", apt: "qemu-user", dnf: "qemu-user", brew: "" };

    /// The program's path, after installing it if need be.
    pub fn require(&self) -> Result<PathBuf> {
        let program = self.program;
        if let Some(path) = find_on_path(program) {
            return Ok(path);
        }
        self.install()?;
        find_on_path(program)
            .with_context(|| format!("`{program}` is still not on PATH after installing it"))
    }

    pub(crate) fn install(&self) -> Result<()> {
        let as_root = is_root();
        if find_on_path("apt-get").is_none() || !(as_root || self.may_use_sudo()) {
            bail!(self.advice());
        }
        announce("Installing", format_args!("{} with apt-get", self.apt));
        let apt_get = || {
            let mut command = Command::new(if as_root { "apt-get" } else { "sudo" });
            command.args((!as_root).then_some("apt-get"));
            command.env("DEBIAN_FRONTEND", "noninteractive");
            command
        };
        // One source that cannot be reached fails the update, yet the others may have the package.
        if let Err(error) = apt_get().arg("update").run() {
            announce("Warning", error);
        }
        let mut install = apt_get();
        install.args(["install", "-y", "--no-install-recommends"]);
        let installed = install.args(self.apt.split(' ')).run();
        installed.with_context(|| self.advice())
    }

    fn may_use_sudo(&self) -> bool {
        if find_on_path("sudo").is_none() || !io::stdin().is_terminal() {
            return false;
        }
        let Self { program, apt, .. } = self;
        eprint!("`{program}` is missing. Run `sudo apt-get install {apt}`? [y/N] ");
        let mut answer = String::new();
        io::stdin().read_line(&mut answer).is_ok()
            && matches!(answer.trim().to_lowercase().as_str(), "y" | "yes")
    }

    /// The command for this machine's package manager, or for all of them if it has none we know.
    fn advice(&self) -> String {
        let mut ways = vec![
            ("apt-get", "sudo apt-get install", self.apt),
            ("dnf", "sudo dnf install", self.dnf),
            ("brew", "brew install", self.brew),
        ];
        ways.retain(|(_, _, packages)| !packages.is_empty());
        if let Some(&way) = ways.iter().find(|way| find_on_path(way.0).is_some()) {
            ways = vec![way];
        }
        let line = |(_, command, packages)| format!("\n    {command} {packages}");
        let lines: String = ways.into_iter().map(line).collect();
        format!("`{}` is missing. Install it with:{lines}", self.program)
    }
}

fn is_root() -> bool {
    let user = Command::new("id").arg("-u").read();
    user.is_ok_and(|user| user.trim() == "0")
}
