//! The two interrupt controllers: one for the peripherals, which feeds one for each core.
//!
//! Neither latches anything or wants an acknowledgement. A source is pending for exactly as long
//! as its device holds the line, so each handler clears the cause in the device.

use crate::led;
use crate::map::{CORE_INTERRUPTS, SHARED_INTERRUPTS};
use kernel::board::Interrupt;

// The per-core controller (BCM2836 ARM-local peripherals, chapter 4), for core 0.
const PERIPHERAL_ROUTING: usize = 0x0C;
const TIMER_ENABLE: usize = 0x40;
const CORE_PENDING: usize = 0x60;
const VIRTUAL_TIMER: u32 = 1 << 3;
const ANY_PERIPHERAL: u32 = 1 << 8;

// The peripherals' controller (BCM2835 manual, chapter 7). "Low" is 0 to 31, "high" 32 to 63.
const PENDING_LOW: usize = 0x04;
const PENDING_HIGH: usize = 0x08;
const FAST_INTERRUPT: usize = 0x0C;
const ENABLE_LOW: usize = 0x10;
const ENABLE_HIGH: usize = 0x14;
const DISABLE_LOW: usize = 0x1C;
const DISABLE_HIGH: usize = 0x20;
const DISABLE_BASIC: usize = 0x24;
const HEARTBEAT: u32 = 1 << led::ALARM;
const SERIAL: u32 = 1 << (57 - 32);
const CARD: u32 = 1 << (62 - 32);

/// Sends the sources that have a driver, and no others, to core 0.
pub fn start() {
    SHARED_INTERRUPTS.write(FAST_INTERRUPT, 0);
    for register in [DISABLE_LOW, DISABLE_HIGH, DISABLE_BASIC] {
        SHARED_INTERRUPTS.write(register, u32::MAX);
    }
    SHARED_INTERRUPTS.write(ENABLE_LOW, HEARTBEAT);
    SHARED_INTERRUPTS.write(ENABLE_HIGH, SERIAL | CARD);
    CORE_INTERRUPTS.write(PERIPHERAL_ROUTING, 0);
    CORE_INTERRUPTS.write(TIMER_ENABLE, VIRTUAL_TIMER);
}

pub fn take(handle: &mut dyn FnMut(Interrupt)) {
    let pending = CORE_INTERRUPTS.read(CORE_PENDING);
    if pending & ANY_PERIPHERAL != 0 {
        // The summary register has no bit for "something in the high bank" that covers these two.
        let high = SHARED_INTERRUPTS.read(PENDING_HIGH);
        if high & SERIAL != 0 {
            handle(Interrupt::Serial);
        }
        if high & CARD != 0 {
            handle(Interrupt::Disk);
        }
        if SHARED_INTERRUPTS.read(PENDING_LOW) & HEARTBEAT != 0 {
            led::beat();
        }
    }
    if pending & VIRTUAL_TIMER != 0 {
        handle(Interrupt::Timer);
    }
}
