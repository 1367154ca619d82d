//! The hardware's page tables, behind one trait. No other module of the pager knows their format.
//!
//! The pager keeps its own tree over the leaves, so a format is left with two jobs: the
//! descriptors of one leaf's 512 pages, which fit in one frame, and the upper levels that lead a
//! processor to those. A format with smaller tables packs several into the frame.
//!
//! No format is expected to set an access flag or a dirty bit. Both come from faults.

mod aarch64;
mod armv6;
mod descriptor;
mod short_descriptor;

pub use self::aarch64::AArch64;
pub use self::armv6::ArmV6;
pub use self::descriptor::Descriptor;
pub use self::short_descriptor::{FirstLevel, SmallPage};
use crate::access::Protection;
use crate::address::{Frame, SpaceId, Span, VirtPage};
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

/// A format of page tables. A frame of zeros is a root, or a leaf table, that maps nothing.
pub trait Format {
    /// The number of the first page that no program can map.
    const END: u32;
    /// Where mappings without an address go. Above is the stack, and below the program and its
    /// break.
    const GAPS: Span;
    /// The most frames that [`Format::attach`] takes.
    const ATTACH_FRAMES: u32;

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
