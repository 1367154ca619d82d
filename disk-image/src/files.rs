//! The files on a card's FAT32 partition, reached by path through the kernel's FAT code.
//!
//! A file is replaced only once its successor is complete, so a full card loses nothing.

use std::fs::File;
use std::io::{Read, Write};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::Path;

use anyhow::{Context, Error, Result, anyhow};
use fs::fat::{self, Kind, Name, Node, Volume};
use fs::{BlockDevice, IoError, SECTOR_BYTES};

use crate::contents::Item;
use crate::guest_path::GuestPath;

const PIECE_BYTES: usize = 256 << 10;
/// What a file's successor is called until it is complete.
const DRAFT_NAME: &str = ".concertina-draft";

/// A mounted partition. Every file gets FAT's earliest date, so that images are reproducible.
pub struct Files<'a>(Volume<Partition<'a>>);

impl<'a> Files<'a> {
    /// Mounts `range` of `card`, does `work`, and leaves the volume consistent even if that fails.
    pub fn with<T>(
        card: &'a File,
        range: Range<u64>,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let mut files = Self(Volume::mount(Partition { card, range }, || 0).map_err(explain)?);
        let result = work(&mut files);
        let unmounted = files.0.unmount().map_err(explain);
        result.and_then(|value| unmounted.map(|()| value))
    }

    pub fn kind(&mut self, path: &GuestPath) -> Option<Kind> {
        self.open(path).ok().map(|node| node.kind())
    }

    pub fn add(&mut self, path: &GuestPath, item: &Item) -> Result<()> {
        let added = match item {
            Item::Folder => self.make_folders(path).map(drop).map_err(explain),
            Item::File(source) => self.write(path, &mut source.open()?),
        };
        added.with_context(|| format!("cannot put {path} on the card"))
    }

    pub fn remove(&mut self, path: &GuestPath) -> Result<()> {
        let node = self.open(path)?;
        self.0.remove(&node).map_err(explain)
    }

    pub fn read(&mut self, path: &GuestPath) -> Result<Vec<u8>> {
        let (node, mut bytes) = (self.open(path)?, Vec::new());
        self.copy_out(&node, &mut bytes)?;
        Ok(bytes)
    }

    /// Copies a file, or a folder with all that it holds, to the path `host`.
    pub fn get(&mut self, path: &GuestPath, host: &Path) -> Result<()> {
        let cannot_write = || format!("cannot write {}", host.display());
        let node = self.open(path)?;
        if node.kind() == Kind::File {
            // Reading nothing checks the file's clusters, before the host's file is overwritten.
            self.0.read(&node, 0, &mut []).map_err(explain)?;
            let mut file = File::create(host).with_context(cannot_write)?;
            return self.copy_out(&node, &mut file).with_context(cannot_write);
        }
        std::fs::create_dir_all(host).with_context(cannot_write)?;
        let mut from = 0;
        while let Some(entry) = self.0.list(&node, from).map_err(explain)? {
            let name: String = entry.name.chars().collect();
            self.get(&path.join(&name)?, &host.join(&name))?;
            from = entry.next();
        }
        Ok(())
    }

    fn open(&mut self, path: &GuestPath) -> Result<Node> {
        let root = self.0.root();
        let step = |folder, name: &String| self.0.lookup(&folder, &Name::new(name.as_bytes())?);
        path.names().iter().try_fold(root, step).map_err(explain)
    }

    fn make_folders(&mut self, path: &GuestPath) -> Result<Node, fat::Error> {
        path.names().iter().try_fold(self.0.root(), |folder, name| {
            let name = Name::new(name.as_bytes())?;
            match self.0.lookup(&folder, &name) {
                Err(fat::Error::NotFound) => self.0.create(&folder, &name, Kind::Directory),
                Ok(node) if node.kind() == Kind::File => Err(fat::Error::NotDirectory),
                found => found,
            }
        })
    }

    fn write(&mut self, path: &GuestPath, source: &mut dyn Read) -> Result<()> {
        let (folder, name) = path.split().context("it is a folder")?;
        let folder = self.make_folders(&folder).map_err(explain)?;
        let name = Name::new(name.as_bytes()).map_err(explain)?;
        let (created, replaces) = match self.0.create(&folder, &name, Kind::File) {
            Err(fat::Error::Exists) => (self.draft(&folder), true),
            created => (created, false),
        };
        let file = created.map_err(explain)?;
        let mut result = self.copy_in(source, &file);
        if replaces && result.is_ok() {
            result = self.0.rename(&file, &folder, &name).map_err(explain);
        }
        if result.is_err() {
            self.0.remove(&file).map_err(explain)?;
        }
        let released = self.0.release_unused().map_err(explain);
        result.and(released)
    }

    fn draft(&mut self, folder: &Node) -> Result<Node, fat::Error> {
        let name = Name::new(DRAFT_NAME.as_bytes())?;
        if let Ok(abandoned) = self.0.lookup(folder, &name) {
            self.0.remove(&abandoned)?;
        }
        self.0.create(folder, &name, Kind::File)
    }

    fn copy_in(&mut self, source: &mut dyn Read, file: &Node) -> Result<()> {
        let (mut buffer, mut offset) = (vec![0; PIECE_BYTES], 0);
        loop {
            let len_bytes = source.read(&mut buffer)?;
            if len_bytes == 0 {
                return Ok(());
            }
            let written = self.0.write(file, offset, &buffer[..len_bytes]);
            if written.map_err(explain)? < len_bytes {
                return Err(explain(fat::Error::NoSpace));
            }
            offset += len_bytes as u64;
        }
    }

    fn copy_out(&mut self, file: &Node, out: &mut dyn Write) -> Result<()> {
        let (mut buffer, mut offset) = (vec![0; PIECE_BYTES], 0);
        loop {
            let len_bytes = self.0.read(file, offset, &mut buffer).map_err(explain)?;
            if len_bytes == 0 {
                return Ok(());
            }
            out.write_all(&buffer[..len_bytes])?;
            offset += len_bytes as u64;
        }
    }
}

fn explain(error: fat::Error) -> Error {
    anyhow!(match error {
        fat::Error::Io => "the image cannot be read or written; the host's disk may be full",
        fat::Error::NotFound => "the card has no such file",
        fat::Error::NotDirectory => "the card has a file where a folder is needed",
        fat::Error::IsDirectory => "the card has a folder of that name",
        fat::Error::NoSpace => "the card or the folder is full",
        fat::Error::Damaged(damage) => return anyhow!("the card is damaged: {damage}"),
        other => return anyhow!("the file system refused ({other:?})"),
    })
}

struct Partition<'a> {
    card: &'a File,
    range: Range<u64>,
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
        let written = self.card.write_all_at(buffer, self.offset(sector));
        written.map_err(|_| IoError)
    }
}
