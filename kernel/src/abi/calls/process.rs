//! Calls that make threads and processes, load programs, and arrange processes in groups and sessions.

use linux_raw_sys::general as linux;
use linux_raw_sys::prctl::{PR_GET_NAME, PR_SET_NAME};
use logic::Errno;
use pager::UserAddr;

use crate::abi::{self, SysResult, native};
use crate::arch::context::Start;
use crate::arch::trap::Registers;
use crate::files::MAX_PATH_BYTES;
use crate::memory::user;
use crate::process::exec::{self, Arguments};
use crate::process::{self, Memory, Name, Pid, Process};

/// A thread, `fork` or `vfork`. A thread shares all that its process has, and a child only ever memory.
pub fn clone(
    registers: &Registers,
    flags: u64,
    stack: u64,
    parent_tid: UserAddr,
    tls: u64,
    child_tid: UserAddr,
) -> SysResult {
    const LEND: u32 = linux::CLONE_VM | linux::CLONE_VFORK;
    const THREAD: u32 = linux::CLONE_THREAD
        | linux::CLONE_VM
        | linux::CLONE_SIGHAND
        | linux::CLONE_FILES
        | linux::CLONE_FS;
    const SETTINGS: u32 = linux::CSIGNAL
        | linux::CLONE_SYSVSEM
        | linux::CLONE_DETACHED
        | linux::CLONE_SETTLS
        | linux::CLONE_PARENT_SETTID
        | linux::CLONE_CHILD_SETTID
        | linux::CLONE_CHILD_CLEARTID;
    let flags = flags as u32;
    let has = |flag| flags & flag != 0;
    let memory = match flags & !SETTINGS {
        0 => Some(Memory::Copied),
        LEND => Some(Memory::Lent),
        THREAD => None,
        _ => return Err(Errno::EINVAL),
    };
    let exit_signal = super::signal::signal_or_none(flags & linux::CSIGNAL)?;
    let mut registers = *registers;
    native::set_result(&mut registers, Ok(0));
    registers.sp = if stack == 0 { registers.sp } else { stack as usize };
    let given = |flag, address: UserAddr| if has(flag) { address } else { UserAddr::new(0) };
    let parent_tid = given(linux::CLONE_PARENT_SETTID, parent_tid);
    let argument = given(linux::CLONE_CHILD_SETTID, child_tid).get() as usize;
    let thread_pointer = has(linux::CLONE_SETTLS).then_some(tls);
    let start = Start { entry: begin, registers, argument, thread_pointer };
    // A thread does not begin until its number has been written, or that could undo its ending.
    let space = process::own_space();
    let _turn = memory.is_none().then(|| space.turn.lock());
    let clear_on_exit = given(linux::CLONE_CHILD_CLEARTID, child_tid);
    let tid = match memory {
        Some(memory) => process::fork(memory, &start, clear_on_exit, exit_signal)?,
        None => process::start_thread(&start, clear_on_exit)?,
    };
    // The child exists by now, so as on Linux a bad pointer is not an error.
    _ = user::write_optional(parent_tid, &tid.0);
    Ok(tid.0.into())
}

extern "C" fn begin(registers: &mut Registers, tid_address: usize) {
    drop(process::own_space().turn.lock());
    _ = user::write_optional(
        UserAddr::new(tid_address as u64),
        &process::with_thread(|thread| thread.tid).0,
    );
    abi::before_return(registers);
}

pub fn gettid() -> SysResult {
    Ok(process::with_thread(|thread| thread.tid).0.into())
}

pub fn set_tid_address(address: UserAddr) -> SysResult {
    process::with_thread(|thread| thread.clear_on_exit = address);
    gettid()
}

#[inline(never)]
pub fn execve(
    registers: &mut Registers,
    path: UserAddr,
    argv: UserAddr,
    envp: UserAddr,
) -> SysResult {
    let mut buffer = [0; MAX_PATH_BYTES];
    exec::replace_program(user::read_string(path, &mut buffer)?, registers, |arguments| {
        copy_strings(argv, arguments)?;
        arguments.begin_environment()?;
        copy_strings(envp, arguments)
    })?;
    Ok(0)
}

/// Copies a list of strings that a null pointer ends. `E2BIG` ends one that has none.
fn copy_strings(mut list: UserAddr, arguments: &mut Arguments) -> Result<(), Errno> {
    let mut piece = [0; 256];
    while let Some(string) = user::read_optional::<usize>(list)?.filter(|&string| string != 0) {
        let mut rest = UserAddr::new(string as u64);
        loop {
            match user::read_string(rest, &mut piece) {
                Ok(end) => break arguments.push(end)?,
                Err(Errno::ENAMETOOLONG) => arguments.append(&piece)?,
                Err(errno) => return Err(errno),
            }
            rest = user::at(rest, piece.len() as u64);
        }
        list = user::at(list, size_of::<usize>() as u64);
    }
    Ok(())
}

/// The process that an argument names, where zero is the caller.
pub fn target(pid: i32) -> Result<Pid, Errno> {
    if pid == 0 { Ok(process::pid()) } else { pid.try_into().map(Pid).or(Err(Errno::ESRCH)) }
}

/// `getppid`, `getpgid` and `getsid`.
pub fn id(pid: i32, field: fn(&Process) -> Pid) -> SysResult {
    let pid = target(pid)?;
    process::with_table(|table| table.find_owner(pid).map(|process| field(process).0.into()))
        .ok_or(Errno::ESRCH)
}

pub fn setpgid(pid: i32, group: i32) -> SysResult {
    let (caller, session, pid) = (process::pid(), process::session(), target(pid)?);
    let group = if group == 0 { pid } else { Pid(group.try_into().or(Err(Errno::EINVAL))?) };
    process::with_table(|table| {
        let can_be_joined = group == pid
            || table.iter().any(|member| member.group == group && member.session == session);
        let process = table
            .find(pid)
            .filter(|process| pid == caller || process.parent == caller)
            .ok_or(Errno::ESRCH)?;
        let moves_leader = process.session == pid && group != process.group;
        if !can_be_joined || process.session != session || moves_leader {
            return Err(Errno::EPERM);
        }
        process.group = group;
        Ok(0)
    })
}

pub fn setsid() -> SysResult {
    let pid = process::pid();
    if process::group_exists(pid) {
        return Err(Errno::EPERM);
    }
    process::with_current(|process| (process.group, process.session) = (pid, pid));
    Ok(pid.0.into())
}

pub fn prctl(option: u32, name: UserAddr) -> SysResult {
    match option {
        PR_GET_NAME => user::write(name, &process::with_thread(|thread| thread.name).0)?,
        PR_SET_NAME => {
            let mut buffer = Name::default().0;
            let name = match user::read_string(name, &mut buffer) {
                Err(Errno::ENAMETOOLONG) => Name::new(&buffer),
                text => Name::new(text?),
            };
            let tid = process::with_thread(|thread| thread.tid);
            process::with_current(|process| process.rename(tid, name));
        }
        _ => return Err(Errno::EINVAL),
    }
    Ok(0)
}
