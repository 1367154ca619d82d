//! Alarm 1 of the 1 MHz system timer (BCM2835 manual, chapter 12). The GPU uses 0 and 2.

use crate::map::SYSTEM_TIMER;
use tock_registers::interfaces::{Readable, Writeable};
use tock_registers::registers::{ReadOnly, WriteOnly};
use tock_registers::{register_bitfields, register_structs};

register_structs! {
    pub SystemTimer {
        /// Writing a one clears a match, so writing back what was read would clear the GPU's.
        (0x00 => cs: WriteOnly<u32, CS::Register>),
        (0x04 => clo: ReadOnly<u32>),
        (0x08 => _chi),
        (0x10 => c1: WriteOnly<u32>),
        (0x14 => @END),
    }
}

register_bitfields![u32, CS [M1 1]];

/// Clears the alarm's interrupt, and sets the next.
pub fn ring_in(microseconds: u32) {
    SYSTEM_TIMER.cs.write(CS::M1::SET);
    SYSTEM_TIMER.c1.set(SYSTEM_TIMER.clo.get().wrapping_add(microseconds));
}
