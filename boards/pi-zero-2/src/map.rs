//! Where the devices are, as the ARM cores see them.
//!
//! ```text
//! 0x0000_0000  the firmware's start-up code, and the slots that the spare cores watch
//! 0x0008_0000  the kernel
//! 0x1F00_0000  the GPU's RAM, with `gpu_mem=16`; the framebuffer is in it
//! 0x3F00_0000  peripherals, which the BCM2835 manual lists at 0x7E00_0000
//! 0x4000_0000  each core's own interrupt routing
//! ```

use crate::gpio::Gpio;
use crate::interrupts::{CoreInterrupts, SharedInterrupts};
use crate::mailbox::Mailbox;
use crate::power::PowerManager;
use crate::rng::Rng;
use crate::system_timer::SystemTimer;
use core::ops::Range;
use kernel::board::{Mmio, PhysAddr, Registers};

pub const PERIPHERALS: Range<u64> = 0x3F00_0000..0x4000_0000;
const PER_CORE: Range<u64> = 0x4000_0000..0x4000_1000;
pub static DEVICE_RANGES: [Range<u64>; 2] = [PERIPHERALS, PER_CORE];

pub const SYSTEM_TIMER: Mmio<SystemTimer> = typed(0x3F00_3000);
pub const SHARED_INTERRUPTS: Mmio<SharedInterrupts> = typed(0x3F00_B200);
pub const MAILBOX: Mmio<Mailbox> = typed(0x3F00_B880);
pub const POWER: Mmio<PowerManager> = typed(0x3F10_0000);
pub const RNG: Mmio<Rng> = typed(0x3F10_4000);
pub const GPIO: Mmio<Gpio> = typed(0x3F20_0000);
pub const SERIAL: Registers = block(0x3F20_1000, 0x48);
pub const CARD: Registers = block(0x3F30_0000, 0x100);
pub const CORE_INTERRUPTS: Mmio<CoreInterrupts> = typed(0x4000_0000);

const fn typed<T>(base: u64) -> Mmio<T> {
    // SAFETY: the only callers are above, and each names a struct of 32-bit registers.
    unsafe { block(base, size_of::<T>()).typed() }
}

const fn block(base: u64, len_bytes: usize) -> Registers {
    assert!(base.is_multiple_of(4));
    assert!(PERIPHERALS.start <= base && base + len_bytes as u64 <= PER_CORE.end);
    // SAFETY: the block is aligned and inside the device ranges, as just checked. Of these devices
    // only the mailbox leads to writes to memory, and its module hands over only its own buffer.
    unsafe { Registers::new(PhysAddr::new(base), len_bytes) }
}
