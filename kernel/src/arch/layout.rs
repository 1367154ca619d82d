//! Where things are in the kernel's half of the address space, which no program can reach.
//!
//! ```text
//! RAM_WINDOW     all of RAM, in order
//!   + 0            frames for the pager (the first stays the firmware's)
//!   + 512 KiB      __image_start       code, read-only
//!                  __rodata_start      constants, read-only
//!                  __data_start        data and bss
//!                  __boot_stack_guard  one unmapped page, then the first core's stack
//!                  __image_end         tables for RAM past 1 GiB, then the heap
//!                  …                   frames for the pager
//! DEVICE_WINDOW  the lowest physical addresses, mapped only where the board has devices or a screen
//! STACK_WINDOW   32 KiB for each kernel stack: unmapped, and then the stack
//! LARGE_WINDOW   2 MiB for each block of the heap, mapped as far as it reaches
//! ```
//!
//! Only the image's code is executable. `linker/kernel.ld` defines the symbols, and each processor's
//! `map.rs` the windows.

use core::ops::Range;

use codec::PAGE_BYTES;
use pager::Frame;

use super::native::map;
pub use super::native::map::{
    DEVICE_WINDOW, DEVICE_WINDOW_BYTES, LARGE_WINDOW, MAX_STACK_BYTES, RAM_WINDOW, STACK_WINDOW,
    USER_END,
};

pub const RAM_WINDOW_BYTES: usize = DEVICE_WINDOW - RAM_WINDOW;
/// What one table of the kernel's maps page by page, and the least that it maps without one.
pub const BLOCK_BYTES: usize = 2 << 20;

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
    let page = map::physical_page(byte).unwrap_or_else(|| panic!("{byte:p} is not mapped"));
    PhysAddr(page * PAGE_BYTES as u64 + (byte.addr() % PAGE_BYTES) as u64)
}

/// The physical address of `frame`.
pub(super) fn frame_physical(frame: Frame) -> u64 {
    physical_address(frame_address(frame) as *const u8).get()
}

/// The start of each block that holds a part of `range`.
pub(super) fn blocks(range: Range<usize>) -> impl Iterator<Item = usize> {
    (range.start / BLOCK_BYTES * BLOCK_BYTES..range.end).step_by(BLOCK_BYTES)
}

/// The physical address of frame 0.
pub fn ram_base() -> PhysAddr {
    physical_address(RAM_WINDOW as *const u8)
}

/// The part of RAM that holds the image, in bytes from the start of RAM.
pub fn image() -> Range<usize> {
    __image_start.as_ptr().addr() - RAM_WINDOW..__image_end.as_ptr().addr() - RAM_WINDOW
}

/// Whether `address` is in the page below the first core's stack.
pub fn is_boot_stack_guard(address: usize) -> bool {
    address.wrapping_sub(__boot_stack_guard.as_ptr().addr()) < PAGE_BYTES
}
