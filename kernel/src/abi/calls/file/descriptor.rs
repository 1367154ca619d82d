//! Opening, closing and duplicating descriptors, and the calls that act on a whole open file.

use alloc::format;
use alloc::rc::Rc;
use alloc::string::String;

use linux_raw_sys::general::{
    __O_TMPFILE, F_DUPFD, F_DUPFD_CLOEXEC, F_GETFD, F_GETFL, F_GETLK, F_GETPIPE_SZ, F_OFD_GETLK,
    F_OFD_SETLKW, F_SETFD, F_SETFL, F_SETLKW, FD_CLOEXEC, MFD_ALLOW_SEALING, MFD_CLOEXEC,
    O_CLOEXEC, O_NONBLOCK, O_RDONLY, O_RDWR, O_WRONLY,
};
use logic::Errno;
use pager::UserAddr;

use super::arguments::{self, At};
use super::{Result, lock};
use crate::abi::SysResult;
use crate::files::{self, Inode, Kind, OpenFile, RegularFile, card, pipe};
use crate::memory::user;
use crate::process::descriptors::{self, Descriptor, MAX_DESCRIPTORS, with_descriptors};

/// In the flags of `close_range`.
const CLOSE_RANGE_CLOEXEC: u32 = 4;

pub fn openat(at: At, flags: u32) -> SysResult {
    if flags & __O_TMPFILE != 0 {
        return Err(Errno::EOPNOTSUPP);
    }
    // First, so that no file is made or emptied for a process that cannot have it.
    with_descriptors(|files| files.vacancy(0))?;
    let file = at.with_path(|path| OpenFile::open(path, flags))?;
    install(file, 0, flags & O_CLOEXEC != 0).map(|fd| fd as u64)
}

fn install(file: Rc<OpenFile>, lowest: usize, close_on_exec: bool) -> Result<i32> {
    with_descriptors(|files| files.add(lowest, Descriptor { file, close_on_exec }))
}

pub fn close(fd: i32) -> SysResult {
    let file = with_descriptors(|files| files.remove(fd)).ok_or(Errno::EBADF)?;
    Rc::into_inner(file).map_or(Ok(()), OpenFile::close).and(Ok(0))
}

pub fn memfd_create(name: UserAddr, flags: u32) -> SysResult {
    /// Linux's limit, with the closing zero.
    const NAME_BYTES: usize = 250;
    // There are no seals, which `fcntl` says when one is asked for.
    if flags & !(MFD_CLOEXEC | MFD_ALLOW_SEALING) != 0 {
        return Err(Errno::EINVAL);
    }
    let mut buffer = [0; NAME_BYTES];
    let name = match user::read_string(name, &mut buffer) {
        Err(Errno::ENAMETOOLONG) => return Err(Errno::EINVAL),
        name => String::from_utf8_lossy(name?),
    };
    let file =
        OpenFile::new(Inode::Regular(RegularFile::in_memory(format!("/memfd:{name}"))?), O_RDWR)?;
    install(file, 0, flags & MFD_CLOEXEC != 0).map(|fd| fd as u64)
}

pub fn close_range(first: u32, last: u32, flags: u32) -> SysResult {
    if first > last {
        return Err(Errno::EINVAL);
    }
    for fd in first..=last.min(MAX_DESCRIPTORS as u32) {
        // Most of the range is not open.
        let _ = if flags & CLOSE_RANGE_CLOEXEC != 0 {
            set_close_on_exec(fd as i32, true)
        } else {
            close(fd as i32)
        };
    }
    Ok(0)
}

pub fn duplicate(fd: i32, lowest: u64, close_on_exec: bool) -> SysResult {
    let file = descriptors::get(fd)?;
    if lowest >= MAX_DESCRIPTORS as u64 {
        return Err(Errno::EINVAL);
    }
    install(file, lowest as usize, close_on_exec).map(|fd| fd as u64)
}

pub fn dup3(fd: i32, target: i32, flags: u32) -> SysResult {
    if fd == target || flags & !O_CLOEXEC != 0 {
        return Err(Errno::EINVAL);
    }
    let file = descriptors::get(fd)?;
    if target as usize >= MAX_DESCRIPTORS {
        return Err(Errno::EBADF);
    }
    // Linux does not report a failure to close it either.
    let _ = close(target);
    install(file, target as usize, flags != 0).map(|fd| fd as u64)
}

pub fn pipe2(address: UserAddr, flags: u32) -> SysResult {
    if flags & !(O_CLOEXEC | O_NONBLOCK) != 0 {
        return Err(Errno::EINVAL);
    }
    let mut fds = [-1; 2];
    let ends = pipe::new()?.into_iter().zip([O_RDONLY, O_WRONLY]);
    let installed = fds.iter_mut().zip(ends).try_for_each(|(fd, (end, access))| {
        *fd = install(OpenFile::new(end, access | flags)?, 0, flags & O_CLOEXEC != 0)?;
        Ok(())
    });
    let result = installed.and_then(|()| user::write_value(address, &fds));
    if result.is_err() {
        drop(fds.map(|fd| with_descriptors(|files| files.remove(fd))));
    }
    result.and(Ok(0))
}

pub fn fcntl(fd: i32, command: u32, argument: u64) -> SysResult {
    let file = descriptors::get(fd)?;
    match command {
        F_DUPFD | F_DUPFD_CLOEXEC => {
            duplicate(fd, (argument as u32).into(), command == F_DUPFD_CLOEXEC)
        }
        F_GETFD => with_descriptors(|files| Ok(files.descriptor(fd)?.close_on_exec.into())),
        F_SETFD => set_close_on_exec(fd, argument as u32 & FD_CLOEXEC != 0),
        F_GETFL => Ok(file.flags().into()),
        F_SETFL => {
            file.set_flags(argument as u32);
            Ok(0)
        }
        F_GETLK..=F_SETLKW | F_OFD_GETLK..=F_OFD_SETLKW => {
            lock::fcntl(&file, command, UserAddr::new(argument))
        }
        F_GETPIPE_SZ if file.inode.kind() == Kind::Pipe => Ok(pipe::CAPACITY_BYTES as u64),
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
    resized.and(Rc::into_inner(file).map_or(Ok(()), OpenFile::close)).and(Ok(0))
}

pub fn ftruncate(fd: i32, size: u64) -> SysResult {
    resize(&*descriptors::get(fd)?, size, true)
}

/// A file has no holes, so making room in it is making it long enough.
pub fn fallocate(fd: i32, mode: u32, offset: u64, len: u64) -> SysResult {
    let file = descriptors::get(fd)?;
    let end = arguments::offset(offset)? + arguments::offset(len)?;
    match mode {
        0 if len == 0 => Err(Errno::EINVAL),
        0 => {
            file.inode.regular().map_or(Ok(()), |regular| regular.check_room_for(end))?;
            resize(&file, end, false)
        }
        _ => Err(Errno::EOPNOTSUPP),
    }
}

fn resize(file: &OpenFile, size: u64, may_shrink: bool) -> SysResult {
    let (Inode::Regular(regular), true) = (&file.inode, file.is_writable()) else {
        return Err(Errno::EINVAL);
    };
    regular.resize(arguments::offset(size)?, may_shrink).and(Ok(0))
}

pub fn fsync(fd: i32) -> SysResult {
    match arguments::inode(fd)? {
        Inode::Regular(file) => file.sync(),
        Inode::Card(_) => {
            files::write_back_all();
            card::sync()
        }
        inode if inode.is_in_memory() => Ok(()),
        _ => Err(Errno::EINVAL),
    }
    .and(Ok(0))
}
