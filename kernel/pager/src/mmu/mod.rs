//! The hardware's page tables, behind one trait. No other module of the pager knows their format.
//!
//! The pager keeps its own tree over the leaves, so a format is left with two jobs: the
//! descriptors of one leaf's 512 pages, which fit in one frame, and the upper levels that lead a
//! processor to those. A format with smaller tables packs several into the frame.
//!
//! No format is expected to set an access flag or a dirty bit. Both come from faults.

mod aarch64;
mod descriptor;

pub use self::aarch64::AArch64;
pub use self::descriptor::Descriptor;
use crate::access::Protection;
use crate::address::{Frame, SpaceId, VirtPage};
use crate::frames::Ram;
use crate::machine::Machine;

/// What a descriptor says.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Mapping {
    pub frame: Frame,
    pub protection: Protection,
    /// Without it every access faults, and the TLB does not keep the entry.
    pub accessed: bool,
    /// The page's home is another entry, in a snapshot or a file.
    pub borrowed: bool,
}

/// The top of the tables that a processor walks for one space.
#[derive(Clone, Copy)]
pub struct Root {
    pub space: SpaceId,
    pub frame: Frame,
}

/// A format of page tables. A frame of zeros is a leaf table that maps nothing.
pub trait Format {
    /// The most frames that [`Format::new_root`] takes.
    const ROOT_FRAMES: u32;
    /// The most spaces at once. Each has a tag of its own in the TLB.
    const MAX_SPACES: usize;
    /// The most frames that [`Format::attach`] takes.
    const ATTACH_FRAMES: u32;

    /// Makes a root that leads to nothing.
    fn new_root(ram: &mut Ram<impl Machine>) -> Frame;

    /// Frees a root that leads to nothing.
    fn free_root(ram: &mut Ram<impl Machine>, root: Root);

    /// Leads the processor to `table` for the leaf that covers `page`.
    fn attach(ram: &mut Ram<impl Machine>, root: Root, page: VirtPage, table: Frame);

    /// Undoes that for a table that maps nothing. On return the TLB does not know the table.
    fn detach(ram: &mut Ram<impl Machine>, root: Root, page: VirtPage);

    /// Undoes it for all tables, whatever they map. On return the TLB knows nothing of the space.
    fn detach_all(ram: &mut Ram<impl Machine>, root: Root);

    /// Reads one descriptor of a leaf table.
    fn get(ram: &Ram<impl Machine>, table: Frame, index: usize) -> Option<Mapping>;

    /// Writes one. The caller invalidates the TLB, and never changes the frame of a live mapping.
    fn set(ram: &mut Ram<impl Machine>, table: Frame, index: usize, mapping: Option<Mapping>);

    /// How many descriptors are empty from `index` on.
    fn count_empty(ram: &Ram<impl Machine>, table: Frame, index: usize) -> usize;
}
