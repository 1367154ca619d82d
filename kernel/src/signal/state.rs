//! One task's signals: what it wants done with each, which it blocks, and which are waiting.

use alloc::vec::Vec;

use bytemuck::{Pod, Zeroable};
use linux_raw_sys::general as linux;

use super::{Signal, SignalSet};
use crate::clock::Nanos;
use crate::errno::Errno;
use crate::heap;
use crate::task::{Change, Ending, Pid};

/// The kernel's `struct sigaction`.
#[derive(Clone, Copy, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Action {
    pub handler: u64,
    flags: u64,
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
    pub(super) sender: u16,
    pub(super) code: i16,
    pub(super) status: u8,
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

/// A `stack_t`: where handlers with `SA_ONSTACK` run. Its size is zero if there is none.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct AlternateStack {
    pub base: u64,
    pub flags: u32,
    padding: u32,
    pub len_bytes: u64,
}

impl AlternateStack {
    pub fn holds(&self, stack_pointer: u64) -> bool {
        stack_pointer.wrapping_sub(self.base).wrapping_sub(1) < self.len_bytes
    }

    /// As a task with this stack pointer is told of it.
    pub fn seen_from(self, stack_pointer: u64) -> Self {
        let flags = match self.len_bytes {
            0 => linux::SS_DISABLE,
            _ if self.holds(stack_pointer) => linux::SS_ONSTACK,
            _ => 0,
        };
        Self { flags, padding: 0, ..self }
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
    blocked: SignalSet,
    /// The mask to go back to when the system call that replaced it returns.
    pub(super) blocked_before_call: Option<SignalSet>,
    pub(super) pending: SignalSet,
    causes: [Cause; Signal::COUNT],
    pub alternate_stack: AlternateStack,
    pub(super) timer: Option<IntervalTimer>,
}

impl Signals {
    pub fn new() -> Self {
        Self {
            actions: Vec::new(),
            blocked: SignalSet::default(),
            blocked_before_call: None,
            pending: SignalSet::default(),
            causes: [Cause::default(); _],
            alternate_stack: AlternateStack::default(),
            timer: None,
        }
    }

    /// What `fork` passes on.
    pub fn for_child(&self) -> Self {
        let Self { blocked, alternate_stack, .. } = *self;
        Self { actions: self.actions.clone(), blocked, alternate_stack, ..Self::new() }
    }

    /// What `execve` does: the handlers were in the old program, but what was ignored stays so.
    pub fn forget_handlers(&mut self) {
        self.actions.retain(|(_, action)| action.handler == Action::IGNORE);
        self.actions.shrink_to_fit();
        self.alternate_stack = AlternateStack::default();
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

    pub fn blocked(&self) -> SignalSet {
        self.blocked
    }

    pub fn block(&mut self, signals: SignalSet) {
        self.blocked = signals.without(SignalSet::UNCATCHABLE);
    }

    pub fn pending(&self) -> SignalSet {
        self.pending
    }

    pub fn timer(&self) -> Option<IntervalTimer> {
        self.timer
    }

    /// Those that are pending and not blocked. A task that is killed attends to nothing else.
    pub(super) fn deliverable(&self) -> SignalSet {
        if self.is_killed() { Signal::KILL.into() } else { self.pending.without(self.blocked) }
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
