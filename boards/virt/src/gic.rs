//! The GICv2 interrupt controller (Arm IHI 0048), with one priority. Devices interrupt core 0.

use kernel::board::{CoreId, finish_writes};
use tock_registers::interfaces::{Readable, Writeable};
use tock_registers::registers::{ReadOnly, WriteOnly};
use tock_registers::{register_bitfields, register_structs};

use crate::map::{GICC, GICD};

register_structs! {
    pub Distributor {
        (0x000 => ctlr: WriteOnly<u32, CTLR::Register>),
        (0x004 => typer: ReadOnly<u32, TYPER::Register>),
        (0x008 => _iidr),
        (0x100 => isenabler: [WriteOnly<u32>; 32]),
        (0x180 => _icenabler),
        (0x200 => ispendr: [WriteOnly<u32>; 32]),
        (0x280 => _icpendr),
        (0x800 => itargetsr: [WriteOnly<u32>; 255]),
        (0xBFC => _icfgr),
        (0xF00 => sgir: WriteOnly<u32, SGIR::Register>),
        (0xF04 => _reserved),
        (0xF10 => cpendsgir0: WriteOnly<u32, CPENDSGIR0::Register>),
        (0xF14 => _other_sgis),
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
    TYPER [LAST_CORE OFFSET(5) NUMBITS(3) []],
    SGIR [NUMBER OFFSET(0) NUMBITS(4) [], TARGETS OFFSET(16) NUMBITS(8) []],
    CPENDSGIR0 [SENDERS_OF_SGI0 OFFSET(0) NUMBITS(8) []],
    PMR [PRIORITY OFFSET(0) NUMBITS(8) [Lowest = 0xFF]],
    IAR [INTERRUPT_ID OFFSET(0) NUMBITS(10) []],
    ICPIDR2 [ARCH_REV OFFSET(4) NUMBITS(4) [Version2 = 2]],
];

/// A word of targets has a byte for each of four interrupts, and in it a bit for each core.
const ALL_TO_CORE_0: u32 = u32::from_le_bytes([1; 4]);
/// The software interrupt by which one core calls another.
const DOORBELL: u32 = 0;
/// Numbers from here up mean that nothing is pending.
const FIRST_SPECIAL: u32 = 1020;
/// Enough for each device and each core that rings to be served once, and a bound if one never stops.
const SERVED_AT_ONCE: usize = 8;

/// A later version keeps its number elsewhere and reads as zero here. It has nothing at [`GICC`].
pub fn is_version_2() -> bool {
    GICD.icpidr2.matches_all(ICPIDR2::ARCH_REV::Version2)
}

pub fn start() {
    GICD.ctlr.write(CTLR::ENABLE::SET);
}

/// Each core sees its own CPU interface, and its own settings for interrupts 0 to 31.
pub fn start_for_this_core() {
    GICC.pmr.write(PMR::PRIORITY::Lowest);
    GICC.ctlr.write(CTLR::ENABLE::SET);
    enable(DOORBELL);
}

pub fn core_count() -> usize {
    GICD.typer.read(TYPER::LAST_CORE) as usize + 1
}

pub fn ring_doorbell(core: CoreId) {
    GICD.sgir.write(SGIR::NUMBER.val(DOORBELL) + SGIR::TARGETS.val(1 << core.index()));
}

/// Clears that of the caller's core, whichever cores rang it.
pub fn clear_doorbell() {
    GICD.cpendsgir0.write(CPENDSGIR0::SENDERS_OF_SGI0::SET);
    finish_writes();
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

/// Clears the doorbell of the caller's core, and passes the number of each other pending interrupt to `handle`.
pub fn serve(mut handle: impl FnMut(u32)) {
    for _ in 0..SERVED_AT_ONCE {
        let acknowledged = GICC.iar.extract();
        let number = acknowledged.read(IAR::INTERRUPT_ID);
        if number >= FIRST_SPECIAL {
            return;
        }
        if number != DOORBELL {
            handle(number);
        }
        GICC.eoir.set(acknowledged.get());
    }
}
