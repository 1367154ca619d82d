//! An address space as the kernel owns it: the pager's, with the program break beside it.
#![forbid(unsafe_code)]

use alloc::rc::Rc;
use core::cell::Cell;

use pager::{Backing, Progress, Protection, Region, SpaceId, Span, Stop, UserAddr};

use super::{exhaustion, retry, with_pager};
use crate::errno::Errno;
use crate::{disk, heap, task};

/// About what the pager's table of spaces takes when it has to grow.
const SPACE_TABLE_GROWTH_BYTES: usize = 16 << 10;

/// The memory of one task, or of a parent and its child during `vfork`.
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
    /// An empty space. Until [`Self::finish`] it counts as one that the running task is building.
    pub fn new() -> Result<Self, Errno> {
        heap::admit(SPACE_TABLE_GROWTH_BYTES)?;
        let id = retry(|pager| pager.create_space())?;
        task::with_current(|process| process.building = Some(id));
        let nowhere = UserAddr::new(0);
        Ok(Self { id, brk: Cell::new((nowhere, nowhere)), locks_new_mappings: Cell::new(false) })
    }

    /// A copy, for `fork`.
    pub fn duplicate(&self) -> Result<Self, Errno> {
        let copy = Self::new()?;
        self.admit_regions()?;
        copy.brk.set(self.brk.get());
        let mut progress = Progress::default();
        retry(|pager| pager.copy_space(self.id, copy.id, &mut progress)).or(Err(Errno::ENOMEM))?;
        Ok(copy)
    }

    /// Makes the space ready for a task to own.
    pub fn finish(self) -> Rc<Self> {
        task::with_current(|process| process.building = None);
        Rc::new(self)
    }

    pub fn id(&self) -> SpaceId {
        self.id
    }

    /// Maps `span`, in place of whatever is there.
    pub fn map(&self, span: Span, protection: Protection, backing: Backing) -> Result<(), Errno> {
        self.change(|pager| pager.map(self.id, span, protection, backing))
    }

    pub fn unmap(&self, span: Span) -> Result<(), Errno> {
        let call = |pager: &mut super::Pager| pager.unmap(self.id, span);
        // Only a hole in the middle of a region makes the list longer. Freeing must not be refused otherwise.
        let splits = |region: &Region| {
            region.span.start() < span.start() && span.end_address() < region.span.end_address()
        };
        if with_pager(|pager| pager.regions(self.id).iter().any(splits)) {
            self.change(call)
        } else {
            Ok(retry(call)?)
        }
    }

    pub fn protect(&self, span: Span, protection: Protection) -> Result<(), Errno> {
        self.change(|pager| pager.protect(self.id, span, protection))
    }

    /// Makes a call that may add regions. Every failure is `ENOMEM`, as an unmapped range is on Linux.
    pub fn change<T>(
        &self,
        call: impl FnMut(&mut super::Pager) -> Result<T, Stop>,
    ) -> Result<T, Errno> {
        self.admit_regions()?;
        retry(call).or(Err(Errno::ENOMEM))
    }

    pub fn is_free(&self, span: Span) -> bool {
        with_pager(|pager| pager.is_free(self.id, span))
    }

    /// Checks that the heap has room for the list of regions to double.
    pub fn admit_regions(&self) -> Result<(), Errno> {
        let regions = with_pager(|pager| pager.regions(self.id).len());
        heap::admit(2 * (regions + 2) * size_of::<Region>())
    }
}

impl Drop for AddressSpace {
    fn drop(&mut self) {
        task::with_current(|process| process.building.take_if(|building| *building == self.id));
        exhaustion::while_freeing(|| {
            while let Err(stop) = with_pager(|pager| pager.destroy_space(self.id)) {
                match stop {
                    Stop::Disk => disk::wait_for_swap(),
                    _ => task::breathe(),
                }
            }
        });
    }
}
