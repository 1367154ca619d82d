//! The port's registers (Arm DDI 0183, chapter 3), without the `UART` that begins each name.

use kernel::board::{Mmio, Registers};
use tock_registers::registers::{ReadOnly, ReadWrite, WriteOnly};
use tock_registers::{register_bitfields, register_structs};

use crate::data::DR;

register_structs! {
    pub Uart {
        (0x00 => pub dr: ReadWrite<u32, DR::Register>),
        (0x04 => _rsr),
        (0x18 => pub fr: ReadOnly<u32, FR::Register>),
        (0x1C => _ilpr),
        (0x24 => pub ibrd: WriteOnly<u32>),
        (0x28 => pub fbrd: WriteOnly<u32>),
        (0x2C => pub lcr_h: WriteOnly<u32, LCR_H::Register>),
        (0x30 => pub cr: WriteOnly<u32, CR::Register>),
        (0x34 => _ifls),
        (0x38 => pub imsc: WriteOnly<u32, IMSC::Register>),
        (0x3C => _ris),
        (0x44 => pub icr: WriteOnly<u32, ICR::Register>),
        (0x48 => @END),
    }
}

register_bitfields![u32,
    pub FR [BUSY 3, RXFE 4, TXFF 5],
    pub LCR_H [
        FEN OFFSET(4) NUMBITS(1) [],
        WLEN OFFSET(5) NUMBITS(2) [EightBits = 3],
    ],
    pub CR [UARTEN 0, TXE 8, RXE 9],
    pub IMSC [RXIM 4, TXIM 5, RTIM 6],
    pub ICR [ALL OFFSET(0) NUMBITS(11) []],
];

impl Uart {
    pub const fn at(registers: Registers) -> Mmio<Self> {
        // SAFETY: `Uart` is a struct of 32-bit registers.
        unsafe { registers.typed() }
    }
}
