//! The values that `boot.s` gives the system registers, and the first Rust code that it runs.

use core::arch::global_asm;

use tock_registers::register_bitfields;

use super::map::RAM_WINDOW;
use super::tables;
use crate::arch::layout::PhysAddr;

// `aarch32-cpu` has the bits of later processors, which lack several of these.
register_bitfields! {u32,
    SCTLR [
        M OFFSET(0) NUMBITS(1) [],
        /// An unaligned access faults.
        A OFFSET(1) NUMBITS(1) [],
        C OFFSET(2) NUMBITS(1) [],
        /// Branch prediction.
        Z OFFSET(11) NUMBITS(1) [],
        I OFFSET(12) NUMBITS(1) [],
        /// An unaligned word or halfword is loaded and stored as it is, and not rotated.
        U OFFSET(22) NUMBITS(1) [],
        /// Descriptors have ARMv6's format, with XN, APX and nG.
        XP OFFSET(23) NUMBITS(1) [],
    ],
    ACTLR [
        /// The caches use only 16 KiB, which is all that a BCM2835 has. Each way is then one page,
        /// so that two addresses of one frame cannot be cached apart.
        CZ OFFSET(6) NUMBITS(1) [],
    ],
    TTBCR [N OFFSET(0) NUMBITS(3) [TwoHalves = 1]],
    DACR [D0 OFFSET(0) NUMBITS(2) [ChecksPermissions = 1]],
    CPACR [CP10_AND_CP11 OFFSET(20) NUMBITS(4) [FullAccess = 0b1111]],
}

/// The bits that the ARM1176 reserves as ones.
const SCTLR_RES1: u32 = 0x0005_0078;
const SCTLR_RUNNING: u32 = SCTLR_RES1
    | SCTLR::M::SET.value
    | SCTLR::C::SET.value
    | SCTLR::Z::SET.value
    | SCTLR::I::SET.value
    | SCTLR::U::SET.value
    | SCTLR::XP::SET.value;

/// Where the firmware leaves ATAGs when it has loaded no device tree, and then passes zero.
const USUAL_ATAGS: u64 = 0x100;

global_asm!(
    include_str!("boot.s"),
    root = sym tables::ROOT,
    pages = sym tables::PAGES,
    RAM_WINDOW = const RAM_WINDOW,
    FIRST_BLOCK = const tables::FIRST_BLOCK_OFFSET,
    TABLE = const tables::TABLE,
    CODE_SECTION = const tables::CODE_SECTION,
    CODE_PAGE = const tables::CODE,
    CONSTANT_PAGE = const tables::CONSTANTS,
    DATA_PAGE = const tables::DATA,
    SCTLR_EARLY = const SCTLR_RES1 | SCTLR::A::SET.value,
    SCTLR_RUNNING = const SCTLR_RUNNING,
    ACTLR = const ACTLR::CZ::SET.value,
    TTBCR = const TTBCR::N::TwoHalves.value,
    DACR = const DACR::D0::ChecksPermissions.value,
    CPACR = const CPACR::CP10_AND_CP11::FullAccess.value,
    FPEXC = const super::context::FPEXC_ENABLED,
);

/// Does the rest of `boot.s`'s work, and gives the address of the firmware's data.
pub fn finish(boot_data: usize, _entry_level: usize) -> PhysAddr {
    tables::drop_identity_map();
    tables::map_helpers();
    PhysAddr::new(if boot_data == 0 { USUAL_ATAGS } else { boot_data as u64 })
}

/// No chip has two of these cores, so no board starts one.
pub fn entry_of_other_cores() -> PhysAddr {
    unreachable!("an ARM1176 is alone")
}

pub fn finish_other_core() {}
