//! The core's counter and timer, its idle state, and the way out of an emulator.

use core::arch::asm;

/// Reads a system register that reading does not change.
macro_rules! read_register {
    ($name:literal) => {{
        let value: u64;
        // SAFETY: the read has no effect.
        unsafe { core::arch::asm!(concat!("mrs {}, ", $name), out(reg) value, options(nomem, nostack)) };
        value
    }};
}
pub(super) use read_register;

/// The virtual counter.
#[inline(always)]
pub fn ticks() -> u64 {
    read_register!("cntvct_el0")
}

/// How fast the counter runs.
pub fn ticks_per_second() -> u64 {
    read_register!("cntfrq_el0")
}

/// Makes the virtual timer interrupt from the moment that the counter reaches `at`, or never.
pub fn set_timer(at: Option<u64>) {
    // SAFETY: the timer is the kernel's, and its interrupt is taken only where that is expected.
    unsafe {
        asm!(
            "msr cntv_cval_el0, {}", "msr cntv_ctl_el0, {}", "isb",
            in(reg) at.unwrap_or(0), in(reg) u64::from(at.is_some()),
            options(nomem, nostack),
        );
    }
}

/// Whether an interrupt would be taken if it were not masked.
#[inline]
pub fn interrupt_is_pending() -> bool {
    const IRQ: u64 = 1 << 7;
    read_register!("isr_el1") & IRQ != 0
}

/// Idles until an interrupt is pending. It stays masked.
pub fn wait_for_interrupt() {
    // SAFETY: waiting changes nothing.
    unsafe { asm!("dsb sy", "wfi", options(nostack)) }
}

/// Ends QEMU with `status`. Without `-semihosting`, as on a board, the instruction is undefined.
pub fn exit_emulator(status: u8) {
    const SYS_EXIT: u64 = 0x18;
    const APPLICATION_EXIT: u64 = 0x20026;
    let block = [APPLICATION_EXIT, status.into()];
    // SAFETY: the emulator only reads `block`.
    unsafe { asm!("hlt #0xF000", inout("x0") SYS_EXIT => _, in("x1") &block, options(nostack)) }
}

/// Stores to the kernel's own code, which the MMU must refuse. It is for `debug.panic=access`.
pub fn write_to_code() {
    // SAFETY: the store faults; and if it did not, it would write back the word that was there.
    unsafe {
        asm!("2: adr {0}, 2b", "ldr {1:w}, [{0}]", "str {1:w}, [{0}]", out(reg) _, out(reg) _, options(nostack))
    }
}
