//! A system made of Debian's packages, unpacked once and kept in `target/packages`.
//!
//! A tree is made in a temporary folder and renamed when it is complete, so one that exists is
//! whole, and using it needs neither apt, a network nor a lock. Only an upgrade replaces one, and a run
//! that is reading it at that moment may have to be repeated.

mod alternatives;
mod byte_code;
mod made;
mod script;

use std::collections::BTreeMap;
use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use toolchain::{Board, announce, target_dir};

use self::alternatives::Alternatives;
use crate::debian::{self, Debian};
use crate::mirror::{self, MAIN, SECURITY};
use crate::{Root, Scratch, downloads};

/// Debian's packages use a shell, its tools, a locale and descriptions of terminals without depending
/// on them.
const ESSENTIAL: [&str; 14] = [
    "coreutils",
    "dash",
    "debianutils",
    "diffutils",
    "findutils",
    "grep",
    "gzip",
    "libc-bin",
    "libcom-err2",
    "mawk",
    "ncurses-base",
    "ncurses-bin",
    "sed",
    "tar",
];
const MANUALS: [&str; 5] =
    ["usr/share/doc", "usr/share/info", "usr/share/lintian", "usr/share/locale", "usr/share/man"];
/// What install scripts would have made.
const FOLDERS: [&str; 3] = ["etc", "tmp", "var/tmp"];
const FILES: [(&str, &str); 2] = [
    (
        "etc/passwd",
        "root:x:0:0:root:/:/bin/sh\nnobody:x:65534:65534:nobody:/nonexistent:/bin/false\n",
    ),
    ("etc/group", "root:x:0:\nnogroup:x:65534:\n"),
];
/// Raise this when trees are made differently, so that cached ones are made again.
const RECIPE: u32 = 2;
/// The same for those that are installed, and not bare.
const INSTALLED_RECIPE: u32 = 4;

/// What a tree holds besides the files of its packages.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Finish {
    /// Only `/tmp`.
    Bare,
    /// A shell and its tools, and what installing would have made.
    Installed,
}

/// The packages that a tree holds, as it lists them for the card that it goes on.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Packages {
    /// Debian's name for the processor.
    pub architecture: String,
    /// The version of each, by its name.
    pub versions: BTreeMap<String, String>,
}

impl Packages {
    /// The path of that list. Each line is a name, a version and an architecture.
    pub const LIST: &str = "/var/lib/concertina/versions";

    /// Lines of any other form are passed over.
    pub fn parse(list: &[u8]) -> Self {
        let mut packages = Self::default();
        for line in String::from_utf8_lossy(list).lines() {
            if let [name, version, architecture] = Vec::from_iter(line.split_whitespace())[..] {
                packages.versions.insert(name.into(), version.into());
                if architecture != "all" {
                    packages.architecture = architecture.into();
                }
            }
        }
        packages
    }

    /// Those of a [`package_tree`].
    pub fn of_tree(tree: &Path) -> Result<Self> {
        let list = Root::new(tree)?.find(Self::LIST).context("the tree lists no packages")?;
        Ok(Self::parse(&fs::read(list)?))
    }

    /// The path of the list of a package's own files. Only those that were asked for have one.
    pub fn files_of(name: &str) -> String {
        format!("/var/lib/concertina/{name}.list")
    }

    /// As [`package_tree`], for a card that has these packages now. It fetches the tree again if it
    /// `upgrades`, or if the cached one would take any of them back to an older version. If the new one
    /// would too, it fails.
    pub fn next_tree(&self, board: Board, names: &[String], upgrades: bool) -> Result<PathBuf> {
        let tree = cached_tree(board, names, Finish::Installed, upgrades)?;
        let cached = Self::of_tree(&tree)?;
        let is_behind = |(name, version): &(&String, &String)| {
            cached.architecture == self.architecture
                && self.versions.get(*name).is_some_and(|own| debian::is_older(version, own))
        };
        match cached.versions.iter().find(is_behind) {
            None => Ok(tree),
            Some(_) if !upgrades => self.next_tree(board, names, true),
            Some((name, version)) => bail!(
                "the card has {name} {}, and this machine's mirrors have only {version}. If they lack Debian's security updates, name a mirror of those with {}. To go back instead, delete {} on the card, and name its --board",
                self.versions[name],
                SECURITY.variable,
                Self::LIST
            ),
        }
    }
}

/// The folder that holds these packages for `board`, with all that they need, for
/// [`disk_image::Tree::read`]. Only the first call for a set of names fetches anything.
pub fn package_tree(board: Board, names: &[impl AsRef<str>]) -> Result<PathBuf> {
    cached_tree(board, names, Finish::Installed, false)
}

/// The same, but only unpacked: it has no shell, no alternatives and no Python byte code.
pub fn bare_tree(board: Board, names: &[impl AsRef<str>]) -> Result<PathBuf> {
    cached_tree(board, names, Finish::Bare, false)
}

fn cached_tree(
    board: Board,
    names: &[impl AsRef<str>],
    finish: Finish,
    renews: bool,
) -> Result<PathBuf> {
    let mut names: Vec<_> = names.iter().map(AsRef::as_ref).collect();
    names.sort_unstable();
    names.dedup();
    names.iter().try_for_each(|name| check_name(name))?;
    let (cache, architecture) = (cache()?, board.debian_architecture());
    let tree = cache.join(folder_name(architecture, &names, finish));
    if renews || !tree.exists() {
        let _turn = downloads::take_turn(&cache)?;
        if renews || !tree.exists() {
            let scratch = Scratch::within(&cache)?;
            let root = Root::new(&scratch.path().join("root"))?;
            let what = if names.is_empty() { "packages".into() } else { names.join(", ") };
            make(&root, &cache, architecture, &names, finish)
                .with_context(|| format!("cannot fetch {what}"))?;
            if tree.exists() {
                fs::rename(&tree, scratch.path().join("old"))?;
            }
            fs::rename(root.path(), &tree)?;
        }
    }
    Ok(tree)
}

/// What other keys than the host's have vouched for is kept apart.
fn cache() -> Result<PathBuf> {
    let cache = target_dir().join("packages");
    let Some(keyring) = mirror::named_keyring()? else { return Ok(cache) };
    let mut hasher = DefaultHasher::new();
    keyring.hash(&mut hasher);
    Ok(cache.join(format!("keys_{:016x}", hasher.finish())))
}

/// Debian's rule. apt would take anything else for an option, a pattern or a file.
fn check_name(name: &str) -> Result<()> {
    let is_plain = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit();
    ensure!(
        name.starts_with(is_plain)
            && !name.ends_with('-')
            && name.chars().all(|c| is_plain(c) || "+-.".contains(c)),
        "{name:?} is not the name of a Debian package, which has only a-z, 0-9 and + - ."
    );
    Ok(())
}

fn folder_name(architecture: &str, names: &[&str], finish: Finish) -> String {
    let mut hasher = DefaultHasher::new();
    (if finish == Finish::Bare { RECIPE } else { INSTALLED_RECIPE }, names).hash(&mut hasher);
    let kind = if finish == Finish::Bare { "_bare" } else { "" };
    format!("{architecture}_{:.60}_{:016x}{kind}", names.join("_"), hasher.finish())
}

fn make(
    root: &Root,
    cache: &Path,
    architecture: &str,
    names: &[&str],
    finish: Finish,
) -> Result<()> {
    mirror::check_host().context(match finish {
        Finish::Bare => "Debian's programs need Debian's apt",
        Finish::Installed => {
            "--package needs Debian's apt; elsewhere, unpack a system and name it with --root"
        }
    })?;
    announce("Fetching", format_args!("Debian's {architecture} index"));
    let archives = cache.join("archives");
    let index =
        |architecture| Debian::new(Scratch::within(cache)?, architecture, MAIN, &[SECURITY]);
    let essential: &[&str] = if finish == Finish::Bare { &[] } else { &ESSENTIAL };
    let packages = index(architecture)?.download(&[names, essential].concat(), &archives)?;

    announce("Unpacking", format_args!("{} packages", packages.len()));
    let mut list = Vec::new();
    for package in &packages {
        let paths = debian::extract(package, root, &MANUALS)?;
        // apt names a file by these three.
        let stem = package.file_stem().unwrap_or_default().to_string_lossy().replace("%3a", ":");
        list.push(stem.replace('_', " ") + "\n");
        let name = stem.split('_').next().filter(|name| names.contains(name));
        if let Some(name) = name.filter(|_| finish == Finish::Installed) {
            let paths = String::from_iter(paths.iter().map(|it| format!("/{}\n", it.display())));
            root.add_file(Packages::files_of(name), paths.as_bytes())?;
        }
    }
    if finish == Finish::Bare {
        return root.add_folder("tmp");
    }
    list.sort();
    root.add_file(Packages::LIST, list.concat().as_bytes())?;
    install(root, &packages, architecture)?;

    if let Some(python) = byte_code::python_in(root)? {
        announce(
            "Compiling",
            format_args!("Python's byte code, with Debian's {python} for the host"),
        );
        let (scratch, minimal) = (Scratch::within(cache)?, format!("{python}-minimal"));
        let host = Root::new(scratch.path())?;
        for package in index(&debian::host_architecture()?)?.download(&[&minimal], &archives)? {
            debian::extract(&package, &host, &MANUALS)?;
        }
        byte_code::compile(root.path(), host.path(), &python)
            .context("cannot compile Python's byte code")?;
    }
    Ok(())
}

/// Makes what the install scripts of the base system and of these packages would.
fn install(root: &Root, packages: &[PathBuf], architecture: &str) -> Result<()> {
    FOLDERS.iter().try_for_each(|folder| root.add_folder(folder))?;
    for (path, text) in FILES.iter().filter(|(path, _)| !root.has(path)) {
        root.add_file(path, text.as_bytes())?;
    }
    root.add_link("etc/mtab", "/proc/mounts")?;
    let mut alternatives = Alternatives::default();
    for package in packages {
        for command in script::commands(&debian::install_script(package)?, architecture) {
            alternatives.note(&command);
            // As in the script, a command may fail where its branch does not apply.
            _ = made::carry_out(root, &command);
        }
    }
    alternatives.link(root);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_names_of_packages_reach_apt() {
        for name in ["g++", "libpython3.11-testsuite", "7zip"] {
            assert!(check_name(name).is_ok(), "{name}");
        }
        for name in ["", "-y", "jq-", "py*", "./a.deb", "jq=1", "jq:amd64", "Python3", "a b"] {
            let error = package_tree(Board::Virt, &[name]).unwrap_err().to_string();
            assert!(error.contains("not the name of a Debian package"), "{name}: {error}");
        }
    }
}
