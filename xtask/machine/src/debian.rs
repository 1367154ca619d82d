//! The files of Debian 12's packages, by way of a mirror.
//!
//! `apt-get` gets a source list, an index and a cache of its own, so nothing is installed, the
//! system is not changed, and root is not needed. It checks the index against Debian's keys, and
//! each package against the index.

use std::fs;
use std::io::{self, BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, anyhow, ensure};
use toolchain::{Arch, CommandExt, announce};

use crate::mirror::{Archive, MAIN, check_host};
use crate::{Root, Scratch};

/// An index of the packages. It and all that was unpacked are removed when it is dropped.
pub struct Debian(Scratch);

impl Debian {
    /// Fetches the arm64 index from the first of this machine's Debian mirrors that has it.
    pub fn index() -> Result<Self> {
        Self::index_of(Arch::AArch64, MAIN)
    }

    pub(crate) fn index_of(arch: Arch, archive: Archive) -> Result<Self> {
        check_host()?;
        Self::new(Scratch::new()?, arch.debian_architecture(), archive, &[])
    }

    /// Fetches the index of `archive`, with those of the `others` for which apt knows a mirror.
    pub(crate) fn new(
        folder: Scratch,
        architecture: &str,
        archive: Archive,
        others: &[Archive],
    ) -> Result<Self> {
        let debian = Self(folder);
        debian.configure(architecture)?;
        let mut more = String::new();
        for &other in others {
            let source = other.sources()?.into_iter().next();
            if source.is_none() {
                let Archive { label, variable, .. } = other;
                announce(
                    "Note",
                    format_args!("going without {label}; {variable} can name a mirror"),
                );
            }
            more.extend(source);
        }
        let Archive { label, variable, .. } = archive;
        let mut updated = Err(anyhow!(
            "apt knows no {label} mirror: name one with {variable}, or on Debian run `apt-get update`"
        ));
        for source in archive.sources()? {
            updated = updated.or_else(|_| debian.update(&(source + &more)));
        }
        updated.map(|()| debian)
    }

    /// Downloads packages with all that they depend on, and returns their files. Those that are
    /// in the folder `archives` already are not fetched again.
    pub(crate) fn download(&self, packages: &[&str], archives: &Path) -> Result<Vec<PathBuf>> {
        let install = || {
            let mut command = self.command("apt-get");
            command.args(["install", "--yes", "--download-only"]).args(packages);
            command
        };
        // Our own folder of archives is empty, so this lists every package.
        let plan = output_of(install().args(["--print-uris", "--quiet"])).map_err(|said| {
            let prefix = "E: Unable to locate package ";
            let said = said.to_string();
            match said.lines().filter_map(|it| it.strip_prefix(prefix)).collect::<Vec<_>>()[..] {
                [] => anyhow!(said),
                ref unknown => anyhow!("Debian 12 has no package {}", unknown.join(" or ")),
            }
        })?;
        let names = plan.lines().filter_map(|line| line.strip_prefix('\'')?.split(' ').nth(1));
        let files: Vec<_> = names.map(|name| archives.join(name)).collect();

        fs::create_dir_all(archives.join("partial"))?;
        let mut command = install();
        command.arg(format!("-oDir::Cache::Archives={}", archives.display()));
        fetch(&mut command).context("the download failed")?;
        Ok(files)
    }

    /// Downloads a package, and returns the folder that holds its files.
    pub fn unpack(&self, package: &str) -> Result<PathBuf> {
        let folder = self.path(package);
        fs::create_dir(&folder)?;
        let download =
            self.command("apt-get").args(["download", package]).current_dir(&folder).run();
        download.with_context(|| format!("cannot download {package}"))?;
        let archive = fs::read_dir(&folder)?.next().context("nothing was downloaded")??.path();
        extract(&archive, &Root::new(&folder)?, &[])?;
        Ok(folder)
    }

    /// The package that a metapackage stands for.
    pub fn resolve(&self, metapackage: &str) -> Result<String> {
        let depends = self.command("apt-cache").args(["depends", metapackage]).read()?;
        let package = depends.lines().find_map(|line| line.trim().strip_prefix("Depends: "));
        Ok(package.with_context(|| format!("{metapackage} depends on nothing"))?.into())
    }

    fn configure(&self, architecture: &str) -> Result<()> {
        for folder in ["parts", "lists/partial", "cache/archives/partial"] {
            fs::create_dir_all(self.path(folder))?;
        }
        fs::write(self.path("status"), "")?;
        let settings = [
            ("Dir::Etc::SourceList", "sources.list"),
            ("Dir::Etc::SourceParts", "parts"),
            ("Dir::Etc::Preferences", "preferences"),
            ("Dir::Etc::PreferencesParts", "parts"),
            ("Dir::State::Lists", "lists"),
            ("Dir::State::Status", "status"),
            ("Dir::State::extended_states", "states"),
            ("Dir::Cache", "cache"),
            ("Dir::Cache::pkgcache", "cache/packages"),
            ("Dir::Log", "cache"),
        ];
        let paths =
            settings.map(|(key, name)| format!("{key} \"{}\";\n", self.path(name).display()));
        let only = format!(
            "APT::Architecture \"{architecture}\";\nAPT::Architectures {{ \"{architecture}\"; }};\n"
        );
        Ok(fs::write(self.path("apt.conf"), paths.concat() + SETTINGS + &only)?)
    }

    fn update(&self, sources: &str) -> Result<()> {
        fs::write(self.path("sources.list"), sources)?;
        let updated = fetch(self.command("apt-get").args(["update", "--error-on=any"]));
        updated.context(
            "no index of packages; the mirror may be down, or not signed with Debian's keys",
        )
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

/// The system's hooks, which act on its own index, do not run, and its choices of packages do not
/// apply. A name is never a pattern. apt's own user could not enter our folders.
const SETTINGS: &str = r#"
#clear APT::Architectures;
#clear APT::Default-Release;
#clear APT::Update;
#clear AptCli;
APT::Cmd::Pattern-Only "true";
APT::Get::AllowUnauthenticated "false";
APT::Install-Recommends "false";
APT::Install-Suggests "false";
APT::Sandbox::User "root";
Acquire::AllowDowngradeToInsecureRepositories "false";
Acquire::AllowInsecureRepositories "false";
Acquire::Languages "none";
Acquire::IndexTargets::deb::DEP-11::DefaultEnabled "false";
"#;

pub(crate) fn host_architecture() -> Result<String> {
    Ok(Command::new("dpkg").arg("--print-architecture").read()?.trim().into())
}

/// Unpacks a package, except the paths in `left_out`, and gives the paths of its files.
pub(crate) fn extract(package: &Path, root: &Root, left_out: &[&str]) -> Result<Vec<PathBuf>> {
    let mut reader = Command::new("dpkg-deb");
    let mut reader = reader.arg("--fsys-tarfile").arg(package).stdout(Stdio::piped()).spawn()?;
    let mut archive = BufReader::new(reader.stdout.take().context("no pipe")?);
    let paths = root.unpack(&mut archive, left_out);
    // The reader would wait for the rest to be taken.
    io::copy(&mut archive, &mut io::sink())?;
    let cannot_unpack = || format!("cannot unpack {}", package.display());
    ensure!(reader.wait()?.success(), cannot_unpack());
    paths.with_context(cannot_unpack)
}

/// Whether the first version of a package comes before the second. Without `dpkg`, none does.
pub(crate) fn is_older(one: &str, other: &str) -> bool {
    let mut compare = Command::new("dpkg");
    compare.args(["--compare-versions", "--", one, "lt", other]).stderr(Stdio::null());
    one != other && compare.status().is_ok_and(|status| status.success())
}

/// The script that would run after a package is unpacked. Most have none.
pub(crate) fn install_script(package: &Path) -> Result<String> {
    let output = Command::new("dpkg-deb").arg("--info").arg(package).arg("postinst").output()?;
    Ok(String::from_utf8_lossy(&output.stdout).into())
}

/// Runs `apt-get`, and shows its line for each file that it fetches.
fn fetch(command: &mut Command) -> Result<()> {
    let command = command.arg("--quiet").stdin(Stdio::null()).stdout(Stdio::piped());
    let mut apt = command.spawn().context("cannot start apt-get")?;
    for line in BufReader::new(apt.stdout.take().context("no pipe")?).split(b'\n') {
        let line = String::from_utf8_lossy(&line?).into_owned();
        if let Some(file) = line.strip_prefix("Get:").and_then(|it| it.splitn(3, ' ').nth(2)) {
            announce("Downloading", file);
        }
    }
    let status = apt.wait()?;
    ensure!(status.success(), "apt-get failed ({status})");
    Ok(())
}

/// What a command prints. If it fails, that is the error.
fn output_of(command: &mut Command) -> Result<String> {
    let output = command.stdin(Stdio::null()).output().context("cannot start apt-get")?;
    let said = String::from_utf8_lossy(&output.stdout) + String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "apt-get says:\n{}", said.trim_end());
    Ok(said.into())
}
