//! Sending signals. Nothing here sleeps, so an interrupt may do it.

use super::state::Effect;
use super::{Cause, IntervalTimer, Signal, SignalSet};
use crate::clock::{NANOS_PER_MILLI, Nanos};
use crate::task::{self, Change, Life, Pid, Process, Slots};
use crate::timer::Alarm;

/// An interval timer rings no more often than this, so that it cannot keep the kernel busy.
const SHORTEST_PERIOD_NS: Nanos = NANOS_PER_MILLI;

/// Marks `signal` as pending and wakes the task, unless it would do nothing.
pub fn post(process: &mut Process, signal: Signal, cause: Cause) {
    let signals = &mut process.signals;
    if signals.blocked().contains(signal) || signals.effect(signal) != Effect::Nothing {
        signals.add(signal, cause);
        task::wake(process.slot);
    }
}

/// Sends `signal` to every task that `is_target` picks.
pub fn send_to_each(is_target: impl Fn(&Process) -> bool, signal: Signal, sender: Pid) {
    task::with_table(|table| {
        let mut targets = Slots::NONE;
        for process in table.iter().filter(|process| !process.has_ended() && is_target(process)) {
            targets.insert(process.slot);
        }
        for slot in targets.iter() {
            let Some(process) = table.at(slot) else { continue };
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
                task::wake(slot);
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

/// Sends `signal` from the kernel to the running task.
pub fn raise(signal: Signal) {
    send_to_each(|process| process.slot == task::slot(), signal, Pid::KERNEL);
}

/// Kills every task but the running one, and returns whether any has yet to end.
pub fn kill_all_others() -> bool {
    let is_other = |process: &Process| process.slot != task::slot() && !process.has_ended();
    send_to_each(is_other, Signal::KILL, Pid::KERNEL);
    task::with_table(|table| table.iter().any(is_other))
}

/// Starts or stops the running task's interval timer.
pub fn set_timer(timer: Option<IntervalTimer>) {
    task::with_current(|process| process.signals.timer = timer);
    set_alarm();
}

/// Sends `SIGALRM` for each interval timer that has run out.
pub fn on_alarm(now: Nanos) {
    task::with_table(|table| {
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
    Alarm::Signal.set(task::with_table(|table| {
        table.iter().filter_map(|process| Some(process.signals.timer?.due)).min()
    }));
}
