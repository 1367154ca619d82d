//! Sending signals, and choosing the thread that gets one. Nothing here sleeps, so an interrupt may do it.

use logic::Errno;

use super::state::Effect;
use super::{Action, Cause, Signal, SignalSet};
use crate::clock::Nanos;
use crate::process::limits::{Resource, UNLIMITED};
use crate::process::table::Table;
use crate::process::{self, Change, Ending, Life, Pid, Process, Thread};
use crate::sched::{self, State};

impl Process {
    /// The thread that is to act on a signal for the process: the first, if it will, as on Linux.
    pub(super) fn recipient(&self, signal: Signal) -> Option<&Thread> {
        let first = self.index_of(self.pid).map(|index| &self.threads[index]);
        first.into_iter().chain(&self.threads).find(|it| it.mask.accepts(signal)).map(|it| &**it)
    }

    /// The thread to get a signal that stands for `used_ns` of the process's time: one that is awake if
    /// there is any, and has run for longest without being chosen. A profiler samples that one.
    pub(in crate::process) fn busiest_thread(
        &mut self,
        signal: Signal,
        used_ns: Nanos,
    ) -> Option<Pid> {
        let has_choice = self.threads.len() > 1;
        let willing = self.threads.iter_mut().filter(|it| has_choice && it.mask.accepts(signal));
        let busiest = willing.max_by_key(|it| {
            let is_awake = !matches!(sched::state(it.id), State::Sleeping { .. });
            (is_awake, sched::cpu_ns(it.id).wrapping_sub(it.sampled_ns).cast_signed())
        })?;
        // What it ran long ago, as before the timer was set, earns it nothing.
        let lately = sched::cpu_ns(busiest.id).saturating_sub(used_ns.saturating_mul(2));
        busiest.sampled_ns = busiest.sampled_ns.max(lately).saturating_add(used_ns);
        Some(busiest.tid)
    }

    fn queued_signals(&self) -> usize {
        self.signals.pending.queued()
            + self.threads.iter().map(|it| it.pending.queued()).sum::<usize>()
    }

    /// What its actions and its waiting signals take of the heap.
    pub(in crate::process) fn signal_bytes(&self) -> usize {
        self.signals.heap_bytes() + self.queued_signals() * size_of::<(Signal, Cause)>()
    }

    /// Call it when a thread may have blocked what it was woken for.
    pub(in crate::process) fn wake_recipients(&self) {
        let recipients =
            self.signals.pending.set().iter().filter_map(|signal| self.recipient(signal));
        recipients.for_each(|thread| sched::wake(thread.id));
    }

    pub fn set_action(&mut self, signal: Signal, action: Action) -> Result<(), Errno> {
        self.signals.set_action(signal, action)?;
        if self.signals.effect(signal) == Effect::Nothing {
            self.discard(signal.into());
        }
        Ok(())
    }

    /// What `execve` does, besides [`Signals::forget_handlers`](super::Signals::forget_handlers).
    pub(in crate::process) fn discard_timer_signals(&mut self) {
        self.signals.pending.discard_from_timers();
        self.threads.iter_mut().for_each(|thread| thread.pending.discard_from_timers());
    }

    fn discard(&mut self, signals: SignalSet) {
        self.signals.pending.discard(signals);
        self.threads.iter_mut().for_each(|thread| thread.pending.discard(signals));
    }
}

/// Marks `signal` as pending for one thread or for the process, unless it would do nothing, and
/// wakes whoever is to act on it. Gives the cause as it now stands.
pub fn post(
    process: &mut Process,
    tid: Option<Pid>,
    signal: Signal,
    cause: Cause,
) -> Result<Cause, Errno> {
    let concerned = match tid {
        Some(tid) => process.index_of(tid).map_or(0..0, |index| index..index + 1),
        None => 0..process.threads.len(),
    };
    let is_blocked = process.threads[concerned].iter().any(|it| it.mask.blocked().contains(signal));
    let is_discarded = process.signals.effect(signal) == Effect::Nothing && !is_blocked;
    let limit = process.limits.soft(Resource::QUEUED_SIGNALS);
    let is_at_limit = limit != UNLIMITED && process.queued_signals() as u64 >= limit;
    if is_blocked {
        process.signals.announce(signal.into());
    }
    match tid {
        _ if signal == Signal::KILL => {
            process.end(Ending::Killed(signal));
            Ok(cause)
        }
        _ if is_discarded => Ok(cause),
        Some(tid) => {
            let thread = process.find_thread(tid).ok_or(Errno::ESRCH)?;
            sched::wake(thread.id);
            thread.pending.add(signal, cause, is_at_limit)
        }
        None => process
            .signals
            .pending
            .add(signal, cause, is_at_limit)
            .inspect(|_| process.wake_recipients()),
    }
}

impl Table {
    /// As [`post`], and also does what `SIGCONT` and the stopping signals do on being sent.
    pub(in crate::process) fn send(
        &mut self,
        pid: Pid,
        tid: Option<Pid>,
        signal: Signal,
        cause: Cause,
    ) -> Result<Cause, Errno> {
        let Some(process) = self.find(pid).filter(|process| !process.has_ended()) else {
            return Ok(cause);
        };
        // Stopping and continuing cancel each other, whether or not they are caught.
        if signal == Signal::CONT {
            process.discard(SignalSet::STOPPING);
        } else if SignalSet::STOPPING.contains(signal) {
            process.discard(Signal::CONT.into());
        }
        let posted = post(process, tid, signal, cause);
        if process.life == Life::Stopped && signal == Signal::CONT {
            process.life = Life::Running;
            process.wake();
            self.announce(pid, Change::Continued);
        }
        posted
    }
}

pub fn send_to_each(is_target: impl Fn(&Process) -> bool, signal: Signal, cause: Cause) {
    process::with_table(|table| {
        for index in 0.. {
            let Some(process) = table.at(index) else { break };
            if is_target(process) {
                let pid = process.pid;
                // Only a signal that `sigqueue` sends can be refused.
                _ = table.send(pid, None, signal, cause);
            }
        }
    });
}

/// Sends `signal` to one thread of a process, or to any.
pub fn send_to_thread(
    pid: Pid,
    tid: Option<Pid>,
    signal: Signal,
    cause: Cause,
) -> Result<(), Errno> {
    process::with_table(|table| table.send(pid, tid, signal, cause).map(drop))
}

/// Sends `signal` from the kernel to a process group.
pub fn send_to_group(group: Pid, signal: Signal) {
    send_to_each(|process| process.group == group, signal, Cause::KERNEL);
}

/// Sends `signal` from the kernel to the running thread.
pub fn raise(signal: Signal) {
    let tid = process::with_thread(|thread| thread.tid);
    _ = send_to_thread(process::pid(), Some(tid), signal, Cause::KERNEL);
}

/// Kills every process but the running one, and returns whether any has yet to end.
pub fn kill_all_others() -> bool {
    let pid = process::pid();
    let is_other = |process: &Process| process.pid != pid && !process.has_ended();
    send_to_each(is_other, Signal::KILL, Cause::KERNEL);
    process::with_table(|table| table.iter().any(is_other))
}
