//! What the core is, its idle state, sharing memory with devices, and the way out of an emulator.

use core::arch::asm;
use core::fmt;

use aarch64_cpu::asm::{barrier, wfi};
use aarch64_cpu::registers::{CNTV_CTL_EL0, MIDR_EL1, MPIDR_EL1};
use logic::cores::CoreId;
use tock_registers::interfaces::{Readable, Writeable};
use tock_registers::register_bitfields;

// `aarch64-cpu` lacks this register.
register_bitfields! {u64,
    ISR_EL1 [
        I OFFSET(7) NUMBITS(1) [],
    ]
}

/// Whether there can be other cores.
pub const MAY_HAVE_OTHER_CORES: bool = true;

/// What a stack pointer must be a multiple of.
pub const STACK_ALIGN_BYTES: u64 = 16;

/// `AT_HWCAP` for floating point, Advanced SIMD and CRC32: a Cortex-A53 without the crypto extension.
pub const HARDWARE_CAPABILITIES: u64 = 0x83;

/// `AT_PLATFORM`. No program needs it here, and the loader would search more folders for it.
pub const PLATFORM: Option<[u8; 4]> = None;

/// The core that the caller is on. A thread that sleeps may wake on another.
#[inline(always)]
pub fn current_core() -> CoreId {
    CoreId::new(MPIDR_EL1.read(MPIDR_EL1::Aff0) as usize)
}

/// Writes what Linux has in `/proc/cpuinfo` after a core's number. All cores are alike.
pub fn describe(text: &mut dyn fmt::Write) -> fmt::Result {
    let [maker, variant, part, revision] =
        [MIDR_EL1::Implementer, MIDR_EL1::Variant, MIDR_EL1::PartNum, MIDR_EL1::Revision]
            .map(|field| MIDR_EL1.read(field));
    writeln!(text, "Features\t: fp asimd crc32\nCPU implementer\t: {maker:#04x}")?;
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

/// The same, but the core's timer does not end the wait.
pub fn wait_for_doorbell() {
    let control = CNTV_CTL_EL0.get();
    CNTV_CTL_EL0.set(control | CNTV_CTL_EL0::IMASK::SET.value);
    barrier::isb(barrier::SY);
    wait_for_interrupt();
    CNTV_CTL_EL0.set(control);
    barrier::isb(barrier::SY);
    relax();
}

/// Says that the core is waiting for another. An emulator that runs them in turn moves on.
#[inline(always)]
pub fn relax() {
    // SAFETY: it is a hint, with no effect that software can see.
    unsafe { asm!("yield", options(nomem, nostack, preserves_flags)) }
}

/// Makes RAM hold what was written to the cache line of `address`, and the next read come from RAM.
pub fn write_back_and_forget<T>(address: *const T) {
    barrier::dsb(barrier::SY); // Earlier accesses, a device's included, end before the cleaning,
    // SAFETY: this changes no value that the kernel has written.
    unsafe { asm!("dc civac, {}", in(reg) address, options(nostack, preserves_flags)) };
    barrier::dsb(barrier::SY); // and the cleaning ends before later ones.
}

/// Waits until all earlier writes have left the core, and the other cores see them.
pub fn finish_writes() {
    barrier::dsb(barrier::SY);
}

/// Comes before an access to a device. Here their answers keep their order by themselves.
#[inline(always)]
pub fn order_devices() {}

/// Waits until every invalidation so far has finished, and is seen by the next instruction.
#[inline(always)]
pub(super) fn finish_invalidating() {
    barrier::dsb(barrier::ISH);
    barrier::isb(barrier::SY);
}

/// Without `-semihosting`, as on a board, the instruction is undefined.
pub(in crate::arch) fn call_emulator(call: usize, block: Option<&[usize; 2]>) {
    let block = block.map_or(core::ptr::null(), core::ptr::from_ref);
    // SAFETY: the calls that are made only read `block`, and `SYS_READC` passes its byte below the stack pointer.
    unsafe { asm!("hlt #0xF000", inout("x0") call => _, in("x1") block) }
}

/// Stores to the kernel's own code, which the MMU must refuse. It is for `debug.panic=access`.
pub fn write_to_code() {
    // SAFETY: the store faults; and if it did not, it would write back the word that was there.
    unsafe {
        asm!("2: adr {0}, 2b", "ldr {1:w}, [{0}]", "str {1:w}, [{0}]", out(reg) _, out(reg) _, options(nostack))
    }
}
