//! What the core is, its idle state, sharing memory with devices, and the way out of an emulator.

use core::arch::asm;
use core::fmt;

use aarch32_cpu::register::Midr;
use logic::cores::CoreId;

use super::{cp15, time};

/// Whether there can be other cores. Without any, the code for workers is left out.
pub const MAY_HAVE_OTHER_CORES: bool = false;

/// What a stack pointer must be a multiple of.
pub const STACK_ALIGN_BYTES: u64 = 8;

/// `AT_HWCAP` for `swp`, halfwords, Thumb, long multiplies, VFP, the DSP instructions and the
/// register for a thread pointer.
pub const HARDWARE_CAPABILITIES: u64 = 0x80D7;

/// `AT_PLATFORM`, without which musl takes the core for an ARMv7.
pub const PLATFORM: Option<[u8; 4]> = Some(*b"v6l\0");

/// The core that the caller is on, which is the only one.
#[inline(always)]
pub fn current_core() -> CoreId {
    CoreId::FIRST
}

/// Writes what Linux has in `/proc/cpuinfo` after a core's number.
pub fn describe(text: &mut dyn fmt::Write) -> fmt::Result {
    let id = Midr::read();
    writeln!(text, "Features\t: swp half thumb fastmult vfp edsp tls")?;
    writeln!(text, "CPU implementer\t: {:#04x}\nCPU architecture: 6", id.implementer())?;
    writeln!(text, "CPU variant\t: {:#x}\nCPU part\t: {:#05x}", id.variant(), id.part_no())?;
    writeln!(text, "CPU revision\t: {}\n", id.rev())
}

/// Whether an interrupt would be taken if it were not masked.
#[inline]
pub fn interrupt_is_pending() -> bool {
    time::chip().interrupt_is_pending()
}

/// Idles until an interrupt is pending. It stays masked.
pub fn wait_for_interrupt() {
    cp15::wait_for_interrupt();
}

/// With no other core to wait for, nothing calls these two.
pub use self::wait_for_interrupt as wait_for_doorbell;
pub fn relax() {}

/// Makes RAM hold what was written to the cache line of `address`, and the next read come from RAM.
pub fn write_back_and_forget<T>(address: *const T) {
    cp15::dsb(); // Earlier accesses, a device's included, end before the cleaning,
    cp15::clean_and_invalidate_line(address.addr() & !(cp15::LINE_BYTES - 1));
    cp15::dsb(); // and the cleaning ends before later ones.
}

/// Waits until all earlier writes have left the core.
pub fn finish_writes() {
    cp15::dsb();
}

/// Comes before an access to a device. Without it, this core can take one device's answer for
/// another's (BCM2835 manual, section 1.3).
#[inline(always)]
pub fn order_devices() {
    cp15::dmb();
}

/// Without `-semihosting`, as on a board, this is an exception of the kernel's own.
pub(in crate::arch) fn call_emulator(call: usize, block: Option<&[usize; 2]>) {
    let block = block.map_or(core::ptr::null(), core::ptr::from_ref);
    // SAFETY: the calls that are made only read `block`, and `SYS_READC` passes its byte below the stack pointer.
    unsafe { asm!("svc #0x123456", inout("r0") call => _, in("r1") block, out("lr") _) }
}

/// Stores to the kernel's own code, which the MMU must refuse. It is for `debug.panic=access`.
pub fn write_to_code() {
    // SAFETY: the store faults; and if it did not, it would write back the word that was there.
    unsafe {
        asm!("2: adr {0}, 2b", "ldr {1}, [{0}]", "str {1}, [{0}]", out(reg) _, out(reg) _, options(nostack))
    }
}
