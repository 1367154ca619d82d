//! Reaching a program's pages, for its faults and for the kernel's copies.

use core::ops::Range;

use codec::PAGE_BYTES;
use logic::Errno;
use pager::{Access, SpaceId, Stop, UserAddr};

use super::{Failure, Pager, above, layout, user, wait_out, with_pager, with_pager_here};
use crate::devices::disk;
use crate::sched;

type Call<'a> = &'a mut dyn FnMut(&mut Pager) -> Result<(), Stop>;

/// Tries once to put a fault right. Nothing is on the thread's stack yet, so the pager runs there.
#[inline(always)]
pub fn try_fault(space: SpaceId, address: UserAddr, kind: Access) -> Result<(), Option<Stop>> {
    if layout::is_any_locked() {
        return Err(None);
    }
    with_pager_here(|pager| pager.fault(space, address, kind)).map_err(Some)
}

/// Makes the page at `address` resident and ready for this kind of access, after any first try.
pub fn fault_in(
    space: SpaceId,
    address: UserAddr,
    kind: Access,
    first_stop: Option<Stop>,
) -> Result<(), Failure> {
    access((space, address), first_stop, &mut |pager| pager.fault(space, address, kind))
}

/// Repeats a call that needs the page at `address` until it ends. Even a thread that is to end
/// waits for the card, since it has its futexes to release.
fn access(at: (SpaceId, UserAddr), mut stop: Option<Stop>, call: Call) -> Result<(), Failure> {
    let mut may_write_back = true;
    loop {
        match stop {
            None => {}
            Some(Stop::File { file, page }) => match above().files.supply(file, page, at) {
                Err(Errno::EXHAUSTED) => wait_out(Stop::Exhausted)?,
                supplied => supplied.or(Err(Failure::Unreadable))?,
            },
            Some(Stop::Busy) => {
                // Only once, since a write-back takes away the very permission that a store needs.
                above().files.note_stores(core::mem::take(&mut may_write_back));
                sched::breathe();
            }
            Some(Stop::Disk) => disk::wait_for_swap(),
            Some(stop) => wait_out(stop)?,
        }
        layout::wait_until_unlocked(at.0);
        stop = with_pager(&mut *call).err();
        if stop.is_none() {
            return Ok(());
        }
        super::log_events();
    }
}

/// Fills `bytes` from an address space.
pub fn read(space: SpaceId, from: UserAddr, bytes: &mut [u8]) -> Result<(), Errno> {
    copy(space, from, bytes.len(), &mut |pager, address, part| {
        pager.read(space, address, &mut bytes[part])
    })
}

/// Copies `bytes` into an address space.
pub fn write(space: SpaceId, to: UserAddr, bytes: &[u8]) -> Result<(), Errno> {
    copy(space, to, bytes.len(), &mut |pager, address, part| {
        pager.write(space, address, &bytes[part])
    })
}

/// Changes an aligned word in one step that no thread can come between, and gives what it was.
pub fn update(space: SpaceId, word: UserAddr, change: &dyn Fn(u32) -> u32) -> Result<u32, Errno> {
    if !word.offset().is_multiple_of(size_of::<u32>()) {
        return Err(Errno::EINVAL);
    }
    let mut old = [0; size_of::<u32>()];
    copy(space, word, old.len(), &mut |pager, _, _| {
        pager.fault(space, word, Access::Write)?;
        pager.read(space, word, &mut old)?;
        pager.write(space, word, &change(u32::from_ne_bytes(old)).to_ne_bytes())
    })?;
    Ok(u32::from_ne_bytes(old))
}

/// Copies the part of a buffer that lies in one page, at the address given.
type CopyPart<'a> = dyn FnMut(&mut Pager, UserAddr, Range<usize>) -> Result<(), Stop> + 'a;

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
            above().owners.report_loss(address);
        }
        copied?;
        done = end;
    }
    Ok(())
}
