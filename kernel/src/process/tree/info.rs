//! What `/proc` shows of a process, copied so that it can be used across a sleep.

use alloc::rc::Rc;
use alloc::string::String;

use pager::SpaceId;

use crate::clock::Nanos;
use crate::process::exec::Command;
use crate::process::{Life, Pid, Process, with_table};
use crate::sched::{self, State};

pub struct Info {
    pub pid: Pid,
    pub parent: Pid,
    pub group: Pid,
    pub session: Pid,
    pub name: String,
    /// Linux's letter: running, sleeping, waiting for the disk, stopped or ended.
    pub state: char,
    pub space: Option<SpaceId>,
    pub command: Rc<Command>,
    pub cpu_ns: Nanos,
    pub started: Nanos,
}

pub fn of(pid: Pid) -> Option<Info> {
    with_table(|table| {
        table.find(pid).map(|process| Info {
            pid,
            parent: process.parent,
            group: process.group,
            session: process.session,
            name: process.name.as_str().into(),
            state: state_letter(process),
            space: process.space.as_ref().map(|space| space.id()),
            command: process.command.clone(),
            cpu_ns: process.cpu_ns(),
            started: process.started,
        })
    })
}

fn state_letter(process: &Process) -> char {
    match (process.life, process.threads.first().map(|thread| sched::state(thread.id))) {
        (Life::Ended { .. }, _) => 'Z',
        (Life::Stopped, _) => 'T',
        (_, Some(State::Sleeping { interruptibly: true, .. })) => 'S',
        (_, Some(State::Sleeping { .. })) => 'D',
        _ => 'R',
    }
}
