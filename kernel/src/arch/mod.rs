//! The processor: the entry point, translation tables, traps, context switches and system registers.
//!
//! Nearly all of the kernel's `unsafe` is here, behind interfaces that are safe to call. The kernel
//! runs with interrupts masked, and uses no floating-point register that it has not
//! saved, so a thread's own stay in place from a trap until the next context switch.
//!
//! `aarch64` and `armv6` have the same modules, and the files beside them hold what both share.

#[cfg_attr(target_arch = "aarch64", path = "aarch64/mod.rs")]
#[cfg_attr(target_arch = "arm", path = "armv6/mod.rs")]
mod native;

pub mod context;
pub mod emulator;
pub mod layout;
pub mod machine;
pub mod stack;
pub mod tables;
pub mod trap;
pub mod window;

pub use self::native::{Format, boot, cpu, for_boards, time};

pub const PROCESSOR: codec::Processor = codec::Processor::NATIVE;

/// Names the functions that `boot.s` leads the first core and the others to, and the [`trap::Traps`]
/// that the vectors lead to.
macro_rules! lead_to {
    ($start:path, $join:path, $traps:ty) => {
        #[allow(unsafe_code)]
        const _: () = {
            use $crate::arch::trap::{self, Registers, Traps};

            #[unsafe(no_mangle)]
            extern "C" fn kernel_start(boot_data: usize, entry_level: usize) -> ! {
                $start($crate::arch::boot::finish(boot_data, entry_level))
            }

            #[unsafe(no_mangle)]
            extern "C" fn core_start() -> ! {
                $crate::arch::boot::finish_other_core();
                $join()
            }

            #[unsafe(no_mangle)]
            extern "C" fn on_exception(registers: &mut Registers) {
                <$traps>::enter_kernel();
                trap::on_exception::<$traps>(registers);
                <$traps>::leave_kernel();
            }

            #[unsafe(no_mangle)]
            extern "C" fn on_interrupt(registers: &mut Registers) {
                <$traps>::enter_kernel();
                <$traps>::on_interrupt(registers);
                <$traps>::leave_kernel();
            }

            #[unsafe(no_mangle)]
            extern "C" fn on_first_return() {
                <$traps>::leave_kernel();
            }

            #[unsafe(no_mangle)]
            extern "C" fn on_fatal(registers: &Registers) -> ! {
                trap::on_fatal::<$traps>(registers)
            }
        };
    };
}
pub(crate) use lead_to;
