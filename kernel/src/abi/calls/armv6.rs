//! The calls of 32-bit ARM that are not as AArch64 has them.
//!
//! Most are a common call in an older or a wider form, and [`translate`] is their table. The few that
//! need more than that are in [`dispatch`].

use bytemuck::{Pod, Zeroable};
use codec::PAGE_BYTES;
use linux_raw_sys::general::{self as linux, AT_FDCWD, AT_SYMLINK_NOFOLLOW};
use logic::Errno;
use pager::UserAddr;

use super::file::arguments::At;
use super::file::status::Statfs;
use super::file::{arguments, descriptor, poll, status, transfer};
use super::{common, mmap, sched, system, unknown};
use crate::abi::native::frame;
use crate::abi::numbers::Width::{self, Bits64, Long};
use crate::abi::numbers::{Numbers, Time};
use crate::abi::{SysResult, handler};
use crate::arch::context;
use crate::arch::layout::USER_END;
use crate::arch::trap::Registers;

/// The working directory, as an argument.
const HERE: u64 = AT_FDCWD as u64;
const NULL: UserAddr = UserAddr::new(0);

#[inline(always)]
pub fn dispatch(number: u32, arguments: [u64; 6], registers: &mut Registers) -> SysResult {
    let [a, b, c, d, e, f] = arguments;
    let (at, fd, path) = (UserAddr::new, a as i32, At::new(AT_FDCWD, a));
    match number {
        linux::__NR_mmap2 => {
            mmap::mmap(at(a), b, c as u32, d as u32, e as i32, f * PAGE_BYTES as u64)
        }
        linux::__NR_lseek => transfer::lseek(fd, signed(b) as i64, c as u32)
            .and_then(|to| if to > i32::MAX as u64 { Err(Errno::EOVERFLOW) } else { Ok(to) }),
        linux::__NR__llseek => {
            let position = transfer::lseek(fd, pair(c, b) as i64, e as u32)?;
            Bits64.at(d).write([position]).and(Ok(0))
        }
        linux::__NR_dup2 if a == b => arguments::inode(fd).and(Ok(a)),
        linux::__NR_epoll_create if fd <= 0 => Err(Errno::EINVAL),
        linux::__NR_arm_fadvise64_64 => descriptor::fadvise(fd, pair(e, f), b as u32),
        linux::__NR_nice => {
            sched::setpriority(linux::PRIO_PROCESS, 0, &|nice| nice.saturating_add(a as i32))
        }

        linux::__NR_stat64 => status::stat(path.find(0), at(b)),
        linux::__NR_lstat64 => status::stat(path.find(AT_SYMLINK_NOFOLLOW), at(b)),
        linux::__NR_fstatat64 => status::stat(At::new(fd, b).find_for_status(d as u32), at(c)),
        linux::__NR_statfs64 => statfs64(path.find(0), b, at(c)),
        linux::__NR_fstatfs64 => statfs64(arguments::inode(fd), b, at(c)),
        linux::__NR_utimes => status::utimensat(path, Time::timeval(b), 0),
        linux::__NR_futimesat => status::utimensat(At::new(fd, b), Time::timeval(c), 0),

        linux::__NR_poll => poll::watch(at(a), b as u32, &|count_ready| {
            poll::wait(poll::deadline_in(c as i32), poll::Mask::NONE, count_ready)
        }),
        linux::__NR__newselect => {
            carry_microseconds(e);
            poll::pselect6(a as u32, [b, c, d].map(at), Time::timeval(e), NULL)
        }
        linux::__NR_ugetrlimit => system::prlimit(0, a as u32, Long.at(0), Long.at(b)),
        linux::__NR_sigreturn => Ok(handler::leave(registers, frame::pop_plain)),

        linux::__ARM_NR_get_tls => Ok(context::thread_pointer().into()),
        linux::__ARM_NR_set_tls => {
            context::set_thread_pointer(a as u32);
            Ok(0)
        }
        linux::__ARM_NR_cacheflush => cacheflush(at(a), at(b), c),

        // They have the numbers of common calls, but structures that no C library still uses.
        linux::__NR_fstat | linux::__NR_getresuid | linux::__NR_getresgid => unknown(number),
        _ => {
            let (number, arguments, width) = translate(number, arguments);
            common(number, arguments, width, registers)
        }
    }
}

/// The common call that this one stands for.
#[inline(never)]
fn translate(number: u32, arguments: [u64; 6]) -> (u32, [u64; 6], Width) {
    const NEW_FILE: u32 = linux::O_CREAT | linux::O_WRONLY | linux::O_TRUNC;
    const VFORK: u32 = linux::CLONE_VM | linux::CLONE_VFORK | linux::SIGCHLD;
    let [a, b, c, d, e, f] = arguments;
    let with = |number, given: &[u64]| {
        (number, core::array::from_fn(|index| given.get(index).copied().unwrap_or(0)), Long)
    };
    let (same, wide) = (|number| (number, arguments, Long), |number| (number, arguments, Bits64));

    match number {
        // From before there were calls that take a directory, or flags.
        linux::__NR_open => with(linux::__NR_openat, &[HERE, a, b]),
        linux::__NR_creat => with(linux::__NR_openat, &[HERE, a, NEW_FILE.into()]),
        linux::__NR_access => with(linux::__NR_faccessat, &[HERE, a, b]),
        linux::__NR_chmod => with(linux::__NR_fchmodat, &[HERE, a, b]),
        linux::__NR_chown | linux::__NR_chown32 => with(linux::__NR_fchownat, &[HERE, a]),
        linux::__NR_lchown | linux::__NR_lchown32 => {
            with(linux::__NR_fchownat, &[HERE, a, b, c, AT_SYMLINK_NOFOLLOW.into()])
        }
        linux::__NR_mkdir => with(linux::__NR_mkdirat, &[HERE, a]),
        linux::__NR_mknod => with(linux::__NR_mknodat, &[HERE, a]),
        linux::__NR_rmdir => with(linux::__NR_unlinkat, &[HERE, a, linux::AT_REMOVEDIR.into()]),
        linux::__NR_unlink => with(linux::__NR_unlinkat, &[HERE, a]),
        linux::__NR_rename => with(linux::__NR_renameat, &[HERE, a, HERE, b]),
        linux::__NR_link => with(linux::__NR_linkat, &[HERE, a, HERE, b]),
        linux::__NR_symlink => with(linux::__NR_symlinkat, &[a, HERE, b]),
        linux::__NR_readlink => with(linux::__NR_readlinkat, &[HERE, a, b, c]),
        linux::__NR_dup2 => with(linux::__NR_dup3, &[a, b]),
        linux::__NR_pipe => with(linux::__NR_pipe2, &[a]),
        linux::__NR_eventfd => with(linux::__NR_eventfd2, &[a]),
        linux::__NR_signalfd => with(linux::__NR_signalfd4, &[a, b, c]),
        linux::__NR_epoll_create => with(linux::__NR_epoll_create1, &[]),
        linux::__NR_epoll_wait => with(linux::__NR_epoll_pwait, &[a, b, c, d]),
        linux::__NR_send => with(linux::__NR_sendto, &[a, b, c, d]),
        linux::__NR_recv => with(linux::__NR_recvfrom, &[a, b, c, d]),
        linux::__NR_fork => with(linux::__NR_clone, &[linux::SIGCHLD.into()]),
        linux::__NR_vfork => with(linux::__NR_clone, &[VFORK.into()]),
        linux::__NR_pause => with(linux::__NR_ppoll, &[]),
        linux::__NR_getpgrp => with(linux::__NR_getpgid, &[]),

        // Offsets. One of 64 bits is in two registers, of which the first is an even one unless
        // the call was made for all processors alike.
        linux::__NR_pread64 | linux::__NR_pwrite64 => with(number, &[a, b, c, pair(e, f)]),
        linux::__NR_preadv | linux::__NR_pwritev => with(number, &[a, b, c, pair(d, e)]),
        linux::__NR_truncate | linux::__NR_ftruncate => with(number, &[a, signed(b)]),
        linux::__NR_truncate64 => with(linux::__NR_truncate, &[a, pair(c, d)]),
        linux::__NR_ftruncate64 => with(linux::__NR_ftruncate, &[a, pair(c, d)]),
        linux::__NR_fallocate => with(number, &[a, b, pair(c, d), pair(e, f)]),
        linux::__NR_sendfile64 => wide(linux::__NR_sendfile),
        linux::__NR_fstat64 => same(linux::__NR_fstat),
        linux::__NR_fcntl | linux::__NR_fcntl64 => match b as u32 {
            command @ linux::F_GETLK64..=linux::F_SETLKW64 => {
                let command = command - linux::F_GETLK64 + linux::F_GETLK;
                (linux::__NR_fcntl, [a, command.into(), c, d, e, f], Bits64)
            }
            linux::F_OFD_GETLK..=linux::F_OFD_SETLKW => wide(linux::__NR_fcntl),
            _ => same(linux::__NR_fcntl),
        },

        // Times that go on after 2038.
        linux::__NR_clock_gettime64 => wide(linux::__NR_clock_gettime),
        linux::__NR_clock_settime64 => wide(linux::__NR_clock_settime),
        linux::__NR_clock_getres_time64 => wide(linux::__NR_clock_getres),
        linux::__NR_clock_nanosleep_time64 => wide(linux::__NR_clock_nanosleep),
        linux::__NR_timer_gettime64 => wide(linux::__NR_timer_gettime),
        linux::__NR_timer_settime64 => wide(linux::__NR_timer_settime),
        linux::__NR_timerfd_gettime64 => wide(linux::__NR_timerfd_gettime),
        linux::__NR_timerfd_settime64 => wide(linux::__NR_timerfd_settime),
        linux::__NR_utimensat_time64 => wide(linux::__NR_utimensat),
        linux::__NR_pselect6_time64 => wide(linux::__NR_pselect6),
        linux::__NR_ppoll_time64 => wide(linux::__NR_ppoll),
        linux::__NR_rt_sigtimedwait_time64 => wide(linux::__NR_rt_sigtimedwait),
        linux::__NR_futex_time64 => wide(linux::__NR_futex),
        linux::__NR_sched_rr_get_interval_time64 => wide(linux::__NR_sched_rr_get_interval),

        // Users whose numbers have more than 16 bits.
        linux::__NR_getuid32..=linux::__NR_getegid32 | linux::__NR_getgroups32 => {
            same(linux::__NR_getuid)
        }
        linux::__NR_getresuid32 | linux::__NR_getresgid32 => same(linux::__NR_getresuid),
        linux::__NR_setuid32 | linux::__NR_setgid32 | linux::__NR_setgroups32 => {
            same(linux::__NR_setuid)
        }
        linux::__NR_setreuid32 | linux::__NR_setregid32 => same(linux::__NR_setreuid),
        linux::__NR_setresuid32 | linux::__NR_setresgid32 => same(linux::__NR_setresuid),
        linux::__NR_fchown32 => same(linux::__NR_fchown),
        _ => same(number),
    }
}

/// Only `select` takes a fraction of a second or more. It rewrites its timeout anyway.
fn carry_microseconds(timeout: u64) {
    const MICROS_PER_SECOND: i64 = 1_000_000;
    if let Some(Ok([seconds @ (0..), micros @ (MICROS_PER_SECOND..)])) =
        Long.at(timeout).given().map(Numbers::read)
    {
        let seconds = (seconds + micros / MICROS_PER_SECOND).min(i32::MAX.into());
        _ = Long.at(timeout).write([seconds, micros % MICROS_PER_SECOND].map(i64::cast_unsigned));
    }
}

fn pair(low: u64, high: u64) -> u64 {
    high << 32 | low
}

fn signed(register: u64) -> u64 {
    i64::from(register as i32) as u64
}

/// Linux's `struct statfs64`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
struct Statfs64 {
    magic: usize,
    block_bytes: usize,
    all_free_and_available_blocks: [u64; 3],
    inodes_and_id: [u64; 3],
    max_name_bytes: usize,
    fragment_bytes: usize,
    flags_and_unused: [usize; 5],
}

impl From<Statfs> for Statfs64 {
    fn from(
        Statfs { magic, block_bytes, blocks, free_blocks, max_name_bytes, .. }: Statfs,
    ) -> Self {
        Self {
            magic,
            block_bytes,
            all_free_and_available_blocks: [blocks, free_blocks, free_blocks].map(|it| it as u64),
            max_name_bytes,
            fragment_bytes: block_bytes,
            ..Self::zeroed()
        }
    }
}

fn statfs64(inode: Result<crate::files::Inode, Errno>, len_bytes: u64, to: UserAddr) -> SysResult {
    // A C library may count the padding at its end.
    if (len_bytes as usize).wrapping_sub(size_of::<Statfs64>()) > size_of::<u32>() {
        return Err(Errno::EINVAL);
    }
    status::statfs::<Statfs64>(inode, to)
}

/// Programs cannot maintain the caches themselves. Both are small, so the whole of each is done.
fn cacheflush(start: UserAddr, end: UserAddr, flags: u64) -> SysResult {
    if end < start || flags != 0 {
        return Err(Errno::EINVAL);
    } else if end.get() > USER_END {
        return Err(Errno::EFAULT);
    }
    context::sync_all_code();
    Ok(0)
}
