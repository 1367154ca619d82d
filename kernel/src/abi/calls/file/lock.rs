//! `flock`, and the locking commands of `fcntl`.

use core::ops::Range;

use linux_raw_sys::general::{
    F_GETLK, F_OFD_GETLK, F_OFD_SETLKW, F_RDLCK, F_SETLKW, F_UNLCK, F_WRLCK, LOCK_EX, LOCK_NB,
    LOCK_SH, LOCK_UN, SEEK_CUR, SEEK_END, SEEK_SET,
};
use logic::Errno;

use super::Result;
use crate::abi::SysResult;
use crate::abi::numbers::Numbers;
use crate::files::OpenFile;
use crate::files::locks::{self, Lock, Mode, Target};
use crate::process::{self, descriptors, signal};

/// One past the last offset that `fcntl` can lock.
const END: u64 = 1 << 63;

/// Who is said to hold a lock that belongs to an open file.
const NO_PROCESS: u32 = u32::MAX;

/// Linux keeps the two kinds of lock apart. Here `flock` locks a byte that `fcntl` cannot reach or adjoin.
const FLOCK_RANGE: Range<u64> = END + 1..END + 2;

/// Linux's `struct flock`. The first two fields together take the room of an offset, as does each other.
///
/// A length of zero reaches to the end, however far the file grows; a negative one reaches backwards.
struct Request {
    kind: u16,
    whence: u16,
    start: i64,
    len: i64,
    pid: u32,
}

impl Request {
    fn read(from: Numbers) -> Result<Self> {
        let [both, start, len, pid] = from.read()?;
        Ok(Self { kind: both as u16, whence: (both >> 16) as u16, start, len, pid: pid as u32 })
    }

    fn write(self, to: Numbers) -> SysResult {
        let Self { kind, whence, start, len, pid } = self;
        let (both, [start, len]) =
            (u64::from(whence) << 16 | u64::from(kind), [start, len].map(i64::cast_unsigned));
        if kind != F_UNLCK as u16 && start + len.saturating_sub(1) > to.width.largest() {
            return Err(Errno::EOVERFLOW);
        }
        to.write([both, start, len, pid.into()]).and(Ok(0))
    }
}

pub fn flock(fd: i32, operation: u32) -> SysResult {
    let file = descriptors::get(fd)?;
    let mode = match operation & !LOCK_NB {
        LOCK_SH => Mode::Shared,
        LOCK_EX => Mode::Exclusive,
        LOCK_UN => Mode::Unlocked,
        _ => return Err(Errno::EINVAL),
    };
    let target = Target::of(&file.inode).ok_or(Errno::ENOLCK)?;
    let lock =
        Lock { target, range: FLOCK_RANGE, mode, owner: file.owner.id(), pid: process::pid().0 };
    // As on Linux, the old lock goes first. Otherwise two who share one could never get their own.
    if mode != Mode::Unlocked && locks::obstacle(&lock).is_some() {
        locks::apply(&Lock { mode: Mode::Unlocked, ..lock.clone() })?;
    }
    acquire(&lock, operation & LOCK_NB == 0, false)
}

pub fn fcntl(file: &OpenFile, command: u32, address: Numbers) -> SysResult {
    let request = Request::read(address)?;
    let (mode, is_allowed) = match request.kind.into() {
        F_RDLCK => (Mode::Shared, file.is_readable()),
        F_WRLCK => (Mode::Exclusive, file.is_writable()),
        F_UNLCK => (Mode::Unlocked, true),
        _ => return Err(Errno::EINVAL),
    };
    let target = Target::of(&file.inode).ok_or(Errno::ENOLCK)?;
    let (owner, pid) = match command {
        F_OFD_GETLK.. if request.pid != 0 => return Err(Errno::EINVAL),
        F_OFD_GETLK.. => (file.owner.id(), NO_PROCESS),
        _ => (descriptors::with_descriptors(|files| files.owner.id()), process::pid().0),
    };
    let lock = Lock { target, range: request.range(file)?, mode, owner, pid };
    match command {
        F_GETLK | F_OFD_GETLK => {
            let nothing = Request { kind: F_UNLCK as u16, ..request };
            locks::obstacle(&lock).map_or(nothing, Request::from).write(address)
        }
        _ if !is_allowed => Err(Errno::EBADF),
        _ => acquire(&lock, matches!(command, F_SETLKW | F_OFD_SETLKW), command == F_SETLKW),
    }
}

fn acquire(lock: &Lock, waits: bool, notices_deadlock: bool) -> SysResult {
    let sleep = || {
        locks::RELEASED.enlist();
        Ok(signal::sleep(None)?)
    };
    locks::make_room();
    while waits && locks::obstacle(lock).is_some() {
        if notices_deadlock { locks::unless_deadlocked(lock, sleep) } else { sleep() }?;
        locks::make_room();
    }
    locks::apply(lock).and(Ok(0))
}

impl Request {
    fn range(&self, file: &OpenFile) -> Result<Range<u64>> {
        let origin = match self.whence.into() {
            SEEK_SET => 0,
            SEEK_CUR => file.position.get(),
            SEEK_END => file.inode.status()?.size,
            _ => return Err(Errno::EINVAL),
        };
        let from = origin
            .checked_add_signed(self.start)
            .filter(|&from| from < END)
            .ok_or(Errno::EINVAL)?;
        let to = if self.len == 0 { Some(END) } else { from.checked_add_signed(self.len) };
        let to = to.filter(|&to| to <= END).ok_or(Errno::EINVAL)?;
        Ok(from.min(to)..from.max(to))
    }
}

impl From<Lock> for Request {
    fn from(Lock { range, mode, pid, .. }: Lock) -> Self {
        Self {
            kind: if mode == Mode::Shared { F_RDLCK } else { F_WRLCK } as u16,
            start: range.start as i64,
            len: if range.end == END { 0 } else { (range.end - range.start) as i64 },
            whence: SEEK_SET as u16,
            pid,
        }
    }
}
