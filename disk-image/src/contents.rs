//! The files, folders and links that are to go on a card.
//!
//! Whatever FAT cannot hold is refused here, before the card is touched.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use crate::format::CLUSTER_BYTES;
use crate::guest_path::GuestPath;

/// A tree of files, each given by its bytes or by a path on the host.
///
/// A file replaces an earlier one at the same path, and missing folders are made.
#[derive(Clone, Debug, Default)]
pub struct Contents {
    entries: BTreeMap<String, Entry>,
}

#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub path: GuestPath,
    pub item: Item,
    /// In seconds since 1970.
    pub modified: Option<u64>,
}

#[derive(Clone, Debug)]
pub(crate) enum Item {
    Folder,
    File(Source),
    Link(Vec<u8>),
}

impl Item {
    /// The room that it takes on a card.
    pub fn size_bytes(&self) -> u64 {
        match self {
            Self::Folder | Self::Link(_) => CLUSTER_BYTES,
            Self::File(source) => source.len_bytes().next_multiple_of(CLUSTER_BYTES),
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Source {
    Bytes(Vec<u8>),
    Host { path: PathBuf, len_bytes: u64 },
}

impl Source {
    pub fn open(&self) -> io::Result<Box<dyn Read + '_>> {
        Ok(match self {
            Self::Bytes(bytes) => Box::new(&bytes[..]),
            Self::Host { path, .. } => Box::new(File::open(path)?),
        })
    }

    pub fn len_bytes(&self) -> u64 {
        match self {
            Self::Bytes(bytes) => bytes.len() as u64,
            Self::Host { len_bytes, .. } => *len_bytes,
        }
    }
}

impl Contents {
    pub(crate) const EMPTY: Self = Self { entries: BTreeMap::new() };

    /// Adds a file with these bytes at the path `guest`.
    pub fn add_bytes(&mut self, guest: &str, bytes: impl Into<Vec<u8>>) -> Result<()> {
        let file = Item::File(Source::Bytes(bytes.into()));
        self.insert(GuestPath::parse(guest)?, file, None)
    }

    /// Adds a folder, which may stay empty.
    pub fn add_folder(&mut self, guest: &str) -> Result<()> {
        self.insert(GuestPath::parse(guest)?, Item::Folder, None)
    }

    /// Adds a file of the host, or a folder with all that it holds. Symbolic links are followed.
    pub fn add_path(&mut self, host: &Path, guest: &str) -> Result<()> {
        let guest = GuestPath::parse(guest).with_context(|| cannot_add(host))?;
        self.add_tree(host, guest)
    }

    /// Gives a file that has been added another path.
    pub fn rename(&mut self, from: &str, to: &str) -> Result<()> {
        ensure!(self.contains(from), "there is no file {from}");
        let (key, to) = (GuestPath::parse(from)?.key(), GuestPath::parse(to)?);
        self.entries.remove(&key).map_or(Ok(()), |it| self.insert(to, it.item, it.modified))
    }

    /// Whether a file or a link has been added at this path.
    pub fn contains(&self, guest: &str) -> bool {
        matches!(self.item(guest), Some(Item::File(_) | Item::Link(_)))
    }

    /// Whether this path is the root, or a folder that has been added.
    pub fn has_folder(&self, guest: &str) -> bool {
        GuestPath::parse(guest).is_ok_and(|path| path.names().is_empty())
            || matches!(self.item(guest), Some(Item::Folder))
    }

    /// The path of each file that can be read, with its first bytes.
    pub fn starts(&self, len_bytes: usize) -> impl Iterator<Item = (String, Vec<u8>)> {
        self.entries().filter_map(move |entry| {
            let Item::File(source) = &entry.item else { return None };
            let mut start = Vec::new();
            source.open().ok()?.take(len_bytes as u64).read_to_end(&mut start).ok()?;
            Some((entry.path.to_string(), start))
        })
    }

    /// The room that all this takes on a card, in whole clusters.
    pub fn size_bytes(&self) -> u64 {
        self.entries().map(|entry| entry.item.size_bytes()).sum()
    }

    /// Every entry, each folder before what it holds.
    pub(crate) fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.entries.values()
    }

    pub(crate) fn of<'a>(entries: impl Iterator<Item = &'a Entry>) -> Self {
        Self { entries: entries.map(|entry| (entry.path.key(), entry.clone())).collect() }
    }

    pub(crate) fn get(&self, key: &str) -> Option<&Entry> {
        self.entries.get(key)
    }

    fn item(&self, guest: &str) -> Option<&Item> {
        Some(&self.entries.get(&GuestPath::parse(guest).ok()?.key())?.item)
    }

    fn add_tree(&mut self, host: &Path, guest: GuestPath) -> Result<()> {
        let children = self.add_one(host, guest).with_context(|| cannot_add(host))?;
        let mut children = children.into_iter();
        children.try_for_each(|(host, guest)| self.add_tree(&host, guest))
    }

    /// Adds a file or an empty folder, and returns what belongs in the folder.
    fn add_one(&mut self, host: &Path, guest: GuestPath) -> Result<Vec<(PathBuf, GuestPath)>> {
        let metadata = fs::metadata(host)?;
        if metadata.is_dir() {
            self.insert(guest.clone(), Item::Folder, None)?;
            let child = |entry: io::Result<fs::DirEntry>| {
                let entry = entry?;
                let name = entry.file_name();
                let text = name.to_str();
                let text = text.with_context(|| format!("the name {name:?} is not UTF-8"))?;
                Ok((entry.path(), guest.join(text)?))
            };
            return fs::read_dir(host)?.map(child).collect();
        }
        ensure!(metadata.is_file(), "it is neither a file nor a folder");
        let source = Source::Host { path: host.into(), len_bytes: metadata.len() };
        source.open()?;
        self.insert(guest, Item::File(source), None)?;
        Ok(Vec::new())
    }

    pub(crate) fn insert(
        &mut self,
        path: GuestPath,
        item: Item,
        modified: Option<u64>,
    ) -> Result<()> {
        let key = path.key();
        ensure!(!is_the_kernels(&path), "{path} belongs to the kernel");
        if let Item::File(source) = &item {
            let fits = source.len_bytes() <= u32::MAX.into();
            ensure!(fits, "a FAT file must be smaller than 4 GiB");
        }
        let Some((folder, _)) = path.split() else {
            ensure!(matches!(item, Item::Folder), "/ is a folder");
            return Ok(());
        };
        match (self.entries.get(&key).map(|old| (&old.path, &old.item)), &item) {
            (Some((other, _)), _) if *other != path => {
                bail!("{path} and {other} differ only in case, which FAT ignores")
            }
            // A link may lead to a folder, which only the card can tell.
            (Some((_, Item::Folder | Item::Link(_))), Item::Folder) => return Ok(()),
            (Some((_, Item::Folder)), _) => bail!("{path} is a folder on the card"),
            (Some((_, Item::File(_))), Item::Folder) => bail!("{path} is a file on the card"),
            _ => self.insert(folder, Item::Folder, None)?,
        }
        self.entries.insert(key, Entry { path, item, modified });
        Ok(())
    }
}

/// The kernel shows its own files in these folders, which would hide the card's.
pub(crate) fn is_the_kernels(path: &GuestPath) -> bool {
    matches!(path.names(), [name] if ["dev", "proc"].iter().any(|it| name.eq_ignore_ascii_case(it)))
}

pub(crate) fn cannot_add(host: &Path) -> String {
    format!("cannot add {}", host.display())
}
