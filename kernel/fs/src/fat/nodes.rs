//! The table of nodes, and their inode numbers.
//!
//! FAT has no inode numbers, so a file goes by the *position* of its entry on the device. A node keeps
//! its number when it is renamed or removed, and that number is then *displaced*. Whatever takes the
//! position meanwhile goes by a serial number, and stays in the table so as to keep that.

use alloc::rc::Rc;
use alloc::vec::Vec;

use super::Node;
use super::node::{Place, Unused};
use super::record::Record;

/// Every node but the root. Holding them here makes dropping a [`Node`] free of I/O.
pub struct Nodes {
    /// It is dropped first, so that the others do not join it then.
    unused: Rc<Unused>,
    /// By position. A removed node has a serial number for one.
    all: Vec<Node>,
    /// Sorted.
    displaced: Vec<u64>,
    /// They begin after the last position.
    last_serial: u64,
}

impl Nodes {
    pub fn new(positions: u64) -> Self {
        let (all, displaced) = (Vec::new(), Vec::new());
        Self { unused: Rc::default(), all, displaced, last_serial: positions }
    }

    pub fn all(&self) -> &[Node] {
        &self.all
    }

    pub fn at(&self, position: u64) -> Option<&Node> {
        self.all.get(self.index_of(position)).filter(|node| node.position() == position)
    }

    /// Makes room for one more, and says whether it could.
    pub fn reserve(&mut self) -> bool {
        let displaceable = self.all.len() + 1 - self.displaced.len();
        self.all.try_reserve(1).is_ok() && self.displaced.try_reserve(displaceable).is_ok()
    }

    pub fn add(&mut self, record: Record, place: Place, position: u64) -> Node {
        let number = if self.is_displaced(position) { self.new_serial() } else { position };
        let node = Node::new(record, place, Rc::downgrade(&self.unused));
        node.renumber(number, position);
        self.all.insert(self.index_of(position), node.clone());
        node
    }

    /// Notes that a node's entry is now at another position, or at none.
    pub fn relocate(&mut self, node: &Node, position: Option<u64>) {
        let (number, position) = (node.number(), position.unwrap_or_else(|| self.new_serial()));
        match self.displaced.binary_search(&number) {
            Err(index) if number == node.position() => self.displaced.insert(index, number),
            Ok(index) if number == position => drop(self.displaced.remove(index)),
            _ => {}
        }
        self.take_out(node);
        node.renumber(number, position);
        self.all.insert(self.index_of(position), node.clone());
    }

    /// Passes `close` each node that has lost its last user, and forgets those that it can. Forgetting
    /// one can leave its directory unused.
    pub fn release_unused(&mut self, mut close: impl FnMut(&Node)) {
        while let Some(node) = self.unused.take() {
            close(&node);
            let (number, position) = (node.number(), node.position());
            let has_kept_its_number = self.displaced.binary_search(&number).map(|index| {
                self.displaced.remove(index);
                // Whatever is at that position may now go too.
                drop(self.at(number).cloned());
            });
            if self.is_displaced(position) {
                let number = has_kept_its_number.map_or(number, |()| self.new_serial());
                node.renumber(number, position);
                node.drop_quietly();
            } else {
                self.take_out(&node);
            }
        }
    }

    fn take_out(&mut self, node: &Node) {
        // After a failed write, two may claim one position.
        let first = self.index_of(node.position());
        let offset = self.all[first..].iter().position(|other| other == node);
        self.all.remove(first + offset.expect("the node is in the table")).drop_quietly();
    }

    fn index_of(&self, position: u64) -> usize {
        self.all.partition_point(|node| node.position() < position)
    }

    fn is_displaced(&self, number: u64) -> bool {
        self.displaced.binary_search(&number).is_ok()
    }

    fn new_serial(&mut self) -> u64 {
        self.last_serial += 1;
        self.last_serial
    }
}
