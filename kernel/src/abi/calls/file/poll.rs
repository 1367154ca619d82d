//! `ppoll`, `pselect6` and `epoll`.
//!
//! All copy their question in before they look at any file, and their answer out afterwards. A copy
//! can sleep, and a sleep between looking and waiting would miss a wake-up.

use alloc::rc::Rc;
use alloc::vec;
use alloc::vec::Vec;

use bytemuck::{Pod, Zeroable};
use linux_raw_sys::general::{
    EPOLL_CTL_DEL, O_NONBLOCK, POLLERR, POLLHUP, POLLIN, POLLNVAL, POLLOUT,
};
use logic::Errno;
use pager::UserAddr;

use super::{Result, open_channel};
use crate::abi::SysResult;
use crate::abi::calls::signal::check_set_size;
use crate::abi::numbers::Time;
use crate::abi::structures::EpollEvent;
use crate::clock::{self, NANOS_PER_MILLI, Nanos};
use crate::files::channel::Epoll;
use crate::memory::{heap, user};
use crate::process::{descriptors, signal};

/// The events that put a descriptor in each of `select`'s sets. Nothing here is ever exceptional.
const SET_EVENTS: [u32; 3] = [POLLIN | POLLHUP | POLLERR, POLLOUT | POLLERR, 0];

/// As on Linux, `select` passes over descriptors beyond the table, which counts as at least this long.
const LEAST_TABLE: usize = 128;

/// Linux's `struct pollfd`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Watch {
    fd: i32,
    wanted: u16,
    found: u16,
}

/// The signals to block during a wait, if its address is not null.
#[derive(Clone, Copy)]
pub struct Mask {
    pub address: UserAddr,
    pub len_bytes: u64,
}

impl Mask {
    pub const NONE: Self = Self { address: UserAddr::new(0), len_bytes: 0 };

    fn during(self, wait: &mut dyn FnMut() -> SysResult) -> SysResult {
        let Some(blocked) = user::read_optional(self.address)? else { return wait() };
        check_set_size(self.len_bytes)?;
        signal::mask_during_call(blocked);
        let result = wait();
        if !matches!(result, Err(Errno::EINTR | Errno::RESTART_UNLESS_HANDLED)) {
            signal::unmask_after_call();
        }
        result
    }
}

/// Room for a question or an answer, which may sleep.
fn zeros<T: Pod>(len: usize) -> Result<Vec<T>> {
    heap::make_room(len * size_of::<T>())?;
    Ok(vec![T::zeroed(); len])
}

pub fn ppoll(address: UserAddr, count: u32, timeout: Time, mask: Mask) -> SysResult {
    watch(address, count, &|count_ready| wait_and_tell(timeout, mask, count_ready))
}

/// Something that counts the descriptors which are ready, and notes their events.
type CountReady<'a> = &'a mut dyn FnMut() -> u64;

/// `poll`, with any way to `wait`.
pub fn watch(address: UserAddr, count: u32, wait: &dyn Fn(CountReady) -> SysResult) -> SysResult {
    if count as usize > descriptors::limit() {
        return Err(Errno::EINVAL);
    }
    let watches = &mut zeros::<Watch>(count as usize)?[..];
    user::read(address, bytemuck::cast_slice_mut(watches))?;
    let ready = wait(&mut || {
        for watch in watches.iter_mut() {
            let wanted = u32::from(watch.wanted) | POLLERR | POLLHUP | POLLNVAL;
            watch.found = if watch.fd < 0 { 0 } else { events(watch.fd) & wanted } as u16;
        }
        watches.iter().filter(|watch| watch.found != 0).count() as u64
    })?;
    user::write(address, bytemuck::cast_slice(watches)).and(Ok(ready))
}

/// `mask` points to the address of the mask, and its size.
pub fn pselect6(count: u32, addresses: [UserAddr; 3], timeout: Time, mask: UserAddr) -> SysResult {
    let count = (i32::try_from(count).or(Err(Errno::EINVAL))? as usize)
        .min(descriptors::end().max(LEAST_TABLE));
    let set_bytes = count.div_ceil(usize::BITS as usize) * size_of::<usize>();
    let given = || (0..3).filter(|&set| addresses[set].get() != 0);
    let (mut wanted, mut found) = (zeros::<u8>(3 * set_bytes)?, zeros::<u8>(3 * set_bytes)?);
    let bytes_of = |set: usize| set * set_bytes..(set + 1) * set_bytes;
    given().try_for_each(|set| user::read(addresses[set], &mut wanted[bytes_of(set)]))?;
    let members = |set| {
        let bits = &wanted[bytes_of(set)];
        (0..count).filter(move |fd| bits[fd / 8] >> (fd % 8) & 1 != 0)
    };
    given().flat_map(members).try_for_each(|fd| descriptors::get(fd as i32).map(drop))?;

    let mask = user::read_optional::<[usize; 2]>(mask)?.map_or(Mask::NONE, |[address, len]| Mask {
        address: UserAddr::new(address as u64),
        len_bytes: len as u64,
    });
    let ready = wait_and_tell(timeout, mask, &mut || {
        let mut ready = 0;
        for set in given() {
            for fd in members(set).filter(|&fd| events(fd as i32) & SET_EVENTS[set] != 0) {
                found[bytes_of(set)][fd / 8] |= 1 << (fd % 8);
                ready += 1;
            }
        }
        ready
    })?;
    given().try_for_each(|set| user::write(addresses[set], &found[bytes_of(set)])).and(Ok(ready))
}

/// A change in them will wake the running thread.
fn events(fd: i32) -> u32 {
    let Ok(file) = descriptors::get(fd) else { return POLLNVAL };
    file.queues().into_iter().flatten().for_each(|queue| queue.pollers.enlist());
    file.events()
}

pub fn epoll_create1(flags: u32) -> SysResult {
    if flags & O_NONBLOCK != 0 {
        Err(Errno::EINVAL)
    } else {
        open_channel(Rc::new(Epoll::new()), flags)
    }
}

fn epoll(fd: i32) -> Result<Rc<Epoll>> {
    descriptors::get(fd)?.inode.channel().ok_or(Errno::EINVAL)
}

pub fn epoll_ctl(epoll_fd: i32, operation: u32, fd: i32, event: UserAddr) -> SysResult {
    let event =
        if operation == EPOLL_CTL_DEL { EpollEvent::zeroed() } else { user::read_value(event)? };
    let file = descriptors::get(fd)?;
    epoll(epoll_fd)?.control(operation, fd, &file, event.into()).and(Ok(0))
}

/// It is never restarted, as on Linux.
pub fn epoll_pwait(
    fd: i32,
    address: UserAddr,
    most: i32,
    timeout_ms: i32,
    mask: Mask,
) -> SysResult {
    /// The rest are left to the next call.
    const MOST_AT_ONCE: usize = 1024;
    let (epoll, most) = (epoll(fd)?, usize::try_from(most).ok().filter(|&most| most > 0));
    let (most, deadline) = (most.ok_or(Errno::EINVAL)?.min(MOST_AT_ONCE), deadline_in(timeout_ms));
    let result = mask.during(&mut || {
        loop {
            let (mut found, mut count) = (zeros::<EpollEvent>(most.min(epoll.candidates()))?, 0);
            epoll.collect(found.len(), |event| {
                found[count] = event.into();
                count += 1;
            });
            if count > 0 || is_past(deadline) {
                return user::write(address, bytemuck::cast_slice(&found[..count]))
                    .and(Ok(count as u64));
            } else if !found.is_empty() || epoll.candidates() == 0 {
                drop(found);
                signal::sleep_in_line(&epoll.changed, deadline).or(Err(Errno::EINTR))?;
            }
        }
    });
    if epoll.candidates() > 0 {
        epoll.changed.wake_next();
    }
    result
}

fn is_past(deadline: Option<Nanos>) -> bool {
    deadline.is_some_and(|deadline| clock::now() >= deadline)
}

/// A negative timeout is none.
pub fn deadline_in(timeout_ms: i32) -> Option<Nanos> {
    u64::try_from(timeout_ms).ok().map(|ms| clock::now() + ms * NANOS_PER_MILLI)
}

/// Sleeps until `count_ready` is not zero, the time is up or a signal comes.
pub fn wait(deadline: Option<Nanos>, mask: Mask, count_ready: CountReady) -> SysResult {
    mask.during(&mut || {
        loop {
            let ready = count_ready();
            // A signal that is waiting counts even if there is no time to wait.
            if ready > 0 || is_past(deadline) && !signal::is_interrupted() {
                return Ok(ready);
            }
            signal::sleep(deadline).or(Err(Errno::RESTART_UNLESS_HANDLED))?;
        }
    })
}

/// The same, and writes back the time that is left, so that a call which is restarted does not
/// wait all over again.
fn wait_and_tell(timeout: Time, mask: Mask, count_ready: CountReady) -> SysResult {
    let deadline = timeout.read_optional()?.map(|time| time.saturating_add(clock::now()));
    let result = wait(deadline, mask, count_ready);
    if let Some(left) = deadline.map(|deadline| deadline.saturating_sub(clock::now())) {
        // As on Linux, the timeout may be in memory that cannot be written.
        let _ = timeout.write(left);
    }
    result
}
