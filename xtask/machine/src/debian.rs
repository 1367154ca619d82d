//! The files of Debian 12's arm64 packages, by way of this machine's mirror.
//!
//! `apt-get` gets a source list, an index and a cache of its own, so nothing is installed, the
//! system is not changed, and root is not needed.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, anyhow, ensure};
use toolchain::CommandExt;

use crate::Scratch;

const KEYRING: &str = "/usr/share/keyrings/debian-archive-keyring.gpg";

/// One of Debian's archives: its label, the end of its mirrors' paths, and what to take from it.
pub(crate) type Archive = [&'static str; 3];

pub(crate) const MAIN: Archive = ["Debian", "/debian/", "bookworm main non-free-firmware"];
pub(crate) const SECURITY: Archive =
    ["Debian-Security", "/debian-security/", "bookworm-security main"];

/// An index of the packages. It and all that was unpacked are removed when it is dropped.
pub struct Debian(Scratch);

impl Debian {
    /// Fetches the index from the first of this machine's Debian mirrors that has it.
    pub fn index() -> Result<Self> {
        Self::index_of(MAIN)
    }

    pub(crate) fn index_of([label, path, suite]: Archive) -> Result<Self> {
        ensure!(Path::new(KEYRING).exists(), "this machine does not use Debian's packages");
        let mut index = Err(anyhow!("apt knows no {label} mirror; `apt-get update` may help"));
        for mirror in mirrors(label, path)? {
            index =
                index.or_else(|_| Self::index_from(&mirror, suite).context("no index of packages"));
        }
        index
    }

    /// Downloads a package, and returns the folder that holds its files.
    pub fn unpack(&self, package: &str) -> Result<PathBuf> {
        let folder = self.path(package);
        fs::create_dir(&folder)?;
        let download =
            self.command("apt-get").args(["download", package]).current_dir(&folder).run();
        download.with_context(|| format!("cannot download {package}"))?;
        let archive = fs::read_dir(&folder)?.next().context("nothing was downloaded")??.path();
        Command::new("dpkg-deb").arg("--extract").args([&archive, &folder]).run()?;
        Ok(folder)
    }

    /// The package that a metapackage stands for.
    pub fn resolve(&self, metapackage: &str) -> Result<String> {
        let depends = self.command("apt-cache").args(["depends", metapackage]).read()?;
        let package = depends.lines().find_map(|line| line.trim().strip_prefix("Depends: "));
        Ok(package.with_context(|| format!("{metapackage} depends on nothing"))?.into())
    }

    fn index_from(mirror: &str, suite: &str) -> Result<Self> {
        let debian = Self(Scratch::new()?);
        for folder in ["parts", "lists/partial", "cache/archives/partial"] {
            fs::create_dir_all(debian.path(folder))?;
        }
        let source = format!("deb [signed-by={KEYRING}] {mirror} {suite}\n");
        fs::write(debian.path("sources.list"), source)?;
        fs::write(debian.path("status"), "")?;
        let settings = [
            ("Dir::Etc::SourceList", "sources.list"),
            ("Dir::Etc::SourceParts", "parts"),
            ("Dir::State::Lists", "lists"),
            ("Dir::State::Status", "status"),
            ("Dir::Cache", "cache"),
        ];
        let paths =
            settings.map(|(key, name)| format!("{key} \"{}\";\n", debian.path(name).display()));
        fs::write(debian.path("apt.conf"), paths.concat() + SETTINGS)?;
        debian.command("apt-get").args(["update", "--error-on=any"]).run()?;
        Ok(debian)
    }

    fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.env("LC_ALL", "C").arg("--config-file").arg(self.path("apt.conf"));
        command
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }
}

/// Only arm64's index is fetched, and the system's hooks, which act on its own index, do not run.
const SETTINGS: &str = r#"
#clear APT::Architectures;
#clear APT::Update;
APT::Architecture "arm64";
APT::Architectures { "arm64"; };
Acquire::Languages "none";
Acquire::IndexTargets::deb::DEP-11::DefaultEnabled "false";
"#;

/// The configured sources that are one of Debian's archives, by their label or else by their path.
fn mirrors(label: &str, path: &str) -> Result<Vec<String>> {
    let list = |filter: &str| {
        let arguments = ["indextargets", "--format", "$(REPO_URI)", filter];
        Command::new("apt-get").args(arguments).read()
    };
    let mut mirrors: Vec<_> = list(&format!("Label: {label}"))?.lines().map(String::from).collect();
    if mirrors.is_empty() {
        let all = list("--no-release-info")?;
        mirrors.extend(all.lines().filter(|uri| uri.ends_with(path)).map(String::from));
    }
    mirrors.dedup();
    Ok(mirrors)
}
