//! Where things are in the kernel's half of the address space, which EL0 can never reach.
//!
//! ```text
//! RAM_WINDOW     all of RAM, in order
//!   + 0            frames for the pager (the first stays the firmware's)
//!   + 512 KiB      __image_start       code, read-only
//!                  __rodata_start      constants, read-only
//!                  __data_start        data and bss
//!                  __boot_stack_guard  one unmapped page, then the scheduler's stack
//!                  __image_end         tables for RAM past 1 GiB, then the heap
//!                  …                   frames for the pager
//! DEVICE_WINDOW  the first 2 GiB of physical addresses, mapped only where the board has devices or a screen
//! STACK_WINDOW   32 KiB for each kernel stack: unmapped, and then the stack
//! LARGE_WINDOW   2 MiB for each block of the heap, mapped as far as it reaches
//! ```
//!
//! Only the image's code is executable. `linker/kernel.ld` defines the symbols.

use core::arch::asm;
use core::ops::Range;

use aarch64_cpu::asm::barrier;
use aarch64_cpu::registers::PAR_EL1;
use codec::PAGE_BYTES;
use pager::Frame;
use tock_registers::interfaces::Readable;

pub const RAM_WINDOW: usize = 0xFFFF_FF80_0000_0000;
pub const DEVICE_WINDOW: usize = RAM_WINDOW + (256 << 30);
pub const DEVICE_WINDOW_BYTES: usize = 2 << 30;
pub const STACK_WINDOW: usize = DEVICE_WINDOW + DEVICE_WINDOW_BYTES;
/// It shares a GiB, and so a table, with the stacks.
pub const LARGE_WINDOW: usize = STACK_WINDOW + (512 << 20);

// SAFETY: the linker script defines these, and only their addresses are taken.
unsafe extern "C" {
    safe static __image_start: [u8; 0];
    safe static __image_end: [u8; 0];
    safe static __boot_stack_guard: [u8; 0];
}

/// An address as devices see it, and as the core does with its MMU off.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct PhysAddr(u64);

impl PhysAddr {
    /// The address with this number.
    pub const fn new(address: u64) -> Self {
        Self(address)
    }

    /// The address as a number.
    pub const fn get(self) -> u64 {
        self.0
    }
}

/// Where the device register at `address` is mapped.
pub const fn device_address(address: PhysAddr) -> usize {
    assert!(address.0 < DEVICE_WINDOW_BYTES as u64);
    DEVICE_WINDOW + address.0 as usize
}

/// Where the byte of RAM at `address` is mapped. The mapping is cached.
pub fn ram_address(address: PhysAddr) -> *mut u8 {
    (RAM_WINDOW + (address.0 - ram_base().0) as usize) as *mut u8
}

/// Where `frame` is mapped.
#[inline(always)]
pub fn frame_address(frame: Frame) -> usize {
    RAM_WINDOW + frame.index() as usize * PAGE_BYTES
}

/// The physical address of a mapped byte of the kernel's.
pub fn physical_address(byte: *const u8) -> PhysAddr {
    // SAFETY: this asks the MMU for a translation, and changes nothing but PAR_EL1.
    unsafe { asm!("at s1e1r, {}", in(reg) byte, options(nostack)) }
    barrier::isb(barrier::SY);
    let result = PAR_EL1.extract();
    assert!(!result.is_set(PAR_EL1::F), "{byte:p} is not mapped");
    PhysAddr(result.read(PAR_EL1::PA) * PAGE_BYTES as u64 + (byte.addr() % PAGE_BYTES) as u64)
}

/// The physical address of frame 0.
pub fn ram_base() -> PhysAddr {
    physical_address(RAM_WINDOW as *const u8)
}

/// The part of RAM that holds the image, in bytes from the start of RAM.
pub fn image() -> Range<usize> {
    __image_start.as_ptr().addr() - RAM_WINDOW..__image_end.as_ptr().addr() - RAM_WINDOW
}

/// Whether `address` is in the page below the scheduler's stack.
pub fn is_boot_stack_guard(address: usize) -> bool {
    address.wrapping_sub(__boot_stack_guard.as_ptr().addr()) < PAGE_BYTES
}
