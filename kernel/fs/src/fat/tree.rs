//! The tree of names: looking up, listing, creating, removing and renaming.
//!
//! Each change is on the device when its call returns. One that does not fit changes no file.

use core::ops::Range;

use super::chain::Chain;
use super::directory::Directory;
use super::node::Place;
use super::record::Record;
use super::table::Table;
use super::{Damage, Entry, Error, Kind, MAX_DEPTH, Metadata, Name, Node, Result, Volume};
use crate::BlockDevice;

impl<D: BlockDevice> Volume<D> {
    /// Opens what `directory` has under `name`.
    pub fn lookup(&mut self, directory: &Node, name: &Name) -> Result<Node> {
        let entry = self.find(directory, name)?;
        let Entry { record, slots, inode: position, .. } = entry.ok_or(Error::NotFound)?;
        if let Some(open) = self.nodes.at(position) {
            return Ok(open.clone());
        }
        let is_above = |node: Node| node.state().record.first_cluster() == record.first_cluster();
        if directory.lineage().any(is_above) {
            return Err(Damage::LoopingDirectory.into());
        }
        self.admit_node(directory)?;
        Ok(self.nodes.add(record, Place::Listed { directory: directory.clone(), slots }, position))
    }

    /// The first entry at or after `from`, which is zero or an [`Entry::next`]. `.` and `..` are
    /// not listed.
    pub fn list(&mut self, directory: &Node, from: u32) -> Result<Option<Entry>> {
        let mut found = self.within(directory, |directory| directory.entry_from(from));
        if let Ok(Some(Entry { inode, .. })) = &mut found {
            *inode = self.nodes.number_at(*inode);
        }
        found
    }

    /// The file that is listed soon after `node`, if there is one. Links and directories do not count.
    pub fn next_file(&mut self, node: &Node) -> Result<Option<Entry>> {
        const MOST_ENTRIES: usize = 8;
        let (directory, Range { end: mut from, .. }) = listing(node)?;
        for _ in 0..MOST_ENTRIES {
            match self.list(&directory, from)? {
                Some(entry) if entry.kind() != Kind::File || entry.is_link() => from = entry.next(),
                found => return Ok(found),
            }
        }
        Ok(None)
    }

    /// The directory that lists `node`. The root is its own.
    pub fn parent(&mut self, node: &Node) -> Result<Node> {
        if node.is_root() { Ok(self.root()) } else { Ok(listing(node)?.0) }
    }

    /// The name that `node` has now.
    pub fn name(&mut self, node: &Node) -> Result<Name> {
        let (directory, slots) = listing(node)?;
        Ok(self.list(&directory, slots.start)?.ok_or(Error::NotFound)?.name)
    }

    /// The size, time and number of `node`.
    pub fn metadata(&mut self, node: &Node) -> Result<Metadata> {
        let (inode, record) = (node.number(), node.state().record);
        let removed = matches!(node.state().place, Place::Removed);
        let (size, modified, read_only) = (record.size(), record.modified(), record.is_read_only());
        Ok(Metadata { inode, size, modified, removed, read_only })
    }

    /// Makes an empty file or directory.
    pub fn create(&mut self, directory: &Node, name: &Name, kind: Kind) -> Result<Node> {
        let record = Record::new(kind, (self.clock)());
        self.create_with(directory, name, record, |table, chain| {
            if kind == Kind::File {
                return Ok(());
            }
            chain.push_zeroed(table)?;
            let own = record.with_first_cluster(chain.first());
            Directory::new(table, chain, None).write_dots(own, cluster_in_dots(directory))
        })
    }

    /// Lists `record` once `fill` has put its first contents on the device.
    pub(super) fn create_with(
        &mut self,
        directory: &Node,
        name: &Name,
        record: Record,
        fill: impl FnOnce(&mut Table<D>, &mut Chain) -> Result<()>,
    ) -> Result<Node> {
        if self.find(directory, name)?.is_some() {
            return Err(Error::Exists);
        }
        self.admit_node(directory)?;
        self.keep_margin(0)?;
        let mut chain = Chain::default();
        let listed = fill(&mut self.table, &mut chain).and_then(|()| {
            let record = record.with_first_cluster(chain.first());
            self.within(directory, |directory| directory.insert(name, record))
        });
        match listed {
            Ok((slots, position, record)) => {
                let place = Place::Listed { directory: directory.clone(), slots };
                Ok(self.nodes.add(record, place, position))
            }
            Err(Error::NoSpace) => chain.truncate(&mut self.table, 0).and(Err(Error::NoSpace)),
            // The entry may have arrived all the same, so it keeps its clusters.
            Err(error) => Err(error),
        }
    }

    /// Takes the name from a file or an empty directory. Those who hold a file can go on using it.
    pub fn remove(&mut self, node: &Node) -> Result<()> {
        let (directory, slots) = listing(node)?;
        self.check_empty(node)?;
        self.within(&directory, |directory| directory.erase(slots))?;
        self.mark_removed(node);
        Ok(())
    }

    /// Gives `node` a new name, and removes what had that name.
    ///
    /// This takes two writes, and the power or the device may fail between them. A name that was
    /// taken then still has its old file, and `node` has no name. A name that was free is written
    /// first, so `node` has both names until `fsck.vfat` has run.
    pub fn rename(&mut self, node: &Node, directory: &Node, name: &Name) -> Result<()> {
        let (old_directory, old_slots) = listing(node)?;
        if directory.lineage().any(|above| above == *node) {
            return Err(Error::IntoItself);
        }
        check_depth(directory)?;
        let replaced = match self.lookup(directory, name) {
            Ok(other) => Some(other).filter(|other| other != node),
            Err(Error::NotFound) => None,
            Err(error) => return Err(error),
        };
        node.state().store(&mut self.table)?;
        let mut record = node.state().current_record();
        record.set_archive();

        if let Some(replaced) = replaced {
            match (node.kind(), replaced.kind()) {
                (Kind::File, Kind::Directory) => return Err(Error::IsDirectory),
                (Kind::Directory, Kind::File) => return Err(Error::NotDirectory),
                _ => self.check_empty(&replaced)?,
            }
            let (_, slots) = listing(&replaced)?;
            let short_name = replaced.state().record.short_name();
            self.within(&old_directory, |directory| directory.erase(old_slots))?;
            relist(node, record.with_short_name(short_name), directory, slots);
            node.state().changed = true;
            let position = replaced.position();
            self.mark_removed(&replaced);
            self.nodes.relocate(node, Some(position));
            let stored = node.state().store(&mut self.table);
            replaced.state().has_stale_entry = stored.is_err();
            stored?;
        } else {
            let (slots, position, record) =
                self.within(directory, |directory| directory.insert(name, record))?;
            self.nodes.relocate(node, Some(position));
            relist(node, record, directory, slots);
            self.within(&old_directory, |directory| directory.erase(old_slots))?;
        }

        if node.kind() == Kind::Directory && old_directory != *directory {
            let parent = cluster_in_dots(directory);
            self.within(node, |moved| moved.rewrite_dots(record, parent))?;
        }
        Ok(())
    }

    pub(super) fn within<T>(
        &mut self,
        node: &Node,
        work: impl FnOnce(&mut Directory<D>) -> Result<T>,
    ) -> Result<T> {
        let mut state = node.state();
        if node.kind() != Kind::Directory {
            Err(Error::NotDirectory)
        } else if let Place::Removed = state.place {
            Err(Error::NotFound)
        } else {
            let index = state.index.take();
            let chain = state.chain(&mut self.table)?;
            let mut directory = Directory::new(&mut self.table, chain, index);
            let result = work(&mut directory);
            state.index = directory.index;
            result
        }
    }

    fn check_empty(&mut self, node: &Node) -> Result<()> {
        let has_entries = node.kind() == Kind::Directory && self.list(node, 0)?.is_some();
        if has_entries { Err(Error::NotEmpty) } else { Ok(()) }
    }

    fn admit_node(&mut self, directory: &Node) -> Result<()> {
        check_depth(directory)?;
        if self.nodes.all().len() >= self.node_limit {
            self.release_unused()?;
        }
        while self.nodes.all().len() >= self.node_limit && self.searches.forget_oldest() {
            self.release_unused()?;
        }
        let room = self.nodes.all().len() < self.node_limit && self.nodes.reserve();
        if room { Ok(()) } else { Err(Error::TooManyOpen) }
    }
}

fn check_depth(directory: &Node) -> Result<()> {
    if directory.lineage().count() > MAX_DEPTH { Err(Error::NameTooLong) } else { Ok(()) }
}

/// The directory and the slots that list `node`.
fn listing(node: &Node) -> Result<(Node, Range<u32>)> {
    match node.place() {
        Place::Listed { directory, slots } => Ok((directory, slots)),
        Place::Root => Err(Error::IsRoot),
        Place::Removed => Err(Error::NotFound),
    }
}

fn relist(node: &Node, record: Record, directory: &Node, slots: Range<u32>) {
    node.note_name_change();
    let mut state = node.state();
    state.record = record;
    state.place = Place::Listed { directory: directory.clone(), slots };
}

/// How a `..` record points to `directory`: the root goes by no cluster.
fn cluster_in_dots(directory: &Node) -> Option<u32> {
    directory.state().record.first_cluster().filter(|_| !directory.is_root())
}
