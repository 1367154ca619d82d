//! Reading and writing as a process sees it: with waiting, and with the signals that go with it.

use core::cell::Cell;

use linux_raw_sys::general::POLLIN;
use logic::Errno;

use super::jobs;
use super::signal::{self, Signal};
use crate::clock;
use crate::files::{OpenFile, terminal};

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
        loop {
            match self.try_read(out) {
                Err(Errno::EAGAIN) if self.may_block => {}
                outcome => return outcome,
            }
            if deadline.is_some_and(|deadline| clock::now() >= deadline) {
                return Ok(0);
            }
            // A timer may have run out since.
            if self.file.poll().events & POLLIN == 0 {
                signal::sleep(deadline)?;
            }
        }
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
        loop {
            match self.file.write(self.position, bytes) {
                Err(Errno::EAGAIN) if self.may_block => {
                    self.file.poll();
                    signal::sleep(None)?;
                }
                Err(Errno::EPIPE) if self.may_signal => {
                    signal::raise(Signal::PIPE);
                    return Err(Errno::EPIPE);
                }
                outcome => return outcome,
            }
        }
    }
}
