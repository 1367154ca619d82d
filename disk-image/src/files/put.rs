//! Puts files, folders and links on a card.
//!
//! A path may lead through links, but a link at its end is replaced and not written through. A
//! file is replaced only once its successor is complete, so a full card loses nothing.

use std::io::Read;
use std::time::UNIX_EPOCH;

use anyhow::{Context, Result, ensure};
use fs::fat::{self, Kind, Name, Node};

use super::{DRAFT_NAME, Files, explain, name_from};
use crate::Contents;
use crate::contents::{Entry, Item, Source};
use crate::guest_path::{GuestPath, folded};

impl Files<'_> {
    pub fn add_all(&mut self, contents: &Contents) -> Result<()> {
        let (folders, rest): (Vec<_>, Vec<_>) =
            contents.entries().partition(|entry| matches!(entry.item, Item::Folder));
        folders.into_iter().try_for_each(|entry| self.add_and_report(entry))?;
        // Links with nothing in their way come first, since others may lead along them.
        for entry in rest.iter().filter(|entry| matches!(entry.item, Item::Link(_))) {
            if self.entry(&entry.path).is_err() {
                self.add(entry)?;
            }
        }
        // What moves out of a link's way must do so before the files that are to replace it arrive.
        for entry in &rest {
            if let Item::Link(target) = &entry.item {
                self.clear_way(&entry.path, target).with_context(|| cannot_put(&entry.path))?;
            }
        }
        rest.into_iter().try_for_each(|entry| self.add_and_report(entry))
    }

    fn add_and_report(&mut self, entry: &Entry) -> Result<()> {
        self.reported_bytes = 0;
        self.add(entry)?;
        (self.progress)(entry.item.size_bytes().saturating_sub(self.reported_bytes))
    }

    pub fn add(&mut self, Entry { path, item, modified }: &Entry) -> Result<()> {
        let node = match item {
            Item::Folder => self.make_folders(path),
            Item::File(_) | Item::Link(_) => self.put(path, item),
        };
        let dated =
            node.map(|node| modified.iter().for_each(|&time| self.set_modified(&node, time)));
        let released = self.volume.release_unused().map_err(explain);
        dated.and(released).with_context(|| cannot_put(path))
    }

    pub fn put_bytes(&mut self, guest: &str, bytes: String) -> Result<()> {
        let item = Item::File(Source::Bytes(bytes.into()));
        self.add(&Entry { path: GuestPath::parse(guest)?, item, modified: None })
    }

    fn set_modified(&mut self, node: &Node, seconds: u64) {
        self.volume.set_modified(node, seconds);
        self.newest_time = self.newest_time.max(Some(seconds));
    }

    pub(super) fn write_piece(&mut self, file: &Node, offset: u64, len_bytes: usize) -> Result<()> {
        let written = self.volume.write(file, offset, &self.buffer[..len_bytes]);
        ensure!(written.map_err(explain)? == len_bytes, explain(fat::Error::NoSpace));
        Ok(())
    }

    pub(super) fn make_folders(&mut self, path: &GuestPath) -> Result<Node> {
        if let Some((_, folder)) = self.latest.as_ref().filter(|(latest, _)| latest == path) {
            return Ok(folder.clone());
        }
        let mut folder = self.volume.root();
        for name in path.names() {
            folder = match self.find(&folder, name)? {
                Some(found) => self
                    .follow(found, &mut 0)
                    .with_context(|| format!("the link {name} on the card leads to no folder"))?,
                None => self
                    .volume
                    .create(&folder, &name_from(name)?, Kind::Directory)
                    .map_err(explain)?,
            };
        }
        self.latest = Some((path.clone(), folder.clone()));
        Ok(folder)
    }

    /// What has this name as its own. A file that has it only as its short name gets another.
    pub(super) fn find(&mut self, folder: &Node, name: &str) -> Result<Option<Node>> {
        let found = match self.volume.lookup(folder, &name_from(name)?) {
            Err(fat::Error::NotFound) => return Ok(None),
            found => found.map_err(explain)?,
        };
        let own = self.volume.name(&found).map_err(explain)?;
        if folded(&String::from_iter(own.chars())) == folded(name.trim_end_matches('.')) {
            return Ok(Some(found));
        }
        // The new entry is made while the old one still has that short name.
        self.volume.rename(&found, folder, &own).map_err(explain)?;
        Ok(None)
    }

    /// Puts a file or a link at `path`, unless the same is there already.
    fn put(&mut self, path: &GuestPath, item: &Item) -> Result<Node> {
        let (folder, name) = path.split().context("it is a folder")?;
        let folder = self.make_folders(&folder)?;
        let Some(old) = self.find(&folder, name)? else {
            return self.create(&folder, &name_from(name)?, item);
        };
        if self.holds(&old, item)? {
            return Ok(old);
        }
        let old_time = self.volume.metadata(&old).map_err(explain)?.modified;
        let hides_folder = matches!(item, Item::File(_))
            && self.follow(old, &mut 0).is_ok_and(|it| it.kind() == Kind::Directory);
        ensure!(!hides_folder, explain(fat::Error::IsDirectory));
        if let Some(abandoned) = self.find(&folder, DRAFT_NAME)? {
            self.volume.remove(&abandoned).map_err(explain)?;
        }
        let draft = self.create(&folder, &name_from(DRAFT_NAME)?, item)?;
        if let Item::File(Source::Host { path, .. }) = item {
            // Python and `make` know by its time that a file has changed. FAT counts in twos.
            let time = path.metadata()?.modified()?.duration_since(UNIX_EPOCH).unwrap_or_default();
            self.set_modified(&draft, time.as_secs().max(old_time + 2));
        }
        let renamed = self.volume.rename(&draft, &folder, &name_from(name)?).map_err(explain);
        self.keep_if(renamed, draft)
    }

    fn holds(&mut self, node: &Node, item: &Item) -> Result<bool> {
        let size = self.volume.metadata(node).map_err(explain)?.size;
        Ok(match item {
            Item::Link(target) => self.volume.read_link(node).is_ok_and(|it| it == *target),
            Item::File(source) if !node.is_link() && source.len_bytes() == u64::from(size) => {
                let (mut source, mut offset) = (source.open()?, 0);
                let mut new = vec![0; self.buffer.len().min(size as usize)];
                loop {
                    (self.progress)(0)?;
                    // What cannot be read is replaced.
                    let Ok(len) = self.volume.read(node, offset, &mut self.buffer) else {
                        break false;
                    };
                    source.read_exact(&mut new[..len])?;
                    if len == 0 || new[..len] != self.buffer[..len] {
                        // A file in the host's `/proc` has more bytes than its size says.
                        break len == 0 && source.read(&mut [0])? == 0;
                    }
                    offset += len as u64;
                }
            }
            _ => false,
        })
    }

    pub(super) fn create(&mut self, folder: &Node, name: &Name, item: &Item) -> Result<Node> {
        match item {
            Item::Folder => self.volume.create(folder, name, Kind::Directory).map_err(explain),
            Item::Link(target) => self.volume.create_link(folder, name, target).map_err(explain),
            Item::File(source) => {
                let file = self.volume.create(folder, name, Kind::File).map_err(explain)?;
                let copied = self.copy_in(source, &file);
                self.keep_if(copied, file)
            }
        }
    }

    pub(super) fn keep_if(&mut self, outcome: Result<()>, node: Node) -> Result<Node> {
        if outcome.is_err() {
            self.volume.remove(&node).map_err(explain)?;
        }
        outcome.map(|()| node)
    }

    fn copy_in(&mut self, source: &Source, file: &Node) -> Result<()> {
        let (mut source, mut offset) = (source.open()?, 0);
        loop {
            let len_bytes = source.read(&mut self.buffer)?;
            if len_bytes == 0 {
                return Ok(());
            }
            self.write_piece(file, offset, len_bytes)?;
            offset += len_bytes as u64;
            self.reported_bytes += len_bytes as u64;
            (self.progress)(len_bytes as u64)?;
        }
    }
}

fn cannot_put(path: &GuestPath) -> String {
    format!("cannot put {path} on the card")
}
