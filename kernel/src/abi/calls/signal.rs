//! Calls that send signals, and that say what is to be done with them.

use linux_raw_sys::general as linux;
use logic::Errno;
use pager::UserAddr;

use crate::abi::SysResult;
use crate::abi::numbers::Time;
use crate::abi::structures::{Info, SigAction, SigStack};
use crate::clock;
use crate::memory::user;
use crate::process::signal::{self, Cause, Signal, SignalFile, SignalSet, with_signals};
use crate::process::{self, Pid, Process, descriptors};

pub fn kill(pid: i32, number: u32) -> SysResult {
    let (caller, own_group, named) = (process::pid(), process::group(), Pid(pid.unsigned_abs()));
    let cause = Cause::sent_by(caller, linux::SI_USER as i32);
    let is_target = |process: &Process| match pid {
        0 => process.group == own_group,
        -1 => process.pid != caller && process.pid != Pid::FIRST,
        _ => process.group == named,
    };
    let signal = signal_or_none(number)?;
    if pid > 0 {
        return send(Some(named), None, signal, cause);
    } else if !process::with_table(|table| table.iter().any(is_target)) {
        return Err(Errno::ESRCH);
    }
    signal.into_iter().for_each(|signal| signal::send_to_each(is_target, signal, cause));
    Ok(0)
}

/// `tkill` and `tgkill`, and with `info` the two calls that queue. Each names a process, a thread or both.
pub fn send_to(
    pid: Option<i32>,
    tid: Option<i32>,
    number: u32,
    info: Option<UserAddr>,
) -> SysResult {
    if [pid, tid].into_iter().flatten().any(|id| id <= 0) {
        return Err(Errno::EINVAL);
    }
    let [pid, tid] = [pid, tid].map(|id| id.map(|id| Pid(id as u32)));
    let cause = match info {
        Some(info) => user::read_value::<Info>(info)?.cause(),
        None => Cause::sent_by(process::pid(), linux::SI_TKILL),
    };
    send(pid, tid, signal_or_none(number)?, cause)
}

/// Signal 0 only asks whether there is such a process.
pub fn signal_or_none(number: u32) -> Result<Option<Signal>, Errno> {
    (number != 0).then(|| Signal::new(number).ok_or(Errno::EINVAL)).transpose()
}

fn send(pid: Option<Pid>, tid: Option<Pid>, signal: Option<Signal>, cause: Cause) -> SysResult {
    let owner = process::with_table(|table| Some(table.find_owner(tid.or(pid)?)?.pid));
    let owner = owner
        .filter(|&owner| tid.is_none() || pid.is_none_or(|pid| pid == owner))
        .ok_or(Errno::ESRCH)?;
    signal.map_or(Ok(()), |signal| signal::send_to_thread(owner, tid, signal, cause)).and(Ok(0))
}

pub fn check_set_size(set_bytes: u64) -> Result<(), Errno> {
    if set_bytes == size_of::<SignalSet>() as u64 { Ok(()) } else { Err(Errno::EINVAL) }
}

pub fn sigaction(number: u32, new: UserAddr, old: UserAddr, set_bytes: u64) -> SysResult {
    check_set_size(set_bytes)?;
    let signal = Signal::new(number).ok_or(Errno::EINVAL)?;
    let before = SigAction::from(with_signals(|signals, _| signals.action(signal)));
    if let Some(action) = user::read_optional::<SigAction>(new)? {
        process::with_current(|process| process.set_action(signal, action.into()))?;
    }
    user::write_optional(old, &before).and(Ok(0))
}

pub fn sigprocmask(how: u32, new: UserAddr, old: UserAddr, set_bytes: u64) -> SysResult {
    check_set_size(set_bytes)?;
    let before = with_signals(|_, mask| mask.blocked());
    if let Some(set) = user::read_optional(new)? {
        let blocked = match how {
            linux::SIG_BLOCK => before.with(set),
            linux::SIG_UNBLOCK => before.without(set),
            linux::SIG_SETMASK => set,
            _ => return Err(Errno::EINVAL),
        };
        signal::block(blocked);
    }
    user::write_optional(old, &before).and(Ok(0))
}

pub fn sigpending(set: UserAddr, set_bytes: u64) -> SysResult {
    check_set_size(set_bytes)?;
    let pending = signal::pending().within(with_signals(|_, mask| mask.blocked()));
    user::write_value(set, &pending).and(Ok(0))
}

pub fn sigsuspend(mask: UserAddr, set_bytes: u64) -> SysResult {
    check_set_size(set_bytes)?;
    signal::mask_during_call(user::read_value(mask)?);
    while signal::sleep(None).is_ok() {}
    Err(Errno::RESTART_UNLESS_HANDLED)
}

pub fn sigtimedwait(set: UserAddr, info: UserAddr, timeout: Time, set_bytes: u64) -> SysResult {
    check_set_size(set_bytes)?;
    let wanted = user::read_value::<SignalSet>(set)?.without(SignalSet::UNCATCHABLE);
    let deadline = timeout.read_optional()?.map(|timeout| clock::now().saturating_add(timeout));
    with_signals(|_, mask| mask.awaited = wanted);
    let mut slept = Ok(());
    let taken = loop {
        if let Some(taken) = signal::take(wanted) {
            break Ok(taken);
        } else if deadline.is_some_and(|deadline| deadline <= clock::now()) {
            break Err(Errno::EAGAIN);
        } else if slept.is_err() {
            break Err(Errno::EINTR);
        }
        slept = signal::sleep(deadline);
    };
    with_signals(|_, mask| mask.awaited = SignalSet::default());
    let (signal, cause) = taken?;
    user::write_optional(info, &Info::new(signal, cause)).and(Ok(signal.number().into()))
}

pub fn sigaltstack(new: UserAddr, old: UserAddr, stack_pointer: usize) -> SysResult {
    let before = with_signals(|_, mask| mask.alternate_stack);
    if let Some(stack) = user::read_optional::<SigStack>(new)? {
        with_signals(|_, mask| stack.replace(&mut mask.alternate_stack, stack_pointer))?;
    }
    user::write_optional(old, &SigStack::new(before, stack_pointer)).and(Ok(0))
}

pub fn signalfd(fd: i32, set: UserAddr, set_bytes: u64, flags: u32) -> SysResult {
    check_set_size(set_bytes)?;
    let wanted = user::read_value(set)?;
    if fd == -1 {
        let file = SignalFile::new()?;
        file.set(wanted);
        return super::file::open_channel(file, flags);
    } else if flags & !(linux::O_CLOEXEC | linux::O_NONBLOCK) != 0 {
        return Err(Errno::EINVAL);
    }
    descriptors::get(fd)?.inode.channel::<SignalFile>().ok_or(Errno::EINVAL)?.set(wanted);
    Ok(fd as u64)
}
