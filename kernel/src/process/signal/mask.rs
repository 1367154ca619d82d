//! The part of signals that each thread has for itself.

use super::{Signal, SignalSet};

/// Where handlers with `SA_ONSTACK` run. Its size is zero if there is none.
#[derive(Clone, Copy, Default)]
pub struct AlternateStack {
    pub base: usize,
    pub len_bytes: usize,
    /// `SS_AUTODISARM`: the thread is without it while a handler runs.
    pub disarms: bool,
}

impl AlternateStack {
    pub fn holds(&self, stack_pointer: usize) -> bool {
        !self.disarms && stack_pointer.wrapping_sub(self.base).wrapping_sub(1) < self.len_bytes
    }
}

#[derive(Clone, Copy, Default)]
pub struct Mask {
    blocked: SignalSet,
    /// What to block again when the system call that replaced it returns.
    pub(super) blocked_before_call: Option<SignalSet>,
    /// What it is waiting to take, in `sigtimedwait`.
    pub awaited: SignalSet,
    pub alternate_stack: AlternateStack,
}

impl Mask {
    pub fn blocked(&self) -> SignalSet {
        self.blocked
    }

    pub(super) fn accepts(&self, signal: Signal) -> bool {
        !self.blocked.without(self.awaited).contains(signal)
    }

    pub fn block(&mut self, signals: SignalSet) {
        self.blocked = signals.without(SignalSet::UNCATCHABLE);
    }
}
