//! Calls that send signals, and that say what is to be done with them.

use linux_raw_sys::general as linux;
use logic::Errno;
use pager::UserAddr;

use super::time::Timespec;
use crate::abi::SysResult;
use crate::abi::native::{Info, SigAction, SigStack};
use crate::clock;
use crate::memory::user;
use crate::process::signal::{self, AlternateStack, Signal, SignalSet, with_signals};
use crate::process::{self, Pid, Process};

pub fn kill(pid: i32, number: u32) -> SysResult {
    let (caller, own_group, named) = (process::pid(), process::group(), Pid(pid.unsigned_abs()));
    send(number, |process| match pid {
        1.. => process.pid == named,
        0 => process.group == own_group,
        -1 => process.pid != caller && process.pid != Pid::FIRST,
        _ => process.group == named,
    })
}

/// A process's one thread has the process's own number.
pub fn tgkill(pid: i32, thread: i32, number: u32) -> SysResult {
    if pid <= 0 || thread <= 0 {
        return Err(Errno::EINVAL);
    }
    send(number, |process| pid == thread && process.pid == Pid(pid.unsigned_abs()))
}

/// Signal 0 only asks whether there is such a process.
fn send(number: u32, is_target: impl Fn(&Process) -> bool) -> SysResult {
    let signal = (number != 0).then(|| Signal::new(number).ok_or(Errno::EINVAL)).transpose()?;
    if !process::with_table(|table| table.iter().any(&is_target)) {
        return Err(Errno::ESRCH);
    }
    if let Some(signal) = signal {
        signal::send_to_each(is_target, signal, process::pid());
    }
    Ok(0)
}

fn check_set_size(set_bytes: u64) -> Result<(), Errno> {
    if set_bytes == size_of::<SignalSet>() as u64 { Ok(()) } else { Err(Errno::EINVAL) }
}

pub fn sigaction(number: u32, new: UserAddr, old: UserAddr, set_bytes: u64) -> SysResult {
    check_set_size(set_bytes)?;
    let signal = Signal::new(number).ok_or(Errno::EINVAL)?;
    let before = SigAction::from(with_signals(|signals, _| signals.action(signal)));
    if let Some(action) = user::read_optional::<SigAction>(new)? {
        with_signals(|signals, _| signals.set_action(signal, action.into()))?;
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
        with_signals(|_, mask| mask.block(blocked));
    }
    user::write_optional(old, &before).and(Ok(0))
}

pub fn sigpending(set: UserAddr, set_bytes: u64) -> SysResult {
    check_set_size(set_bytes)?;
    let pending = with_signals(|signals, mask| signals.pending().within(mask.blocked()));
    user::write_value(set, &pending).and(Ok(0))
}

pub fn sigsuspend(mask: UserAddr, set_bytes: u64) -> SysResult {
    check_set_size(set_bytes)?;
    signal::mask_during_call(user::read_value(mask)?);
    while signal::sleep(None).is_ok() {}
    Err(Errno::RESTART_UNLESS_HANDLED)
}

pub fn sigtimedwait(set: UserAddr, info: UserAddr, timeout: UserAddr, set_bytes: u64) -> SysResult {
    check_set_size(set_bytes)?;
    let wanted = user::read_value::<SignalSet>(set)?.without(SignalSet::UNCATCHABLE);
    let deadline =
        Timespec::read_optional(timeout)?.map(|timeout| clock::now().saturating_add(timeout));
    let mut slept = Ok(());
    loop {
        if let Some((signal, cause)) = with_signals(|signals, _| signals.take(wanted)) {
            return user::write_optional(info, &Info::new(signal, cause))
                .and(Ok(signal.number().into()));
        }
        if deadline.is_some_and(|deadline| deadline <= clock::now()) {
            return Err(Errno::EAGAIN);
        }
        slept.or(Err(Errno::EINTR))?;
        slept = signal::sleep(deadline);
    }
}

pub fn sigaltstack(new: UserAddr, old: UserAddr, stack_pointer: u64) -> SysResult {
    let before = with_signals(|_, mask| mask.alternate_stack);
    if let Some(stack) = user::read_optional::<SigStack>(new)? {
        let stack = match stack.flags {
            _ if before.holds(stack_pointer) => return Err(Errno::EPERM),
            linux::SS_DISABLE => AlternateStack::default(),
            0 | linux::SS_ONSTACK if stack.len_bytes < linux::MINSIGSTKSZ.into() => {
                return Err(Errno::ENOMEM);
            }
            0 | linux::SS_ONSTACK => {
                AlternateStack { base: stack.base, len_bytes: stack.len_bytes }
            }
            _ => return Err(Errno::EINVAL),
        };
        with_signals(|_, mask| mask.alternate_stack = stack);
    }
    user::write_optional(old, &SigStack::new(before, stack_pointer)).and(Ok(0))
}
