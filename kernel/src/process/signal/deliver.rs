//! The running thread acts on its signals: it ends, stops, or is given a handler to enter.

use linux_raw_sys::general::{SA_NODEFER, SA_RESETHAND};
use logic::Errno;

use super::state::Effect;
use super::{Action, AlternateStack, Cause, Mask, Signal, SignalSet, Signals};
use crate::clock::Nanos;
use crate::process::{self, Change, Ending, Life, Process};
use crate::sched::{self, EventQueue};

/// The thread is to end, or a signal is waiting that will end the process or run a handler.
#[derive(Clone, Copy, Debug)]
pub struct Interrupted;

impl From<Interrupted> for Errno {
    fn from(_: Interrupted) -> Self {
        Self::RESTART
    }
}

impl Process {
    /// The signals that the running thread is to act on.
    fn deliverable(&self) -> SignalSet {
        let thread = &self.threads[self.running()];
        let is_its =
            |&signal: &Signal| self.recipient(signal).is_some_and(|other| other.id == thread.id);
        let shared = self.signals.pending.set().iter().filter(is_its);
        shared
            .fold(thread.pending.set(), |all, signal| all.with(signal.into()))
            .without(thread.mask.blocked())
    }

    /// Removes one of `wanted`, the running thread's own first.
    fn take(&mut self, wanted: SignalSet) -> Option<(Signal, Cause)> {
        self.thread().pending.take(wanted).or_else(|| self.signals.pending.take(wanted))
    }

    /// The next signal for the running thread, before its mask goes back to what it was and after.
    fn take_next(&mut self) -> Option<(Signal, Cause)> {
        self.wake_recipients();
        let wanted = self.deliverable();
        if wanted != SignalSet::default() {
            return self.take(wanted);
        }
        let mask = &mut self.thread().mask;
        let blocked = mask.blocked_before_call.take()?;
        mask.block(blocked);
        self.take_next()
    }
}

/// Whether the running thread has no signal to think about, as at the end of most calls and sleeps.
fn is_undisturbed() -> bool {
    !sched::is_cancelled()
        && process::with_current(|process| {
            let thread = &process.threads[process.running()];
            process.signals.pending.set().with(thread.pending.set()) == SignalSet::default()
                && thread.mask.blocked_before_call.is_none()
                && process.life == Life::Running
        })
}

/// Lends `action` the signals of the running process, and the mask of the running thread.
pub fn with_signals<T>(action: impl FnOnce(&mut Signals, &mut Mask) -> T) -> T {
    process::with_current(|process| {
        let index = process.running();
        action(&mut process.signals, &mut process.threads[index].mask)
    })
}

/// The signals that are waiting for the running thread or its process.
pub fn pending() -> SignalSet {
    process::with_current(|process| {
        process.signals.pending.set().with(process.thread().pending.set())
    })
}

/// Blocks these in the running thread. One that is waiting may now be for a `signalfd` to read.
pub fn block(signals: SignalSet) {
    with_signals(|_, mask| mask.block(signals));
    if pending().within(signals) != SignalSet::default() {
        process::with_current(|process| process.signals.announce(signals));
    }
}

/// Removes one of those that is among `wanted`, without acting on it.
pub fn take(wanted: SignalSet) -> Option<(Signal, Cause)> {
    process::with_current(|process| process.take(wanted))
}

/// Sleeps until a wake-up, the deadline or a signal. It may also end for no reason.
pub fn sleep(deadline: Option<Nanos>) -> Result<(), Interrupted> {
    if is_undisturbed() || !is_pending() {
        sched::sleep_interruptibly(deadline);
    }
    heed()
}

/// The same in the line of a queue. A thread that has a signal to act on passes its wake-up on.
pub fn sleep_in_line(queue: &EventQueue, deadline: Option<Nanos>) -> Result<(), Interrupted> {
    if is_undisturbed() || !is_pending() {
        queue.wait_in_line(deadline);
    }
    if is_undisturbed() {
        return Ok(());
    } else if is_pending() {
        queue.wake_next();
    }
    heed()
}

fn heed() -> Result<(), Interrupted> {
    if is_undisturbed() {
        return Ok(());
    }
    obey_stops();
    if is_interrupted() { Err(Interrupted) } else { Ok(()) }
}

/// Whether there is a signal to act on, or the thread is to stop or end.
pub fn is_pending() -> bool {
    sched::is_cancelled()
        || process::with_current(|process| {
            process.life == Life::Stopped || process.deliverable() != SignalSet::default()
        })
}

/// See [`Interrupted`].
pub fn is_interrupted() -> bool {
    sched::is_cancelled()
        || process::with_current(|process| {
            let interrupts =
                |signal| matches!(process.signals.effect(signal), Effect::End | Effect::Handler(_));
            process.deliverable().iter().any(interrupts)
        })
}

/// Blocks these in place of the thread's own until the system call returns, as `sigsuspend` does.
pub fn mask_during_call(blocked: SignalSet) {
    with_signals(|_, mask| {
        mask.blocked_before_call.get_or_insert(mask.blocked());
        mask.block(blocked);
    });
    process::with_current(|process| process.wake_recipients());
}

/// Undoes that for a call which no signal has interrupted, so that none gets through as it returns.
pub fn unmask_after_call() {
    with_signals(|_, mask| mask.blocked_before_call.take()).into_iter().for_each(block);
    process::with_current(|process| process.wake_recipients());
}

/// Acts on the signals that are not blocked, up to one that has a handler.
pub fn next_to_handle() -> Option<(Signal, Cause, Action)> {
    if is_undisturbed() {
        return None;
    }
    loop {
        stay_while_stopped();
        if sched::is_cancelled() {
            process::exit_thread(0);
        }
        let (signal, cause, effect) = process::with_current(|process| {
            let (signal, cause) = process.take_next()?;
            Some((signal, cause, process.signals.effect(signal)))
        })?;
        match effect {
            Effect::Nothing => {}
            Effect::Stop => stop(signal),
            Effect::End => process::exit(Ending::Killed(signal)),
            Effect::Handler(action) => return Some((signal, cause, action)),
        }
    }
}

/// The handler for a signal that the thread has brought on itself, unless that is blocked.
pub fn handler_for_fault(signal: Signal) -> Option<Action> {
    with_signals(|signals, mask| match signals.effect(signal) {
        Effect::Handler(action) if !mask.blocked().contains(signal) => Some(action),
        _ => None,
    })
}

/// Blocks what a handler asks for, and gives the mask to go back to after it.
pub fn begin_handler(signal: Signal, action: &Action) -> Mask {
    let (before, blocked) = with_signals(|signals, mask| {
        let mut before = *mask;
        before.block(mask.blocked_before_call.take().unwrap_or(mask.blocked()));
        let itself = if action.has(SA_NODEFER) { SignalSet::default() } else { signal.into() };
        if mask.alternate_stack.disarms {
            mask.alternate_stack = AlternateStack::default();
        }
        if action.has(SA_RESETHAND) {
            signals.reset(signal);
        }
        (before, mask.blocked().with(action.mask).with(itself))
    });
    block(blocked);
    before
}

/// Acts on the signals that need not interrupt a system call: those that stop, or do nothing.
fn obey_stops() {
    let take_quiet = |process: &mut Process| {
        let mut effects =
            process.deliverable().iter().map(|signal| (signal, process.signals.effect(signal)));
        let found = effects.find(|(_, effect)| matches!(effect, Effect::Stop | Effect::Nothing))?;
        process.take(found.0.into()).and(Some(found))
    };
    loop {
        stay_while_stopped();
        match process::with_current(take_quiet) {
            Some((signal, Effect::Stop)) => stop(signal),
            Some(_) => {}
            None => break,
        }
    }
}

fn stop(signal: Signal) {
    // Ctrl-Z does nothing to a job that no shell could continue.
    let group = process::group();
    if signal == Signal::TSTP && process::with_table(|table| table.is_orphaned(group)) {
        return;
    }
    let has_siblings = process::with_current(|process| {
        if process.ending.is_none() {
            process.life = Life::Stopped;
            process.wake();
        }
        process.threads.len() > 1
    });
    // The parent hears only once no sibling is running the program.
    if has_siblings {
        sched::synchronise_cores();
    }
    process::with_table(|table| {
        let Process { pid, life, .. } = *table.current();
        if life == Life::Stopped {
            table.announce(pid, Change::Stopped(signal));
        }
    });
}

fn stay_while_stopped() {
    while process::with_current(|process| process.life) == Life::Stopped && !sched::is_cancelled() {
        sched::sleep_uninterruptibly(None);
    }
}
