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

mod chain;
mod contents;
mod direct;
mod directory;
mod error;
mod flag;
mod geometry;
mod index;
mod letters;
mod link;
mod medium;
mod name;
mod node;
mod record;
mod search;
mod table;
mod time;
mod tree;

use alloc::vec::Vec;

pub use directory::Entry;
pub use error::{Damage, Error};
pub use letters::fold_case;
pub use link::MAX_LINK_BYTES;
pub use name::Name;
pub use node::{Kind, Metadata, Node};

use crate::BlockDevice;
use geometry::Geometry;
use medium::Medium;
use node::Place;
use search::Searches;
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
    /// Every node but the root. Holding them here makes dropping a [`Node`] free of I/O.
    nodes: Vec<Node>,
    node_limit: usize,
    searches: Searches,
    removals: u64,
    clock: fn() -> u64,
}

impl<D: BlockDevice> Volume<D> {
    /// Reads the volume that fills `device`. `clock` gives seconds since 1970, for time stamps.
    pub fn mount(device: D, clock: fn() -> u64) -> Result<Self> {
        let sectors = device.sectors();
        let mut medium = Medium::new(device)?;
        let geometry = Geometry::parse(medium.sector(0)?, sectors)?;
        let root = Node::root(geometry.root_cluster);
        Ok(Self {
            table: Table::new(medium, geometry)?,
            root,
            nodes: Vec::new(),
            node_limit: MAX_NODES,
            searches: Searches::new(),
            removals: 0,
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

    /// The top directory.
    pub fn root(&self) -> Node {
        self.root.clone()
    }

    /// Counts the free clusters, unless the volume has them on record.
    pub fn usage(&mut self) -> Result<Usage> {
        let Geometry { cluster_bytes, clusters, .. } = self.table.geometry;
        Ok(Usage { cluster_bytes, clusters, free_clusters: self.table.free_clusters()? })
    }

    /// Writes everything that waits in memory. Afterwards the volume is consistent, except that
    /// open files hold the clusters that were reserved for them, and removed ones all of theirs.
    /// If none does, it clears the dirty flag, unless that was found set or something has failed.
    pub fn sync(&mut self) -> Result<()> {
        self.store_all()?;
        if !self.nodes.iter().any(|node| node.state().has_unlisted_clusters(&self.table.geometry)) {
            self.table.medium.clear_flag()?;
        }
        Ok(())
    }

    /// As [`sync`](Self::sync), but leaves the dirty flag set for the changes that may follow.
    pub fn store_all(&mut self) -> Result<()> {
        let mut result = self.release_unused();
        for node in &self.nodes {
            result = result.and(node.state().store(&mut self.table));
        }
        result.and(self.table.sync())
    }

    /// Whether anything has been written since the last call.
    pub fn take_was_written(&mut self) -> bool {
        core::mem::take(&mut self.table.medium.was_written)
    }

    /// Frees removed files even if they are open, then syncs. This is the volume's last use.
    pub fn unmount(mut self) -> Result<()> {
        let mut result = Ok(());
        for node in &self.nodes {
            result = result.and(node.state().close(&mut self.table));
        }
        result.and(self.sync())
    }

    /// Forgets the nodes that nobody holds: stores their entries, or frees them if removed.
    pub fn release_unused(&mut self) -> Result<()> {
        let mut result = Ok(());
        // Releasing a node can leave its directory unused, so search afresh each time.
        while let Some(index) = self.nodes.iter().rposition(Node::is_last_handle) {
            let node = self.nodes.remove(index);
            result = result.and(node.state().close(&mut self.table));
        }
        // Some are held only for the sake of an index.
        for directory in self.nodes.iter().filter(|node| node.kind() == Kind::Directory) {
            result = result.and(directory.state().store(&mut self.table));
        }
        result
    }

    fn mark_removed(&mut self, node: &Node) {
        self.removals += 1;
        node.note_name_change();
        self.searches.forget(node);
        node.state().drop_index();
        node.state().place = Place::Removed { serial: self.removals };
    }
}
