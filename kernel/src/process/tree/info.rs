//! What `/proc` shows of a process or one of its threads, copied so that it can be used across a sleep.

use alloc::rc::Rc;
use alloc::string::String;

use pager::SpaceId;

use crate::clock::Nanos;
use crate::cores::CoreId;
use crate::process::exec::Command;
use crate::process::limits::OomAdjustment;
use crate::process::{Life, Pid, Usage, with_table};
use crate::sched::{self, Settings, State, ThreadId};

pub struct Info {
    pub pid: Pid,
    /// The same, unless it is about another thread than the first.
    pub tid: Pid,
    pub threads: usize,
    pub parent: Pid,
    pub group: Pid,
    pub session: Pid,
    pub name: String,
    /// Linux's letter: running, sleeping, waiting for the disk, stopped or ended.
    pub state: char,
    pub space: Option<SpaceId>,
    pub command: Rc<Command>,
    pub usage: Usage,
    pub children: Usage,
    pub started: Nanos,
    pub oom_adjustment: OomAdjustment,
    pub settings: Settings,
    pub last_core: CoreId,
}

/// About a process, or about its `thread` alone.
pub fn of(pid: Pid, thread: Option<Pid>) -> Option<Info> {
    with_table(|table| {
        let process = table.find(pid)?;
        let mut usage = process.usage();
        let (name, id) = match thread {
            Some(tid) => {
                let thread = process.find_thread(tid)?;
                usage.tally = sched::tally(thread.id);
                (thread.name, Some(thread.id))
            }
            None => {
                let first = process.threads.iter().min_by_key(|thread| thread.tid != pid);
                (process.name, first.map(|thread| thread.id))
            }
        };
        Some(Info {
            pid,
            tid: thread.unwrap_or(pid),
            threads: process.threads.len().max(1),
            parent: process.parent,
            group: process.group,
            session: process.session,
            name: name.as_str().into(),
            state: state_letter(process.life, id),
            space: process.space.as_ref().map(|space| space.id()),
            command: process.command.clone(),
            usage,
            children: process.children,
            started: process.started,
            oom_adjustment: process.oom_adjustment,
            settings: id.map(sched::settings).unwrap_or_default(),
            last_core: id.map_or(CoreId::FIRST, sched::last_core),
        })
    })
}

/// A process may end, or load another program, whenever the caller sleeps.
pub fn space_of(pid: Pid) -> Option<SpaceId> {
    with_table(|table| Some(table.find(pid)?.space.as_ref()?.id()))
}

fn state_letter(life: Life, thread: Option<ThreadId>) -> char {
    match (life, thread.map(sched::state)) {
        (Life::Ended, _) => 'Z',
        (Life::Stopped, _) => 'T',
        (_, Some(State::Sleeping { interruptibly: true, .. })) => 'S',
        (_, Some(State::Sleeping { .. })) => 'D',
        _ => 'R',
    }
}
