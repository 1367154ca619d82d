//! Files from Debian's packages, fetched once and kept in `target/debian` or `target/debian-armel`.

use std::path::{Path, PathBuf};
use std::{fs, io};

use anyhow::{Context, Result};
use toolchain::{Arch, announce, target_dir};

use crate::debian::Debian;
use crate::mirror::{self, Archive};

/// Some files of one package.
#[derive(Clone, Copy, Debug)]
pub struct Download {
    archive: Archive,
    package: &'static str,
    /// Whether the files are in the package that this one stands for.
    is_metapackage: bool,
    /// Their names, in any folder of the package. `vmlinuz` also finds `vmlinuz-VERSION`.
    pub files: &'static [&'static str],
}

impl Download {
    /// The static busybox.
    pub const BUSYBOX: Self = Self::of("busybox-static", &["busybox"]);
    /// What a static program needs of SQLite.
    pub const SQLITE: Self = Self::of("libsqlite3-dev", &["sqlite3.h", "libsqlite3.a"]);

    /// The files of an ordinary package.
    pub const fn of(package: &'static str, files: &'static [&'static str]) -> Self {
        Self { archive: mirror::MAIN, package, is_metapackage: false, files }
    }

    /// The files of the newest kernel of a series, which only the security archive has.
    pub const fn of_kernel(metapackage: &'static str, files: &'static [&'static str]) -> Self {
        Self { archive: mirror::SECURITY, package: metapackage, is_metapackage: true, files }
    }

    /// Fetches whatever is missing, and returns the folder that holds all the files side by side.
    pub fn fetch_for(arch: Arch, wanted: &[Self]) -> Result<PathBuf> {
        let port = arch.debian_architecture();
        let cache = target_dir().join(match arch {
            Arch::AArch64 => "debian".into(),
            Arch::ArmV6 => format!("debian-{port}"),
        });
        let _turn = take_turn(&cache)?;

        let is_missing = |it: &&Self| it.files.iter().any(|name| !cache.join(name).exists());
        let missing: Vec<_> = wanted.iter().filter(is_missing).collect();
        for missing in missing.chunk_by(|a, b| a.archive == b.archive) {
            let names = missing.iter().map(|it| it.package).collect::<Vec<_>>().join(", ");
            announce("Fetching", format_args!("Debian's {port} packages {names}"));
            let debian = Debian::index_of(arch, missing[0].archive);
            let debian = debian.with_context(|| format!("cannot fetch {names}"))?;
            missing.iter().try_for_each(|download| download.copy(&debian, &cache))?;
        }
        Ok(cache)
    }

    fn copy(&self, debian: &Debian, cache: &Path) -> Result<()> {
        let package = match self.is_metapackage {
            true => debian.resolve(self.package)?,
            false => self.package.into(),
        };
        let mut paths = Vec::new();
        list_files(&debian.unpack(&package)?, &mut paths)?;
        // The shortest path wins: a package also has documents and hooks named after its program.
        paths.sort_by_key(|path| path.as_os_str().len());
        for name in self.files {
            let is_it = |path: &&PathBuf| {
                let rest = path.file_name().and_then(|it| it.to_str()?.strip_prefix(name));
                rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('-'))
            };
            let path = paths.iter().find(is_it);
            let partial = cache.join("partial");
            fs::copy(path.with_context(|| format!("{package} has no {name}"))?, &partial)?;
            fs::rename(partial, cache.join(name))?;
        }
        Ok(())
    }
}

/// Makes the folder `cache`, and keeps other runs from filling it until the result is dropped.
pub(crate) fn take_turn(cache: &Path) -> Result<fs::File> {
    let lock = || {
        fs::create_dir_all(cache)?;
        let turn = fs::File::create(cache.with_extension("lock"))?;
        if turn.try_lock().is_err() {
            announce("Waiting", format_args!("for another run to finish with {}", cache.display()));
            turn.lock()?;
        }
        io::Result::Ok(turn)
    };
    lock().with_context(|| format!("cannot use the cache {}", cache.display()))
}

fn list_files(folder: &Path, paths: &mut Vec<PathBuf>) -> Result<()> {
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        match entry.file_type()? {
            kind if kind.is_dir() => list_files(&entry.path(), paths)?,
            kind if kind.is_file() => paths.push(entry.path()),
            _ => {}
        }
    }
    Ok(())
}
