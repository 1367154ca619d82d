//! AArch64: the entry point, translation tables, traps, context switches and system registers.
//!
//! Nearly all of the kernel's `unsafe` is here, behind interfaces that are safe to call. The kernel
//! runs at EL1 on one core with interrupts masked, and uses no floating-point register that it
//! has not saved, so a thread's own stay in place from a trap until the next context switch.

pub mod boot;
pub mod context;
pub mod cpu;
pub mod layout;
pub mod machine;
pub mod stack;
pub mod tables;
pub mod time;
pub mod trap;
pub mod window;

core::arch::global_asm!(include_str!("memory.s"), options(raw));

/// What a stack pointer must be a multiple of.
pub const STACK_ALIGN_BYTES: u64 = 16;

/// `AT_HWCAP` for floating point, Advanced SIMD and CRC32: a Cortex-A53 without the crypto extension.
pub const HARDWARE_CAPABILITIES: u64 = 0x83;

/// Joins fields of a register, in a constant.
macro_rules! bits {
    ($($field:expr),+ $(,)?) => { $($field.value)|+ };
}
use bits;

/// Names the function that `boot.s` leads to, and the [`trap::Traps`] that the vectors lead to.
macro_rules! lead_to {
    ($start:path, $traps:ty) => {
        #[allow(unsafe_code)]
        const _: () = {
            use $crate::arch::trap::{self, Registers, Traps};

            #[unsafe(no_mangle)]
            extern "C" fn kernel_start(boot_data: u64, entry_level: u64) -> ! {
                $start($crate::arch::boot::finish(boot_data, entry_level))
            }

            #[unsafe(no_mangle)]
            extern "C" fn on_exception(registers: &mut Registers) {
                trap::on_exception::<$traps>(registers);
            }

            #[unsafe(no_mangle)]
            extern "C" fn on_interrupt(registers: &mut Registers) {
                <$traps>::on_interrupt(registers);
            }

            #[unsafe(no_mangle)]
            extern "C" fn on_fatal(registers: &Registers) -> ! {
                trap::on_fatal::<$traps>(registers)
            }
        };
    };
}
pub(crate) use lead_to;
