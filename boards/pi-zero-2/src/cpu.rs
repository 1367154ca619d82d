//! The spare cores, and sharing memory with those who cannot see this core's caches.

use aarch64_cpu::asm::barrier::{SY, dsb};
use aarch64_cpu::asm::sev;
use core::arch::{asm, naked_asm};
use kernel::board::{Nanos, PhysAddr, now, physical_address, ram_address};

/// Cores 1 to 3 each wait for an address to appear in one of these, and jump to it.
const RELEASE_SLOTS: [u64; 3] = [0xE0, 0xE8, 0xF0];

/// Moves the spare cores from the firmware's `wfe` loop, which every event wakes, to one that
/// nothing does.
pub fn park_spare_cores() {
    let entry = physical_address(parked as *const u8).get();
    for slot in RELEASE_SLOTS {
        let slot = ram_address(PhysAddr::new(slot)).cast::<u64>();
        // SAFETY: the slot is an aligned word of frame 0, which the kernel maps and never uses.
        unsafe { slot.write_volatile(entry) };
        write_back_and_forget(slot);
    }
    sev();
}

/// Runs with the MMU off and with no stack. No interrupt is routed to the cores that come here.
#[unsafe(naked)]
extern "C" fn parked() -> ! {
    naked_asm!("1: wfi", "b 1b")
}

/// Makes RAM hold what was written to the cache line of `address`, and the next read come from RAM.
pub fn write_back_and_forget<T>(address: *const T) {
    dsb(SY); // Earlier accesses, a device's included, end before the cleaning,
    // SAFETY: this changes no value that the kernel has written.
    unsafe { asm!("dc civac, {}", in(reg) address, options(nostack, preserves_flags)) };
    dsb(SY); // and the cleaning ends before later ones.
}

/// Waits until writes to uncached memory have left the core.
pub fn finish_writes() {
    dsb(SY);
}

/// Spins for `time`, by the counter and not by counting instructions.
pub fn pause(time: Nanos) {
    let until = now() + time;
    while now() < until {}
}

/// Waits for a reset.
pub fn stop() -> ! {
    parked()
}
