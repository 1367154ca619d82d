//! Halt and reboot. The board has no power switch, so both are a reset by the watchdog.

use crate::cpu;
use crate::map::POWER;

const RESET_CONTROL: usize = 0x1C;
const RESET_STATUS: usize = 0x20;
const WATCHDOG: usize = 0x24;

/// A write without this in its top byte is ignored.
const PASSWORD: u32 = 0x5A << 24;
const RESET_KIND: u32 = 0x30;
const FULL_RESET: u32 = 0x20;
/// The even bits up to 10 survive a reset and name the partition to boot. 63 means none.
const NO_PARTITION: u32 = 0x555;
/// About 150 µs.
const WATCHDOG_TICKS: u32 = 10;

/// Resets into the firmware, which then waits in its state of least power.
pub fn halt() -> ! {
    POWER.write(RESET_STATUS, PASSWORD | POWER.read(RESET_STATUS) | NO_PARTITION);
    reboot()
}

pub fn reboot() -> ! {
    POWER.write(WATCHDOG, PASSWORD | WATCHDOG_TICKS);
    POWER.write(RESET_CONTROL, PASSWORD | POWER.read(RESET_CONTROL) & !RESET_KIND | FULL_RESET);
    cpu::stop()
}
