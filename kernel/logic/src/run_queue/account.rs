//! What the schedule knows about one thread.

use super::Nice;
use crate::cores::{CoreId, CoreSet};
use crate::time::Nanos;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    /// No thread has this id.
    Vacant,
    /// Running, or waiting for a core.
    Runnable,
    Sleeping {
        until: Option<Nanos>,
        interruptibly: bool,
    },
}

/// What a program can choose for a thread. A new thread inherits it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Settings {
    pub nice: Nice,
    /// The cores that it may run on. At least one of them is online.
    pub affinity: CoreSet,
}

impl Default for Settings {
    fn default() -> Self {
        Self { nice: Nice::default(), affinity: CoreSet::ALL }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Account {
    pub state: State,
    pub settings: Settings,
    /// The core that it runs on, or ran on last.
    pub core: CoreId,
    pub cpu_ns: Nanos,
    /// The time that it counts as having had, weighted by its niceness: Linux's `vruntime`.
    pub virtual_ns: Nanos,
    /// Virtual time that it is charged once it has left the kernel.
    pub deferred_ns: Nanos,
    /// Its index in the heap that it is in, if it is in one.
    pub heap_index: u16,
}

impl Account {
    /// What orders it in its heap: when it wakes, or else its virtual time.
    #[inline(always)]
    pub fn key(&self) -> Nanos {
        match self.state {
            State::Sleeping { until: Some(until), .. } => until,
            _ => self.virtual_ns,
        }
    }
}
