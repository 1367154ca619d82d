//! `madvise`.

use linux_raw_sys::general as linux;
use logic::Errno;
use pager::{Access, Advice, Backing, Mark, PAGE_BYTES, Progress, Region, Span, UserAddr};

use super::memory::for_pages;
use crate::abi::SysResult;
use crate::files::RegularFile;
use crate::memory::{self, AddressSpace, Failure};
use crate::sched;

pub fn madvise(address: UserAddr, len_bytes: u64, advice: u32) -> SysResult {
    let action: fn(&AddressSpace, Span) -> Result<(), Errno> = match advice {
        linux::MADV_NORMAL => |space, span| advise(space, span, Advice::Normal),
        linux::MADV_RANDOM => |space, span| advise(space, span, Advice::Random),
        linux::MADV_SEQUENTIAL => |space, span| advise(space, span, Advice::Sequential),
        linux::MADV_WILLNEED => |space, span| advise(space, span, Advice::WillNeed),
        linux::MADV_DONTNEED => |space, span| advise(space, span, Advice::DontNeed),
        linux::MADV_COLD => |space, span| advise(space, span, Advice::Cold),
        linux::MADV_PAGEOUT => |space, span| advise(space, span, Advice::PageOut),
        linux::MADV_FREE => free,
        linux::MADV_REMOVE => |space, span| for_regions(space, span, &remove),
        linux::MADV_DONTFORK => |space, span| mark(space, span, Mark::OmittedFromForks, true),
        linux::MADV_DOFORK => |space, span| mark(space, span, Mark::OmittedFromForks, false),
        linux::MADV_WIPEONFORK => |space, span| mark(space, span, Mark::WipedInForks, true),
        linux::MADV_KEEPONFORK => |space, span| mark(space, span, Mark::WipedInForks, false),
        linux::MADV_POPULATE_READ => |space, span| populate(space, span, Access::Read),
        linux::MADV_POPULATE_WRITE => |space, span| populate(space, span, Access::Write),
        // There are no huge pages and no core dumps to leave anything out of.
        linux::MADV_NOHUGEPAGE | linux::MADV_DONTDUMP | linux::MADV_DODUMP => {
            |space, span| for_regions(space, span, &|_| Ok(()))
        }
        _ => return Err(Errno::EINVAL),
    };
    for_pages(address, len_bytes, action)
}

fn errno_of(failure: Failure) -> Errno {
    match failure {
        Failure::Forbidden => Errno::EINVAL,
        Failure::Lost | Failure::Unreadable => Errno::EFAULT,
        Failure::Unmapped | Failure::NoMemory | Failure::Killed => Errno::ENOMEM,
    }
}

/// It may take long, and the other threads go on meanwhile.
fn advise(space: &AddressSpace, span: Span, advice: Advice) -> Result<(), Errno> {
    around_holes(space, span, &|span| {
        let mut progress = Progress::default();
        space.retry_between_changes(&mut |pager| {
            pager.advise(space.id(), span, advice, &mut progress)
        })
    })
}

fn mark(space: &AddressSpace, span: Span, mark: Mark, is_set: bool) -> Result<(), Errno> {
    around_holes(space, span, &|span| {
        space.retry_between_changes(&mut |pager| pager.mark(space.id(), span, mark, is_set))
    })
}

/// The pager takes only a span that is all mapped.
fn around_holes(
    space: &AddressSpace,
    span: Span,
    action: &dyn Fn(Span) -> Result<(), Failure>,
) -> Result<(), Errno> {
    match action(span) {
        Err(Failure::Unmapped) => for_regions(space, span, &|it| action(it.span).map_err(errno_of)),
        result => result.map_err(errno_of),
    }
}

fn free(space: &AddressSpace, span: Span) -> Result<(), Errno> {
    if space.regions_in(span).any(|region| matches!(region.backing, Backing::File { .. })) {
        return Err(Errno::EINVAL);
    }
    advise(space, span, Advice::DontNeed)
}

fn remove(region: Region) -> Result<(), Errno> {
    match region.backing {
        _ if region.is_locked() => Err(Errno::EINVAL),
        Backing::File { file, first_page } if region.is_shared() && region.protection.write => {
            let offset = u64::from(first_page) * PAGE_BYTES as u64;
            RegularFile::by_id(file)?.punch_hole(offset, region.span.len_bytes())
        }
        Backing::File { .. } => Err(Errno::EACCES),
        Backing::Zero | Backing::Stack => Err(Errno::EINVAL),
    }
}

pub fn populate(space: &AddressSpace, span: Span, access: Access) -> Result<(), Errno> {
    span.iter().try_for_each(|page| {
        memory::fault_in(space.id(), page.address(), access, None).map_err(errno_of)?;
        sched::cancellation_point()
    })
}

/// A hole is an error only after all that is mapped has been seen to.
fn for_regions(
    space: &AddressSpace,
    span: Span,
    action: &dyn Fn(Region) -> Result<(), Errno>,
) -> Result<(), Errno> {
    let mut mapped_pages = 0;
    for region in space.regions_in(span) {
        action(region)?;
        mapped_pages += region.span.pages();
        sched::cancellation_point()?;
    }
    if mapped_pages == span.pages() { Ok(()) } else { Err(Errno::ENOMEM) }
}
