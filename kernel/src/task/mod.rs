//! Tasks: each is a Linux process with one thread.
//!
//! A task has a [`Slot`], which names its kernel stack, its place in the [`scheduler`] and its
//! [`Process`] in the table. Programs know it by its [`Pid`]. Functions that name no task act on the
//! one that is running.
#![forbid(unsafe_code)]

mod life;
mod load;
mod process;
mod scheduler;
mod slot;
mod table;

use alloc::rc::Rc;
use alloc::string::String;
use alloc::vec::Vec;

use pager::SpaceId;

pub use self::life::{
    Child, Memory, Report, exit, find_changed_child, fork, replace_space, start_first,
    start_kernel_thread,
};
pub use self::process::{Change, Ending, Life, Name, Pid, Process};
pub use self::scheduler::{
    breathe, cpu_ns, give_way, idle_ns, load_averages, on_alarm, schedule, sleep_uninterruptibly,
    slot, space, switches, wake,
};
pub use self::slot::{MAX_TASKS, MAX_THREADS, Slot, Slots};
pub use self::table::{limit, with_current, with_table};
use crate::clock::Nanos;
use crate::file::Files;
use crate::memory::AddressSpace;
pub use crate::signal::is_interrupted;
use crate::sync::Interrupted;

/// Sleeps until a wake-up, the deadline or a signal. It may also end for no reason.
pub fn sleep(deadline: Option<Nanos>) -> Result<(), Interrupted> {
    if !crate::signal::is_pending() {
        scheduler::sleep_interruptibly(deadline);
    }
    crate::signal::obey_stops();
    if is_interrupted() { Err(Interrupted) } else { Ok(()) }
}

pub fn pid() -> Pid {
    with_current(|process| process.pid)
}

pub fn group() -> Pid {
    with_current(|process| process.group)
}

pub fn session() -> Pid {
    with_current(|process| process.session)
}

/// The address space, for a task that has a program.
pub fn own_space() -> Rc<AddressSpace> {
    with_current(|process| process.space.clone()).expect("the task has a program")
}

/// Lends the descriptor table to `action`, which does not sleep but may signal and wake tasks.
pub fn with_files<T>(action: impl FnOnce(&mut Files) -> T) -> T {
    let mut files =
        with_current(|process| process.files.take()).expect("a task that makes calls has files");
    let result = action(&mut files);
    set_files(files);
    result
}

/// Gives a descriptor table to a task that has none.
pub fn set_files(files: Files) {
    with_current(|process| process.files = Some(files));
}

/// How many tasks there are, counting those that have ended and not been waited for.
pub fn count() -> usize {
    with_table(|table| table.iter().count())
}

/// Every task, in rising order.
pub fn pids() -> Vec<Pid> {
    let mut pids = Vec::new();
    with_table(|table| {
        for process in table.iter() {
            pids.insert(pids.partition_point(|&pid| pid < process.pid), process.pid);
        }
    });
    pids
}

/// Whether any task is in this process group.
pub fn group_exists(group: Pid) -> bool {
    with_table(|table| table.iter().any(|process| process.group == group))
}

/// What `/proc` shows of a task.
pub struct Info {
    pub pid: Pid,
    pub parent: Pid,
    pub group: Pid,
    pub session: Pid,
    pub name: String,
    /// Linux's letter: running, sleeping, waiting for the disk, stopped or ended.
    pub state: char,
    pub space: Option<SpaceId>,
    /// The path of its program.
    pub program: String,
    /// The start of its arguments, each ended by a zero byte.
    pub command_line: Vec<u8>,
    pub cpu_ns: Nanos,
    pub started: Nanos,
}

/// Describes a task.
pub fn info(pid: Pid) -> Option<Info> {
    with_table(|table| {
        let process = table.find(pid)?;
        let (state, cpu_ns) = match process.life {
            Life::Running => (scheduler::state_letter(process.slot), cpu_ns(process.slot)),
            Life::Stopped => ('T', cpu_ns(process.slot)),
            Life::Ended { cpu_ns } => ('Z', cpu_ns),
        };
        Some(Info {
            pid,
            parent: process.parent,
            group: process.group,
            session: process.session,
            name: process.name.as_str().into(),
            state,
            space: process.space.as_ref().map(|space| space.id()),
            program: process.command.path.clone(),
            command_line: process.command.line.clone(),
            cpu_ns,
            started: process.started,
        })
    })
}
