//! One process's signals: what it wants done with each, and which are waiting.

use alloc::rc::Weak;
use alloc::vec::Vec;

use linux_raw_sys::general as linux;

use super::{Pending, Signal, SignalFile, SignalSet};
use crate::memory::heap;

use logic::Errno;

/// What a program has asked to be done about a signal.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Action {
    pub handler: usize,
    pub flags: usize,
    pub restorer: usize,
    pub mask: SignalSet,
}

impl Action {
    const DEFAULT: usize = 0;
    const IGNORE: usize = 1;

    /// Whether it has one of the `SA_` flags.
    pub fn has(&self, flag: u32) -> bool {
        self.flags & flag as usize != 0
    }
}

/// What a signal would do if it were delivered now.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Effect {
    Nothing,
    Stop,
    End,
    Handler(Action),
}

pub struct Signals {
    /// Only the actions that are not the default, since most programs set few.
    actions: Vec<(Signal, Action)>,
    /// Those for the process, which any one thread may take.
    pub(super) pending: Pending,
    /// Those that it has made or inherited.
    pub(super) files: Vec<Weak<SignalFile>>,
}

impl Signals {
    pub fn new() -> Self {
        Self { actions: Vec::new(), pending: Pending::default(), files: Vec::new() }
    }

    /// What `fork` passes on.
    pub fn for_child(&self) -> Self {
        Self { actions: self.actions.clone(), files: self.files.clone(), ..Self::new() }
    }

    /// What `execve` does: the handlers were in the old program, but what was ignored stays so.
    pub fn forget_handlers(&mut self) {
        self.actions.retain(|(_, action)| action.handler == Action::IGNORE);
        self.actions.shrink_to_fit();
    }

    pub fn heap_bytes(&self) -> usize {
        size_of_val(self.actions.as_slice()) + size_of_val(self.files.as_slice())
    }

    pub fn action(&self, signal: Signal) -> Action {
        self.actions
            .iter()
            .find(|(set_for, _)| *set_for == signal)
            .map_or_else(Action::default, |&(_, action)| action)
    }

    pub(super) fn set_action(&mut self, signal: Signal, action: Action) -> Result<(), Errno> {
        if SignalSet::UNCATCHABLE.contains(signal) {
            return Err(Errno::EINVAL);
        }
        if action != Action::default() && self.action(signal) == Action::default() {
            heap::admit(self.heap_bytes())?;
        }
        self.actions.retain(|(set_for, _)| *set_for != signal);
        if action != Action::default() {
            self.actions.reserve_exact(1);
            self.actions.push((signal, action));
        }

        Ok(())
    }

    /// Tells the readers of `signalfd`s that some of these may be waiting for them.
    pub(super) fn announce(&self, signals: SignalSet) {
        self.files.iter().filter_map(Weak::upgrade).for_each(|file| file.announce(signals));
    }

    /// Goes back to the default effect. As on Linux, the flags stay.
    pub(super) fn reset(&mut self, signal: Signal) {
        let actions = self.actions.iter_mut().filter(|(set_for, _)| *set_for == signal);
        actions.for_each(|(_, action)| action.handler = Action::DEFAULT);
    }

    pub(super) fn effect(&self, signal: Signal) -> Effect {
        let action = self.action(signal);
        match action.handler {
            Action::IGNORE => Effect::Nothing,
            Action::DEFAULT if SignalSet::HARMLESS.contains(signal) => Effect::Nothing,
            Action::DEFAULT if SignalSet::STOPPING.contains(signal) => Effect::Stop,
            Action::DEFAULT => Effect::End,
            _ => Effect::Handler(action),
        }
    }

    /// Whether a child that stops or continues causes `SIGCHLD`.
    pub fn hears_of_stops(&self) -> bool {
        !self.action(Signal::CHLD).has(linux::SA_NOCLDSTOP)
    }

    /// Whether a child that ends is kept for `wait`.
    pub fn waits_for_children(&self) -> bool {
        let action = self.action(Signal::CHLD);
        action.handler != Action::IGNORE && !action.has(linux::SA_NOCLDWAIT)
    }
}
