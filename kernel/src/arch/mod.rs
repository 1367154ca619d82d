//! AArch64: the entry point, translation tables, traps, context switches and system registers.
//!
//! Nearly all of the kernel's `unsafe` is here, behind interfaces that are safe to call. The kernel
//! runs at EL1 on one core with interrupts masked, and uses no floating-point register that it
//! has not saved, so a task's own stay in place from a trap until the next context switch.

pub mod context;
pub mod cpu;
pub mod layout;
pub mod machine;
pub mod stack;
pub mod tables;
pub mod trap;
pub mod window;

use core::arch::global_asm;

use crate::sync::Global;

global_asm!(
    include_str!("boot.s"),
    tables = sym tables::TABLES,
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
    MAIR = const tables::MAIR,
    TCR = const tables::TCR,
    start = sym start,
);

global_asm!(include_str!("memory.s"), options(raw));

static ENTERED_AT_EL2: Global<bool> = Global::new(false);

/// Whether the firmware started the kernel at EL2, so that nothing there answers `hvc`.
pub fn entered_at_el2() -> bool {
    ENTERED_AT_EL2.get()
}

/// The first Rust code to run, from `boot.s`.
extern "C" fn start(boot_data: u64, entry_level: u64) -> ! {
    ENTERED_AT_EL2.set(entry_level == 2);
    tables::drop_identity_map();
    crate::boot::start(layout::PhysAddr::new(boot_data))
}
