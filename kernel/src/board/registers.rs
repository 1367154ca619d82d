//! Access to a device's registers: 32 bits wide, aligned and volatile, as both boards require.

use crate::arch::layout::{PhysAddr, device_address};

/// A block of one device's registers.
#[derive(Clone, Copy)]
pub struct Registers {
    base: usize,
    len_bytes: usize,
}

impl Registers {
    /// The block of `len_bytes` at `base`.
    ///
    /// # Safety
    ///
    /// The block is word-aligned and lies in one of the board's device ranges. If the device can
    /// write to memory, the holder gives it only addresses that it may write.
    pub const unsafe fn new(base: PhysAddr, len_bytes: usize) -> Self {
        Self { base: device_address(base), len_bytes }
    }

    /// Reads the register that is `offset` bytes into the block.
    #[inline]
    pub fn read(self, offset: usize) -> u32 {
        // SAFETY: `register` checked that this is a word of the block that `new` was promised.
        unsafe { self.register(offset).read_volatile() }
    }

    /// Writes the register that is `offset` bytes into the block.
    #[inline]
    pub fn write(self, offset: usize, value: u32) {
        // SAFETY: `register` checked that this is a word of the block that `new` was promised.
        unsafe { self.register(offset).write_volatile(value) }
    }

    #[inline]
    fn register(self, offset: usize) -> *mut u32 {
        assert!(offset.is_multiple_of(4) && offset < self.len_bytes);
        (self.base + offset) as *mut u32
    }
}
