//! The GICv2 interrupt controller (Arm IHI 0048), for one core and one priority.

use tock_registers::interfaces::{Readable, Writeable};
use tock_registers::registers::{ReadOnly, WriteOnly};
use tock_registers::{register_bitfields, register_structs};

use crate::map::{GICC, GICD};

register_structs! {
    pub Distributor {
        (0x000 => ctlr: WriteOnly<u32, CTLR::Register>),
        (0x004 => _typer),
        (0x100 => isenabler: [WriteOnly<u32>; 32]),
        (0x180 => _icenabler),
        (0x200 => ispendr: [WriteOnly<u32>; 32]),
        (0x280 => _icpendr),
        (0x800 => itargetsr: [WriteOnly<u32>; 255]),
        (0xBFC => _icfgr),
        (0xFE8 => icpidr2: ReadOnly<u32, ICPIDR2::Register>),
        (0xFEC => @END),
    },
    pub CpuInterface {
        (0x00 => ctlr: WriteOnly<u32, CTLR::Register>),
        (0x04 => pmr: WriteOnly<u32, PMR::Register>),
        (0x08 => _bpr),
        (0x0C => iar: ReadOnly<u32, IAR::Register>),
        (0x10 => eoir: WriteOnly<u32, IAR::Register>),
        (0x14 => @END),
    }
}

register_bitfields![u32,
    CTLR [ENABLE 0],
    PMR [PRIORITY OFFSET(0) NUMBITS(8) [Lowest = 0xFF]],
    IAR [INTERRUPT_ID OFFSET(0) NUMBITS(10) []],
    ICPIDR2 [ARCH_REV OFFSET(4) NUMBITS(4) [Version2 = 2]],
];

/// A word of targets has a byte for each of four interrupts, and in it a bit for each core.
const ALL_TO_CORE_0: u32 = u32::from_le_bytes([1; 4]);
/// Numbers from here up mean that nothing is pending.
const FIRST_SPECIAL: u32 = 1020;
/// Enough for each source to be served once, and a bound if one never stops.
const SERVED_AT_ONCE: usize = 4;

/// A later version keeps its number elsewhere and reads as zero here. It has nothing at [`GICC`].
pub fn is_version_2() -> bool {
    GICD.icpidr2.matches_all(ICPIDR2::ARCH_REV::Version2)
}

pub fn start() {
    GICD.ctlr.write(CTLR::ENABLE::SET);
    GICC.pmr.write(PMR::PRIORITY::Lowest);
    GICC.ctlr.write(CTLR::ENABLE::SET);
}

pub fn enable(number: u32) {
    let number = number as usize;
    GICD.itargetsr[number / 4].set(ALL_TO_CORE_0);
    GICD.isenabler[number / 32].set(1 << (number % 32));
}

/// Makes an interrupt happen, as if its device had asked.
pub fn set_pending(number: u32) {
    GICD.ispendr[number as usize / 32].set(1 << (number % 32));
}

/// Passes the number of each pending interrupt to `handle`.
pub fn serve(mut handle: impl FnMut(u32)) {
    for _ in 0..SERVED_AT_ONCE {
        let acknowledged = GICC.iar.extract();
        let number = acknowledged.read(IAR::INTERRUPT_ID);
        if number >= FIRST_SPECIAL {
            return;
        }
        handle(number);
        GICC.eoir.set(acknowledged.get());
    }
}
