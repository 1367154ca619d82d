//! Reads an unpacked system from the host, to go on a card as `/`.
//!
//! Its links stay links and are never followed, and its times are kept. Where FAT cannot hold what
//! the tree has, the rest is taken and a remark says so. What cannot be read is an error.

use std::collections::BTreeMap;
use std::fs::{self, File, Metadata};
use std::io::Read;
use std::os::unix::ffi::OsStringExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use ::fs::fat::MAX_LINK_BYTES;
use anyhow::{Context, Result};

use crate::Contents;
use crate::contents::{Item, Source, cannot_add, is_the_kernels};
use crate::guest_path::{GuestPath, folded};

/// How many paths a remark names.
const EXAMPLES: usize = 3;
/// FAT's times start in 1980.
pub(crate) const EARLIEST: u64 = 315_532_800;

/// A system's files, folders and links.
#[derive(Clone, Debug, Default)]
pub struct Tree {
    /// What goes on the card.
    pub contents: Contents,
    /// For each way in which the card will differ from the tree, the paths that it is about.
    differences: BTreeMap<&'static str, Vec<String>>,
}

struct HostEntry {
    name: String,
    path: PathBuf,
    metadata: Metadata,
}

impl Tree {
    /// Reads all that is under `folder`.
    pub fn read(folder: &Path) -> Result<Self> {
        let mut tree = Self::default();
        tree.add_folders(&[folder], &GuestPath::default())?;
        Ok(tree)
    }

    /// A line for each way in which the card will differ from the tree.
    pub fn remarks(&self) -> impl Iterator<Item = String> {
        self.differences.iter().map(|(what, paths)| remark(what, paths, EXAMPLES))
    }

    /// Merges the host's `folders`, which FAT cannot tell apart, into `guest`.
    fn add_folders(&mut self, folders: &[&Path], guest: &GuestPath) -> Result<()> {
        let mut by_name = BTreeMap::<String, Vec<HostEntry>>::new();
        for folder in folders {
            for entry in self.list(folder, guest).with_context(|| cannot_add(folder))? {
                by_name.entry(folded(&entry.name)).or_default().push(entry);
            }
        }
        by_name.into_values().try_for_each(|rivals| self.add_one_of(rivals, guest))
    }

    /// The entries of `folder` that a card can hold.
    fn list(&mut self, folder: &Path, guest: &GuestPath) -> Result<Vec<HostEntry>> {
        let mut entries = fs::read_dir(folder)?.collect::<Result<Vec<_>, _>>()?;
        entries.sort_by_cached_key(|entry| entry.file_name());
        let mut kept = Vec::new();
        for entry in entries {
            let (name, path, metadata) = (entry.file_name(), entry.path(), entry.metadata()?);
            let why = match name.to_str().and_then(|name| Some((name, guest.join(name).ok()?))) {
                None if guest.is_deepest() => "left out, as it lies in too many folders",
                None => "left out, as FAT cannot hold the name",
                Some((_, guest)) if is_the_kernels(&guest) => {
                    if fs::read_dir(&path).is_ok_and(|mut inside| inside.next().is_none()) {
                        continue;
                    }
                    "left out, as the kernel has its own"
                }
                _ if metadata.is_symlink() && metadata.len() > MAX_LINK_BYTES as u64 => {
                    "left out, as the link's target is too long"
                }
                Some((name, _))
                    if metadata.is_file() | metadata.is_dir() | metadata.is_symlink() =>
                {
                    kept.push(HostEntry { name: name.into(), path, metadata });
                    continue;
                }
                Some(_) => "left out, as FAT has no devices, FIFOs or sockets",
            };
            self.note(why, guest.show(&name.to_string_lossy()));
        }
        Ok(kept)
    }

    /// Folders win over files, and files over links, which often lead to their rivals. Then lower
    /// case wins: `xt_MARK.h` only includes `xt_mark.h`.
    fn add_one_of(&mut self, mut rivals: Vec<HostEntry>, folder: &GuestPath) -> Result<()> {
        rivals.sort_by_key(|it| (it.metadata.is_dir(), it.metadata.is_file(), it.name.clone()));
        let Some((winner, losers)) = rivals.split_last() else { return Ok(()) };
        for loser in losers.iter().filter(|loser| !loser.metadata.is_dir()) {
            let both = format!("{} (for {})", folder.show(&loser.name), winner.name);
            self.note("left out, as FAT ignores case", both);
        }
        let guest = folder.join(&winner.name)?;
        self.add_entry(winner, guest.clone()).with_context(|| cannot_add(&winner.path))?;
        let folders = rivals.iter().filter(|rival| rival.metadata.is_dir());
        self.add_folders(&Vec::from_iter(folders.map(|rival| &*rival.path)), &guest)
    }

    fn add_entry(&mut self, entry: &HostEntry, guest: GuestPath) -> Result<()> {
        let HostEntry { path, metadata, .. } = entry;
        let item = if metadata.is_dir() {
            Item::Folder
        } else if metadata.is_symlink() {
            Item::Link(fs::read_link(path)?.into_os_string().into_vec())
        } else {
            if metadata.nlink() > 1 {
                self.note("copied as separate files, as FAT has no hard links", guest.to_string());
            }
            Item::File(source_of(path, metadata)?)
        };
        let modified = on_the_card(metadata.mtime().try_into().unwrap_or(0));
        self.contents.insert(guest, item, Some(modified))
    }

    fn note(&mut self, what: &'static str, path: String) {
        self.differences.entry(what).or_default().push(path);
    }
}

/// A line that names the first few `paths`.
pub(crate) fn remark(what: &str, paths: &[String], most: usize) -> String {
    let (named, others) = paths.split_at(paths.len().min(most));
    match others.len() {
        0 => format!("{what}: {}", named.join(", ")),
        more => format!("{what}: {} and {more} more", named.join(", ")),
    }
}

/// A time as FAT keeps it.
fn on_the_card(seconds: u64) -> u64 {
    seconds.max(EARLIEST) & !1
}

/// Python's byte code holds the time of its source, and is compiled again if that differs (PEP 552).
/// So this time is rounded as the source's will be.
fn source_of(path: &Path, metadata: &Metadata) -> Result<Source> {
    let mut file = File::open(path)?;
    let mut header = [0; 12];
    if path.parent().is_some_and(|folder| folder.ends_with("__pycache__"))
        && file.read_exact(&mut header).is_ok()
        && let [_, _, b'\r', b'\n', 0, 0, 0, 0, time @ ..] = header
        && let rounded = (on_the_card(u32::from_le_bytes(time).into()) as u32).to_le_bytes()
        && rounded != time
    {
        let mut bytes = [&header[..8], &rounded].concat();
        file.read_to_end(&mut bytes)?;
        return Ok(Source::Bytes(bytes));
    }
    Ok(Source::Host { path: path.into(), len_bytes: metadata.len() })
}
