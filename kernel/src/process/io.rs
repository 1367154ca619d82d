//! Reading and writing as a process sees it: with waiting, and with the signals that go with it.

use core::cell::Cell;

use logic::Errno;

use super::jobs;
use super::signal::{self, Signal};
use crate::clock::{self, Nanos};
use crate::files::{OpenFile, terminal};
use crate::sched::EventQueue;

/// A file, the position that moves on in it, and what to do if it is not ready.
#[derive(Clone, Copy)]
pub struct Transfer<'a> {
    pub file: &'a OpenFile,
    pub position: &'a Cell<u64>,
    /// Whether to wait for another thread or a person, or else give `EAGAIN`.
    pub may_block: bool,
    /// Whether a write that nobody can read also brings `SIGPIPE`.
    pub may_signal: bool,
}

impl<'a> Transfer<'a> {
    /// At the file's own position, unless there is another.
    pub fn new(file: &'a OpenFile, position: Option<&'a Cell<u64>>) -> Self {
        Self {
            file,
            position: position.unwrap_or(&file.position),
            may_block: file.may_block(),
            may_signal: true,
        }
    }

    /// Gives no bytes only at the end, or when a terminal's patience is.
    pub fn read(self, out: &mut [u8]) -> Result<usize, Errno> {
        let patience = terminal::patience().filter(|_| self.file.is_terminal());
        let deadline = patience.map(|ns| clock::now() + ns);
        let [readers, _] = self.file.queues();
        self.when_ready(readers, deadline, &mut || self.try_read(out))
    }

    /// Repeats an `attempt` until it gets anywhere. That does not sleep before it gives `EAGAIN`.
    fn when_ready(
        self,
        queue: Option<&EventQueue>,
        deadline: Option<Nanos>,
        attempt: &mut dyn FnMut() -> Result<usize, Errno>,
    ) -> Result<usize, Errno> {
        let mut outcome = attempt();
        let Some(queue) = queue.filter(|_| self.may_block && outcome == Err(Errno::EAGAIN)) else {
            return outcome;
        };
        while outcome == Err(Errno::EAGAIN) {
            outcome = if deadline.is_some_and(|deadline| clock::now() >= deadline) {
                Ok(0)
            } else {
                signal::sleep_in_line(queue, deadline)?;
                attempt()
            };
        }
        queue.wake_next();
        outcome
    }

    fn try_read(self, out: &mut [u8]) -> Result<usize, Errno> {
        if !self.file.is_terminal() {
            return self.file.read(self.position, out);
        }
        jobs::check_may_read()?;
        jobs::take_keys();
        self.file.read(self.position, out).inspect(|_| jobs::take_keys())
    }

    /// Writes at least one of `bytes`, if there are any.
    pub fn write(self, bytes: &[u8]) -> Result<usize, Errno> {
        let [_, writers] = self.file.queues();
        let outcome = self.when_ready(writers, None, &mut || self.file.write(self.position, bytes));
        if outcome == Err(Errno::EPIPE) && self.may_signal {
            signal::raise(Signal::PIPE);
        }
        outcome
    }
}
