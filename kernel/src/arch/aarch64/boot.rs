//! The values that `boot.s` gives the system registers, and the first Rust code that it runs.

use core::arch::global_asm;

use aarch64_cpu::registers::{
    CNTHCTL_EL2, CNTKCTL_EL1, CPACR_EL1, HCR_EL2, MAIR_EL1, SCTLR_EL1, SPSR_EL2, TCR_EL1,
};
use spin::Once;

use super::{bits, tables};
use crate::arch::context;
use crate::arch::layout::{self, PhysAddr};

/// The bits that Armv8.0 reserves as ones.
const SCTLR_RES1: u64 = 0x30D0_0800;
const CPTR_RES1: u64 = 0x33FF;

/// EL0 may use `dc zva`, CTR_EL0, `wfe` and cache maintenance, as static C libraries do.
const SCTLR_RUNNING: u64 = SCTLR_RES1
    | bits!(
        SCTLR_EL1::M::Enable,
        SCTLR_EL1::C::Cacheable,
        SCTLR_EL1::I::Cacheable,
        SCTLR_EL1::SA::Enable,
        SCTLR_EL1::SA0::Enable,
        SCTLR_EL1::DZE::DontTrap,
        SCTLR_EL1::UCT::DontTrap,
        SCTLR_EL1::NTWE::DontTrap,
        SCTLR_EL1::UCI::DontTrap,
    );

/// In the order of the descriptors' `ATTR_INDX`.
const MAIR: u64 = bits!(
    MAIR_EL1::Attr0_Normal_Inner::WriteBack_NonTransient_ReadWriteAlloc,
    MAIR_EL1::Attr0_Normal_Outer::WriteBack_NonTransient_ReadWriteAlloc,
    MAIR_EL1::Attr1_Device::nonGathering_nonReordering_EarlyWriteAck,
    MAIR_EL1::Attr2_Normal_Inner::NonCacheable,
    MAIR_EL1::Attr2_Normal_Outer::NonCacheable,
);

/// The top bits of an address that only say which half it is in.
const UNUSED_ADDRESS_BITS: u64 = pager::USER_END.leading_zeros() as u64 + 1;

const TCR: u64 = bits!(
    TCR_EL1::IPS::Bits_40,
    TCR_EL1::AS::ASID16Bits,
    TCR_EL1::T0SZ.val(UNUSED_ADDRESS_BITS),
    TCR_EL1::TG0::KiB_4,
    TCR_EL1::SH0::Inner,
    TCR_EL1::IRGN0::WriteBack_ReadAlloc_WriteAlloc_Cacheable,
    TCR_EL1::ORGN0::WriteBack_ReadAlloc_WriteAlloc_Cacheable,
    TCR_EL1::T1SZ.val(UNUSED_ADDRESS_BITS),
    TCR_EL1::TG1::KiB_4,
    TCR_EL1::SH1::Inner,
    TCR_EL1::IRGN1::WriteBack_ReadAlloc_WriteAlloc_Cacheable,
    TCR_EL1::ORGN1::WriteBack_ReadAlloc_WriteAlloc_Cacheable,
);

global_asm!(
    include_str!("boot.s"),
    tables = sym tables::TABLES,
    stacks = sym context::SCHEDULER_STACKS,
    MAX_CORES = const logic::cores::MAX_CORES,
    ROOT = const tables::ROOT_OFFSET,
    FIRST_GIB = const tables::FIRST_GIB_OFFSET,
    FIRST_BLOCK = const tables::FIRST_BLOCK_OFFSET,
    IDENTITY_ROOT = const tables::IDENTITY_ROOT_OFFSET,
    IDENTITY_GIB = const tables::IDENTITY_GIB_OFFSET,
    TABLE = const tables::TABLE,
    CODE_BLOCK = const tables::BLOCK | tables::CODE,
    CODE_PAGE = const tables::PAGE | tables::CODE,
    CONSTANT_PAGE = const tables::PAGE | tables::CONSTANTS,
    DATA_PAGE = const tables::PAGE | tables::DATA,
    SCTLR_EARLY = const SCTLR_RES1 | bits!(SCTLR_EL1::A::Enable),
    SCTLR_RUNNING = const SCTLR_RUNNING,
    HCR = const bits!(HCR_EL2::RW::EL1IsAarch64),
    CPTR = const CPTR_RES1,
    CNTHCTL = const bits!(CNTHCTL_EL2::EL1PCEN::SET, CNTHCTL_EL2::EL1PCTEN::SET),
    SPSR = const bits!(
        SPSR_EL2::M::EL1h,
        SPSR_EL2::D::Masked,
        SPSR_EL2::A::Masked,
        SPSR_EL2::I::Masked,
        SPSR_EL2::F::Masked,
    ),
    MAIR = const MAIR,
    TCR = const TCR,
    CPACR = const bits!(CPACR_EL1::FPEN::TrapNothing),
    CNTKCTL = const bits!(CNTKCTL_EL1::EL0VCTEN::TrappedNone),
);

static ENTRY_LEVEL: Once<usize> = Once::new();

/// Whether the firmware started the kernel at EL2, so that nothing there answers `hvc`.
pub fn entered_at_el2() -> bool {
    ENTRY_LEVEL.get() == Some(&2)
}

/// Does the rest of `boot.s`'s work, and gives the address of the firmware's data.
pub fn finish(boot_data: usize, entry_level: usize) -> PhysAddr {
    ENTRY_LEVEL.call_once(|| entry_level);
    tables::leave_identity_map();
    super::time::start();
    PhysAddr::new(boot_data as u64)
}

/// Where a core after the first starts, with its MMU off.
pub fn entry_of_other_cores() -> PhysAddr {
    // SAFETY: `boot.s` defines it, and only its address is taken.
    unsafe extern "C" {
        safe static __other_core_entry: [u8; 0];
    }
    layout::physical_address(__other_core_entry.as_ptr())
}

/// Does the rest of `boot.s`'s work for such a core.
pub fn finish_other_core() {
    tables::leave_identity_map();
}
