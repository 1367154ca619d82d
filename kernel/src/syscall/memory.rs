//! Calls that change an address space. Every mapping is private.

use codec::PAGE_BYTES;
use formats::elf::LOWEST_ADDRESS;
use linux_raw_sys::general as linux;
use pager::{Advice, Backing, Placement, Progress, Protection, Region, Span, UserAddr};

use super::mlock::lock;
use crate::errno::{Errno, SysResult};
use crate::memory::{self, AddressSpace, with_pager};
use crate::{file, task};

const PAGE: u64 = PAGE_BYTES as u64;
const READ_WRITE: Protection = Protection { read: true, write: true, execute: false };

/// The pages of a range that starts on a page. If they are not all in user space, it is `error`.
fn pages(address: UserAddr, len_bytes: u64, error: Errno) -> Result<Span, Errno> {
    if address.offset() != 0 {
        Err(Errno::EINVAL)
    } else {
        Span::covering(address, len_bytes).ok_or(error)
    }
}

fn page_count(len_bytes: u64) -> Result<u32, Errno> {
    if len_bytes == 0 {
        return Err(Errno::EINVAL);
    }
    Ok(Span::covering(UserAddr::new(0), len_bytes).ok_or(Errno::ENOMEM)?.pages())
}

fn protection(bits: u32) -> Result<Protection, Errno> {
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

/// Moves the break if it can, and returns where it is.
pub fn brk(wanted: UserAddr) -> UserAddr {
    let space = task::own_space();
    let (start, end) = space.brk.get();
    let between = |low: UserAddr, high: UserAddr| {
        let low = low.get().next_multiple_of(PAGE);
        Span::covering(UserAddr::new(low), high.get().saturating_sub(low))
    };
    let is_moved = match (between(end, wanted), between(wanted.max(start), end)) {
        _ if wanted < start || wanted.page().is_none() => false,
        (Some(more), _) => {
            space.is_free(more) && map(&space, more, READ_WRITE, Backing::Zero, false).is_ok()
        }
        (_, Some(less)) => space.unmap(less).is_ok(),
        _ => true,
    };
    if is_moved {
        space.brk.set((start, wanted));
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
    let file = if has(linux::MAP_ANONYMOUS) { None } else { file::mappable(fd)? };
    match flags & linux::MAP_TYPE {
        linux::MAP_PRIVATE => {}
        // A copy would do for reading a file, but would lose writes without a word.
        linux::MAP_SHARED | linux::MAP_SHARED_VALIDATE if protection.write || file.is_none() => {
            return Err(Errno::ENODEV);
        }
        linux::MAP_SHARED | linux::MAP_SHARED_VALIDATE => {}
        _ => return Err(Errno::EINVAL),
    }
    let backing = match &file {
        Some(file) => {
            let end_page =
                u32::try_from(offset / PAGE + u64::from(page_count)).or(Err(Errno::EOVERFLOW))?;
            Backing::File { file: file.id(), first_page: end_page - page_count }
        }
        None => Backing::Zero,
    };

    let space = task::own_space();
    let wanted = pages(address, len_bytes, Errno::ENOMEM)
        .and_then(|span| if address.get() < LOWEST_ADDRESS { Err(Errno::EPERM) } else { Ok(span) });
    let span = match wanted {
        Ok(span) if space.is_free(span) => span,
        Ok(_) if has(linux::MAP_FIXED_NOREPLACE) => return Err(Errno::EEXIST),
        _ if has(linux::MAP_FIXED | linux::MAP_FIXED_NOREPLACE) => wanted?,
        _ => with_pager(|pager| pager.find_gap(space.id(), page_count)).ok_or(Errno::ENOMEM)?,
    };
    map(&space, span, protection, backing, has(linux::MAP_LOCKED))?;
    Ok(span.start().address().get())
}

fn map(
    space: &AddressSpace,
    span: Span,
    protection: Protection,
    backing: Backing,
    locked: bool,
) -> Result<(), Errno> {
    space.map(span, protection, backing)?;
    if (locked || space.locks_new_mappings.get()) && lock(space, span).is_err() {
        space.unmap(span)?;
        return Err(Errno::EAGAIN);
    }
    Ok(())
}

pub fn munmap(address: UserAddr, len_bytes: u64) -> SysResult {
    let span = pages(address, len_bytes, Errno::EINVAL)?;
    let space = task::own_space();
    let had_files =
        any_region(&space, span, |region| matches!(region.backing, Backing::File { .. }));
    space.unmap(span)?;
    if had_files {
        file::release_unused();
    }
    Ok(0)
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
    let space = task::own_space();
    space.admit_regions()?;
    let mut progress = Progress::default();
    let new =
        memory::retry(|pager| pager.remap(space.id(), old, new_pages, placement, &mut progress))?;
    Ok(new.start().address().get())
}

pub fn mprotect(address: UserAddr, len_bytes: u64, prot: u32) -> SysResult {
    let protection = protection(prot)?;
    for_pages(address, len_bytes, |space, span| space.protect(span, protection))
}

pub fn madvise(address: UserAddr, len_bytes: u64, advice: u32) -> SysResult {
    let advice = match advice {
        linux::MADV_NORMAL => Advice::Normal,
        linux::MADV_RANDOM => Advice::Random,
        linux::MADV_SEQUENTIAL => Advice::Sequential,
        linux::MADV_WILLNEED => Advice::WillNeed,
        linux::MADV_DONTNEED | linux::MADV_FREE => Advice::DontNeed,
        linux::MADV_COLD => Advice::Cold,
        linux::MADV_PAGEOUT => Advice::PageOut,
        // There are no huge pages and no core dumps to leave anything out of.
        linux::MADV_NOHUGEPAGE | linux::MADV_DONTDUMP | linux::MADV_DODUMP => return Ok(0),
        _ => return Err(Errno::EINVAL),
    };
    for_pages(address, len_bytes, |space, span| {
        if matches!(advice, Advice::Normal | Advice::Random | Advice::Sequential) {
            space.admit_regions()?;
        }
        let mut progress = Progress::default();
        memory::retry(|pager| pager.advise(space.id(), span, advice, &mut progress)).map_err(
            |failure| match failure {
                memory::Failure::Forbidden => Errno::EINVAL,
                _ => Errno::ENOMEM,
            },
        )
    })
}

/// No mapping writes to a file, so there is only the range to check.
pub fn msync(address: UserAddr, len_bytes: u64) -> SysResult {
    for_pages(address, len_bytes, |space, span| {
        let mapped_pages: u32 = with_pager(|pager| {
            pager
                .regions(space.id())
                .iter()
                .filter_map(|region| region.span.overlap(span))
                .map(Span::pages)
                .sum()
        });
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
    action(&task::own_space(), pages(address, len_bytes, Errno::ENOMEM)?).and(Ok(0))
}

fn any_region(space: &AddressSpace, span: Span, is_wanted: impl Fn(&Region) -> bool) -> bool {
    with_pager(|pager| {
        pager
            .regions(space.id())
            .iter()
            .any(|region| region.span.overlap(span).is_some() && is_wanted(region))
    })
}
