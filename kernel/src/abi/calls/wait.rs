//! Calls that wait for a child to end, stop or continue.

use bytemuck::Zeroable;
use linux_raw_sys::general as linux;
use logic::Errno;
use pager::UserAddr;

use super::time::ResourceUsage;
use crate::abi::{Info, SysResult};
use crate::memory::user;
use crate::process::signal::{self, Cause, Signal};
use crate::process::{self, Change, Ending, Pid, Process, Report};

/// Flags that choose among children by how they were made. They are all the whole process's here.
const THREAD_FLAGS: u32 = linux::__WALL | linux::__WNOTHREAD | linux::__WCLONE;
const COMMON_FLAGS: u32 = linux::WNOHANG | linux::WSTOPPED | linux::WCONTINUED | THREAD_FLAGS;

#[derive(Clone, Copy)]
enum Children {
    All,
    One(Pid),
    Group(Pid),
}

pub fn wait4(pid: i32, status: UserAddr, flags: u32, usage: UserAddr) -> SysResult {
    if flags & !COMMON_FLAGS != 0 {
        return Err(Errno::EINVAL);
    }
    let children = match pid {
        i32::MIN => return Err(Errno::ESRCH),
        -1 => Children::All,
        0 => Children::Group(process::group()),
        1.. => Children::One(Pid(pid.unsigned_abs())),
        _ => Children::Group(Pid(pid.unsigned_abs())),
    };
    let Some(report) = wait(children, flags | linux::WEXITED, usage)? else { return Ok(0) };
    let encoded: u32 = match report.change {
        Change::Ended(Ending::Exited(status)) => u32::from(status) << 8,
        Change::Ended(Ending::Killed(signal)) => signal.number().into(),
        Change::Stopped(signal) => u32::from(signal.number()) << 8 | 0x7F,
        Change::Continued => 0xFFFF,
    };
    user::write_optional(status, &encoded)?;
    Ok(report.pid.0.into())
}

pub fn waitid(kind: u32, id: i32, info: UserAddr, flags: u32, usage: UserAddr) -> SysResult {
    let asks_for_something = flags & (linux::WEXITED | linux::WSTOPPED | linux::WCONTINUED) != 0;
    if flags & !(COMMON_FLAGS | linux::WEXITED | linux::WNOWAIT) != 0 || !asks_for_something {
        return Err(Errno::EINVAL);
    }
    let children = match (kind, id) {
        (linux::P_ALL, _) => Children::All,
        (linux::P_PID, 1..) => Children::One(Pid(id.unsigned_abs())),
        (linux::P_PGID, 0) => Children::Group(process::group()),
        (linux::P_PGID, 1..) => Children::Group(Pid(id.unsigned_abs())),
        _ => return Err(Errno::EINVAL),
    };
    let describe =
        |report: Report| Info::new(Signal::CHLD, Cause::child(report.pid, report.change));
    user::write_optional(info, &wait(children, flags, usage)?.map_or(Info::zeroed(), describe))
        .and(Ok(0))
}

fn wait(children: Children, flags: u32, usage: UserAddr) -> Result<Option<Report>, Errno> {
    let has = |flag| flags & flag != 0;
    let is_wanted = |child: &Process| {
        let is_named = match children {
            Children::All => true,
            Children::One(pid) => child.pid == pid,
            Children::Group(group) => child.group == group,
        };
        let is_clone = child.exit_signal != Some(Signal::CHLD);
        is_named && (has(linux::__WALL) || is_clone == has(linux::__WCLONE))
    };
    let is_of_interest = |change| match change {
        Change::Ended(_) => has(linux::WEXITED),
        Change::Stopped(_) => has(linux::WSTOPPED),
        Change::Continued => has(linux::WCONTINUED),
    };
    // A child that ends also sends a signal, so the children are looked at once more after one.
    let mut slept = Ok(());
    loop {
        if let Some(report) =
            process::find_changed_child(is_wanted, is_of_interest, !has(linux::WNOWAIT))?
        {
            user::write_optional(usage, &ResourceUsage::from(report.usage))?;
            return Ok(Some(report));
        }
        if has(linux::WNOHANG) {
            return Ok(None);
        }
        slept?;
        process::await_change();
        slept = signal::sleep(None);
    }
}
