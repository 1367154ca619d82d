//! Ends a program when a signal, the time limit or a closed output says so.
//!
//! It asks before it insists, so that the kernel can sync the card and send its counters: first
//! the signal itself, then `SIGKILL`, then the power. A single Ctrl-C is only passed on, since the
//! program may want to handle it.

use std::process;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use link::Frame;
use machine::{Sender, Switch};

use super::TIMED_OUT;

// Linux's numbers, which every Unix shares for these.
const SIGINT: u8 = 2;
const SIGKILL: u8 = 9;
const SIGPIPE: u8 = 13;
const SIGTERM: u8 = 15;

/// A second Ctrl-C within this time ends the program whatever it thinks.
const DOUBLE_PRESS: Duration = Duration::from_secs(2);
const AFTER_SIGNAL: Duration = Duration::from_secs(2);
const AFTER_KILL: Duration = Duration::from_secs(5);
const AFTER_POWER_CUT: Duration = Duration::from_secs(1);

/// What other threads tell the supervisor.
pub enum Notice {
    /// This process got a signal.
    Signal(u8),
    /// Nobody reads our stdout any more.
    OutputClosed,
    /// The relay has finished.
    Done,
}

/// Why the program is being ended.
#[derive(Clone, Copy)]
pub enum Cause {
    Signal(u8),
    OutputClosed,
    Timeout,
}

impl Cause {
    pub fn status(self) -> u8 {
        match self {
            Self::Timeout => TIMED_OUT,
            _ => 128 + self.signal(),
        }
    }

    fn signal(self) -> u8 {
        match self {
            Self::Signal(number) => number,
            Self::OutputClosed => SIGPIPE,
            Self::Timeout => SIGTERM,
        }
    }
}

pub struct Supervisor {
    line: Sender,
    switch: Switch,
    started: AtomicBool,
    cause: OnceLock<Cause>,
}

impl Supervisor {
    pub fn new(line: Sender, switch: Switch) -> Self {
        Self { line, switch, started: AtomicBool::new(false), cause: OnceLock::new() }
    }

    /// From now on there is a program to send signals to.
    pub fn program_started(&self) {
        self.started.store(true, Ordering::SeqCst);
    }

    pub fn cause(&self) -> Option<Cause> {
        self.cause.get().copied()
    }

    /// Returns at [`Notice::Done`].
    pub fn watch(&self, notices: &Receiver<Notice>, timeout: Duration) {
        let Some(cause) = self.await_cause(notices, Instant::now() + timeout) else { return };
        self.cause.get_or_init(|| cause);
        if self.has_program() {
            for (signal, patience) in [(cause.signal(), AFTER_SIGNAL), (SIGKILL, AFTER_KILL)] {
                self.line.send_frame(Frame::Signal(signal));
                if is_done_within(notices, patience) {
                    return;
                }
            }
        }
        self.switch.off();
        if !is_done_within(notices, AFTER_POWER_CUT) {
            // The relay is stuck in a write to a full pipe. Guards clean up behind us.
            process::exit(cause.status().into());
        }
    }

    fn await_cause(&self, notices: &Receiver<Notice>, deadline: Instant) -> Option<Cause> {
        let mut pressed: Option<Instant> = None;
        loop {
            let notice = notices.recv_timeout(deadline.saturating_duration_since(Instant::now()));
            let is_single = pressed.is_none_or(|pressed| pressed.elapsed() > DOUBLE_PRESS);
            match notice {
                Ok(Notice::Signal(SIGINT)) if is_single && self.has_program() => {
                    self.line.send_frame(Frame::Signal(SIGINT));
                    pressed = Some(Instant::now());
                }
                Ok(Notice::Signal(number)) => return Some(Cause::Signal(number)),
                Ok(Notice::OutputClosed) => return Some(Cause::OutputClosed),
                Err(RecvTimeoutError::Timeout) => return Some(Cause::Timeout),
                Ok(Notice::Done) | Err(RecvTimeoutError::Disconnected) => return None,
            }
        }
    }

    fn has_program(&self) -> bool {
        self.started.load(Ordering::SeqCst)
    }
}

fn is_done_within(notices: &Receiver<Notice>, patience: Duration) -> bool {
    let deadline = Instant::now() + patience;
    let next = || notices.recv_timeout(deadline.saturating_duration_since(Instant::now())).ok();
    std::iter::from_fn(next).any(|notice| matches!(notice, Notice::Done))
}
