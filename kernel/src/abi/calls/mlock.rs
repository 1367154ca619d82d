//! Calls that keep pages in RAM. The pager bounds how many.

use linux_raw_sys::general as linux;
use logic::Errno;
use pager::{Access, Backing, Span, UserAddr};

use super::memory::for_pages;
use crate::abi::SysResult;
use crate::arch::layout::USER_END;
use crate::memory::{self, AddressSpace};
use crate::{process, sched};

/// How much of the stack below its pointer `mlockall` takes to be in use. Linux starts with as much.
const LOCKED_STACK_BYTES: u64 = 128 << 10;

/// `mlock` and `munlock`, which take any address.
pub fn mlock(address: UserAddr, len_bytes: u64, locked: bool) -> SysResult {
    let first_page = UserAddr::new(address.get() - address.offset() as u64);
    let len_bytes =
        if len_bytes == 0 { 0 } else { len_bytes.saturating_add(address.offset() as u64) };
    for_pages(first_page, len_bytes, if locked { lock } else { unlock })
}

pub fn mlockall(flags: u32, stack_pointer: UserAddr) -> SysResult {
    if flags == 0 || flags & !(linux::MCL_CURRENT | linux::MCL_FUTURE) != 0 {
        return Err(Errno::EINVAL);
    }
    let space = process::own_space();
    if flags & linux::MCL_CURRENT != 0 {
        let in_use = UserAddr::new(stack_pointer.get().saturating_sub(LOCKED_STACK_BYTES));
        let locked =
            space.regions_in(everything_from(UserAddr::new(0))?).try_for_each(
                |region| match region.backing {
                    _ if !region.protection.read => Ok(()),
                    Backing::Stack => region
                        .span
                        .overlap(everything_from(in_use)?)
                        .map_or(Ok(()), |span| lock(&space, span)),
                    _ => lock(&space, region.span),
                },
            );
        locked.inspect_err(|_| _ = munlockall())?;
    }
    space.locks_new_mappings.set(flags & linux::MCL_FUTURE != 0);
    Ok(0)
}

pub fn munlockall() -> SysResult {
    let space = process::own_space();
    space.locks_new_mappings.set(false);
    space
        .regions_in(everything_from(UserAddr::new(0))?)
        .inspect(|_| crate::sched::preemption_point())
        .try_for_each(|region| unlock(&space, region.span))
        .and(Ok(0))
}

pub fn lock(space: &AddressSpace, span: Span) -> Result<(), Errno> {
    let guard = space.lock();
    mark(space, span, true)?;
    drop(guard);
    bring_in(space, span)
}

/// The caller has locked the layout.
pub fn mark(space: &AddressSpace, span: Span, locked: bool) -> Result<(), Errno> {
    space.change_in_steps(&mut |pager, at| pager.lock_in_steps(space.id(), span, locked, at))
}

/// Makes pages resident, as the process's own if it can write them.
pub fn bring_in(space: &AddressSpace, span: Span) -> Result<(), Errno> {
    space.regions_in(span).try_for_each(|region| {
        let is_own = region.protection.write && !region.is_shared();
        let access = if is_own { Access::Write } else { Access::Read };
        for page in region.span.iter().filter(|_| region.protection.read) {
            memory::fault_in(space.id(), page.address(), access, None).or(Err(Errno::ENOMEM))?;
            sched::cancellation_point()?;
        }
        Ok(())
    })
}

fn unlock(space: &AddressSpace, span: Span) -> Result<(), Errno> {
    let _guard = space.lock();
    mark(space, span, false)
}

fn everything_from(address: UserAddr) -> Result<Span, Errno> {
    Span::covering(address, USER_END.saturating_sub(address.get())).ok_or(Errno::ENOMEM)
}
