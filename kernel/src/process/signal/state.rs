//! One process's signals: what it wants done with each, and which are waiting.

use alloc::vec::Vec;

use linux_raw_sys::general as linux;

use super::{Mask, Signal, SignalSet};
use crate::clock::Nanos;
use crate::memory::heap;
use crate::process::{Change, Ending, Pid};
use logic::Errno;

/// What a program has asked to be done about a signal.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Action {
    pub handler: u64,
    pub flags: u64,
    pub restorer: u64,
    pub mask: SignalSet,
}

impl Action {
    const DEFAULT: u64 = 0;
    const IGNORE: u64 = 1;

    /// Whether it has one of the `SA_` flags.
    pub fn has(&self, flag: u32) -> bool {
        self.flags & u64::from(flag) != 0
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

/// Why a signal was sent, as far as `siginfo_t` tells.
#[derive(Clone, Copy, Default)]
pub struct Cause {
    pub sender: u16,
    pub code: i16,
    pub status: u8,
}

impl Cause {
    /// `kill`, or the kernel's own doing.
    pub fn sent_by(sender: Pid) -> Self {
        let code = if sender == Pid::KERNEL { linux::SI_KERNEL } else { linux::SI_USER };
        Self { sender: sender.0 as u16, code: code as i16, status: 0 }
    }

    /// A change in a child.
    pub fn child(child: Pid, change: Change) -> Self {
        let (code, status) = match change {
            Change::Ended(Ending::Exited(status)) => (linux::CLD_EXITED, status),
            Change::Ended(Ending::Killed(signal)) => (linux::CLD_KILLED, signal.number()),
            Change::Stopped(signal) => (linux::CLD_STOPPED, signal.number()),
            Change::Continued => (linux::CLD_CONTINUED, Signal::CONT.number()),
        };
        Self { sender: child.0 as u16, code: code as i16, status }
    }
}

/// `ITIMER_REAL`, while it is running.
#[derive(Clone, Copy)]
pub struct IntervalTimer {
    pub due: Nanos,
    /// Zero if it rings once.
    pub period: Nanos,
}

pub struct Signals {
    /// Only the actions that are not the default, since most programs set few.
    actions: Vec<(Signal, Action)>,
    pub(super) pending: SignalSet,
    causes: [Cause; Signal::COUNT],
    pub(super) timer: Option<IntervalTimer>,
}

impl Signals {
    pub fn new() -> Self {
        Self {
            actions: Vec::new(),
            pending: SignalSet::default(),
            causes: [Cause::default(); _],
            timer: None,
        }
    }

    /// What `fork` passes on.
    pub fn for_child(&self) -> Self {
        Self { actions: self.actions.clone(), ..Self::new() }
    }

    /// What `execve` does: the handlers were in the old program, but what was ignored stays so.
    pub fn forget_handlers(&mut self) {
        self.actions.retain(|(_, action)| action.handler == Action::IGNORE);
        self.actions.shrink_to_fit();
    }

    pub fn heap_bytes(&self) -> usize {
        size_of_val(self.actions.as_slice())
    }

    pub fn action(&self, signal: Signal) -> Action {
        self.actions
            .iter()
            .find(|(set_for, _)| *set_for == signal)
            .map_or_else(Action::default, |&(_, action)| action)
    }

    pub fn set_action(&mut self, signal: Signal, action: Action) -> Result<(), Errno> {
        if SignalSet::UNCATCHABLE.contains(signal) {
            return Err(Errno::EINVAL);
        }
        if action != Action::default() && self.action(signal) == Action::default() {
            heap::admit(self.heap_bytes())?;
        }
        self.reset(signal);
        if action != Action::default() {
            self.actions.reserve_exact(1);
            self.actions.push((signal, action));
        }
        if self.effect(signal) == Effect::Nothing {
            self.pending = self.pending.without(signal.into());
        }
        Ok(())
    }

    pub(super) fn reset(&mut self, signal: Signal) {
        self.actions.retain(|(set_for, _)| *set_for != signal);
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

    pub fn pending(&self) -> SignalSet {
        self.pending
    }

    pub fn timer(&self) -> Option<IntervalTimer> {
        self.timer
    }

    /// Those that are pending and not blocked. A process that is killed attends to nothing else.
    pub(super) fn deliverable(&self, mask: &Mask) -> SignalSet {
        if self.is_killed() { Signal::KILL.into() } else { self.pending.without(mask.blocked()) }
    }

    pub(super) fn add(&mut self, signal: Signal, cause: Cause) {
        if !self.pending.contains(signal) {
            self.causes[signal.index()] = cause;
        }
        self.pending = self.pending.with(signal.into());
    }

    /// Removes the lowest pending signal among `wanted`.
    pub fn take(&mut self, wanted: SignalSet) -> Option<(Signal, Cause)> {
        let signal = self.pending.within(wanted).iter().next()?;
        // Being killed is for good: it is what makes every later wait give up.
        self.pending = self.pending.without(SignalSet::from(signal).without(Signal::KILL.into()));
        Some((signal, self.causes[signal.index()]))
    }

    pub fn is_killed(&self) -> bool {
        self.pending.contains(Signal::KILL)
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
