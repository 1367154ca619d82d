//! A FAT32 volume with long names, after Microsoft's *FAT32 File System Specification* 1.03.
//!
//! Callers reach a file or directory through a [`Node`]. There is one node for each, however often
//! it is opened, so all its users agree. A removed file keeps its clusters until its last node is
//! dropped and [`Volume::release_unused`] has run.
//!
//! File data is written when it is handed over. Sizes and one sector of the allocation table wait
//! in memory, until [`Volume::sync`] or until the file is released. Nothing is written until
//! something is changed. The first write sets the volume's dirty flag, and [`Volume::sync`] clears it.
//!
//! Writes are ordered so that a power cut can leak clusters but cannot give one to two files:
//!
//! - a cluster is marked as used before anything points to it;
//! - data and chain are written before the entry that covers them;
//! - an entry lets go of clusters before they are marked as free.
//!
//! The one exception is described at [`Volume::rename`].

mod census;
mod chain;
mod compat;
mod contents;
mod date;
mod direct;
mod directory;
mod error;
mod flag;
mod geometry;
mod index;
mod letters;
mod link;
mod medium;
pub(crate) mod moving;
mod name;
mod node;
mod nodes;
mod record;
mod search;
mod spare;
mod steps;
mod summary;
mod table;
mod time;
mod tree;

pub use date::TIME_SLACK_SECONDS;
pub use direct::Extent;
pub use directory::Entry;
pub use error::{Damage, Error};
pub use letters::fold_case;
pub use link::MAX_LINK_BYTES;
pub use name::Name;
pub use node::{Kind, Metadata, Node};

use crate::BlockDevice;
use geometry::{FIRST_CLUSTER, Geometry};
use medium::Medium;
use node::Place;
use nodes::Nodes;
use record::SLOT_BYTES;
use search::Searches;
use spare::Spare;
use steps::PAUSED;
use table::Table;

/// The most nodes that can exist at once, counting the directories above each open file,
/// unless [`Volume::set_node_limit`] says otherwise.
pub const MAX_NODES: usize = 256;

/// The most directories between the root and a file.
pub const MAX_DEPTH: usize = 64;

type Result<T> = core::result::Result<T, Error>;

/// How large and how full a volume is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Usage {
    /// The unit of allocation.
    pub cluster_bytes: u32,
    /// All clusters.
    pub clusters: u32,
    /// The clusters that no file has.
    pub free_clusters: u32,
}

/// A mounted volume.
pub struct Volume<D> {
    table: Table<D>,
    root: Node,
    nodes: Nodes,
    node_limit: usize,
    searches: Searches,
    spare: Spare,
    /// The time of a directory has been set, and not stored.
    has_changed_directory: bool,
    clock: fn() -> u64,
}

impl<D: BlockDevice> Volume<D> {
    /// Reads the volume that fills `device`. `clock` gives seconds since 1970, for time stamps.
    pub fn mount(device: D, clock: fn() -> u64) -> Result<Self> {
        let sectors = device.sectors();
        let mut medium = Medium::new(device)?;
        let geometry = Geometry::parse(medium.sector(0)?, sectors)?;
        let root = Node::root(geometry.root_cluster);
        let position = |cluster| geometry.position(cluster) / SLOT_BYTES as u64;
        Ok(Self {
            table: Table::new(medium, geometry)?,
            root,
            nodes: Nodes::new(position(FIRST_CLUSTER)..position(FIRST_CLUSTER + geometry.clusters)),
            node_limit: MAX_NODES,
            searches: Searches::new(),
            spare: Spare::default(),
            has_changed_directory: false,
            clock,
        })
    }

    /// The device, to change its settings. Writing to it damages the volume.
    pub fn device(&mut self) -> &mut D {
        &mut self.table.medium.device
    }

    /// Sets how many nodes can exist at once. Those that exist already stay.
    pub fn set_node_limit(&mut self, nodes: usize) {
        self.node_limit = nodes;
    }

    /// From now on, only the start of a long chain is freed at once. The rest is left to
    /// [`free_some`](Self::free_some), unless it is needed sooner.
    pub fn defer_freeing(&mut self) {
        self.table.defers_freeing = true;
    }

    /// Whether any clusters wait to be freed.
    pub fn has_unfreed(&self) -> bool {
        self.table.has_unfreed()
    }

    /// Whether so many wait that more may soon have to be freed at once.
    pub fn has_much_unfreed(&self) -> bool {
        self.table.has_much_unfreed()
    }

    /// Frees some of those, in a few writes.
    pub fn free_some(&mut self) -> Result<()> {
        self.table.free_some().and_then(|()| self.table.flush())
    }

    /// Walks through a node's clusters, which the first use of its contents would otherwise do in
    /// one [step](Self::step).
    pub fn load(&mut self, node: &Node) -> Result<()> {
        node.state().load(&mut self.table)
    }

    /// The top directory.
    pub fn root(&self) -> Node {
        self.root.clone()
    }

    /// Counts the free clusters, unless the volume has them on record.
    pub fn usage(&mut self) -> Result<Usage> {
        self.give_back_spare()?;
        let Geometry { cluster_bytes, clusters, .. } = self.table.geometry;
        Ok(Usage { cluster_bytes, clusters, free_clusters: self.table.free_clusters()? })
    }

    /// Writes everything that waits in memory. Afterwards the volume is consistent, except that
    /// open files hold the clusters that were reserved for them, and removed ones all of theirs.
    /// If none does, it clears the dirty flag, unless that was found set or something has failed.
    pub fn sync(&mut self) -> Result<()> {
        let mut result = self.release_unused().and(self.give_back_spare());
        if result == Err(PAUSED) {
            return result;
        }
        while self.has_unfreed() {
            result = result.and(self.table.free_some());
            if result.is_ok() {
                self.table.medium.budget.pause_if_spent()?;
            }
        }
        result.and(self.store_all())?;
        let geometry = &self.table.geometry;
        if !self.nodes.all().iter().any(|node| node.state().has_unlisted_clusters(geometry)) {
            self.table.medium.clear_flag()?;
        }
        Ok(())
    }

    /// As [`sync`](Self::sync), but leaves the dirty flag set for the changes that may follow.
    pub fn store_all(&mut self) -> Result<()> {
        match self.release_unused().and(self.store_each(|_| true)) {
            Err(PAUSED) => Err(PAUSED),
            result => result.and(self.table.sync()),
        }
    }

    /// Writes the changed entries of the nodes that are wanted. It goes on after a failure.
    fn store_each(&mut self, is_wanted: fn(&Node) -> bool) -> Result<()> {
        let mut result = Ok(());
        for node in self.nodes.all().iter().filter(|node| is_wanted(node) && node.state().changed) {
            result = result.and(node.state().store(&mut self.table));
            if result.is_ok() {
                self.table.medium.budget.pause_if_spent()?;
            }
        }
        result
    }

    /// Whether anything has been written since the last call.
    pub fn take_was_written(&mut self) -> bool {
        core::mem::take(&mut self.table.medium.was_written)
    }

    /// Frees removed files even if they are open, then syncs. This is the volume's last use.
    pub fn unmount(mut self) -> Result<()> {
        let mut result = Ok(());
        for node in self.nodes.all() {
            result = result.and(node.state().close(&mut self.table));
        }
        result.and(self.sync())
    }

    /// Forgets the nodes that nobody holds: stores their entries, or frees them if removed.
    pub fn release_unused(&mut self) -> Result<()> {
        let mut result = Ok(());
        while let Some(node) = self.nodes.next_unused() {
            result = result.and(node.state().close(&mut self.table));
            self.nodes.forget(node);
            if result.is_ok() {
                self.table.medium.budget.pause_if_spent()?;
            }
        }
        // A directory may be held for long, if only for the sake of an index.
        if self.has_changed_directory {
            let stored = self.store_each(|node| node.kind() == Kind::Directory);
            self.has_changed_directory = stored == Err(PAUSED);
            result = result.and(stored);
        }
        result
    }

    fn mark_removed(&mut self, node: &Node) {
        self.nodes.relocate(node, None);
        node.note_name_change();
        self.searches.forget(node);
        node.state().drop_index();
        node.state().place = Place::Removed;
    }
}
