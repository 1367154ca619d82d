//! The running task acts on its signals: it ends, stops, or enters a handler.

use linux_raw_sys::general::SA_RESTART;

use super::state::Effect;
use super::{Info, Signal, SignalSet, Signals, frame};
use crate::arch::trap::{INSTRUCTION_BYTES, Registers};
use crate::errno::Errno;
use crate::task::{self, Change, Ending, Life};

fn with_signals<T>(action: impl FnOnce(&mut Signals) -> T) -> T {
    task::with_current(|process| action(&mut process.signals))
}

/// Whether there is a signal to act on.
pub fn is_pending() -> bool {
    with_signals(|signals| signals.deliverable() != SignalSet::default())
}

/// Whether a signal is waiting that will end the task or run a handler.
pub fn is_interrupted() -> bool {
    with_signals(|signals| {
        signals
            .deliverable()
            .iter()
            .any(|signal| matches!(signals.effect(signal), Effect::End | Effect::Handler(_)))
    })
}

/// Whether the task has been sent `SIGKILL`.
pub fn is_killed() -> bool {
    with_signals(|signals| signals.is_killed())
}

/// Blocks `mask` in place of the task's own until the system call returns, as `sigsuspend` does.
pub fn mask_during_call(mask: u64) {
    with_signals(|signals| {
        signals.blocked_before_call.get_or_insert(signals.blocked());
        signals.block(SignalSet(mask));
    });
}

/// Acts on the signals that need not interrupt a system call: those that stop, or do nothing.
pub fn obey_stops() {
    while let Some((signal, effect)) = with_signals(|signals| {
        let mut effects =
            signals.deliverable().iter().map(|signal| (signal, signals.effect(signal)));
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
    let group = task::group();
    if signal == Signal::TSTP && task::with_table(|table| table.is_orphaned(group)) {
        return;
    }
    task::with_table(|table| {
        table.current().life = Life::Stopped;
        let pid = table.current().pid;
        table.announce(pid, Change::Stopped(signal));
    });
    while task::with_current(|process| process.life) == Life::Stopped {
        task::sleep_uninterruptibly(None);
    }
}

/// Acts on every signal that is not blocked, before the task returns to EL0.
///
/// If `registers` are set to repeat a system call, `interrupted` is what that call returned.
pub fn deliver(registers: &mut Registers, mut interrupted: Option<Errno>) {
    loop {
        let next = with_signals(|signals| {
            let taken = signals.take(signals.deliverable()).or_else(|| {
                let blocked = signals.blocked_before_call.take()?;
                signals.block(blocked);
                signals.take(signals.deliverable())
            });
            taken.map(|(signal, cause)| (signal, cause, signals.effect(signal)))
        });
        let Some((signal, cause, effect)) = next else { return };
        match effect {
            Effect::Nothing => {}
            Effect::Stop => stop(signal),
            Effect::End => task::exit(Ending::Killed(signal)),
            Effect::Handler(action) => {
                if interrupted
                    .take()
                    .is_some_and(|errno| errno != Errno::RESTART || !action.has(SA_RESTART))
                {
                    registers.pc += INSTRUCTION_BYTES;
                    registers.x[0] = Errno::EINTR.to_register();
                }
                frame::enter_handler(signal, &action, &Info::new(signal, cause), registers);
            }
        }
    }
}
