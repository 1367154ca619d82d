//! Processes: what their threads share, and what programs know them by.
//!
//! A [`Process`] has memory, files and signal handlers. Each of its threads has registers and a stack,
//! which `sched` keeps, a signal mask and signals of its own. Functions that name no process act on
//! that of the running thread.

pub mod descriptors;
pub mod exec;
pub mod futex;
pub mod io;
pub mod jobs;
mod life;
pub mod limits;
pub mod power;
mod record;
pub mod signal;
mod spaces;
mod stats;
mod table;
mod threads;
pub mod timers;
mod tree;
mod usage;

use alloc::rc::Rc;
use alloc::vec::Vec;

pub use self::life::{Memory, Report, exit, exit_thread, find_changed_child, fork, start_first};
use self::record::Life;
pub use self::record::{Change, Ending, Name, Pid, Process};
pub use self::spaces::Processes;
pub use self::table::{limit, with_current, with_table};
pub use self::threads::{Thread, start_thread, with_thread};
pub use self::tree::graft_folders;
pub use self::usage::Usage;
use crate::memory::AddressSpace;

pub fn pid() -> Pid {
    with_current(|process| process.pid)
}

pub fn group() -> Pid {
    with_current(|process| process.group)
}

pub fn session() -> Pid {
    with_current(|process| process.session)
}

/// The address space, for a process that has a program.
pub fn own_space() -> Rc<AddressSpace> {
    with_current(|process| process.space.clone()).expect("the process has a program")
}

/// Makes the next change in a child, or the leaving of a sibling, end the running thread's sleep.
pub fn await_change() {
    with_current(|process| process.changed.enlist());
}

/// How many processes there are, counting those that have ended and not been waited for.
pub fn count() -> usize {
    with_table(|table| table.iter().count())
}

/// Whether any process is in this group.
pub fn group_exists(group: Pid) -> bool {
    with_table(|table| table.iter().any(|process| process.group == group))
}

/// Every process, in rising order.
fn pids() -> Vec<Pid> {
    with_table(|table| table.iter().map(|process| process.pid).collect())
}
