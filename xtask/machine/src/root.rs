//! A system's files in a folder of the host.
//!
//! Paths are followed as if that folder were `/`, by this code and never by the host. So no link, and no
//! `..`, leads out of it.

use std::ffi::OsStr;
use std::fs::{self, File, Permissions};
use std::io::{self, Read};
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::{Component, Path, PathBuf};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use anyhow::{Context, Result, bail, ensure};
use tar::EntryType;

/// As on Linux, for one path.
const MOST_LINKS: u32 = 40;

/// The folder.
#[derive(Clone, Debug)]
pub struct Root(PathBuf);

impl Root {
    /// Makes the folder, unless it exists.
    pub fn new(folder: &Path) -> Result<Self> {
        fs::create_dir_all(folder)?;
        Ok(Self(folder.into()))
    }

    /// Where it is on the host.
    pub fn path(&self) -> &Path {
        &self.0
    }

    /// Where on the host the thing is that `path` leads to, if there is one.
    pub fn find(&self, path: impl AsRef<Path>) -> Option<PathBuf> {
        self.resolve(path.as_ref()).ok().filter(|found| found.symlink_metadata().is_ok())
    }

    /// Whether anything has this name, even a link that leads nowhere.
    pub fn has(&self, path: impl AsRef<Path>) -> bool {
        self.place_of(path.as_ref()).is_ok_and(|place| place.symlink_metadata().is_ok())
    }

    /// Makes a folder, with those above it.
    pub fn add_folder(&self, path: impl AsRef<Path>) -> Result<()> {
        Ok(fs::create_dir_all(self.resolve(path.as_ref())?)?)
    }

    /// Makes a file, in place of any file or link.
    pub fn add_file(&self, path: impl AsRef<Path>, mut bytes: impl Read) -> Result<File> {
        let mut file = File::create_new(self.clear(path.as_ref())?)?;
        io::copy(&mut bytes, &mut file)?;
        Ok(file)
    }

    /// The same for a link. As with `dpkg`, a folder that is there stays.
    pub fn add_link(&self, path: impl AsRef<Path>, target: impl AsRef<Path>) -> Result<()> {
        if !self.place_of(path.as_ref())?.symlink_metadata().is_ok_and(|it| it.is_dir()) {
            symlink(target, self.clear(path.as_ref())?)?;
        }
        Ok(())
    }

    /// Copies a file or a folder of the host, with its times. All of it can be run, as on a card.
    pub fn add_copy(&self, path: &Path, host: &Path, follows_links: bool) -> Result<()> {
        let metadata = if follows_links { host.metadata() } else { host.symlink_metadata() }?;
        if metadata.is_symlink() {
            self.add_link(path, fs::read_link(host)?)?;
        } else if metadata.is_file() {
            finish(&self.add_file(path, File::open(host)?)?, 0o755, metadata.modified()?)?;
        } else if metadata.is_dir() {
            self.add_folder(path)?;
            for entry in fs::read_dir(host)? {
                let name = entry?.file_name();
                self.add_copy(&path.join(&name), &host.join(&name), follows_links)?;
            }
        }
        Ok(())
    }

    /// Unpacks an archive, except what is under the paths in `left_out`. Gives the paths of all but
    /// its folders.
    pub(crate) fn unpack(&self, archive: impl Read, left_out: &[&str]) -> Result<Vec<PathBuf>> {
        let mut paths = Vec::new();
        for entry in tar::Archive::new(archive).entries()? {
            let mut entry = entry?;
            let path = inside(&entry.path()?)?;
            if !left_out.iter().any(|folder| path.starts_with(folder)) {
                let unpacked = self.unpack_one(&path, &mut entry);
                unpacked.with_context(|| format!("cannot make /{}", path.display()))?;
                paths.extend((!entry.header().entry_type().is_dir()).then_some(path));
            }
        }
        Ok(paths)
    }

    fn unpack_one(&self, path: &Path, entry: &mut tar::Entry<impl Read>) -> Result<()> {
        let (header, target) = (entry.header().clone(), entry.link_name()?.map(PathBuf::from));
        let (mode, time) =
            (header.mode()?, UNIX_EPOCH.checked_add(Duration::from_secs(header.mtime()?)));
        let time = time.context("its time is out of range")?;
        match (header.entry_type(), target) {
            (EntryType::Directory, _) => self.add_folder(path),
            (EntryType::Regular, _) => finish(&self.add_file(path, entry)?, mode, time),
            (EntryType::Symlink, Some(target)) => self.add_link(path, target),
            (EntryType::Link, Some(target)) => match self.find(inside(&target)?) {
                // A card has no hard links.
                Some(original) => finish(&self.add_file(path, File::open(original)?)?, mode, time),
                // It is a second name for something that was left out.
                None => Ok(()),
            },
            // A card can hold no device or FIFO.
            _ => Ok(()),
        }
    }

    /// Makes way for something new, and gives its place on the host.
    fn clear(&self, path: &Path) -> Result<PathBuf> {
        let place = self.place_of(path)?;
        fs::create_dir_all(place.parent().unwrap_or(&self.0))?;
        if place.symlink_metadata().is_ok() {
            fs::remove_file(&place)?;
        }
        Ok(place)
    }

    /// As [`Self::resolve`], but the last name may be a link.
    fn place_of(&self, path: &Path) -> Result<PathBuf> {
        let (folder, name) = path.parent().zip(path.file_name()).context("it has no name")?;
        Ok(self.resolve(folder)?.join(name))
    }

    /// The path on the host that has no links, and leads where `path` does. It need not exist.
    fn resolve(&self, path: &Path) -> Result<PathBuf> {
        let mut within = PathBuf::new();
        self.walk(&mut within, path, &mut 0)?;
        Ok(self.0.join(within))
    }

    fn walk(&self, within: &mut PathBuf, path: &Path, links: &mut u32) -> Result<()> {
        for component in path.components() {
            match component {
                Component::RootDir | Component::Prefix(_) => within.clear(),
                Component::ParentDir => _ = within.pop(),
                Component::CurDir => {}
                Component::Normal(name) => self.enter(within, name, links)?,
            }
        }
        Ok(())
    }

    fn enter(&self, within: &mut PathBuf, name: &OsStr, links: &mut u32) -> Result<()> {
        let place = self.0.join(&within).join(name);
        if !place.is_symlink() {
            within.push(name);
            return Ok(());
        }
        *links += 1;
        ensure!(*links <= MOST_LINKS, "the links go round in a circle");
        self.walk(within, &fs::read_link(place)?, links)
    }
}

/// The file is its user's to read and write, and runs with nobody else's rights.
fn finish(file: &File, mode: u32, time: SystemTime) -> Result<()> {
    file.set_permissions(Permissions::from_mode(mode & 0o755 | 0o600))?;
    Ok(file.set_modified(time)?)
}

/// A member's path from the root.
fn inside(path: &Path) -> Result<PathBuf> {
    let name = |component| match component {
        Component::ParentDir => Some(Err(())),
        Component::Normal(name) => Some(Ok(name)),
        _ => None,
    };
    let Ok(path) = path.components().filter_map(name).collect() else {
        bail!("the path {} goes upwards", path.display());
    };
    Ok(path)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Scratch;

    /// Each member is a kind, a path, and a link's target or a file's text.
    fn archive(members: &[(EntryType, &str, &str)]) -> Vec<u8> {
        let mut builder = tar::Builder::new(Vec::new());
        for &(kind, path, text) in members {
            let (mut header, is_file) = (tar::Header::new_gnu(), kind == EntryType::Regular);
            // The setters refuse the paths that this is about.
            header.as_old_mut().name[..path.len()].copy_from_slice(path.as_bytes());
            let (data, target) = if is_file { (text, "") } else { ("", text) };
            header.set_link_name_literal(target).unwrap();
            header.set_entry_type(kind);
            header.set_size(data.len() as u64);
            header.set_mode(0o4444);
            header.set_mtime(1000);
            header.set_cksum();
            builder.append(&header, data.as_bytes()).unwrap();
        }
        builder.into_inner().unwrap()
    }

    #[test]
    fn nothing_is_written_outside_the_folder() {
        use EntryType::{Directory, Link, Regular, Symlink};
        let scratch = Scratch::new().unwrap();
        let outside = scratch.path().join("outside");
        fs::create_dir(&outside).unwrap();
        fs::write(outside.join("precious"), "host").unwrap();
        let (root, away) =
            (Root::new(&scratch.path().join("root")).unwrap(), outside.display().to_string());
        let unpack = |members: &[_]| root.unpack(&archive(members)[..], &[]);

        // One package leaves the links, and the next writes through them.
        let links = [("abs", &*away), ("rel", "../outside"), ("file", "../outside/precious")];
        unpack(&links.map(|(path, target)| (Symlink, path, target))).unwrap();
        unpack(&[(Link, "hard", "file"), (Link, "also", "rel/precious")]).unwrap();
        let is_hosts = |path| root.find(path).is_some_and(|it| fs::read(it).unwrap() == b"host");
        assert!(!is_hosts("hard") && !is_hosts("also"));
        for path in ["abs/precious", "rel/precious", "rel/new/deep", "file", "hard", "/also"] {
            unpack(&[(Directory, "abs/folder", ""), (Regular, path, "guest")]).unwrap();
            assert_eq!(fs::read_to_string(root.find(path).unwrap()).unwrap(), "guest");
        }
        for member in
            [(Regular, "../outside/precious", "guest"), (Link, "x", "../outside/precious")]
        {
            assert!(
                unpack(&[member])
                    .unwrap_err()
                    .chain()
                    .any(|it| it.to_string().contains("goes upwards"))
            );
        }
        unpack(&[(Symlink, "loop", "loop"), (Regular, "loop/x", "")]).unwrap_err();

        assert_eq!(fs::read_dir(&outside).unwrap().count(), 1);
        assert_eq!(fs::read_to_string(outside.join("precious")).unwrap(), "host");
        assert_eq!(
            root.find("file").unwrap().metadata().unwrap().permissions().mode() & 0o7777,
            0o644
        );
    }
}
