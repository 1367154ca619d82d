//! Where the devices are, as the ARM cores see them.
//!
//! ```text
//! 0x0000_0000  the firmware's start-up code, and the slots that the spare cores watch
//! 0x0008_0000  the kernel
//! 0x1F00_0000  the GPU's RAM, with `gpu_mem=16`
//! 0x3F00_0000  peripherals, which the BCM2835 manual lists at 0x7E00_0000
//! 0x4000_0000  each core's own interrupt routing
//! ```

use core::ops::Range;
use kernel::board::{PhysAddr, Registers};

const PERIPHERALS: Range<u64> = 0x3F00_0000..0x4000_0000;
const PER_CORE: Range<u64> = 0x4000_0000..0x4000_1000;
pub static DEVICE_RANGES: [Range<u64>; 2] = [PERIPHERALS, PER_CORE];

pub const SYSTEM_TIMER: Registers = block(0x3F00_3000, 0x1C);
pub const SHARED_INTERRUPTS: Registers = block(0x3F00_B200, 0x28);
pub const MAILBOX: Registers = block(0x3F00_B880, 0x40);
pub const POWER: Registers = block(0x3F10_0000, 0x28);
pub const GPIO: Registers = block(0x3F20_0000, 0xA0);
pub const SERIAL: Registers = block(0x3F20_1000, 0x48);
pub const CARD: Registers = block(0x3F30_0000, 0x100);
pub const CORE_INTERRUPTS: Registers = block(0x4000_0000, 0x80);

const fn block(base: u64, len_bytes: usize) -> Registers {
    assert!(base.is_multiple_of(4));
    assert!(PERIPHERALS.start <= base && base + len_bytes as u64 <= PER_CORE.end);
    // SAFETY: the block is aligned and inside the device ranges, as just checked. Of these devices
    // only the mailbox leads to writes to memory, and its module hands over only its own buffer.
    unsafe { Registers::new(PhysAddr::new(base), len_bytes) }
}
