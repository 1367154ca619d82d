//! The Arm PL011 serial port (Arm DDI 0183), at 115200 baud, 8N1, with its FIFOs on.
//!
//! The driver keeps no state of its own, so a panic can use it whatever it interrupted.
#![no_std]
#![cfg(target_os = "none")]
#![deny(unsafe_code)]

mod data;
#[allow(unsafe_code)]
mod registers;

use kernel::board::{Mmio, Registers, Serial};
use tock_registers::interfaces::{Readable, Writeable};

use self::data::{DR, first_sound_byte};
use self::registers::{CR, FR, ICR, IMSC, LCR_H, Uart};

const BAUD: u32 = 115_200;

/// One port.
pub struct Pl011(Mmio<Uart>);

impl Pl011 {
    /// The port whose registers these are.
    pub const fn new(registers: Registers) -> Self {
        Self(Uart::at(registers))
    }

    /// Switches the port off, so that it takes no change of its pins for a character.
    pub fn stop(&self) {
        self.0.cr.write(CR::UARTEN::CLEAR);
    }

    /// Sets the line up, given the frequency of the port's reference clock.
    pub fn start(&self, clock_hz: u32) {
        // The divisor is clock / (16 × baud), with six bits of fraction, rounded to nearest.
        let sixty_fourths =
            ((u64::from(clock_hz) * 4 + u64::from(BAUD / 2)) / u64::from(BAUD)) as u32;
        self.stop();
        let uart = &*self.0;
        uart.imsc.set(0);
        uart.icr.write(ICR::ALL::SET);
        uart.ibrd.set(sixty_fourths / 64);
        uart.fbrd.set(sixty_fourths % 64);
        // This write latches the divisor, so it comes after it.
        uart.lcr_h.write(LCR_H::WLEN::EightBits + LCR_H::FEN::SET);
        uart.cr.write(CR::UARTEN::SET + CR::TXE::SET + CR::RXE::SET);
    }
}

impl Serial for Pl011 {
    fn try_write(&self, byte: u8) -> bool {
        let room = !self.0.fr.is_set(FR::TXFF);
        if room {
            self.0.dr.write(DR::DATA.val(byte.into()));
        }
        room
    }

    fn try_read(&self) -> Option<u8> {
        let next_word = || (!self.0.fr.is_set(FR::RXFE)).then(|| self.0.dr.get());
        first_sound_byte(core::iter::from_fn(next_word))
    }

    fn interrupt_on(&self, received: bool, room: bool) {
        // The timeout covers bytes that wait in a FIFO too empty to interrupt by itself.
        let received = IMSC::RXIM.val(received.into()) + IMSC::RTIM.val(received.into());
        self.0.imsc.write(received + IMSC::TXIM.val(room.into()));
    }

    fn is_sending(&self) -> bool {
        self.0.fr.is_set(FR::BUSY)
    }
}
