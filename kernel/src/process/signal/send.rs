//! Sending signals. Nothing here sleeps, so an interrupt may do it.

use super::state::Effect;
use super::{Cause, IntervalTimer, Signal, SignalSet};
use crate::clock::{NANOS_PER_MILLI, Nanos};
use crate::process::table::MAX_PROCESSES;
use crate::process::{self, Change, Life, Pid, Process};
use crate::sched::{self, Alarm};

/// An interval timer rings no more often than this, so that it cannot keep the kernel busy.
const SHORTEST_PERIOD_NS: Nanos = NANOS_PER_MILLI;

/// Marks `signal` as pending and wakes the process, unless it would do nothing.
pub fn post(process: &mut Process, signal: Signal, cause: Cause) {
    let is_blocked = process.threads.iter().any(|thread| thread.mask.blocked().contains(signal));
    if is_blocked || process.signals.effect(signal) != Effect::Nothing {
        process.signals.add(signal, cause);
        process.wake();
    }
    if signal == Signal::KILL {
        process.threads.iter().for_each(|thread| sched::cancel(thread.id));
    }
}

/// Sends `signal` to every process that `is_target` picks.
pub fn send_to_each(is_target: impl Fn(&Process) -> bool, signal: Signal, sender: Pid) {
    process::with_table(|table| {
        for place in 0..MAX_PROCESSES {
            let target =
                table.at(place).filter(|process| !process.has_ended() && is_target(process));
            let Some(process) = target else { continue };
            // Stopping and continuing cancel each other, whether or not they are caught.
            let cancelled = match signal {
                Signal::CONT => SignalSet::STOPPING,
                _ if SignalSet::STOPPING.contains(signal) => Signal::CONT.into(),
                _ => SignalSet::default(),
            };
            process.signals.pending = process.signals.pending.without(cancelled);
            post(process, signal, Cause::sent_by(sender));
            if process.life == Life::Stopped && matches!(signal, Signal::CONT | Signal::KILL) {
                let pid = process.pid;
                process.life = Life::Running;
                process.wake();
                if signal == Signal::CONT {
                    table.announce(pid, Change::Continued);
                }
            }
        }
    });
}

/// Sends `signal` from the kernel to a process group.
pub fn send_to_group(group: Pid, signal: Signal) {
    send_to_each(|process| process.group == group, signal, Pid::KERNEL);
}

/// Sends `signal` from the kernel to the running process.
pub fn raise(signal: Signal) {
    let pid = process::pid();
    send_to_each(|process| process.pid == pid, signal, Pid::KERNEL);
}

/// Kills every process but the running one, and returns whether any has yet to end.
pub fn kill_all_others() -> bool {
    let pid = process::pid();
    let is_other = |process: &Process| process.pid != pid && !process.has_ended();
    send_to_each(is_other, Signal::KILL, Pid::KERNEL);
    process::with_table(|table| table.iter().any(is_other))
}

/// Starts or stops the running process's interval timer.
pub fn set_timer(timer: Option<IntervalTimer>) {
    process::with_current(|process| process.signals.timer = timer);
    set_alarm();
}

/// Sends `SIGALRM` for each interval timer that has run out.
pub fn on_alarm(now: Nanos) {
    process::with_table(|table| {
        for process in table.iter_mut() {
            if let Some(IntervalTimer { due, period }) =
                process.signals.timer.take_if(|timer| timer.due <= now)
            {
                let due = due.saturating_add(period).max(now + SHORTEST_PERIOD_NS);
                process.signals.timer = (period > 0).then_some(IntervalTimer { due, period });
                post(process, Signal::ALRM, Cause::sent_by(Pid::KERNEL));
            }
        }
    });
    set_alarm();
}

fn set_alarm() {
    Alarm::Interval.set(process::with_table(|table| {
        table.iter().filter_map(|process| Some(process.signals.timer?.due)).min()
    }));
}
