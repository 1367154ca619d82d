//! What a board gives the kernel, and the few services that its drivers get in return.
//!
//! A board is a binary that implements [`Board`], names it with [`entry!`](crate::entry) and links
//! with `linker/kernel.ld`. The kernel owns the entry point, so board code always runs with
//! the MMU and caches on and interrupts masked. The methods are called in this order:
//!
//! 1. [`Board::device_ranges`], which are then mapped for [`Registers`];
//! 2. [`Board::start`], after which the kernel prints;
//! 3. [`Board::ram_bytes`] and [`Board::open_display`]; there is no heap until they have returned;
//! 4. [`Board::cores`], to start them, and [`Board::open_disk`]; and from then on the rest.
//!
//! They are called under the kernel lock, on any core.

mod cores;
mod display;
mod registers;

use alloc::boxed::Box;
use core::ops::Range;

pub use logic::disk::{BlockDevice, Direction, DiskError, SECTOR_BYTES};
pub use logic::time::Nanos;

pub use self::cores::{CoreId, Cores, SingleCore};
pub use self::display::{Display, DisplayError, Resolution};
pub use self::registers::{Mmio, Registers};
pub use crate::arch::cpu::{
    current_core, finish_writes, wait_for_interrupt, write_back_and_forget,
};
pub use crate::arch::for_boards::*;
pub use crate::arch::layout::{PhysAddr, physical_address, ram_address};
pub use crate::arch::tables::map_uncached;
pub use crate::arch::time::now;

/// The facts and the wiring of one machine.
pub trait Board: Sync {
    /// The name that `cargo xtask --board` knows it by.
    fn name(&self) -> &'static str;

    /// The physical ranges that hold device registers, all below 2 GiB, or 640 MiB on ARMv6. Whole
    /// 2 MiB blocks are mapped.
    fn device_ranges(&self) -> &'static [Range<u64>];

    /// Makes the serial port work and lets the timer, the port and the disk interrupt.
    fn start(&self);

    /// The console's port. A panic uses it too, so it may not need a lock.
    fn serial(&self) -> &dyn Serial;

    /// The size of RAM, if the firmware knows it better than the device tree does.
    fn ram_bytes(&self) -> Option<u64> {
        None
    }

    /// The seconds since 1970, if the board has a clock that knows.
    fn date(&self) -> Option<u64> {
        None
    }

    /// Bytes from a hardware generator, if the board has one. This may poll, for a bounded time.
    fn entropy(&self) -> Option<[u8; 32]> {
        None
    }

    /// Whether [`Board::entropy`] would return at once. It does within a few seconds of boot.
    fn has_entropy_ready(&self) -> bool {
        true
    }

    /// Starts the screen, at this size or else at the monitor's own. It is called at most once.
    fn open_display(
        &self,
        _size: Option<Resolution>,
    ) -> Result<&'static mut dyn Display, DisplayError> {
        Err(DisplayError::Unsupported)
    }

    /// Finds and starts the card. This may poll, for a bounded time.
    fn open_disk(&self) -> Result<Box<dyn BlockDevice>, DiskError>;

    /// The cores, if there are several. This may be called without the kernel lock.
    fn cores(&self) -> &dyn Cores {
        &SingleCore
    }

    /// Clears the doorbell of the caller's core, and calls `handle` once for each other source that
    /// is interrupting that core, which clears the cause in the device.
    fn take_interrupts(&self, handle: &mut dyn FnMut(Interrupt));

    /// Lights the activity LED or puts it out. The kernel lights it while it has work to do.
    fn show_activity(&self, _busy: bool) {}

    /// Stops the machine. The serial port has been drained.
    fn halt(&self, how: Halt) -> !;
}

/// A source of interrupts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Interrupt {
    /// The core's virtual timer, or on ARMv6 the chip's.
    Timer,
    /// The console's serial port.
    Serial,
    /// The card's controller.
    Disk,
}

/// Why the machine stops.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Halt {
    /// Switch off, or come as near to it as the board can.
    PowerOff,
    /// Start again from the firmware.
    Reboot,
    /// The kernel cannot go on, and has printed why. A board with an LED blinks it for ever.
    Failure,
}

/// A serial port. No method waits.
pub trait Serial: Sync {
    /// Hands `byte` to the transmitter, or returns false if that is full.
    fn try_write(&self, byte: u8) -> bool;

    /// The oldest byte received and not yet read.
    fn try_read(&self) -> Option<u8>;

    /// Hands the transmitter as many of `bytes` as it takes, and says how many.
    fn write_some(&self, bytes: &[u8]) -> usize {
        bytes.iter().take_while(|&&byte| self.try_write(byte)).count()
    }

    /// Fills the start of `buffer` with what has been received, and says how much that is.
    fn read_some(&self, buffer: &mut [u8]) -> usize {
        buffer.iter_mut().map_while(|place| self.try_read().map(|byte| *place = byte)).count()
    }

    /// Whether the other end can hold the transmitter up for any time, without it being stuck.
    fn has_flow_control(&self) -> bool {
        false
    }

    /// Chooses whether received bytes, and room in a transmitter that was full, interrupt.
    fn interrupt_on(&self, received: bool, room: bool);

    /// Whether bytes are still leaving the transmitter.
    fn is_sending(&self) -> bool;
}

/// Names the [`Board`] of this binary: `kernel::entry!(Virt);`.
#[macro_export]
macro_rules! entry {
    ($board:expr) => {
        #[unsafe(no_mangle)]
        static CONCERTINA_BOARD: &dyn $crate::board::Board = &$board;
    };
}

/// On ARMv6, names the `Chip` that lends the core a timer: `kernel::chip!(Bcm2835);`.
#[macro_export]
macro_rules! chip {
    ($chip:expr) => {
        #[unsafe(no_mangle)]
        static CONCERTINA_CHIP: &dyn $crate::board::Chip = &$chip;
    };
}

/// The board that this kernel was linked with.
pub(crate) fn get() -> &'static dyn Board {
    // SAFETY: `entry!` is the only definition of this symbol, and gives it this type.
    unsafe extern "Rust" {
        safe static CONCERTINA_BOARD: &'static dyn Board;
    }
    CONCERTINA_BOARD
}
