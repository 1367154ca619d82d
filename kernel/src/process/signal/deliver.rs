//! The running thread acts on its signals: it ends, stops, or is given a handler to enter.

use linux_raw_sys::general::{SA_NODEFER, SA_RESETHAND};
use logic::Errno;

use super::state::Effect;
use super::{Action, Cause, Mask, Signal, SignalSet, Signals};
use crate::clock::Nanos;
use crate::process::{self, Change, Ending, Life};
use crate::sched;

/// A signal is waiting that will end the process or run a handler.
#[derive(Clone, Copy, Debug)]
pub struct Interrupted;

impl From<Interrupted> for Errno {
    fn from(_: Interrupted) -> Self {
        Self::RESTART
    }
}

/// Lends `action` the signals of the running process, and the mask of the running thread.
pub fn with_signals<T>(action: impl FnOnce(&mut Signals, &mut Mask) -> T) -> T {
    process::with_current(|process| {
        let (signals, mask) = process.signals_and_mask();
        action(signals, mask)
    })
}

/// Sleeps until a wake-up, the deadline or a signal. It may also end for no reason.
pub fn sleep(deadline: Option<Nanos>) -> Result<(), Interrupted> {
    if !is_pending() {
        sched::sleep_interruptibly(deadline);
    }
    obey_stops();
    if is_interrupted() { Err(Interrupted) } else { Ok(()) }
}

/// Whether there is a signal to act on.
pub fn is_pending() -> bool {
    with_signals(|signals, mask| signals.deliverable(mask) != SignalSet::default())
}

/// Whether a signal is waiting that will end the process or run a handler.
pub fn is_interrupted() -> bool {
    with_signals(|signals, mask| {
        let interrupts =
            |signal| matches!(signals.effect(signal), Effect::End | Effect::Handler(_));
        signals.deliverable(mask).iter().any(interrupts)
    })
}

/// Blocks these in place of the thread's own until the system call returns, as `sigsuspend` does.
pub fn mask_during_call(blocked: SignalSet) {
    with_signals(|_, mask| {
        mask.blocked_before_call.get_or_insert(mask.blocked());
        mask.block(blocked);
    });
}

/// Acts on the signals that are not blocked, up to one that has a handler.
pub fn next_to_handle() -> Option<(Signal, Cause, Action)> {
    loop {
        let (signal, cause, effect) = with_signals(|signals, mask| {
            let (signal, cause) = signals.take(signals.deliverable(mask)).or_else(|| {
                let blocked = mask.blocked_before_call.take()?;
                mask.block(blocked);
                signals.take(signals.deliverable(mask))
            })?;
            Some((signal, cause, signals.effect(signal)))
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
    with_signals(|signals, mask| {
        let mut before = *mask;
        before.block(mask.blocked_before_call.take().unwrap_or(mask.blocked()));
        let itself = if action.has(SA_NODEFER) { SignalSet::default() } else { signal.into() };
        mask.block(mask.blocked().with(action.mask).with(itself));
        if action.has(SA_RESETHAND) {
            signals.reset(signal);
        }
        before
    })
}

/// Acts on the signals that need not interrupt a system call: those that stop, or do nothing.
fn obey_stops() {
    while let Some((signal, effect)) = with_signals(|signals, mask| {
        let mut effects =
            signals.deliverable(mask).iter().map(|signal| (signal, signals.effect(signal)));
        let found = effects.find(|(_, effect)| matches!(effect, Effect::Stop | Effect::Nothing))?;
        signals.take(found.0.into()).and(Some(found))
    }) {
        if effect == Effect::Stop {
            stop(signal);
        }
    }
}

fn stop(signal: Signal) {
    // Ctrl-Z does nothing to a job that no shell could continue.
    let group = process::group();
    if signal == Signal::TSTP && process::with_table(|table| table.is_orphaned(group)) {
        return;
    }
    process::with_table(|table| {
        table.current().life = Life::Stopped;
        let pid = table.current().pid;
        table.announce(pid, Change::Stopped(signal));
    });
    while process::with_current(|process| process.life) == Life::Stopped {
        sched::sleep_uninterruptibly(None);
    }
}
