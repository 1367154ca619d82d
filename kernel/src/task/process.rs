//! What the kernel knows about one task, apart from its registers.

use alloc::rc::Rc;
use core::fmt;

use pager::SpaceId;

use super::Slot;
use crate::clock::Nanos;
use crate::exec::Command;
use crate::file::Files;
use crate::memory::AddressSpace;
use crate::signal::{Signal, Signals};

/// The number of a task. A process group or a session has the number of the task that began it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Pid(pub u32);

impl Pid {
    /// The parent of the first task and of orphans, and the sender of the kernel's signals.
    pub const KERNEL: Self = Self(0);
    /// The task whose end stops the machine.
    pub const FIRST: Self = Self(1);
}

impl fmt::Display for Pid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// Where a task is in its life.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Life {
    /// Running, or asleep.
    Running,
    /// Held by a signal until `SIGCONT`.
    Stopped,
    /// Only this record is left, for the parent to collect.
    Ended { cpu_ns: Nanos },
}

/// How a task ended.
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

/// A task's short name: the start of its program's, unless it has chosen another.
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

/// One task.
pub struct Process {
    pub slot: Slot,
    pub pid: Pid,
    pub parent: Pid,
    pub group: Pid,
    pub session: Pid,
    pub name: Name,
    pub command: Rc<Command>,
    pub life: Life,
    /// The latest change that the parent has not collected.
    pub change: Option<Change>,
    /// `None` before the first program is loaded, and once the task is ending.
    pub space: Option<Rc<AddressSpace>>,
    /// The space that it is making for a child or for its next program.
    pub building: Option<SpaceId>,
    /// Whether its parent is in `vfork`, waiting for it to load a program or end.
    pub holds_parent: bool,
    /// `None` while they are lent out, and once the task is ending.
    pub files: Option<Files>,
    pub signals: Signals,
    /// The size of the stack that its next program gets.
    pub stack_limit_bytes: u64,
    pub started: Nanos,
    /// The time used by the children that it has waited for.
    pub children_cpu_ns: Nanos,
}

impl Process {
    /// Whether `space` is its own or the one that it is building.
    pub fn uses(&self, space: SpaceId) -> bool {
        self.building == Some(space) || self.space.as_ref().is_some_and(|own| own.id() == space)
    }

    pub fn has_ended(&self) -> bool {
        matches!(self.life, Life::Ended { .. })
    }
}

/// Names the task in a message.
impl fmt::Display for Process {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} (pid {})", self.name.as_str(), self.pid)
    }
}
