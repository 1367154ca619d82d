//! An address space as the kernel owns it: the pager's, with the program break beside it.

use core::cell::Cell;

use logic::Errno;
use pager::{Backing, Progress, Protection, Region, Sharing, SpaceId, Span, Stop, UserAddr};

use super::{Failure, exhaustion, heap, persist, retry, with_pager};
use crate::arch::tables::Root;

/// The memory of one process, or of a parent and its child during `vfork`.
///
/// Dropping it frees every page, which may sleep: do that outside any borrow.
pub struct AddressSpace {
    id: SpaceId,
    /// Where the memory that `brk` moves starts, and where it ends now.
    pub brk: Cell<(UserAddr, UserAddr)>,
    /// Whether `mlockall` asked for future mappings to be locked.
    pub locks_new_mappings: Cell<bool>,
}

impl AddressSpace {
    /// An empty space.
    pub fn new() -> Result<Self, Errno> {
        heap::admit(size_of::<Self>())?;
        let id = retry(|pager| pager.create_space())?;
        let nowhere = UserAddr::new(0);
        Ok(Self { id, brk: Cell::new((nowhere, nowhere)), locks_new_mappings: Cell::new(false) })
    }

    /// Makes an empty space a copy, which shares every page until one of the two writes it.
    pub fn copy_from(&self, original: &Self) -> Result<(), Errno> {
        self.brk.set(original.brk.get());
        let mut progress = Progress::default();
        retry(|pager| pager.copy_space(original.id, self.id, &mut progress)).or(Err(Errno::ENOMEM))
    }

    pub fn id(&self) -> SpaceId {
        self.id
    }

    pub fn root(&self) -> Root {
        Root { space: self.id, frame: with_pager(|pager| pager.root(self.id)) }
    }

    /// Maps `span` privately, in place of whatever is there.
    pub fn map(&self, span: Span, protection: Protection, backing: Backing) -> Result<(), Errno> {
        self.map_as(span, protection, backing, Sharing::Private)
    }

    pub fn map_as(
        &self,
        span: Span,
        protection: Protection,
        backing: Backing,
        sharing: Sharing,
    ) -> Result<(), Errno> {
        self.change(|pager| pager.map_as(self.id, span, protection, backing, sharing))
    }

    pub fn unmap(&self, span: Span) -> Result<(), Errno> {
        self.change(|pager| pager.unmap(self.id, span))
    }

    pub fn protect(&self, span: Span, protection: Protection) -> Result<(), Errno> {
        self.change(|pager| pager.protect(self.id, span, protection))
    }

    /// Makes a call that changes regions. As on Linux, an unmapped range is `ENOMEM`.
    pub fn change(
        &self,
        call: impl FnMut(&mut super::Pager) -> Result<(), Stop>,
    ) -> Result<(), Errno> {
        retry(call).map_err(|failure| {
            if failure == Failure::Forbidden { Errno::EACCES } else { Errno::ENOMEM }
        })
    }

    /// The part of each region that is in `span`. The regions may change between two of them.
    pub fn regions_in(&self, span: Span) -> impl Iterator<Item = Region> {
        let first_in = |span| with_pager(|pager| pager.regions_in(self.id, span).next());
        core::iter::successors(first_in(span), move |last| {
            let from = last.span.end_address();
            first_in(Span::covering(from, span.end_address().get() - from.get())?)
        })
    }

    pub fn is_free(&self, span: Span) -> bool {
        with_pager(|pager| pager.is_free(self.id, span))
    }
}

impl Drop for AddressSpace {
    fn drop(&mut self) {
        exhaustion::while_freeing(|| {
            _ = persist(&mut |pager| pager.destroy_space(self.id));
            heap::free_dead_blocks();
        });
    }
}
