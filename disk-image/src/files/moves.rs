//! Copies and moves files within a card.
//!
//! A move is a copy and a removal. A second name for the same clusters, as a rename has for a moment,
//! would put both at risk if the work were cut short.

use anyhow::{Context, Result, ensure};
use fs::fat::{self, Kind, Metadata, Name, Node};

use super::{Files, explain, name_from};
use crate::contents::Item;
use crate::guest_path::GuestPath;
use crate::tree::EARLIEST;

impl Files<'_> {
    /// Copies a file or a link to a path that is free.
    pub fn duplicate(&mut self, node: &Node, to: &GuestPath) -> Result<()> {
        let (folder, name) = to.split().context("it is a folder")?;
        let folder = self.make_folders(&folder)?;
        self.copy_to(node, &folder, &name_from(name)?)
    }

    /// Whether `other` is what a copy of `node` leaves: the same, or empty and undated if it is cut short.
    pub fn is_copy_begun(&mut self, node: &Node, other: &Node) -> Result<bool> {
        let Metadata { size, modified, .. } = self.metadata(other)?;
        Ok([node.kind(), other.kind()] == [Kind::File; 2]
            && ((size, modified) == (0, EARLIEST) || self.hash_of(node)? == self.hash_of(other)?))
    }

    fn copy_to(&mut self, node: &Node, folder: &Node, name: &Name) -> Result<()> {
        if node.is_link() {
            let target = self.volume.read_link(node).map_err(explain)?;
            return self.create(folder, name, &Item::Link(target)).map(drop);
        }
        let copy = self.volume.create(folder, name, Kind::File).map_err(explain)?;
        let Metadata { size, modified, read_only, .. } = self.metadata(node)?;
        let copied = (0..size.into()).step_by(self.buffer.len()).try_for_each(|offset| {
            let len = self.volume.read(node, offset, &mut self.buffer).map_err(explain)?;
            self.write_piece(&copy, offset, len)
        });
        self.volume.set_modified(&copy, modified);
        // It must be whole on the card before anything allows the original to go.
        let stored = copied.and_then(|()| {
            let marked = self.volume.set_read_only(&copy, read_only);
            marked.and_then(|()| self.volume.store(&copy)).map_err(explain)
        });
        self.keep_if(stored, copy).map(drop)
    }

    /// If a folder is where a link is to go, as with `/bin -> usr/bin`, its files move to the
    /// link's target and so keep their paths.
    pub(super) fn clear_way(&mut self, path: &GuestPath, target: &[u8]) -> Result<()> {
        let (above, name) = path.split().context("it is a folder")?;
        let above = self.make_folders(&above)?;
        let Some(folder) = self.find(&above, name)?.filter(|it| it.kind() == Kind::Directory)
        else {
            return Ok(());
        };
        if !self.list(&folder)?.is_empty() {
            let into = self.walk(above.clone(), target, &mut 0).ok();
            let into = into.filter(|into| into.kind() == Kind::Directory);
            let into = into.context("the card has files there, and the link leads to no folder")?;
            let mut upwards = std::iter::successors(Some(into.clone()), |it| {
                self.volume.parent(it).ok().filter(|_| !it.is_root())
            });
            ensure!(
                upwards.all(|it| it != folder),
                "the card has files there, and the link leads among them"
            );
            self.check_move(&folder, &into)?;
            self.move_all(&folder, &into)?;
        }
        self.volume.remove(&folder).map_err(explain)?;
        self.volume.create_link(&above, &name_from(name)?, target).map(drop).map_err(explain)
    }

    /// Fails if anything is in the way.
    fn check_move(&mut self, from: &Node, into: &Node) -> Result<()> {
        for fat::Entry { name, .. } in self.list(from)? {
            let text = String::from_iter(name.chars());
            let node = self.volume.lookup(from, &name).map_err(explain)?;
            match self.find(into, &text)? {
                Some(other) if [node.kind(), other.kind()] == [Kind::Directory; 2] => {
                    self.check_move(&node, &other)?
                }
                Some(other) => ensure!(
                    self.is_copy_begun(&node, &other)?,
                    "the card has {text} both there and where the link leads"
                ),
                None => {}
            }
        }
        Ok(())
    }

    fn move_all(&mut self, from: &Node, into: &Node) -> Result<()> {
        for fat::Entry { name, .. } in self.list(from)? {
            let node = self.volume.lookup(from, &name).map_err(explain)?;
            let other = self.find(into, &String::from_iter(name.chars()))?;
            if node.kind() == Kind::Directory {
                let other = other.map_or_else(|| self.create(into, &name, &Item::Folder), Ok)?;
                self.move_all(&node, &other)?;
            } else {
                other.map_or(Ok(()), |begun| self.volume.remove(&begun)).map_err(explain)?;
                self.copy_to(&node, into, &name)?;
            }
            self.volume.remove(&node).map_err(explain)?;
            drop(node);
            self.volume.release_unused().map_err(explain)?;
        }
        Ok(())
    }
}
