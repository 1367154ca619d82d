//! What is known in memory about one open file or directory.
//!
//! A node holds the node of its directory, and so on up to the root. That is how `..` and the path
//! of an open file stay right when a directory above it is renamed.

use alloc::boxed::Box;
use alloc::rc::{Rc, Weak};
use core::cell::{Cell, RefCell, RefMut};
use core::ops::Range;

use super::chain::Chain;
use super::geometry::Geometry;
use super::index::Index;
use super::medium::Rest;
use super::record::{Record, SLOT_BYTES};
use super::table::Table;
use super::{Damage, Result};
use crate::BlockDevice;

/// No entry has this position, which is in the boot sector. Below 128 GiB all inode numbers have 32
/// bits, which is all that some 32-bit programs can take.
pub const ROOT_INODE: u64 = 1;

/// What a node is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// It holds bytes.
    File,
    /// It holds entries.
    Directory,
}

/// What `stat` tells about a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Metadata {
    /// Unique on the volume, and the same for at least as long as the node has a handle.
    pub inode: u64,
    /// Zero for a directory.
    pub size: u32,
    /// In seconds since 1970.
    pub modified: u64,
    /// Whether the node no longer has a name.
    pub removed: bool,
    /// Whether it is a file with the read-only attribute. The volume leaves heeding it to its caller.
    pub read_only: bool,
}

/// A handle to an open file or directory. Two handles are equal if they are to the same one.
///
/// Its methods, cloning and dropping are safe while another task sleeps inside the volume.
#[derive(Clone)]
pub struct Node(Rc<Shared>);

struct Shared {
    kind: Kind,
    is_link: bool,
    is_root: bool,
    name_changes: Cell<u32>,
    label: Cell<u32>,
    /// `super::nodes` explains these two.
    number: Cell<u64>,
    position: Cell<u64>,
    /// The list that it joins when only the table is left to hold it, and the next in that.
    unused: Cell<Weak<Unused>>,
    next_unused: Cell<Option<Node>>,
    state: RefCell<State>,
}

/// The nodes whose last user has gone, so that nobody has to search the table for them.
#[derive(Default)]
pub struct Unused(Cell<Option<Node>>);

impl Unused {
    /// Takes the next one that nobody has looked up again since.
    pub fn take(&self) -> Option<Node> {
        loop {
            let node = self.0.take()?;
            self.0.set(node.0.next_unused.take());
            if node.is_last_handle() {
                return Some(node);
            }
        }
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        let list = self.0.unused.take();
        if let Some(list) = list.upgrade().filter(|_| self.is_last_handle()) {
            self.0.next_unused.set(list.0.replace(Some(self.clone())));
        }
        self.0.unused.set(list);
    }
}

impl Node {
    /// Whether this is a file or a directory.
    pub fn kind(&self) -> Kind {
        self.0.kind
    }

    /// Whether this is a symbolic link, whose kind is [`Kind::File`].
    pub fn is_link(&self) -> bool {
        self.0.is_link
    }

    /// Whether this is the top directory.
    pub fn is_root(&self) -> bool {
        self.0.is_root
    }

    /// How often it has been renamed or removed while open. If that has changed since it was looked
    /// up, the name that led to it may no longer do so.
    pub fn name_changes(&self) -> u32 {
        self.0.name_changes.get()
    }

    /// A number for the caller's own use, which starts as zero.
    pub fn label(&self) -> &Cell<u32> {
        &self.0.label
    }

    pub(super) fn number(&self) -> u64 {
        self.0.number.get()
    }

    pub(super) fn position(&self) -> u64 {
        self.0.position.get()
    }

    pub(super) fn renumber(&self, number: u64, position: u64) {
        self.0.number.set(number);
        self.0.position.set(position);
    }

    /// Drops a handle without telling the list of unused nodes.
    pub(super) fn drop_quietly(self) {
        let (shared, list) = (self.0.clone(), self.0.unused.take());
        drop(self);
        shared.unused.set(list);
    }

    pub(super) fn note_name_change(&self) {
        self.0.name_changes.set(self.name_changes().wrapping_add(1));
    }

    pub(super) fn new(record: Record, place: Place, unused: Weak<Unused>) -> Self {
        let is_root = matches!(place, Place::Root);
        let state = RefCell::new(State {
            record,
            place,
            chain: None,
            index: None,
            changed: false,
            reserved_bytes: 0,
            has_stale_entry: false,
        });
        Self(Rc::new(Shared {
            kind: record.kind(),
            is_link: record.is_link(),
            is_root,
            name_changes: Cell::new(0),
            label: Cell::new(0),
            number: Cell::new(ROOT_INODE),
            position: Cell::new(ROOT_INODE),
            unused: Cell::new(unused),
            next_unused: Cell::new(None),
            state,
        }))
    }

    pub(super) fn root(cluster: u32) -> Self {
        let record = Record::new(Kind::Directory, 0).with_first_cluster(Some(cluster));
        Self::new(record, Place::Root, Weak::new())
    }

    pub(super) fn state(&self) -> RefMut<'_, State> {
        self.0.state.borrow_mut()
    }

    pub(super) fn place(&self) -> Place {
        self.state().place.clone()
    }

    /// Whether the only other one is the table's.
    fn is_last_handle(&self) -> bool {
        Rc::strong_count(&self.0) == 2
    }

    /// This node, its directory, and so on upwards.
    pub(super) fn lineage(&self) -> impl Iterator<Item = Node> {
        core::iter::successors(Some(self.clone()), |node| match node.place() {
            Place::Listed { directory, .. } => Some(directory),
            Place::Root | Place::Removed => None,
        })
    }
}

impl PartialEq for Node {
    fn eq(&self, other: &Self) -> bool {
        Rc::ptr_eq(&self.0, &other.0)
    }
}

#[derive(Clone)]
pub enum Place {
    Root,
    /// The last of the slots has the record, and the others the long name.
    Listed {
        directory: Node,
        slots: Range<u32>,
    },
    Removed,
}

pub struct State {
    /// As it should be on the device, except that a loaded chain knows the first cluster better.
    pub record: Record,
    pub place: Place,
    /// Loaded when the contents are first needed.
    chain: Option<Chain>,
    pub index: Option<Box<Index>>,
    pub changed: bool,
    /// The chain is kept this long, for data that has yet to be written.
    pub reserved_bytes: u32,
    /// The node is removed, but the device may still list it, so none of its clusters is freed.
    pub has_stale_entry: bool,
}

impl State {
    pub fn chain(&mut self, table: &mut Table<impl BlockDevice>) -> Result<&mut Chain> {
        while !self.load_some(table)? {}
        Ok(self.chain.as_mut().expect("it is loaded"))
    }

    /// Loads the chain. It may pause.
    pub fn load(&mut self, table: &mut Table<impl BlockDevice>) -> Result<()> {
        while !self.load_some(table)? {
            // Each of those steps reads sectors that may lie far apart.
            table.medium.budget.spend(u32::MAX);
            table.medium.budget.pause_if_spent()?;
        }
        Ok(())
    }

    /// Takes a step towards that, and says whether it is done.
    fn load_some(&mut self, table: &mut Table<impl BlockDevice>) -> Result<bool> {
        if self.chain.as_ref().is_some_and(Chain::is_loaded) {
            return Ok(true);
        }
        let first = self.record.first_cluster();
        let mut chain = self.chain.take().map_or_else(|| Chain::starting_at(table, first), Ok)?;
        chain.load_some(table)?;
        let least = u32::from(self.record.kind() == Kind::Directory);
        if chain.is_loaded()
            && chain.len() < table.geometry.clusters_for(self.record.size()).max(least)
        {
            return Err(Damage::ShortChain.into());
        }
        Ok(self.chain.insert(chain).is_loaded())
    }

    pub fn drop_index(&mut self) {
        self.index = None;
        self.chain.iter_mut().for_each(Chain::drop_list);
    }

    /// The record to write now. An empty file has no clusters, even if it is yet to free them.
    pub fn current_record(&self) -> Record {
        match &self.chain {
            Some(chain) if self.record.kind() == Kind::File => {
                self.record.with_first_cluster(chain.first().filter(|_| self.record.size() > 0))
            }
            _ => self.record,
        }
    }

    /// Writes the record if it has changed, after the chain that it relies on.
    pub fn store(&mut self, table: &mut Table<impl BlockDevice>) -> Result<()> {
        if let (true, Place::Listed { directory, slots }) = (self.changed, &self.place) {
            table.flush()?;
            table.update_time();
            let offset = (slots.end - 1) * SLOT_BYTES as u32;
            let record = self.current_record();
            directory.state().chain(table)?.write(table, offset, &record.0, Rest::Keep)?;
        }
        self.changed = false;
        Ok(())
    }

    /// What is due when the last user has gone. A damaged chain is not freed, because some of the
    /// clusters that it leads to may belong to other files.
    pub fn close(&mut self, table: &mut Table<impl BlockDevice>) -> Result<()> {
        self.let_go(table).inspect_err(|_| table.medium.keep_flag())
    }

    fn let_go(&mut self, table: &mut Table<impl BlockDevice>) -> Result<()> {
        if self.has_stale_entry {
            Ok(())
        } else if let Place::Removed = self.place {
            self.chain(table)?.truncate(table, 0)?;
            table.flush()
        } else {
            self.store(table)?;
            if core::mem::take(&mut self.reserved_bytes) > 0 { self.trim(table) } else { Ok(()) }
        }
    }

    /// Whether it holds clusters that its entry on the device does not account for.
    pub fn has_unlisted_clusters(&self, geometry: &Geometry) -> bool {
        match (&self.place, &self.chain) {
            (Place::Removed, Some(chain)) => chain.len() > 0,
            (Place::Removed, None) => self.record.first_cluster().is_some(),
            (_, Some(chain)) if self.reserved_bytes > 0 => {
                chain.len() > geometry.clusters_for(self.record.size())
            }
            _ => false,
        }
    }

    /// Whether it has a reservation, and [`trim`](Self::trim) would free clusters beyond that.
    pub fn has_spare(&self, geometry: &Geometry) -> bool {
        let needed = geometry.clusters_for(self.record.size().max(self.reserved_bytes));
        let is_longer = self.chain.as_ref().is_some_and(|chain| chain.len() > needed);
        self.reserved_bytes > 0 && is_longer && !self.has_stale_entry
    }

    /// Frees the clusters that neither the file's size nor its reservation covers.
    pub fn trim(&mut self, table: &mut Table<impl BlockDevice>) -> Result<()> {
        let needed = table.geometry.clusters_for(self.record.size().max(self.reserved_bytes));
        if self.chain(table)?.len() > needed && !self.has_stale_entry {
            // Another system may have left an empty file whose entry points to a cluster.
            self.changed |= needed == 0 && self.record.first_cluster().is_some();
            self.store(table)?;
            self.chain(table)?.truncate(table, needed)?;
        }
        Ok(())
    }
}
