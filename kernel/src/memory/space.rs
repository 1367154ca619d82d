//! An address space as the kernel owns it: the pager's, with the program break beside it.

use core::cell::Cell;
use core::ops::Range;

use logic::Errno;
use pager::{Backing, Progress, Protection, Region, Sharing, SpaceId, Span, Stop, UserAddr};

use super::layout::{EVERYWHERE, LayoutGuard, NOWHERE};
use super::{Failure, exhaustion, heap, retry, retry_erased, retry_io, with_pager};
use crate::arch::machine::Root;
use crate::sched::Mutex;

const PAGE: u64 = pager::PAGE_BYTES as u64;
pub const READ_WRITE: Protection = Protection { read: true, write: true, execute: false };

/// How pages are kept in RAM.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Locking {
    /// They are brought in at once.
    Now,
    OnFault,
}

/// The memory of one process, or of a parent and its child during `vfork`. Once threads run in it,
/// its regions are changed only under [`AddressSpace::lock`].
///
/// Dropping it frees every page, which may sleep: do that outside any borrow.
pub struct AddressSpace {
    id: SpaceId,
    /// Where the memory that `brk` moves starts, and where it ends now.
    pub brk: Cell<(UserAddr, UserAddr)>,
    /// The lowest address of the first thread's stack, and the one that its limit counts from.
    pub stack: Cell<(UserAddr, UserAddr)>,
    /// How `mlockall` has asked for future mappings to be locked.
    pub future_locking: Cell<Option<Locking>>,
    /// Held over a write of the kernel's that other threads must not get ahead of.
    pub turn: Mutex<()>,
}

impl AddressSpace {
    /// An empty space.
    pub fn new() -> Result<Self, Errno> {
        heap::admit(size_of::<Self>())?;
        let id = retry(|pager| pager.create_space())?;
        let nowhere = || Cell::new((UserAddr::new(0), UserAddr::new(0)));
        Ok(Self {
            id,
            brk: nowhere(),
            stack: nowhere(),
            future_locking: Cell::new(None),
            turn: Mutex::new(()),
        })
    }

    /// Makes an empty space a copy, which shares every page until one of the two writes it.
    pub fn copy_from(&self, original: &Self) -> Result<(), Errno> {
        // The copy is made in one step, so the other threads can go on using their memory.
        let _guard = original.lock_to_change(NOWHERE);
        self.brk.set(original.brk.get());
        self.stack.set(original.stack.get());
        let mut progress = Progress::default();
        retry(|pager| pager.fork(original.id, self.id, &mut progress)).or(Err(Errno::ENOMEM))
    }

    /// Keeps the other threads from changing the regions, and from seeing them half changed.
    pub fn lock(&self) -> LayoutGuard {
        self.lock_to_change(EVERYWHERE)
    }

    /// The same, but they can go on using all addresses except the `changed` ones.
    pub fn lock_to_change(&self, changed: Range<UserAddr>) -> LayoutGuard {
        LayoutGuard::lock(self.id, changed)
    }

    /// Repeats a call that needs no lock, because no thread can tell that it is half done.
    pub fn retry_between_changes(
        &self,
        call: &mut dyn FnMut(&mut super::Pager) -> Result<(), Stop>,
    ) -> Result<(), Failure> {
        retry_erased(Some(self.id), call)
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

    /// Makes the stack `len_bytes` deep, as far as that loses no data and covers no other mapping.
    pub fn resize_stack(&self, len_bytes: u64) -> Result<(), Errno> {
        let _guard = self.lock();
        let (bottom, top) = self.stack.get();
        let mut wanted = UserAddr::new(top.get().saturating_sub(len_bytes) / PAGE * PAGE);
        let between = |low: UserAddr, high: UserAddr| {
            Span::covering(low, high.get().saturating_sub(low.get()))
        };
        if let Some(more) = between(wanted, bottom) {
            wanted = self.regions_in(more).last().map_or(wanted, |other| other.span.end_address());
            let lowest = Span::covering(bottom, 1).and_then(|page| self.regions_in(page).next());
            let execute = lowest.is_some_and(|region| region.protection.execute);
            let protection = Protection { execute, ..READ_WRITE };
            between(wanted, bottom)
                .map_or(Ok(()), |more| self.map(more, protection, Backing::Stack))?;
        } else if let Some(less) = between(bottom, wanted) {
            let other = self.regions_in(less).find(|region| region.backing != Backing::Stack);
            let used = with_pager(|pager| pager.lowest_used(self.id, less));
            let kept = used.into_iter().chain(other.map(|other| other.span.start())).min();
            wanted = kept.map_or(wanted, |page| page.address());
            between(bottom, wanted).map_or(Ok(()), |less| self.unmap(less))?;
        }
        self.stack.set((wanted, top));
        Ok(())
    }

    pub fn unmap(&self, span: Span) -> Result<(), Errno> {
        self.change(|pager| pager.unmap(self.id, span))
    }

    pub fn protect(&self, span: Span, protection: Protection) -> Result<(), Errno> {
        self.change_in_steps(&mut |pager, at| pager.protect_in_steps(self.id, span, protection, at))
    }

    /// Makes a change that cannot be left half done, not even by a thread that is killed.
    pub fn change_in_steps(
        &self,
        step: &mut dyn FnMut(&mut super::Pager, &mut Progress) -> Result<(), Stop>,
    ) -> Result<(), Errno> {
        let (mut progress, mut is_unfinished) = (Progress::default(), false);
        self.change(|pager| {
            let result = step(pager, &mut progress);
            is_unfinished = result == Err(Stop::Busy);
            if is_unfinished { Ok(()) } else { result }
        })?;
        if is_unfinished {
            _ = retry_io(&mut |pager| step(pager, &mut progress));
        }
        Ok(())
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
        let first_in = |span| super::first_region_in(self.id, span);
        core::iter::successors(first_in(span), move |last| {
            let from = last.span.end_address();
            first_in(Span::covering(from, span.end_address().get() - from.get())?)
        })
    }

    pub fn is_free(&self, span: Span) -> bool {
        super::first_region_in(self.id, span).is_none()
    }
}

impl Drop for AddressSpace {
    fn drop(&mut self) {
        exhaustion::while_freeing(|| {
            _ = retry_io(&mut |pager| pager.destroy_space(self.id));
            heap::free_dead_blocks();
        });
    }
}
