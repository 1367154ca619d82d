//! Signals that have been sent to a thread or a process, and why.

use alloc::vec::Vec;

use linux_raw_sys::general as linux;
use logic::{Errno, list};

use super::{Signal, SignalSet};
use crate::memory::heap;
use crate::process::{Change, Ending, Pid};

/// The most signals that wait with their causes.
const MAX_QUEUED: usize = 256;

/// Why a signal was sent, as far as `siginfo_t` tells.
#[derive(Clone, Copy)]
pub struct Cause {
    pub code: i32,
    /// The sender and its user, or a timer and its overruns.
    pub source: [u32; 2],
    /// A child's status, or what the sender chose.
    pub value: u64,
}

impl Cause {
    pub const KERNEL: Self = Self { code: linux::SI_KERNEL as i32, source: [0; 2], value: 0 };

    pub fn sent_by(sender: Pid, code: i32) -> Self {
        Self { code, source: [sender.0, 0], value: 0 }
    }

    /// A change in a child.
    pub fn child(child: Pid, change: Change) -> Self {
        let (code, status) = match change {
            Change::Ended(Ending::Exited(status)) => (linux::CLD_EXITED, status),
            Change::Ended(Ending::Killed(signal)) => (linux::CLD_KILLED, signal.number()),
            Change::Stopped(signal) => (linux::CLD_STOPPED, signal.number()),
            Change::Continued => (linux::CLD_CONTINUED, Signal::CONT.number()),
        };
        Self { value: status.into(), ..Self::sent_by(child, code as i32) }
    }

    pub fn timer(number: u32, value: u64) -> Self {
        Self { code: linux::SI_TIMER, source: [number, 0], value }
    }

    fn timer_number(self) -> Option<u32> {
        (self.code == linux::SI_TIMER).then_some(self.source[0])
    }

    pub fn overruns(self) -> u32 {
        self.source[1]
    }

    /// Counts `more` overruns, if it is a timer's.
    pub fn with_overruns(self, more: u64) -> Self {
        let overruns = more.saturating_add(self.overruns().into()).min(i32::MAX as u64) as u32;
        self.timer_number().map_or(self, |number| Self { source: [number, overruns], ..self })
    }
}

#[derive(Default)]
pub struct Pending {
    set: SignalSet,
    /// In the order that they came. As on Linux, a signal loses its cause if there is no room.
    queue: Vec<(Signal, Cause)>,
}

impl Pending {
    pub fn set(&self) -> SignalSet {
        self.set
    }

    pub(super) fn queued(&self) -> usize {
        self.queue.len()
    }

    /// Gives the cause as it now stands. A timer's signal is queued once, and counts the rest.
    pub(super) fn add(
        &mut self,
        signal: Signal,
        cause: Cause,
        is_at_limit: bool,
    ) -> Result<Cause, Errno> {
        let timer = cause.timer_number();
        let mut queued = self.queue.iter_mut().filter(|(other, _)| *other == signal);
        if let Some((_, first)) =
            queued.find(|(_, other)| timer.is_some() && other.timer_number() == timer)
        {
            *first = first.with_overruns(1 + u64::from(cause.overruns()));
            return Ok(*first);
        }
        if signal.is_real_time() || timer.is_some() || !self.set.contains(signal) {
            let is_refused = is_at_limit && signal.is_real_time() && timer.is_none();
            if !is_refused
                && self.queue.len() < MAX_QUEUED
                && heap::admit_for_anyone(2 * size_of_val(&*self.queue)).is_ok()
            {
                self.queue.push((signal, cause));
            } else if signal.is_real_time() && cause.code != linux::SI_USER as i32 {
                return Err(Errno::EAGAIN);
            }
        }
        self.set = self.set.with(signal.into());
        Ok(cause)
    }

    /// Removes the lowest signal among `wanted`.
    pub(super) fn take(&mut self, wanted: SignalSet) -> Option<(Signal, Cause)> {
        let signal = self.set.within(wanted).iter().next()?;
        let first =
            |queue: &[(Signal, Cause)]| queue.iter().position(|&(other, _)| other == signal);
        let cause = first(&self.queue).map_or(Cause::KERNEL, |index| self.queue.remove(index).1);
        if first(&self.queue).is_none() {
            self.discard(signal.into());
        }
        Some((signal, cause))
    }

    pub(super) fn discard_from_timers(&mut self) {
        let signals_of = |queue: &[(Signal, Cause)]| {
            queue.iter().fold(SignalSet::default(), |set, &(signal, _)| set.with(signal.into()))
        };
        let before = signals_of(&self.queue);
        self.queue.retain(|(_, cause)| cause.timer_number().is_none());
        self.set = self.set.without(before).with(signals_of(&self.queue));
    }

    pub(super) fn discard(&mut self, signals: SignalSet) {
        self.set = self.set.without(signals);
        self.queue.retain(|&(signal, _)| !signals.contains(signal));
        list::trim(&mut self.queue);
    }
}
