//! `ppoll` and `pselect6`.
//!
//! Both copy their question in before they look at any file, and their answer out afterwards. A copy
//! can sleep, and a sleep between looking and waiting would miss a wake-up.

use bytemuck::{Pod, Zeroable};
use linux_raw_sys::general::{POLLERR, POLLHUP, POLLIN, POLLNVAL, POLLOUT, POLLRDNORM, POLLWRNORM};
use logic::Errno;
use pager::UserAddr;

use crate::abi::SysResult;
use crate::abi::calls::time::Timespec;
use crate::clock;
use crate::memory::user;
use crate::process::descriptors::{self, MAX_DESCRIPTORS};
use crate::process::signal;

/// The events that put a descriptor in each of `select`'s sets. Nothing here is ever exceptional.
const SET_EVENTS: [u32; 3] = [POLLIN | POLLHUP | POLLERR, POLLOUT | POLLERR, 0];

/// A set of descriptors, a bit for each.
type Set = u128;
const _: () = assert!(MAX_DESCRIPTORS <= Set::BITS as usize);

/// Linux's `struct pollfd`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Watch {
    fd: i32,
    wanted: u16,
    found: u16,
}

#[inline(never)]
pub fn ppoll(address: UserAddr, count: u32, timeout: UserAddr, mask: UserAddr) -> SysResult {
    let mut watches = [Watch::zeroed(); MAX_DESCRIPTORS];
    let watches = watches.get_mut(..count as usize).ok_or(Errno::EINVAL)?;
    user::read(address, bytemuck::cast_slice_mut(watches))?;
    let ready = wait(timeout, mask, &mut || {
        for watch in watches.iter_mut() {
            let wanted = u32::from(watch.wanted) | POLLERR | POLLHUP | POLLNVAL;
            watch.found = if watch.fd < 0 { 0 } else { events(watch.fd) & wanted } as u16;
        }
        watches.iter().filter(|watch| watch.found != 0).count() as u64
    })?;
    user::write(address, bytemuck::cast_slice(watches)).and(Ok(ready))
}

/// `mask` points to the address of the mask, and its size.
#[inline(never)]
pub fn pselect6(
    count: u32,
    addresses: [UserAddr; 3],
    timeout: UserAddr,
    mask: UserAddr,
) -> SysResult {
    let count = i32::try_from(count).map_err(|_| Errno::EINVAL)?.min(MAX_DESCRIPTORS as i32);
    let set_bytes = (count as usize).div_ceil(64) * 8;
    let given = || (0..3).filter(|&set| addresses[set].get() != 0);
    let mut wanted: [Set; 3] = [0; 3];
    for set in given() {
        user::read(addresses[set], &mut bytemuck::bytes_of_mut(&mut wanted[set])[..set_bytes])?;
    }
    let members = |set: Set| (0..count).filter(move |fd| set >> fd & 1 != 0);
    members(wanted[0] | wanted[1] | wanted[2]).try_for_each(|fd| descriptors::get(fd).map(drop))?;

    let mut found: [Set; 3] = [0; 3];
    let ready = wait(timeout, UserAddr::new(user::read_optional(mask)?.unwrap_or(0)), &mut || {
        for set in given() {
            let ready = members(wanted[set]).filter(|&fd| events(fd) & SET_EVENTS[set] != 0);
            found[set] = ready.fold(0, |found, fd| found | 1 << fd);
        }
        found.iter().map(|set| u64::from(set.count_ones())).sum()
    })?;
    for set in given() {
        user::write(addresses[set], &found[set].to_le_bytes()[..set_bytes])?;
    }
    Ok(ready)
}

fn events(fd: i32) -> u32 {
    let events = descriptors::get(fd).map_or(POLLNVAL, |file| file.poll());
    let also = |event, alias| if events & event != 0 { alias } else { 0 };
    events | also(POLLIN, POLLRDNORM) | also(POLLOUT, POLLWRNORM)
}

/// Sleeps until `count_ready` is not zero, the time is up or a signal comes. The time that is left
/// is written back, so that a call which is restarted does not wait all over again.
fn wait(timeout: UserAddr, mask: UserAddr, count_ready: &mut dyn FnMut() -> u64) -> SysResult {
    let deadline = Timespec::read_optional(timeout)?.map(|time| time.saturating_add(clock::now()));
    if let Some(mask) = user::read_optional(mask)? {
        signal::mask_during_call(mask);
    }
    let result = loop {
        let ready = count_ready();
        if ready > 0 || deadline.is_some_and(|deadline| clock::now() >= deadline) {
            break Ok(ready);
        }
        if signal::sleep(deadline).is_err() {
            break Err(Errno::RESTART_UNLESS_HANDLED);
        }
    };
    if let Some(left) = deadline.map(|deadline| deadline.saturating_sub(clock::now())) {
        // As on Linux, the timeout may be in memory that cannot be written.
        let _ = user::write_value(timeout, &Timespec::new(left));
    }
    result
}
