//! Starting, replacing, awaiting and ending tasks, and ending the machine.

use crate::signal::Signal;
use crate::syscall::{c_string, call, call_and_wait};
use crate::{Errno, Result};
use alloc::vec::Vec;
use core::{fmt, ptr};
use linux_raw_sys::{general::*, prctl::PR_SET_NAME};

/// A task's number. Negated, it names the group that the task leads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Pid(pub i32);

impl Pid {
    /// The task that the kernel starts.
    pub const FIRST: Self = Self(1);

    /// This task.
    pub fn current() -> Self {
        // SAFETY: no memory is involved.
        Self(unsafe { call(__NR_getpid, &[]) }.unwrap_or(0) as i32)
    }

    /// Moves the task into the group led by `leader`, which may be itself.
    pub fn join_group(self, leader: Pid) -> Result<()> {
        // SAFETY: no memory is involved.
        unsafe { call(__NR_setpgid, &[self.0 as usize, leader.0 as usize]) }.map(drop)
    }

    /// Sends the task a signal.
    pub fn kill(self, signal: Signal) -> Result<()> {
        // SAFETY: no memory is involved.
        unsafe { call(__NR_kill, &[self.0 as usize, signal.0.into()]) }.map(drop)
    }
}

impl fmt::Display for Pid {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// How a task's run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Exited(u8),
    Killed(Signal),
    /// The task still exists, and `SIGCONT` would let it go on.
    Stopped(Signal),
}

impl Ending {
    /// The status as shells give it: 128 plus the signal, if there was one.
    pub fn status(self) -> u8 {
        match self {
            Self::Exited(status) => status,
            Self::Killed(signal) | Self::Stopped(signal) => 128 + signal.0,
        }
    }
}

impl fmt::Display for Ending {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Exited(0) => f.write_str("done"),
            Self::Exited(status) => write!(f, "failed with status {status}"),
            Self::Killed(signal) => write!(f, "ended by {signal}"),
            Self::Stopped(signal) => write!(f, "stopped by {signal}"),
        }
    }
}

/// Copies this task. The parent gets the child's number and the child gets `None`.
pub fn fork() -> Result<Option<Pid>> {
    // SAFETY: the child gets its own copy of all memory, and there is no other thread.
    let child = unsafe { call(__NR_clone, &[SIGCHLD as usize]) }?;
    Ok((child != 0).then_some(Pid(child as i32)))
}

/// Replaces this program with the one at `path`, or says why it cannot.
pub fn execute(path: &str, arguments: &[&str], environment: &[&str]) -> Errno {
    let attempt = || {
        let convert = |words: &[&str]| words.iter().map(|word| c_string(word)).collect();
        let lists: [Result<Vec<_>>; 2] = [convert(arguments), convert(environment)];
        let mut pointers = [Vec::new(), Vec::new()];
        for (list, pointers) in lists.iter().zip(&mut pointers) {
            pointers
                .extend(list.as_ref().map_err(|&error| error)?.iter().map(|word| word.as_ptr()));
            pointers.push(ptr::null());
        }
        let path = c_string(path)?;
        let [arguments, environment] = pointers.each_ref().map(|list| list.as_ptr() as usize);
        // SAFETY: both lists end in null and point to strings that outlive the call.
        unsafe { call(__NR_execve, &[path.as_ptr() as usize, arguments, environment]) }
    };
    attempt().err().unwrap_or(Errno::INVALID)
}

/// Waits until any child ends or is stopped.
pub fn wait() -> Result<(Pid, Ending)> {
    reap(WUNTRACED)?.ok_or(Errno::INVALID)
}

/// Collects a child that has ended already, if there is one.
pub fn try_wait() -> Option<(Pid, Ending)> {
    reap(WNOHANG).ok().flatten()
}

fn reap(options: u32) -> Result<Option<(Pid, Ending)>> {
    const ANY_CHILD: usize = usize::MAX;
    let mut status = 0u32;
    // SAFETY: the kernel writes `status`.
    let child =
        unsafe { call_and_wait(__NR_wait4, &[ANY_CHILD, &raw mut status as usize, options as _]) }?;
    let ending = match status & 0x7f {
        0 => Ending::Exited((status >> 8) as u8),
        0x7f => Ending::Stopped(Signal((status >> 8) as u8)),
        signal => Ending::Killed(Signal(signal as u8)),
    };
    Ok((child != 0).then_some((Pid(child as i32), ending)))
}

/// Sets the name that `ps` shows.
pub fn set_name(name: &str) -> Result<()> {
    let name = c_string(name)?;
    // SAFETY: the kernel only reads the name.
    unsafe { call(__NR_prctl, &[PR_SET_NAME as usize, name.as_ptr() as usize]) }.map(drop)
}

/// Ends this task.
pub fn exit(status: u8) -> ! {
    loop {
        // SAFETY: nothing runs afterwards.
        let _ = unsafe { call(__NR_exit_group, &[status.into()]) };
    }
}

/// Turns the machine off. It returns only if that is refused.
pub fn power_off() -> Result<()> {
    shut_down(LINUX_REBOOT_CMD_POWER_OFF)
}

/// Starts the machine again. It returns only if that is refused.
pub fn reboot() -> Result<()> {
    shut_down(LINUX_REBOOT_CMD_RESTART)
}

fn shut_down(command: u32) -> Result<()> {
    // A card that refuses a file must not keep the machine on. The kernel says what was lost.
    _ = crate::file::sync();
    let arguments = [LINUX_REBOOT_MAGIC1, LINUX_REBOOT_MAGIC2, command].map(|word| word as usize);
    // SAFETY: no memory is involved.
    unsafe { call(__NR_reboot, &arguments) }.map(drop)
}
