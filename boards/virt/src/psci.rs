//! Power-off and reset, by calls to the firmware that QEMU stands in for (Arm DEN 0022).

use core::arch::asm;

use aarch64_cpu::asm::wfi;
use kernel::board::entered_at_el2;

#[repr(u32)]
pub enum Function {
    SystemOff = 0x8400_0008,
    SystemReset = 0x8400_0009,
}

pub fn call(function: Function) -> ! {
    let function = function as u64;
    // SAFETY: QEMU answers from above the level that it started us at. A call that fails returns
    // as a C function does.
    unsafe {
        if entered_at_el2() {
            asm!("smc #0", in("x0") function, clobber_abi("C"), options(nostack));
        } else {
            asm!("hvc #0", in("x0") function, clobber_abi("C"), options(nostack));
        }
    }
    loop {
        wfi();
    }
}
