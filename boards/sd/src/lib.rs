//! An SD card behind the Arasan host controller of the BCM2837, by programmed I/O.
//!
//! [`Disk::open`] finds the card and sets its widest and fastest bus. After that one request runs
//! at a time: [`Disk::start`] sends the command and returns, and each interrupt is passed to
//! [`Disk::service`] until that gives a result. A request that fails is tried again from its first
//! sector after the bus has been recovered, and a write succeeds only once the card has said that
//! it programmed the data. Recovery does not reset a card that may be programming.
//!
//! Only start-up, sleep, wake and recovery poll the controller, and each of their waits has a
//! deadline. A controller that stops interrupting is the caller's to notice: see [`Disk::abort`].
//!
//! Section numbers refer to the SD Association's simplified specifications: "Physical" is the
//! Physical Layer and "Host" the Host Controller, both version 3.00.

#![no_std]
#![forbid(unsafe_code)]

mod card;
mod command;
mod disk;
mod host;
mod registers;
mod settle;

pub use disk::Disk;

/// The unit of every transfer.
pub const SECTOR_BYTES: usize = 512;

/// The controller's registers, which take only whole 32-bit words, and a clock to wait by.
pub trait Bus {
    /// Reads the register that is `offset` bytes into the controller.
    fn read(&mut self, offset: usize) -> u32;
    /// Writes the register that is `offset` bytes into the controller.
    fn write(&mut self, offset: usize, value: u32);
    /// Nanoseconds since any fixed moment.
    fn now_ns(&mut self) -> u64;
}

/// Which way a request's data goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// From the card.
    Read,
    /// To the card.
    Write,
}

/// A request's data, lent for one call of [`Disk::service`].
pub enum Buffer<'a> {
    /// Where a read puts its sectors.
    Read(&'a mut [u8]),
    /// The sectors of a write.
    Write(&'a [u8]),
}

/// A failure of the card, the controller or the request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Error {
    /// Nothing answered a command, as when the slot is empty.
    NoAnswer,
    /// A reply or a block of data arrived damaged.
    Garbled,
    /// The card stayed busy, or sent no data, for longer than it may.
    Timeout,
    /// The card reported an error; this is its status register.
    Refused(u32),
    /// The controller did not finish a step of its own.
    Stuck,
    /// The card does not work at 3.3 V, is locked, or describes itself in an unknown way, or the
    /// base clock is below 400 kHz.
    Unsupported,
    /// The card in the slot is not the one that was opened.
    Changed,
    /// The card is write-protected.
    ReadOnly,
    /// The request is not 1 to 65,535 whole sectors inside the card, another is under way, or the
    /// buffer does not match it.
    BadRequest,
}
