//! `mmap` and `brk`, the calls that add memory.

use formats::elf::LOWEST_ADDRESS;
use linux_raw_sys::general as linux;
use logic::Errno;
use pager::{Backing, Mark, Protection, Sharing, Span, UserAddr};

use super::memory::{PAGE, page_count, pages, protection, replacing};
use super::mlock;
use crate::abi::SysResult;
use crate::arch::layout::USER_END;
use crate::files::RegularFile;
use crate::memory::{AddressSpace, Locking, READ_WRITE, with_pager};
use crate::process::{self, descriptors};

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
    let locked = replacing(&space, between(wanted, end), || {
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
    let change = || replacing(&space, replaced, place);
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
