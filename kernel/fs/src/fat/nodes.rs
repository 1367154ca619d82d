//! The table of nodes, and their inode numbers.
//!
//! FAT has no inode numbers, so a file goes by the *position* of its entry on the device. It keeps its
//! number when it is renamed or removed, and that number is then *displaced*. Whatever takes the
//! position meanwhile goes by a serial number. For a file with no node, such a number is an *alias*.

use alloc::rc::Rc;
use alloc::vec::Vec;
use core::ops::Range;

use super::Node;
use super::node::{Place, ROOT_INODE, Unused};
use super::record::Record;

/// With more, the files that have them go back to the numbers of their positions.
const MAX_ALIASES: usize = 512;

/// Every node but the root. Holding them here makes dropping a [`Node`] free of I/O.
pub struct Nodes {
    /// It is dropped first, so that the others do not join it then.
    unused: Rc<Unused>,
    /// By position. A removed node has a serial number for one.
    all: Vec<Node>,
    /// Positions and their numbers. Both these lists are sorted.
    aliases: Vec<(u64, u64)>,
    displaced: Vec<u64>,
    /// Serial numbers avoid these, and are lower for as long as they can be.
    positions: Range<u64>,
    last_serial: u64,
}

impl Nodes {
    pub fn new(positions: Range<u64>) -> Self {
        let (unused, all, aliases, displaced) = Default::default();
        Self { unused, all, aliases, displaced, positions, last_serial: ROOT_INODE }
    }

    pub fn all(&self) -> &[Node] {
        &self.all
    }

    pub fn at(&self, position: u64) -> Option<&Node> {
        self.all.get(self.index_of(position)).filter(|node| node.position() == position)
    }

    /// The number of the file whose entry is at `position`.
    pub fn number_at(&self, position: u64) -> u64 {
        let alias = || self.find_alias(position).map_or(position, |index| self.aliases[index].1);
        self.at(position).map_or_else(alias, Node::number)
    }

    /// Makes room for one more, and says whether it could.
    pub fn reserve(&mut self) -> bool {
        let files = self.all.len() + 1 + self.aliases.len();
        let displaceable = files.saturating_sub(self.displaced.len());
        self.all.try_reserve(1).is_ok() && self.displaced.try_reserve(displaceable).is_ok()
    }

    pub fn add(&mut self, record: Record, place: Place, position: u64) -> Node {
        let number = match self.find_alias(position) {
            Ok(index) => self.aliases.remove(index).1,
            Err(_) if self.is_displaced(position) => self.new_serial(),
            Err(_) => position,
        };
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

    /// A node that has lost its last user. Forgetting it can leave its directory unused.
    pub fn next_unused(&mut self) -> Option<Node> {
        self.unused.take()
    }

    pub fn forget(&mut self, node: Node) {
        let (number, position) = (node.number(), node.position());
        self.take_out(&node);
        match self.find_alias(position) {
            _ if number == position => {}
            Err(index)
                if self.positions.contains(&position) && self.aliases.try_reserve(1).is_ok() =>
            {
                self.aliases.insert(index, (position, number));
            }
            _ => self.reinstate(number),
        }
        if self.aliases.len() > MAX_ALIASES + self.all.len() {
            self.drop_aliases();
        }
    }

    /// Keeps only those at positions whose own numbers are in use.
    fn drop_aliases(&mut self) {
        let mut aliases = core::mem::take(&mut self.aliases);
        aliases.iter().for_each(|&(_, number)| self.reinstate(number));
        aliases.retain(|&(position, _)| self.is_displaced(position));
        aliases.iter_mut().for_each(|(_, number)| *number = self.new_serial());
        self.aliases = aliases;
    }

    /// Notes that no file goes by this number any more.
    fn reinstate(&mut self, number: u64) {
        _ = self.displaced.binary_search(&number).map(|index| self.displaced.remove(index));
    }

    fn find_alias(&self, position: u64) -> Result<usize, usize> {
        self.aliases.binary_search_by_key(&position, |&(position, _)| position)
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
        let next = self.last_serial + 1;
        self.last_serial = if self.positions.contains(&next) { self.positions.end } else { next };
        self.last_serial
    }
}
