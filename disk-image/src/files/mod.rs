//! The files on a card's FAT32 partition, reached by path through the kernel's FAT code.
//!
//! Paths follow the card's links as the kernel does, so none of them leads out of the card.

mod get;
mod moves;
mod put;

use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::time::UNIX_EPOCH;

use anyhow::{Error, Result, anyhow, ensure};
use fs::fat::{self, Entry, Kind, Metadata, Name, Node, Volume};
use fs::{BlockDevice, IoError, SECTOR_BYTES};

use crate::guest_path::GuestPath;
use crate::room::Room;

/// What a file's successor is called until it is complete.
const DRAFT_NAME: &str = ".concertina-draft";
const PIECE_BYTES: usize = 256 << 10;
/// As on Linux, for one path.
pub const MOST_LINKS: u32 = 40;

/// Is told the room that each step has taken, and may stop the work with an error.
pub type Progress<'a> = &'a mut dyn FnMut(u64) -> Result<()>;

/// A mounted partition. A file that is given no time gets FAT's earliest, so that images are
/// reproducible.
pub struct Files<'a> {
    volume: Volume<Partition<'a>>,
    /// The folder last written to.
    latest: Option<(GuestPath, Node)>,
    buffer: Vec<u8>,
    progress: Progress<'a>,
    /// How much of the present item `progress` has been told of.
    reported_bytes: u64,
    /// The latest time that a file has been given.
    newest_time: Option<u64>,
}

impl<'a> Files<'a> {
    /// Mounts `range` of `card`, does `work`, and leaves the volume consistent even if that fails.
    pub fn with<T>(
        card: &'a File,
        range: Range<u64>,
        progress: Progress<'a>,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let volume = Volume::mount(Partition { card, range }, || 0).map_err(explain)?;
        let buffer = vec![0; PIECE_BYTES];
        let mut files =
            Self { volume, latest: None, buffer, progress, reported_bytes: 0, newest_time: None };
        let result = work(&mut files);
        // A file from the future must not take the board's clock with it.
        let now = UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
        let dated = files.newest_time.map_or(Ok(()), |time| files.advance_time(time.min(now)));
        let unmounted = files.volume.unmount().map_err(explain).and(dated);
        result.and_then(|value| unmounted.map(|()| value))
    }

    pub fn room(&mut self) -> Result<Room> {
        Ok(Room::new(self.volume.usage().map_err(explain)?))
    }

    pub fn metadata(&mut self, node: &Node) -> Result<Metadata> {
        self.volume.metadata(node).map_err(explain)
    }

    /// Sees to it that a board without a clock starts no earlier than this.
    pub fn advance_time(&mut self, seconds: u64) -> Result<()> {
        match self.volume.known_time() {
            Some(known) if known >= seconds => Ok(()),
            known => {
                let newest = known.unwrap_or_else(|| self.volume.newest_time());
                self.volume.set_known_time(newest.max(seconds)).map_err(explain)
            }
        }
    }

    /// Gives `progress` a chance to stop the work.
    pub fn check_for_stop(&mut self) -> Result<()> {
        (self.progress)(0)
    }

    /// What the path leads to.
    pub fn kind(&mut self, path: &GuestPath) -> Option<Kind> {
        self.open(path).ok().map(|node| node.kind())
    }

    /// What has this name, even if it is a link.
    pub fn entry(&mut self, path: &GuestPath) -> Result<Node> {
        let Some((folder, name)) = path.split() else { return Ok(self.volume.root()) };
        let folder = self.open(&folder)?;
        self.volume.lookup(&folder, &name_from(name)?).map_err(explain)
    }

    pub fn is_empty(&mut self, folder: &GuestPath) -> Result<bool> {
        let folder = self.open(folder)?;
        Ok(self.volume.list(&folder, 0).map_err(explain)?.is_none())
    }

    /// The files and links in a folder, however deep.
    pub fn leaves(&mut self, folder: &GuestPath) -> Result<Vec<GuestPath>> {
        let (node, mut leaves) = (self.open(folder)?, Vec::new());
        for entry in self.list(&node)? {
            let path = folder.join(&String::from_iter(entry.name.chars()))?;
            match entry.kind() {
                Kind::Directory => leaves.extend(self.leaves(&path)?),
                Kind::File => leaves.push(path),
            }
        }
        Ok(leaves)
    }

    pub fn real_path(&mut self, path: &GuestPath) -> Result<String> {
        let (mut node, mut names) = (self.open(path)?, Vec::new());
        while !node.is_root() {
            names.insert(0, String::from_iter(self.volume.name(&node).map_err(explain)?.chars()));
            node = self.volume.parent(&node).map_err(explain)?;
        }
        Ok(format!("/{}", names.join("/")))
    }

    pub fn remove(&mut self, path: &GuestPath) -> Result<()> {
        let node = self.entry(path)?;
        self.latest = None;
        self.volume.remove(&node).map_err(explain)?;
        drop(node);
        self.volume.release_unused().map_err(explain)
    }

    fn open(&mut self, path: &GuestPath) -> Result<Node> {
        self.walk(self.volume.root(), path.to_string().as_bytes(), &mut 0)
    }

    /// What `node` leads to, if it is a link, or else `node`.
    fn follow(&mut self, node: Node, links: &mut u32) -> Result<Node> {
        if !node.is_link() {
            return Ok(node);
        }
        *links += 1;
        ensure!(*links <= MOST_LINKS, "the card's links go round in a circle");
        let target = self.volume.read_link(&node).map_err(explain)?;
        let folder = self.volume.parent(&node).map_err(explain)?;
        self.walk(folder, &target, links)
    }

    fn walk(&mut self, from: Node, path: &[u8], links: &mut u32) -> Result<Node> {
        let start = if path.starts_with(b"/") { self.volume.root() } else { from };
        path.split(|&byte| byte == b'/').try_fold(start, |folder, name| {
            let next = match name {
                b"" | b"." => Ok(folder),
                b".." => self.volume.parent(&folder),
                _ => Name::new(name).and_then(|name| self.volume.lookup(&folder, &name)),
            };
            self.follow(next.map_err(explain)?, links)
        })
    }

    /// The entries of a folder.
    fn list(&mut self, folder: &Node) -> Result<Vec<Entry>> {
        let (mut entries, mut from) = (Vec::new(), 0);
        while let Some(entry) = self.volume.list(folder, from).map_err(explain)? {
            from = entry.next();
            entries.push(entry);
        }
        Ok(entries)
    }
}

fn name_from(text: &str) -> Result<Name> {
    Name::new(text.as_bytes()).map_err(explain)
}

pub fn explain(error: fat::Error) -> Error {
    anyhow!(match error {
        fat::Error::Io =>
            "the card cannot be read or written; it may be gone, or the host's disk full",
        fat::Error::NotFound => "the card has no such file",
        fat::Error::NotDirectory => "the card has a file where a folder is needed",
        fat::Error::IsDirectory => "the card has a folder of that name",
        fat::Error::NoSpace => "the card or the folder is full",
        fat::Error::Damaged(damage) => return anyhow!("the card is damaged: {damage}"),
        other => return anyhow!("the file system refused ({other:?})"),
    })
}

#[cfg(test)]
thread_local! {
    /// After so many, the card is as if pulled out.
    pub static WRITES_LEFT: std::cell::Cell<u64> = const { std::cell::Cell::new(u64::MAX) };
}

pub struct Partition<'a> {
    pub card: &'a File,
    pub range: Range<u64>,
}

impl Partition<'_> {
    fn offset(&self, sector: u64) -> u64 {
        self.range.start + sector * SECTOR_BYTES as u64
    }
}

impl BlockDevice for Partition<'_> {
    fn sectors(&self) -> u64 {
        (self.range.end - self.range.start) / SECTOR_BYTES as u64
    }

    fn read(&mut self, sector: u64, buffer: &mut [u8]) -> Result<(), IoError> {
        let read = self.card.read_exact_at(buffer, self.offset(sector));
        read.map_err(|_| IoError)
    }

    fn write(&mut self, sector: u64, buffer: &[u8]) -> Result<(), IoError> {
        #[cfg(test)]
        WRITES_LEFT.set(WRITES_LEFT.get().checked_sub(1).ok_or(IoError)?);
        let written = self.card.write_all_at(buffer, self.offset(sector));
        written.map_err(|_| IoError)
    }
}
