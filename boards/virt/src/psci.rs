//! Starting a core, power-off and reset, by calls to the firmware that QEMU stands in for (Arm DEN 0022).

use core::arch::asm;

use aarch64_cpu::asm::wfi;
use kernel::board::{CoreId, PhysAddr, entered_at_el2};

const CPU_ON: u32 = 0xC400_0003;

#[repr(u32)]
pub enum Ending {
    SystemOff = 0x8400_0008,
    SystemReset = 0x8400_0009,
}

pub fn end(how: Ending) -> ! {
    call(how as u32, [0; 2]);
    loop {
        wfi();
    }
}

/// With a GICv2 there are at most eight cores, so a core's number is all of its MPIDR's affinity.
pub fn start_core(core: CoreId, entry: PhysAddr) -> Result<(), i32> {
    match call(CPU_ON, [core.index() as u64, entry.get()]) {
        0 => Ok(()),
        error => Err(error),
    }
}

fn call(function: u32, [first, second]: [u64; 2]) -> i32 {
    let mut x0 = u64::from(function);
    // SAFETY: QEMU answers from above the level that it started us at, and returns as a C function
    // does. A core is started only at the kernel's own entry.
    unsafe {
        if entered_at_el2() {
            asm!("smc #0", inout("x0") x0, in("x1") first, in("x2") second, clobber_abi("C"), options(nostack));
        } else {
            asm!("hvc #0", inout("x0") x0, in("x1") first, in("x2") second, clobber_abi("C"), options(nostack));
        }
    }
    x0 as i32
}
