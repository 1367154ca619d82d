//! A system made of Debian's packages, unpacked once and kept in `target/packages`.
//!
//! A tree is made in a temporary folder and renamed when it is complete, so one that exists is
//! whole, and using it needs neither apt, a network nor a lock.

mod alternatives;
mod byte_code;

use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use toolchain::{Board, announce, target_dir};

use self::alternatives::Alternatives;
use crate::debian::{self, Debian, MAIN, SECURITY};
use crate::{Scratch, downloads};

/// Debian's packages use a shell, its tools and descriptions of terminals without depending on them.
const ESSENTIAL: [&str; 6] = ["coreutils", "dash", "grep", "mawk", "ncurses-base", "sed"];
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

/// What a tree holds besides the files of its packages.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Finish {
    /// Only `/tmp`.
    Bare,
    /// A shell and its tools, and what installing would have made.
    Installed,
}

/// The folder that holds these packages for `board`, with all that they need, for
/// [`disk_image::Tree::read`]. Only the first call for a set of names fetches anything.
pub fn package_tree(board: Board, names: &[impl AsRef<str>]) -> Result<PathBuf> {
    cached_tree(board, names, Finish::Installed)
}

/// The same, but only unpacked: it has no shell, no alternatives and no Python byte code.
pub fn bare_tree(board: Board, names: &[impl AsRef<str>]) -> Result<PathBuf> {
    cached_tree(board, names, Finish::Bare)
}

fn cached_tree(board: Board, names: &[impl AsRef<str>], finish: Finish) -> Result<PathBuf> {
    let mut names: Vec<_> = names.iter().map(AsRef::as_ref).collect();
    names.sort_unstable();
    names.dedup();
    names.iter().try_for_each(|name| check_name(name))?;
    let (cache, architecture) = (target_dir().join("packages"), board.debian_architecture());
    let tree = cache.join(folder_name(architecture, &names, finish));
    if !tree.exists() {
        let _turn = downloads::take_turn(&cache)?;
        if !tree.exists() {
            let made = make(&tree, &cache, architecture, &names, finish);
            made.with_context(|| format!("cannot fetch {}", names.join(", ")))?;
        }
    }
    Ok(tree)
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
    (RECIPE, names).hash(&mut hasher);
    let kind = if finish == Finish::Bare { "_bare" } else { "" };
    format!("{architecture}_{:.60}_{:016x}{kind}", names.join("_"), hasher.finish())
}

fn make(
    tree: &Path,
    cache: &Path,
    architecture: &str,
    names: &[&str],
    finish: Finish,
) -> Result<()> {
    debian::check_host().context(match finish {
        Finish::Bare => "Debian's programs need Debian's apt",
        Finish::Installed => {
            "--package needs Debian's apt; elsewhere, unpack a system and name it with --root"
        }
    })?;
    announce("Fetching", format_args!("Debian's {architecture} index, for {}", names.join(", ")));
    let (scratch, archives) = (Scratch::within(cache)?, cache.join("archives"));
    let index =
        |architecture| Debian::new(Scratch::within(cache)?, architecture, MAIN, &[SECURITY]);
    let essential: &[&str] = if finish == Finish::Bare { &[] } else { &ESSENTIAL };
    let packages = index(architecture)?.download(&[names, essential].concat(), &archives)?;

    announce("Unpacking", format_args!("{} packages", packages.len()));
    let root = scratch.path().join("root");
    packages.iter().try_for_each(|package| debian::extract(package, &root, &MANUALS))?;
    if finish == Finish::Bare {
        fs::create_dir_all(root.join("tmp"))?;
        return Ok(fs::rename(root, tree)?);
    }

    let mut alternatives = Alternatives::default();
    for package in &packages {
        alternatives.read(&debian::install_script(package)?);
    }
    FOLDERS.iter().try_for_each(|folder| fs::create_dir_all(root.join(folder)))?;
    for (path, text) in FILES.iter().filter(|(path, _)| !has(&root.join(path))) {
        fs::write(root.join(path), text)?;
    }
    symlink("/proc/mounts", root.join("etc/mtab"))?;
    alternatives.link(&root)?;

    if let Some(python) = byte_code::python_in(&root)? {
        announce(
            "Compiling",
            format_args!("Python's byte code, with Debian's {python} for the host"),
        );
        let (host, minimal) = (scratch.path().join("host"), format!("{python}-minimal"));
        for package in index(&debian::host_architecture()?)?.download(&[&minimal], &archives)? {
            debian::extract(&package, &host, &MANUALS)?;
        }
        byte_code::compile(&root, &host, &python).context("cannot compile Python's byte code")?;
    }
    Ok(fs::rename(root, tree)?)
}

/// Whether anything has this name. A link in a tree means something else on the host.
fn has(path: &Path) -> bool {
    path.symlink_metadata().is_ok()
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
