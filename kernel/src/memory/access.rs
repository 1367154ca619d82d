//! Reaching a program's pages, for its faults and for the kernel's copies.

use core::ops::Range;

use codec::PAGE_BYTES;
use logic::Errno;
use pager::{Access, Backing, FileId, SpaceId, Span, Stop, UserAddr};

use super::{
    Failure, Pager, above, layout, user, wait_for_io, wait_out, with_pager, with_pager_here,
};
use crate::{cores, sched};

type Call<'a> = &'a mut dyn FnMut(&mut Pager) -> Result<(), Unfinished>;

/// Why one try at an access was not the end of it.
#[derive(Clone, Copy)]
pub enum Unfinished {
    /// Another thread is changing the regions.
    LayoutLocked,
    Stopped(Stop),
    /// The store has dirtied a mapped file, and write-back must hear of it.
    WriteBackDue,
}

impl From<Stop> for Unfinished {
    fn from(stop: Stop) -> Self {
        Self::Stopped(stop)
    }
}

/// Tries once to handle a fault. Nothing is on the thread's stack yet, so the pager runs there.
#[inline(always)]
pub fn try_fault(space: SpaceId, address: UserAddr, kind: Access) -> Result<(), Unfinished> {
    if layout::is_any_locked() {
        return Err(Unfinished::LayoutLocked);
    }
    if cores::have_company() {
        return try_fault_in_company(space, address, kind);
    }
    with_pager_here(|pager| fault(pager, space, address, kind))
}

/// The same, but lets other cores have the lock while a codec runs.
#[inline(never)]
fn try_fault_in_company(space: SpaceId, address: UserAddr, kind: Access) -> Result<(), Unfinished> {
    let job = with_pager_here(|pager| match pager.fault_or_job(space, address, kind)? {
        None if pager.take_write_back_notice() => Err(Unfinished::WriteBackDue),
        job => Ok(job),
    })?;
    let Some(mut job) = job else { return Ok(()) };
    cores::without_lock(|| super::page::run_job(&mut job));
    if with_pager_here(|pager| pager.finish_job(job)) { Ok(()) } else { Err(Stop::Busy.into()) }
}

#[inline(always)]
fn fault(pager: &mut Pager, space: SpaceId, at: UserAddr, kind: Access) -> Result<(), Unfinished> {
    pager.fault(space, at, kind)?;
    if pager.take_write_back_notice() { Err(Unfinished::WriteBackDue) } else { Ok(()) }
}

/// Makes the page at `address` resident and ready for this kind of access, after any first try.
pub fn fault_in(
    space: SpaceId,
    address: UserAddr,
    kind: Access,
    first_try: Option<Unfinished>,
) -> Result<(), Failure> {
    access((space, address), first_try, &mut |pager| fault(pager, space, address, kind))
}

/// Repeats a call that needs the page at `address` until it ends, and counts the thread's fault if
/// that was one. A trap has been counted already, and comes with its first try.
fn access(
    at: (SpaceId, UserAddr),
    first_try: Option<Unfinished>,
    call: Call,
) -> Result<(), Failure> {
    let mut has_faulted = false;
    let call = &mut |pager: &mut Pager| {
        let before = pager.faults();
        let outcome = call(pager);
        has_faulted |= pager.faults() != before;
        outcome
    };
    let unfinished = first_try.or_else(|| try_access(at, call).err());
    let (mut outcome, mut is_major) = (Ok(()), false);
    if unfinished.is_some() {
        let card_waits = sched::count(|tally| tally.card_waits);
        outcome = finish_access(at, unfinished, call);
        is_major = sched::count(|tally| tally.card_waits) != card_waits;
        sched::count(|tally| tally.major_faults += u64::from(is_major));
    }
    if first_try.is_none() && (has_faulted || is_major) {
        sched::note_fault();
    }
    outcome
}

fn try_access((space, address): (SpaceId, UserAddr), call: Call) -> Result<(), Unfinished> {
    layout::wait_until_unlocked(space, Some(address));
    with_pager(call).inspect_err(|_| super::log_events())
}

/// Even a thread that is to end waits for the card, since it has its futexes to release.
fn finish_access(
    at: (SpaceId, UserAddr),
    mut last: Option<Unfinished>,
    call: Call,
) -> Result<(), Failure> {
    let mut may_write_back = true;
    while let Some(unfinished) = last {
        match unfinished {
            Unfinished::LayoutLocked => {}
            // Only once, since a write-back takes away the very permission that a store needs.
            Unfinished::WriteBackDue => {
                if let Some(file) = file_at(at) {
                    above().files.note_store(file, core::mem::take(&mut may_write_back));
                }
            }
            Unfinished::Stopped(Stop::Unmapped) => grow_stack(at)?,
            Unfinished::Stopped(Stop::File { file, page }) => {
                match above().files.supply(file, page, at) {
                    Err(Errno::EXHAUSTED) => wait_out(Stop::Exhausted)?,
                    supplied => supplied.or(Err(Failure::Unreadable))?,
                }
            }
            Unfinished::Stopped(stop) if wait_for_io(stop) => {}
            Unfinished::Stopped(stop) => wait_out(stop)?,
        }
        last = try_access(at, call).err();
    }
    Ok(())
}

fn file_at((space, address): (SpaceId, UserAddr)) -> Option<FileId> {
    let page = Span::covering(address, 1)?;
    match super::first_region_in(space, page)?.backing {
        Backing::File { file, .. } => Some(file),
        Backing::Zero | Backing::Stack => None,
    }
}

/// Extends a mapping that grows down to an address that nothing is mapped at, if there is one.
fn grow_stack((space, address): (SpaceId, UserAddr)) -> Result<(), Failure> {
    let (page, most_bytes) =
        (address.page().ok_or(Failure::Unmapped)?, above().processes.limit_growth(space));
    super::retry_erased(Some(space), &mut |pager| pager.grow_down(space, page, most_bytes))
        .or(Err(Failure::Unmapped))
}

/// Fills `bytes` from an address space.
pub fn read(space: SpaceId, from: UserAddr, bytes: &mut [u8]) -> Result<(), Errno> {
    copy(space, from, bytes.len(), &mut |pager, address, part| {
        Ok(pager.read(space, address, &mut bytes[part])?)
    })
}

/// Copies `bytes` into an address space.
pub fn write(space: SpaceId, to: UserAddr, bytes: &[u8]) -> Result<(), Errno> {
    copy(space, to, bytes.len(), &mut |pager, address, part| {
        fault(pager, space, address, Access::Write)?;
        Ok(pager.write(space, address, &bytes[part])?)
    })
}

/// Changes an aligned word in one step that no thread can come between, and gives what it was.
pub fn update(space: SpaceId, word: UserAddr, change: &dyn Fn(u32) -> u32) -> Result<u32, Errno> {
    if !word.offset().is_multiple_of(size_of::<u32>()) {
        return Err(Errno::EINVAL);
    }
    let mut old = 0;
    copy(space, word, size_of::<u32>(), &mut |pager, _, _| {
        fault(pager, space, word, Access::Write)?;
        old = pager.update_word(space, word, change)?;
        Ok(())
    })?;
    Ok(old)
}

/// Copies the part of a buffer that lies in one page, at the address given.
type CopyPart<'a> = dyn FnMut(&mut Pager, UserAddr, Range<usize>) -> Result<(), Unfinished> + 'a;

fn copy(
    space: SpaceId,
    start: UserAddr,
    len_bytes: usize,
    copy_part: &mut CopyPart,
) -> Result<(), Errno> {
    let mut done = 0;
    while done < len_bytes {
        let address = user::at(start, done as u64);
        let end = len_bytes.min(done + PAGE_BYTES - address.offset());
        let copied =
            access((space, address), None, &mut |pager| copy_part(pager, address, done..end));
        if copied == Err(Failure::Lost) {
            above().processes.report_loss(address);
        }
        copied?;
        done = end;
    }
    Ok(())
}
