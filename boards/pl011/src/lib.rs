//! The Arm PL011 serial port (Arm DDI 0183), at 115200 baud, 8N1, with its FIFOs on.
//!
//! The driver keeps no state of its own, so a panic can use it whatever it interrupted.
#![no_std]
#![cfg(target_os = "none")]

use kernel::board::{Registers, Serial};

const BAUD: u32 = 115_200;

const DATA: usize = 0x00;
const FLAGS: usize = 0x18;
const DIVISOR_WHOLE: usize = 0x24;
const DIVISOR_FRACTION: usize = 0x28;
const LINE_CONTROL: usize = 0x2C;
const CONTROL: usize = 0x30;
const INTERRUPT_MASK: usize = 0x38;
const INTERRUPT_CLEAR: usize = 0x44;

const FLAG_BUSY: u32 = 1 << 3;
const FLAG_RECEIVER_EMPTY: u32 = 1 << 4;
const FLAG_TRANSMITTER_FULL: u32 = 1 << 5;
const LINE_FIFOS: u32 = 1 << 4;
const LINE_EIGHT_BITS: u32 = 3 << 5;
const CONTROL_PORT_ON: u32 = 1;
const CONTROL_TRANSMIT: u32 = 1 << 8;
const CONTROL_RECEIVE: u32 = 1 << 9;
const INTERRUPT_RECEIVE: u32 = 1 << 4;
const INTERRUPT_TRANSMIT: u32 = 1 << 5;
/// Bytes have waited in a receive FIFO that is too empty to interrupt by itself.
const INTERRUPT_RECEIVE_TIMEOUT: u32 = 1 << 6;
const INTERRUPT_ALL: u32 = 0x7FF;

/// One port.
pub struct Pl011(Registers);

impl Pl011 {
    /// The port whose registers these are.
    pub const fn new(registers: Registers) -> Self {
        Self(registers)
    }

    /// Sets the line up, given the frequency of the port's reference clock.
    pub fn start(&self, clock_hz: u32) {
        // The divisor is clock / (16 × baud), with six bits of fraction, rounded to nearest.
        let sixty_fourths =
            ((u64::from(clock_hz) * 4 + u64::from(BAUD / 2)) / u64::from(BAUD)) as u32;
        self.0.write(CONTROL, 0);
        self.0.write(INTERRUPT_MASK, 0);
        self.0.write(INTERRUPT_CLEAR, INTERRUPT_ALL);
        self.0.write(DIVISOR_WHOLE, sixty_fourths / 64);
        self.0.write(DIVISOR_FRACTION, sixty_fourths % 64);
        // This write latches the divisor, so it comes after it.
        self.0.write(LINE_CONTROL, LINE_EIGHT_BITS | LINE_FIFOS);
        self.0.write(CONTROL, CONTROL_PORT_ON | CONTROL_TRANSMIT | CONTROL_RECEIVE);
    }

    fn has(&self, flag: u32) -> bool {
        self.0.read(FLAGS) & flag != 0
    }
}

impl Serial for Pl011 {
    fn try_write(&self, byte: u8) -> bool {
        let room = !self.has(FLAG_TRANSMITTER_FULL);
        if room {
            self.0.write(DATA, byte.into());
        }
        room
    }

    fn try_read(&self) -> Option<u8> {
        (!self.has(FLAG_RECEIVER_EMPTY)).then(|| self.0.read(DATA) as u8)
    }

    fn interrupt_on(&self, received: bool, room: bool) {
        let received = if received { INTERRUPT_RECEIVE | INTERRUPT_RECEIVE_TIMEOUT } else { 0 };
        let room = if room { INTERRUPT_TRANSMIT } else { 0 };
        self.0.write(INTERRUPT_MASK, received | room);
    }

    fn is_sending(&self) -> bool {
        self.has(FLAG_BUSY)
    }
}
