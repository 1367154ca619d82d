//! What the kernel knows about one process.

use alloc::boxed::Box;
use alloc::rc::Rc;
use alloc::vec::Vec;
use core::fmt;

use pager::SpaceId;

use super::descriptors::Descriptors;
use super::exec::Command;
use super::limits::{Limits, OomAdjustment};
use super::signal::{Signal, Signals};
use super::timers::Timers;
use super::{Thread, Usage};
use crate::clock::Nanos;
use crate::memory::AddressSpace;
use crate::sched::{self, ThreadId, WaitQueue};

/// The number of a thread. A process has that of its first, and a process group or a session that
/// of the process that began it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Pid(pub u32);

impl Pid {
    /// The parent of the first process and of orphans, and the sender of the kernel's signals.
    pub const KERNEL: Self = Self(0);
    /// The process whose end stops the machine.
    pub const FIRST: Self = Self(1);
}

impl fmt::Display for Pid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// Where a process is in its life.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Life {
    /// Running, or asleep.
    Running,
    /// Held by a signal until `SIGCONT`.
    Stopped,
    /// Only this record is left, for the parent to collect.
    Ended,
}

/// How a process ended.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ending {
    Exited(u8),
    Killed(Signal),
}

impl Ending {
    /// The status that a shell would report.
    pub fn shell_status(self) -> u8 {
        match self {
            Self::Exited(status) => status,
            Self::Killed(signal) => 128 + signal.number(),
        }
    }
}

/// Something about a child that its parent can wait for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Change {
    Ended(Ending),
    Stopped(Signal),
    Continued,
}

/// A process's short name: the start of its program's, unless it has chosen another.
#[derive(Clone, Copy, Default)]
pub struct Name(pub [u8; 16]);

impl Name {
    /// Keeps what fits before a closing zero byte.
    pub fn new(text: &[u8]) -> Self {
        let mut name = Self::default();
        let len_bytes = text.len().min(name.0.len() - 1);
        name.0[..len_bytes].copy_from_slice(&text[..len_bytes]);
        name
    }

    /// The name, as far as it is printable text.
    pub fn as_str(&self) -> &str {
        let text = self.0.utf8_chunks().next().map_or("", |chunk| chunk.valid());
        text.split(char::is_control).next().unwrap_or(text)
    }
}

pub struct Process {
    /// By rising number, and each in a box so that the list stays small. None is left once it has ended.
    #[expect(clippy::vec_box)]
    pub(super) threads: Vec<Box<Thread>>,
    pub pid: Pid,
    pub parent: Pid,
    pub group: Pid,
    pub session: Pid,
    pub name: Name,
    pub command: Rc<Command>,
    pub(super) life: Life,
    /// Set once all its threads have been told to end.
    pub(super) ending: Option<Ending>,
    /// The latest change that the parent has not collected.
    pub change: Option<Change>,
    /// `None` before the first program is loaded, and once the process is ending.
    pub space: Option<Rc<AddressSpace>>,
    /// Whether its parent is in `vfork`, waiting for it to load a program or end.
    pub holds_parent: bool,
    /// `None` before the first process has any, and once it is ending.
    pub descriptors: Option<Descriptors>,
    pub signals: Signals,
    pub(super) timers: Timers,
    pub limits: Limits,
    pub oom_adjustment: OomAdjustment,
    /// A library that its program has looked for and not found.
    pub(super) missing_library: Option<Box<str>>,
    pub started: Nanos,
    /// What the processor lacked, if its program has handled a `SIGILL` for that.
    pub lacked: Option<&'static str>,
    /// What its parent is sent when it ends.
    pub exit_signal: Option<Signal>,
    /// Woken when a child has stopped, continued, ended or let go of it, or one of its threads has left.
    pub(super) changed: WaitQueue,
    /// By its threads that have ended, and its earlier programs.
    pub(super) past: Usage,
    /// By the children that it has waited for.
    pub children: Usage,
}

impl Process {
    /// Whether `space` is its own or one that it is building.
    pub fn uses(&self, space: SpaceId) -> bool {
        self.spaces().any(|used| used == space)
    }

    pub(super) fn spaces(&self) -> impl Iterator<Item = SpaceId> {
        let own = self.space.iter().map(|space| space.id());
        own.chain(self.threads.iter().filter_map(|thread| thread.building))
    }

    /// Where the running thread, which is one of its own, is in `threads`.
    pub(super) fn running(&self) -> usize {
        self.index_of(Pid(sched::owner().tid)).expect("the thread is its own")
    }

    pub(super) fn index_of(&self, tid: Pid) -> Option<usize> {
        self.threads.binary_search_by_key(&tid, |thread| thread.tid).ok()
    }

    /// Its threads, as the scheduler knows them.
    pub fn thread_ids(&self) -> impl Iterator<Item = ThreadId> {
        self.threads.iter().map(|thread| thread.id)
    }

    pub(super) fn thread(&mut self) -> &mut Thread {
        let index = self.running();
        &mut self.threads[index]
    }

    pub fn find_thread(&mut self, tid: Pid) -> Option<&mut Thread> {
        self.index_of(tid).map(|index| &mut *self.threads[index])
    }

    /// Names one of its threads. The first one's name is also its own.
    pub fn rename(&mut self, tid: Pid, name: Name) {
        self.find_thread(tid).into_iter().for_each(|thread| thread.name = name);
        if tid == self.pid {
            self.name = name;
        }
    }

    pub(super) fn wake(&self) {
        self.thread_ids().for_each(sched::wake);
    }

    /// Tells all its threads to end. The first reason stands.
    pub(super) fn end(&mut self, ending: Ending) {
        self.ending.get_or_insert(ending);
        self.life = Life::Running;
        self.thread_ids().for_each(sched::cancel);
    }

    pub fn has_ended(&self) -> bool {
        self.life == Life::Ended
    }
}

/// Names the process in a message.
impl fmt::Display for Process {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} (pid {})", self.name.as_str(), self.pid)
    }
}
