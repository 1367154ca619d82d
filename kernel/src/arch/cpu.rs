//! What the core is, its idle state, and the way out of an emulator.

use core::arch::asm;
use core::fmt;

use aarch64_cpu::asm::{barrier, wfi};
use aarch64_cpu::registers::MIDR_EL1;
use tock_registers::interfaces::Readable;
use tock_registers::register_bitfields;

// `aarch64-cpu` lacks this register.
register_bitfields! {u64,
    ISR_EL1 [
        I OFFSET(7) NUMBITS(1) [],
    ]
}

/// Writes what Linux has in `/proc/cpuinfo`.
pub fn describe(text: &mut dyn fmt::Write) -> fmt::Result {
    let [maker, variant, part, revision] =
        [MIDR_EL1::Implementer, MIDR_EL1::Variant, MIDR_EL1::PartNum, MIDR_EL1::Revision]
            .map(|field| MIDR_EL1.read(field));
    writeln!(text, "processor\t: 0\nFeatures\t: fp asimd crc32\nCPU implementer\t: {maker:#04x}")?;
    writeln!(text, "CPU architecture: 8\nCPU variant\t: {variant:#x}\nCPU part\t: {part:#05x}")?;
    writeln!(text, "CPU revision\t: {revision}\n")
}

/// Whether an interrupt would be taken if it were not masked.
#[inline]
pub fn interrupt_is_pending() -> bool {
    let status: u64;
    // SAFETY: the read has no effect.
    unsafe { asm!("mrs {}, isr_el1", out(reg) status, options(nomem, nostack)) };
    ISR_EL1::I.is_set(status)
}

/// Idles until an interrupt is pending. It stays masked.
pub fn wait_for_interrupt() {
    barrier::dsb(barrier::SY);
    wfi();
}

/// Waits until every invalidation so far has finished, and is seen by the next instruction.
#[inline(always)]
pub(super) fn finish_invalidating() {
    barrier::dsb(barrier::ISH);
    barrier::isb(barrier::SY);
}

/// Ends QEMU with `status`.
pub fn exit_emulator(status: u8) {
    const SYS_EXIT: u64 = 0x18;
    const APPLICATION_EXIT: u64 = 0x20026;
    call_emulator(SYS_EXIT, Some(&[APPLICATION_EXIT, status.into()]));
}

/// Sends a byte to QEMU's semihosting console, and waits for one.
pub fn shake_hands_with_emulator() {
    const SYS_WRITEC: u64 = 0x03;
    const SYS_READC: u64 = 0x07;
    call_emulator(SYS_WRITEC, Some(&[0; 2]));
    call_emulator(SYS_READC, None);
}

/// Without `-semihosting`, as on a board, the instruction is undefined.
fn call_emulator(call: u64, block: Option<&[u64; 2]>) {
    let block = block.map_or(core::ptr::null(), core::ptr::from_ref);
    // SAFETY: the calls above only read `block`, and `SYS_READC` passes its byte below the stack pointer.
    unsafe { asm!("hlt #0xF000", inout("x0") call => _, in("x1") block) }
}

/// Stores to the kernel's own code, which the MMU must refuse. It is for `debug.panic=access`.
pub fn write_to_code() {
    // SAFETY: the store faults; and if it did not, it would write back the word that was there.
    unsafe {
        asm!("2: adr {0}, 2b", "ldr {1:w}, [{0}]", "str {1:w}, [{0}]", out(reg) _, out(reg) _, options(nostack))
    }
}
