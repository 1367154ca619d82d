//! Calls that change an address space.

use core::ops::Range;

use codec::PAGE_BYTES;
use formats::elf::LOWEST_ADDRESS;
use linux_raw_sys::general as linux;
use logic::Errno;
use pager::{Backing, Mark, Placement, Progress, Protection, Region, Sharing, Span, UserAddr};

use super::mlock;
use crate::abi::SysResult;
use crate::arch::layout::USER_END;
use crate::files::{self, RegularFile};
use crate::memory::{self, AddressSpace, Locking, READ_WRITE, user, with_pager};
use crate::process::limits;
use crate::process::{self, descriptors};
use crate::sched;

const PAGE: u64 = PAGE_BYTES as u64;

/// As on Linux, other flags of `mmap` are refused only with `MAP_SHARED_VALIDATE`.
const KNOWN_MAP_FLAGS: u32 = linux::MAP_TYPE
    | linux::MAP_ANONYMOUS
    | linux::MAP_DENYWRITE
    | linux::MAP_EXECUTABLE
    | linux::MAP_FIXED
    | linux::MAP_FIXED_NOREPLACE
    | linux::MAP_GROWSDOWN
    | linux::MAP_HUGETLB
    | linux::MAP_LOCKED
    | linux::MAP_NONBLOCK
    | linux::MAP_NORESERVE
    | linux::MAP_POPULATE
    | linux::MAP_STACK;

/// The pages of a range that starts on a page. If they are not all in user space, it is `error`.
fn pages(address: UserAddr, len_bytes: u64, error: Errno) -> Result<Span, Errno> {
    if address.offset() != 0 {
        Err(Errno::EINVAL)
    } else {
        let is_in_reach = |span: &Span| span.end_address().get() <= USER_END;
        Span::covering(address, len_bytes).filter(is_in_reach).ok_or(error)
    }
}

fn page_count(len_bytes: u64) -> Result<u32, Errno> {
    if len_bytes == 0 {
        return Err(Errno::EINVAL);
    }
    Ok(Span::covering(UserAddr::new(0), len_bytes).ok_or(Errno::ENOMEM)?.pages())
}

fn protection(bits: u32) -> Result<Protection, Errno> {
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

/// Changes the regions, within the process's limits, while no other thread can, or can use the pages
/// that are `replaced`. Afterwards it lets go of any file that only those had mapped.
pub fn changing<T>(space: &AddressSpace, replaced: Option<Span>, change: impl FnOnce() -> T) -> T {
    let range = replaced.map_or(memory::NOWHERE, |span| span.start().address()..span.end_address());
    changing_within(space, range, replaced, change)
}

/// The same for a change that may touch any of the addresses in a `range`.
fn changing_within<T>(
    space: &AddressSpace,
    range: Range<UserAddr>,
    replaced: Option<Span>,
    change: impl FnOnce() -> T,
) -> T {
    let guard = space.lock_to_change(range);
    limits::apply_to(space.id());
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

/// Moves the break if it can, and returns where it is.
pub fn brk(wanted: UserAddr) -> UserAddr {
    let space = process::own_space();
    let between = |low: UserAddr, high: UserAddr| {
        let low = low.get().next_multiple_of(PAGE);
        Span::covering(UserAddr::new(low), high.get().saturating_sub(low))
    };
    let (start, end) = space.brk.get();
    if wanted < start || wanted.get() >= USER_END {
        return end;
    }
    let locked = changing(&space, between(wanted, end), || {
        // Another thread has moved it while this one waited.
        if space.brk.get().1 != end {
            return Err(Errno::ENOMEM);
        }
        let mut locked = None;
        match (between(end, wanted), between(wanted, end)) {
            (Some(more), _) if !space.is_free(more) => return Err(Errno::ENOMEM),
            (Some(more), _) => {
                locked = map(&space, more, READ_WRITE, (Backing::Zero, Sharing::Private), 0)?
            }
            (_, Some(less)) => space.unmap(less)?,
            _ => {}
        }
        space.brk.set((start, wanted));
        Ok(locked)
    });
    if let Ok(Some(span)) = locked {
        // The pages that cannot be brought in now are left to faults.
        _ = mlock::bring_in(&space, span);
    }
    space.brk.get().1
}

pub fn mmap(
    address: UserAddr,
    len_bytes: u64,
    prot: u32,
    flags: u32,
    fd: i32,
    offset: u64,
) -> SysResult {
    let has = |flag| flags & flag != 0;
    let protection = protection(prot)?;
    let page_count = page_count(len_bytes)?;
    if !offset.is_multiple_of(PAGE) {
        return Err(Errno::EINVAL);
    }
    let open = (!has(linux::MAP_ANONYMOUS)).then(|| descriptors::get(fd)).transpose()?;
    let is_shared = match flags & linux::MAP_TYPE {
        linux::MAP_PRIVATE => false,
        linux::MAP_SHARED_VALIDATE if has(!KNOWN_MAP_FLAGS) => return Err(Errno::EOPNOTSUPP),
        linux::MAP_SHARED | linux::MAP_SHARED_VALIDATE => true,
        _ => return Err(Errno::EINVAL),
    };
    if has(linux::MAP_GROWSDOWN) && is_shared
        || has(linux::MAP_GROWSDOWN | linux::MAP_HUGETLB) && open.is_some()
    {
        return Err(Errno::EINVAL);
    } else if has(linux::MAP_HUGETLB) {
        return Err(Errno::ENOMEM);
    }
    let regular = open.as_ref().and_then(|open| open.inode.regular());
    let (is_running, is_sealed) =
        regular.map_or((false, false), |it| (it.is_running(), it.is_sealed_against_writing()));
    let sharing = match open.as_ref().is_none_or(|open| open.is_writable()) {
        _ if !is_shared => Sharing::Private,
        true if !is_running && !is_sealed => Sharing::Shared,
        true if protection.write && is_sealed => return Err(Errno::EPERM),
        true if protection.write => return Err(Errno::ETXTBSY),
        false if protection.write => return Err(Errno::EACCES),
        _ => Sharing::SharedReadOnly,
    };
    // The file is held until the pager has the mapping.
    let (file, first_page) = match open.map(|open| open.mappable()).transpose()?.flatten() {
        Some(file) => (Some(file), offset / PAGE),
        None => (is_shared.then(|| RegularFile::anonymous(len_bytes)).transpose()?, 0),
    };
    let backing = match &file {
        Some(file) => {
            let end_page =
                u32::try_from(first_page + u64::from(page_count)).or(Err(Errno::EOVERFLOW))?;
            Backing::File { file: file.id(), first_page: end_page - page_count }
        }
        None => Backing::Zero,
    };

    let space = process::own_space();
    let wanted = pages(address, len_bytes, Errno::ENOMEM)
        .and_then(|span| if address.get() < LOWEST_ADDRESS { Err(Errno::EPERM) } else { Ok(span) });
    let replaced = wanted.ok().filter(|_| has(linux::MAP_FIXED));
    let place = || {
        // It may have been sealed while this waited.
        if sharing == Sharing::Shared
            && file.as_ref().is_some_and(RegularFile::is_sealed_against_writing)
        {
            return Err(Errno::EPERM);
        }
        let span = match wanted {
            Ok(span) if space.is_free(span) => span,
            Ok(_) if has(linux::MAP_FIXED_NOREPLACE) => return Err(Errno::EEXIST),
            _ if has(linux::MAP_FIXED | linux::MAP_FIXED_NOREPLACE) => wanted?,
            _ if has(linux::MAP_GROWSDOWN) => {
                let room = (process::with_current(|it| it.limits.stack_bytes()) / PAGE) as u32;
                with_pager(|pager| pager.find_gap_to_grow(space.id(), page_count, room))
                    .ok_or(Errno::ENOMEM)?
            }
            _ => with_pager(|pager| pager.find_gap(space.id(), page_count)).ok_or(Errno::ENOMEM)?,
        };
        Ok((span, map(&space, span, protection, (backing, sharing), flags)?))
    };
    let change = || changing(&space, replaced, place);
    let (span, wanted_now) = match &file {
        Some(file) => file.while_mapping(sharing == Sharing::Shared, change),
        None => change(),
    }?;
    // As on Linux, the pages that cannot be brought in now are left to faults.
    wanted_now.into_iter().for_each(|span| _ = mlock::bring_in(&space, span));
    Ok(span.start().address().get())
}

/// Heeds the flags of `mmap`. Gives the span back if it has yet to be brought in.
fn map(
    space: &AddressSpace,
    span: Span,
    protection: Protection,
    (backing, sharing): (Backing, Sharing),
    flags: u32,
) -> Result<Option<Span>, Errno> {
    let has = |flag| flags & flag != 0;
    space.map_as(span, protection, backing, sharing)?;
    let finish = || {
        for (flag, mark) in
            [(linux::MAP_GROWSDOWN, Mark::GrowsDown), (linux::MAP_STACK, Mark::Stack)]
        {
            if has(flag) {
                space.change(|pager| pager.mark(space.id(), span, mark, true))?;
            }
        }
        let suited = |locking| Some(mlock::suited_to(&space.regions_in(span).next()?, locking));
        let locking = if has(linux::MAP_LOCKED) {
            Some(Locking::Now)
        } else {
            space.future_locking.get().and_then(suited)
        };
        if locking.is_some() {
            mlock::mark(space, span, locking).or(Err(Errno::EAGAIN))?;
        }
        Ok(locking == Some(Locking::Now) || has(linux::MAP_POPULATE) && !has(linux::MAP_NONBLOCK))
    };
    finish().inspect_err(|_| _ = space.unmap(span)).map(|is_wanted| is_wanted.then_some(span))
}

pub fn munmap(address: UserAddr, len_bytes: u64) -> SysResult {
    let span = pages(address, len_bytes, Errno::EINVAL)?;
    let space = process::own_space();
    changing(&space, Some(span), || space.unmap(span)).and(Ok(0))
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
    let replaced = pages(target, new_bytes, Errno::EINVAL).ok().filter(|_| flags == MOVE_TO_TARGET);
    let new = changing_within(&space, memory::EVERYWHERE, replaced, || {
        memory::retry(|pager| pager.remap(space.id(), old, new_pages, placement, &mut progress))
    })?;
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
        changing(space, Some(span), || space.protect(span, protection))?;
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
