//! The interface of a card or disk: one request at a time, finished by an interrupt.

use core::fmt;
use core::ptr::NonNull;

pub use pager::Direction;

/// The unit in which a device is addressed.
pub const SECTOR_BYTES: usize = 512;

/// Why a device did not do what it was asked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DiskError {
    /// There is no card.
    Absent,
    /// The card or its controller is of a kind that the driver cannot use.
    Unsupported,
    /// The device did not answer in time.
    Timeout,
    /// The device reported an error.
    Failed,
    /// The device cannot be written.
    ReadOnly,
    /// The request is not whole sectors inside the device.
    OutOfRange,
}

impl fmt::Display for DiskError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Absent => "no card was found",
            Self::Unsupported => "the card is of a kind that is not supported",
            Self::Timeout => "the card did not answer in time",
            Self::Failed => "the card reported an error",
            Self::ReadOnly => "the card is read-only",
            Self::OutOfRange => "the request lies outside the card",
        })
    }
}

/// A card or disk. The kernel checks ranges and the read-only flag, and times each request.
pub trait BlockDevice {
    /// The size of the device.
    fn sectors(&self) -> u64;

    /// Whether writes are refused.
    fn is_read_only(&self) -> bool;

    /// Begins a transfer of one or more whole sectors, 1 MiB at most, and returns at once.
    ///
    /// The buffer has no particular alignment, and is physically contiguous only within each page.
    ///
    /// # Safety
    ///
    /// No request is under way. `buffer` stays valid, and nothing else uses it, until this returns
    /// an error, [`Self::on_interrupt`] returns the outcome or [`Self::abort`] returns. The device
    /// only reads it in a [`Direction::Write`].
    unsafe fn start(
        &mut self,
        direction: Direction,
        sector: u64,
        buffer: NonNull<[u8]>,
    ) -> Result<(), DiskError>;

    /// Begins to empty the device's write cache, as a request. Returns false if it has none.
    fn start_flush(&mut self) -> bool {
        false
    }

    /// Clears the cause of an interrupt, and gives the request's outcome if it has ended.
    fn on_interrupt(&mut self) -> Option<Result<(), DiskError>>;

    /// Gives up the request under way, and leaves the device ready for another if it can.
    fn abort(&mut self);

    /// Puts an idle device into its state of least power.
    fn sleep(&mut self) {}

    /// Undoes [`Self::sleep`]. This may poll, for a bounded time.
    fn wake(&mut self) -> Result<(), DiskError> {
        Ok(())
    }
}
