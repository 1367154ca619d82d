//! Calls that change an address space, or ask about it. `mmap` has those that add to it.

use codec::PAGE_BYTES;
use formats::elf::LOWEST_ADDRESS;
use linux_raw_sys::general as linux;
use logic::Errno;
use pager::{Backing, Mark, Placement, Progress, Protection, Region, Span, UserAddr};

use super::mlock;
use crate::abi::SysResult;
use crate::arch::layout::USER_END;
use crate::files::{self, RegularFile};
use crate::memory::{self, AddressSpace, LayoutGuard, Locking, user, with_pager};
use crate::process::{self, limits};
use crate::sched;

pub const PAGE: u64 = PAGE_BYTES as u64;

/// The pages of a range that starts on a page. If they are not all in user space, it is `error`.
pub fn pages(address: UserAddr, len_bytes: u64, error: Errno) -> Result<Span, Errno> {
    if address.offset() != 0 {
        Err(Errno::EINVAL)
    } else {
        let is_in_reach = |span: &Span| span.end_address().get() <= USER_END;
        Span::covering(address, len_bytes).filter(is_in_reach).ok_or(error)
    }
}

pub fn page_count(len_bytes: u64) -> Result<u32, Errno> {
    if len_bytes == 0 {
        return Err(Errno::EINVAL);
    }
    Ok(Span::covering(UserAddr::new(0), len_bytes).ok_or(Errno::ENOMEM)?.pages())
}

pub fn protection(bits: u32) -> Result<Protection, Errno> {
    // All memory can hold a futex.
    let bits = bits & !linux::PROT_SEM;
    if bits & !(linux::PROT_READ | linux::PROT_WRITE | linux::PROT_EXEC) != 0 {
        return Err(Errno::EINVAL);
    }
    // The MMU cannot forbid reading what it allows to be written, and Linux adds it to code too.
    Ok(Protection {
        read: bits != 0,
        write: bits & linux::PROT_WRITE != 0,
        execute: bits & linux::PROT_EXEC != 0,
    })
}

/// Lets the regions be changed, within the process's limits. Until the result is dropped no other
/// thread can do that, or use the pages of `span`.
pub fn begin_change(space: &AddressSpace, span: Option<Span>) -> LayoutGuard {
    let guard = space.lock_to_change(span.map_or(memory::NOWHERE, memory::addresses));
    limits::apply_to(space.id());
    guard
}

/// Makes a change that unmaps what is `replaced`, and then lets go of any file that only that had mapped.
pub fn replacing<T>(space: &AddressSpace, replaced: Option<Span>, change: impl FnOnce() -> T) -> T {
    let guard = begin_change(space, replaced);
    let is_file = |region: Region| matches!(region.backing, Backing::File { .. });
    let had_files = replaced
        .is_some_and(|span| with_pager(|pager| pager.regions_in(space.id(), span).any(is_file)));
    let result = change();
    drop(guard);
    if had_files {
        files::release_unused();
    }
    result
}

pub fn munmap(address: UserAddr, len_bytes: u64) -> SysResult {
    let span = pages(address, len_bytes, Errno::EINVAL)?;
    let space = process::own_space();
    replacing(&space, Some(span), || space.unmap(span)).and(Ok(0))
}

pub fn mremap(
    address: UserAddr,
    old_bytes: u64,
    new_bytes: u64,
    flags: u32,
    target: UserAddr,
) -> SysResult {
    const MOVE_TO_TARGET: u32 = linux::MREMAP_MAYMOVE | linux::MREMAP_FIXED;
    let old = pages(address, old_bytes, Errno::EINVAL)?;
    let new_pages = page_count(new_bytes)?;
    let placement = match flags {
        0 => Placement::InPlace,
        linux::MREMAP_MAYMOVE => Placement::Anywhere,
        MOVE_TO_TARGET => match pages(target, new_bytes, Errno::EINVAL)? {
            new if new.overlap(old).is_some() || target.get() < LOWEST_ADDRESS => {
                return Err(Errno::EINVAL);
            }
            new => Placement::At(new.start()),
        },
        _ => return Err(Errno::EINVAL),
    };
    let space = process::own_space();
    let mut progress = Progress::default();
    let fixed = pages(target, new_bytes, Errno::EINVAL).ok().filter(|_| flags == MOVE_TO_TARGET);
    let guard = begin_change(&space, Some(old));
    fixed.into_iter().for_each(|target| guard.cover(target));
    let new = memory::retry(|pager| {
        let result = pager.remap(space.id(), old, new_pages, placement, &mut progress);
        progress.target().into_iter().for_each(|target| guard.cover(target));
        result
    });
    drop(guard);
    if fixed.is_some() {
        files::release_unused();
    }
    let new = new?;
    if space.regions_in(new).any(|region| region.is_locked() && !region.has(Mark::LockedOnFault)) {
        // As on Linux, the pages that cannot be brought in now are left to faults.
        _ = mlock::lock(&space, new, Some(Locking::Now));
    }
    Ok(new.start().address().get())
}

pub fn mprotect(address: UserAddr, len_bytes: u64, prot: u32) -> SysResult {
    let protection = protection(prot & !linux::PROT_GROWSDOWN)?;
    for_pages(address, len_bytes, |space, span| {
        let span = if prot & linux::PROT_GROWSDOWN != 0 {
            down_to_end_of_stack(space, span)?
        } else {
            span
        };
        let guard = begin_change(space, Some(span));
        space.protect(span, protection)?;
        drop(guard);
        // What `mlockall` left to faults, because it could not be used, now can.
        let is_due =
            |it: &Region| it.is_locked() && mlock::suited_to(it, Locking::Now) == Locking::Now;
        if space.future_locking.get() == Some(Locking::Now)
            && with_pager(|pager| pager.has_room_to_lock(span.pages()))
        {
            space
                .regions_in(span)
                .filter(is_due)
                .for_each(|region| _ = mlock::bring_in(space, region.span));
        }
        Ok(())
    })
}

/// Extends `span` to the lowest page of the mapping that it starts in, which must grow down.
fn down_to_end_of_stack(space: &AddressSpace, span: Span) -> Result<Span, Errno> {
    let region = with_pager(|pager| {
        pager.regions(space.id()).iter().find(|region| region.span.overlap(span).is_some()).copied()
    });
    let region = region.ok_or(Errno::ENOMEM)?;
    if region.backing != Backing::Stack && !region.has(Mark::GrowsDown) {
        return Err(Errno::EINVAL);
    }
    let lowest = region.span.start().address();
    Span::covering(lowest, span.end_address().get() - lowest.get()).ok_or(Errno::EINVAL)
}

/// A page counts as resident only if it is not compressed either.
pub fn mincore(address: UserAddr, len_bytes: u64, answers: UserAddr) -> SysResult {
    for_pages(address, len_bytes, |space, span| {
        let (mut pages, mut piece) = (span.iter(), [0; 256]);
        for done in (0..span.pages()).step_by(piece.len()) {
            let piece = &mut piece[..256.min(span.pages() - done) as usize];
            let guard = space.lock_to_change(memory::NOWHERE);
            for (answer, page) in piece.iter_mut().zip(&mut pages) {
                *answer = with_pager(|pager| pager.is_resident(space.id(), page))
                    .ok_or(Errno::ENOMEM)?
                    .into();
            }
            drop(guard);
            user::write(user::at(answers, done.into()), piece)?;
            sched::cancellation_point()?;
        }
        Ok(())
    })
}

/// Every view of a file shows the same bytes already, so only `MS_SYNC` has work to do.
pub fn msync(address: UserAddr, len_bytes: u64, flags: u32) -> SysResult {
    const BOTH_KINDS: u32 = linux::MS_SYNC | linux::MS_ASYNC;
    if flags & !(BOTH_KINDS | linux::MS_INVALIDATE) != 0 || flags & BOTH_KINDS == BOTH_KINDS {
        return Err(Errno::EINVAL);
    }
    for_pages(address, len_bytes, |space, span| {
        let (mut mapped_pages, mut synced) = (0, None);
        for region in space.regions_in(span) {
            sched::cancellation_point()?;
            mapped_pages += region.span.pages();
            if flags & linux::MS_INVALIDATE != 0 && region.is_locked() {
                return Err(Errno::EBUSY);
            }
            if let Backing::File { file, .. } = region.backing
                && flags & linux::MS_SYNC != 0
                && region.is_shared()
                && synced != Some(file)
            {
                RegularFile::by_id(file)?.sync()?;
                synced = Some(file);
            }
        }
        if mapped_pages == span.pages() { Ok(()) } else { Err(Errno::ENOMEM) }
    })
}

/// Runs `action` on the pages of a range, unless it is empty.
pub fn for_pages(
    address: UserAddr,
    len_bytes: u64,
    action: impl FnOnce(&AddressSpace, Span) -> Result<(), Errno>,
) -> SysResult {
    if len_bytes == 0 && address.offset() == 0 {
        return Ok(0);
    }
    action(&process::own_space(), pages(address, len_bytes, Errno::ENOMEM)?).and(Ok(0))
}
