//! The files in `/dev`, and the streams that stand for a terminal when the console is a link.

use linux_raw_sys::general::{POLLIN, POLLOUT};
use logic::Errno;

use super::{Inode, Result, terminal};
use crate::clock::{self, NANOS_PER_MILLI};
use crate::devices::console::{self, Input, Stream};
use crate::global::Global;
use crate::{log, random, sched};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Device {
    Null,
    Zero,
    Full,
    Random,
    Urandom,
    Tty,
    Console,
}

impl Device {
    pub const ALL: [Self; 7] =
        [Self::Console, Self::Full, Self::Null, Self::Random, Self::Tty, Self::Urandom, Self::Zero];

    pub fn name(self) -> &'static str {
        match self {
            Self::Null => "null",
            Self::Zero => "zero",
            Self::Full => "full",
            Self::Random => "random",
            Self::Urandom => "urandom",
            Self::Tty => "tty",
            Self::Console => "console",
        }
    }

    /// The major and minor number that Linux gives it.
    pub fn numbers(self) -> (u32, u32) {
        match self {
            Self::Null => (1, 3),
            Self::Zero => (1, 5),
            Self::Full => (1, 7),
            Self::Random => (1, 8),
            Self::Urandom => (1, 9),
            Self::Tty => (5, 0),
            Self::Console => (5, 1),
        }
    }

    pub fn is_terminal(self) -> bool {
        matches!(self, Self::Tty | Self::Console)
    }

    /// What opening the device leads to.
    pub fn open(self) -> Result<Inode> {
        match self {
            Self::Tty if !console::is_terminal() => Err(Errno::ENXIO),
            Self::Console if !console::is_terminal() => Ok(Inode::Relay(Stream::Error)),
            _ => Ok(Inode::Device(self)),
        }
    }

    pub fn read(self, out: &mut [u8]) -> Result<usize> {
        match self {
            Self::Null => return Ok(0),
            Self::Tty | Self::Console => return terminal::read(out),
            Self::Zero | Self::Full => out.fill(0),
            Self::Random | Self::Urandom => {
                wait_for_entropy();
                random::fill(out);
            }
        }
        Ok(out.len())
    }

    pub fn write(self, bytes: &[u8]) -> Result<()> {
        match self {
            Self::Full => return Err(Errno::ENOSPC),
            Self::Tty | Self::Console => terminal::write(bytes),
            _ => {}
        }
        Ok(())
    }
}

/// Waits until random bytes are fit for keys, or says once that they never will be.
pub fn wait_for_entropy() {
    static HAS_WARNED: Global<bool> = Global::new(false);
    while random::is_warming_up() {
        sched::sleep_uninterruptibly(Some(clock::now() + 10 * NANOS_PER_MILLI));
    }
    if !random::is_seeded() && !HAS_WARNED.replace(true) {
        log!("random bytes are not fit for keys: there is no rng-seed and no generator");
    }
}

/// Reads the host's standard input.
pub fn read_relay(out: &mut [u8]) -> Result<usize> {
    match console::take_input(out) {
        Input::Bytes(len) => {
            // An `epoll` that waits for an edge must look again, since that is what asks for more.
            console::INPUT.announce();
            Ok(len)
        }
        Input::End => Ok(0),
        Input::Empty => Err(Errno::EAGAIN),
    }
}

/// The host is asked for input only if the relay `is_readable`.
pub fn relay_events(is_readable: bool) -> u32 {
    if is_readable && console::has_input() { POLLIN | POLLOUT } else { POLLOUT }
}
