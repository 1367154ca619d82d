//! Reading and writing as a process sees it: with waiting, and with the signals that go with it.

use core::cell::Cell;

use logic::Errno;

use super::jobs;
use super::signal::{self, Signal};
use crate::clock::{self, Nanos};
use crate::files::{OpenFile, terminal};

/// Reads at `position` and moves it on. Waits until there is something, or an end.
pub fn read(file: &OpenFile, position: &Cell<u64>, out: &mut [u8]) -> Result<usize, Errno> {
    let patience = if file.is_terminal() { terminal::patience() } else { None };
    retry(file, patience.map(|ns| clock::now() + ns), &mut || read_now(file, position, out))
}

/// The same, but gives `EAGAIN` rather than wait for another process or a person.
pub fn read_now(file: &OpenFile, position: &Cell<u64>, out: &mut [u8]) -> Result<usize, Errno> {
    if !file.is_terminal() {
        return file.read(position, out);
    }
    jobs::check_may_read()?;
    file.read(position, out).inspect(|_| jobs::take_keys())
}

/// Writes at least one of `bytes` at `position`, and moves it on. Waits until there is room.
pub fn write(file: &OpenFile, position: &Cell<u64>, bytes: &[u8]) -> Result<usize, Errno> {
    let written = retry(file, None, &mut || file.write(position, bytes));
    if written == Err(Errno::EPIPE) {
        signal::raise(Signal::PIPE);
    }
    written
}

/// Repeats `attempt` while it gives `EAGAIN`. Passing the deadline counts as no bytes.
fn retry(
    file: &OpenFile,
    deadline: Option<Nanos>,
    attempt: &mut dyn FnMut() -> Result<usize, Errno>,
) -> Result<usize, Errno> {
    loop {
        match attempt() {
            Err(Errno::EAGAIN) if file.may_block() => {}
            outcome => return outcome,
        }
        if deadline.is_some_and(|deadline| clock::now() >= deadline) {
            return Ok(0);
        }
        file.poll();
        signal::sleep(deadline)?;
    }
}
