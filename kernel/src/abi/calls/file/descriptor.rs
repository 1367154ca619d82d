//! Opening, closing and duplicating descriptors, and the calls that act on a whole open file.

use alloc::format;
use alloc::rc::Rc;
use alloc::string::String;

use linux_raw_sys::general::{
    __O_TMPFILE, EFD_SEMAPHORE, F_ADD_SEALS, F_DUPFD, F_DUPFD_CLOEXEC, F_GET_SEALS, F_GETFD,
    F_GETFL, F_GETLK, F_GETPIPE_SZ, F_OFD_GETLK, F_OFD_SETLKW, F_SETFD, F_SETFL, F_SETLKW,
    F_SETPIPE_SZ, FALLOC_FL_KEEP_SIZE, FALLOC_FL_PUNCH_HOLE, FASYNC, FD_CLOEXEC, MFD_ALLOW_SEALING,
    MFD_CLOEXEC, O_CLOEXEC, O_DIRECT, O_NONBLOCK, O_RDONLY, O_RDWR, O_WRONLY, POSIX_FADV_NOREUSE,
};
use logic::Errno;
use pager::UserAddr;

use super::arguments::{self, At};
use super::{Result, lock};
use crate::abi::SysResult;
use crate::abi::numbers::Width;
use crate::files::channel::{self, Channel, EventCounter};
use crate::files::{self, Inode, OpenFile, RegularFile};
use crate::memory::user;
use crate::process::descriptors::{self, Descriptor, with_descriptors};
use crate::process::{self, exec, limits};
use crate::sched;

/// In the flags of `close_range`.
const CLOSE_RANGE_UNSHARE: u32 = 2;
const CLOSE_RANGE_CLOEXEC: u32 = 4;

pub fn openat(at: At, flags: u32) -> SysResult {
    if flags & __O_TMPFILE != 0 {
        return Err(Errno::EOPNOTSUPP);
    }
    // First, so that no file is made or emptied for a process that cannot have it.
    descriptors::vacancy(0)?;
    let file = at.with_path(|path| {
        let file = OpenFile::open(path, flags);
        exec::note_open(path.text, file.as_ref().err().copied());
        file
    })?;
    descriptors::add(file, 0, flags & O_CLOEXEC != 0).map(|fd| fd as u64)
}

/// Gives a new channel a descriptor. The only flags are `O_CLOEXEC` and `O_NONBLOCK`.
pub fn open_channel(channel: Rc<dyn Channel>, flags: u32) -> SysResult {
    add_channel(Inode::Channel(channel), O_RDWR, flags).map(|fd| fd as u64)
}

fn add_channel(inode: Inode, access: u32, flags: u32) -> Result<i32> {
    if flags & !(O_CLOEXEC | O_NONBLOCK) != 0 {
        return Err(Errno::EINVAL);
    }
    descriptors::add(OpenFile::new(inode, access | flags)?, 0, flags & O_CLOEXEC != 0)
}

/// The same for two, each with its kind of access. Their descriptors go to `address`.
pub fn open_pair(ends: [Inode; 2], access: [u32; 2], flags: u32, address: UserAddr) -> SysResult {
    let mut fds = [-1; 2];
    let added = fds.iter_mut().zip(ends).zip(access).try_for_each(|((fd, end), access)| {
        add_channel(end, access, flags).map(|added| *fd = added)
    });
    let result = added.and_then(|()| user::write_value(address, &fds));
    result.inspect_err(|_| _ = fds.map(close)).and(Ok(0))
}

pub fn eventfd2(count: u32, flags: u32) -> SysResult {
    let counter = EventCounter::new(count.into(), flags & EFD_SEMAPHORE != 0);
    open_channel(Rc::new(counter), flags & !EFD_SEMAPHORE)
}

/// Advice is checked, and then left: the cache goes by what a program does.
pub fn fadvise(fd: i32, len: u64, advice: u32) -> SysResult {
    if descriptors::get(fd)?.is_stream() {
        return Err(Errno::ESPIPE);
    }
    arguments::offset(len)?;
    if advice > POSIX_FADV_NOREUSE { Err(Errno::EINVAL) } else { Ok(0) }
}

/// All that is done for owners, which FAT lacks.
pub fn check(fd: i32) -> SysResult {
    descriptors::get(fd).and(Ok(0))
}

pub fn close(fd: i32) -> SysResult {
    let_go(with_descriptors(|files| files.replace(fd, None)).ok_or(Errno::EBADF)?).and(Ok(0))
}

/// Closes a file, unless another descriptor or another thread still has it.
fn let_go(file: Rc<OpenFile>) -> Result<()> {
    Rc::into_inner(file).map_or(Ok(()), OpenFile::close)
}

pub fn memfd_create(name: UserAddr, flags: u32) -> SysResult {
    /// Linux's limit, with the closing zero.
    const NAME_BYTES: usize = 250;
    if flags & !(MFD_CLOEXEC | MFD_ALLOW_SEALING) != 0 {
        return Err(Errno::EINVAL);
    }
    let mut buffer = [0; NAME_BYTES];
    let name = match user::read_string(name, &mut buffer) {
        Err(Errno::ENAMETOOLONG) => return Err(Errno::EINVAL),
        name => String::from_utf8_lossy(name?),
    };
    let memory = RegularFile::in_memory(format!("/memfd:{name}"))?;
    if flags & MFD_ALLOW_SEALING != 0 {
        memory.allow_sealing();
    }
    let file = OpenFile::new(Inode::Regular(memory), O_RDWR)?;
    descriptors::add(file, 0, flags & MFD_CLOEXEC != 0).map(|fd| fd as u64)
}

pub fn close_range(first: u32, last: u32, flags: u32) -> SysResult {
    if first > last || flags & !(CLOSE_RANGE_CLOEXEC | CLOSE_RANGE_UNSHARE) != 0 {
        return Err(Errno::EINVAL);
    } else if flags & CLOSE_RANGE_UNSHARE != 0
        && process::with_current(|it| it.thread_ids().count()) > 1
    {
        // A thread cannot have a table of its own.
        return Err(Errno::EINVAL);
    }
    for fd in first..=last.min(descriptors::end() as u32) {
        // Most of the range is not open.
        let _ = if flags & CLOSE_RANGE_CLOEXEC != 0 {
            set_close_on_exec(fd as i32, true)
        } else {
            close(fd as i32)
        };
        sched::preemption_point();
    }
    Ok(0)
}

pub fn duplicate(fd: i32, lowest: u64, close_on_exec: bool) -> SysResult {
    let file = descriptors::get_any(fd)?;
    if lowest >= descriptors::limit() as u64 {
        return Err(Errno::EINVAL);
    }
    descriptors::add(file, lowest as usize, close_on_exec).map(|fd| fd as u64)
}

pub fn dup3(fd: i32, target: i32, flags: u32) -> SysResult {
    if fd == target || flags & !O_CLOEXEC != 0 {
        return Err(Errno::EINVAL);
    }
    let new = Descriptor { file: descriptors::get_any(fd)?, close_on_exec: flags != 0 };
    if target as usize >= descriptors::limit() {
        return Err(Errno::EBADF);
    }
    descriptors::reach(target as usize)?;
    // Linux does not report a failure to close the old one either.
    _ = with_descriptors(|files| files.replace(target, Some(new))).map(let_go);
    Ok(target as u64)
}

pub fn pipe2(address: UserAddr, flags: u32) -> SysResult {
    open_pair(channel::new_pipe()?, [O_RDONLY, O_WRONLY], flags, address)
}

pub fn fcntl(fd: i32, command: u32, argument: u64, width: Width) -> SysResult {
    let file = descriptors::get_any(fd)?;
    match command {
        F_DUPFD | F_DUPFD_CLOEXEC => {
            duplicate(fd, (argument as u32).into(), command == F_DUPFD_CLOEXEC)
        }
        F_GETFD => with_descriptors(|files| Ok(files.descriptor(fd)?.close_on_exec.into())),
        F_SETFD => set_close_on_exec(fd, argument as u32 & FD_CLOEXEC != 0),
        F_GETFL => Ok(file.flags().into()),
        _ if file.is_only_path() => Err(Errno::EBADF),
        // There is no `SIGIO`, and a pipe has no packets.
        F_SETFL if argument as u32 & (FASYNC | O_DIRECT) != 0 && file.is_stream() => {
            Err(Errno::EINVAL)
        }
        F_GET_SEALS => file.inode.regular().ok_or(Errno::EINVAL)?.seals().map(u64::from),
        F_ADD_SEALS if !file.is_writable() => Err(Errno::EPERM),
        F_ADD_SEALS => {
            file.inode.regular().ok_or(Errno::EINVAL)?.add_seals(argument as u32).and(Ok(0))
        }
        F_SETFL => {
            file.set_flags(argument as u32);
            Ok(0)
        }
        F_GETLK..=F_SETLKW | F_OFD_GETLK..=F_OFD_SETLKW => {
            lock::fcntl(&file, command, width.at(argument))
        }
        F_GETPIPE_SZ | F_SETPIPE_SZ => match &file.inode {
            Inode::Channel(pipe) => Ok(pipe
                .resize((command == F_SETPIPE_SZ).then_some(argument as u32 as usize))?
                as u64),
            Inode::Relay(_) if command == F_GETPIPE_SZ => Ok(channel::CAPACITY_BYTES as u64),
            _ => Err(Errno::EBADF),
        },
        _ => Err(Errno::EINVAL),
    }
}

pub fn set_close_on_exec(fd: i32, close_on_exec: bool) -> SysResult {
    with_descriptors(|files| {
        files.descriptor(fd)?.close_on_exec = close_on_exec;
        Ok(0)
    })
}

pub fn truncate(at: At, size: u64) -> SysResult {
    let file = at.with_path(|path| OpenFile::open(path, O_WRONLY))?;
    let resized = resize(&file, size, true);
    resized.and(let_go(file)).and(Ok(0))
}

pub fn ftruncate(fd: i32, size: u64) -> SysResult {
    resize(&*descriptors::get(fd)?, size, true)
}

/// A file on the card has no holes, so making room in it is making it long enough.
pub fn fallocate(fd: i32, mode: u32, offset: u64, len: u64) -> SysResult {
    const PUNCH_HOLE: u32 = FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE;
    let file = descriptors::get(fd)?;
    let end = arguments::offset(offset)? + arguments::offset(len)?;
    match (mode, file.inode.regular()) {
        _ if len == 0 => Err(Errno::EINVAL),
        (0 | PUNCH_HOLE, _) if !file.is_writable() => Err(Errno::EBADF),
        (0 | PUNCH_HOLE, None) => Err(if file.is_stream() { Errno::ESPIPE } else { Errno::ENODEV }),
        (0, Some(regular)) => regular.check_room_for(end).and_then(|()| resize(&file, end, false)),
        (PUNCH_HOLE, Some(regular)) => regular.punch_hole(offset, len).and(Ok(0)),
        _ => Err(Errno::EOPNOTSUPP),
    }
}

fn resize(file: &OpenFile, size: u64, may_shrink: bool) -> SysResult {
    let (Inode::Regular(regular), true) = (&file.inode, file.is_writable()) else {
        return Err(Errno::EINVAL);
    };
    if arguments::offset(size)? > regular.size() {
        limits::room_in_file(size - 1)?;
    }
    regular.resize(size, may_shrink).and(Ok(0))
}

pub fn fsync(fd: i32) -> SysResult {
    match descriptors::get(fd)?.inode.clone() {
        Inode::Regular(file) => file.sync(),
        Inode::Card(_) => files::sync_volume(),
        inode if inode.is_in_memory() => Ok(()),
        _ => Err(Errno::EINVAL),
    }
    .and(Ok(0))
}
