//! Calls that keep pages in RAM. The pager bounds how many.

use linux_raw_sys::general as linux;
use logic::Errno;
use pager::{Access, Backing, Mark, Region, Span, Survey, UserAddr};

use super::advice::populate;
use super::memory::{begin_change, for_pages};
use crate::abi::SysResult;
use crate::arch::layout::USER_END;
use crate::memory::{self, AddressSpace, Locking, with_pager};
use crate::{process, sched};

/// How much of the stack below its pointer `mlockall` takes to be in use. Linux starts with as much.
const LOCKED_STACK_BYTES: u64 = 128 << 10;

pub fn mlock(address: UserAddr, len_bytes: u64, flags: u32) -> SysResult {
    match flags {
        0 => lock_around(address, len_bytes, Some(Locking::Now)),
        linux::MLOCK_ONFAULT => lock_around(address, len_bytes, Some(Locking::OnFault)),
        _ => Err(Errno::EINVAL),
    }
}

pub fn munlock(address: UserAddr, len_bytes: u64) -> SysResult {
    lock_around(address, len_bytes, None)
}

/// Unlike the other calls, these take any address.
fn lock_around(address: UserAddr, len_bytes: u64, locking: Option<Locking>) -> SysResult {
    let first_page = UserAddr::new(address.get() - address.offset() as u64);
    let len_bytes =
        if len_bytes == 0 { 0 } else { len_bytes.saturating_add(address.offset() as u64) };
    for_pages(first_page, len_bytes, |space, span| lock(space, span, locking))
}

pub fn mlockall(flags: u32, stack_pointer: UserAddr) -> SysResult {
    let when = flags & !linux::MCL_ONFAULT;
    if when == 0 || when & !(linux::MCL_CURRENT | linux::MCL_FUTURE) != 0 {
        return Err(Errno::EINVAL);
    }
    let locking = if flags == when { Locking::Now } else { Locking::OnFault };
    let space = process::own_space();
    space.future_locking.set((flags & linux::MCL_FUTURE != 0).then_some(locking));
    if flags & linux::MCL_CURRENT != 0 {
        let in_use = everything_from(stack_pointer.get().saturating_sub(LOCKED_STACK_BYTES))?;
        let locked = space.regions_in(everything_from(0)?).try_for_each(|region| {
            sched::cancellation_point()?;
            // Another thread may have unmapped it.
            let is_gone =
                || space.regions_in(region.span).next().is_none_or(|it| it.span != region.span);
            lock_region(&space, region, locking, in_use)
                .or_else(|errno| if is_gone() { Ok(()) } else { Err(errno) })
        });
        locked.inspect_err(|_| _ = munlockall())?;
    }
    Ok(0)
}

fn lock_region(
    space: &AddressSpace,
    region: Region,
    locking: Locking,
    own_stack: Span,
) -> Result<(), Errno> {
    let span = region.span;
    let used = match region.backing {
        _ if !region.protection.read => None,
        Backing::Stack => span.overlap(own_stack),
        _ if region.has(Mark::Stack) => with_pager(|pager| pager.lowest_used(space.id(), span))
            .and_then(|page| span.overlap(everything_from(page.address().get()).ok()?)),
        _ => return lock(space, span, Some(locking)),
    };
    // The rest is addresses held in reserve, which a low limit is not meant for.
    _ = lock(space, span, Some(Locking::OnFault));
    used.map_or(Ok(()), |used| lock(space, used, Some(locking)))
}

/// How `mlockall` locks a new region. No room is set aside for one that will hardly be touched.
pub fn suited_to(region: &Region, locking: Locking) -> Locking {
    let is_sparse = !region.protection.read || region.has(Mark::Stack);
    if is_sparse { Locking::OnFault } else { locking }
}

pub fn munlockall() -> SysResult {
    let space = process::own_space();
    space.future_locking.set(None);
    space
        .regions_in(everything_from(0)?)
        .inspect(|_| sched::preemption_point())
        .try_for_each(|region| lock(&space, region.span, None))
        .and(Ok(0))
}

/// Locks pages in this way, or unlocks them.
pub fn lock(space: &AddressSpace, span: Span, locking: Option<Locking>) -> Result<(), Errno> {
    let guard = begin_change(space, locking.and(Some(span)));
    mark(space, span, locking)?;
    drop(guard);
    if locking == Some(Locking::Now) { bring_in(space, span) } else { Ok(()) }
}

/// The caller has locked the layout.
pub fn mark(space: &AddressSpace, span: Span, locking: Option<Locking>) -> Result<(), Errno> {
    if locking == Some(Locking::OnFault) {
        check_resident_pages_fit(space, span)?;
    }
    space.change_in_steps(&mut |pager, at| match locking {
        Some(Locking::OnFault) => pager.lock_on_fault(space.id(), span, at),
        _ => pager.lock_in_steps(space.id(), span, locking.is_some(), at),
    })
}

fn check_resident_pages_fit(space: &AddressSpace, span: Span) -> Result<(), Errno> {
    let room = || with_pager(|pager| pager.room_to_lock_on_fault());
    let mut found = Survey::default();
    if span.pages() > room() {
        memory::survey(&|| Some(space.id()), span, &mut found);
    }
    let unlocked = found.anonymous + found.file + found.shared_memory - found.locked;
    if unlocked > room() { Err(Errno::ENOMEM) } else { Ok(()) }
}

/// Makes pages resident, as the process's own if it can write them.
pub fn bring_in(space: &AddressSpace, span: Span) -> Result<(), Errno> {
    space.regions_in(span).filter(|region| region.protection.read).try_for_each(|region| {
        let is_own = region.protection.write && !region.is_shared();
        populate(space, region.span, if is_own { Access::Write } else { Access::Read })
            .or(Err(Errno::ENOMEM))
    })
}

fn everything_from(address: u64) -> Result<Span, Errno> {
    Span::covering(UserAddr::new(address), USER_END.saturating_sub(address)).ok_or(Errno::ENOMEM)
}
