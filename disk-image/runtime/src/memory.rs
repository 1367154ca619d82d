//! Large allocations, which come straight from the kernel and may be refused.

use crate::{Result, syscall::call};
use linux_raw_sys::general::*;

/// The size of a page.
pub const PAGE_BYTES: usize = 4096;

/// Fresh zeroed memory that starts on a page boundary and is given back when dropped.
pub struct Mapping {
    address: usize,
    len_bytes: usize,
}

impl Mapping {
    /// Maps `len_bytes`. Pages take no storage until they are touched.
    pub fn new(len_bytes: usize) -> Result<Self> {
        let protection = (PROT_READ | PROT_WRITE) as usize;
        let flags = (MAP_PRIVATE | MAP_ANONYMOUS) as usize;
        // SAFETY: the kernel picks an unused place.
        let address = unsafe { call(__NR_mmap, &[0, len_bytes, protection, flags, usize::MAX]) }?;
        Ok(Self { address, len_bytes })
    }

    /// The memory itself.
    pub fn bytes(&mut self) -> &mut [u8] {
        // SAFETY: the range is mapped, initialised and ours until `self` is dropped.
        unsafe { core::slice::from_raw_parts_mut(self.address as *mut u8, self.len_bytes) }
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: every borrow of the range has ended.
        let _ = unsafe { call(__NR_munmap, &[self.address, self.len_bytes]) };
    }
}

/// Keeps the program's variables, its heap as it is now and the stack near the caller in RAM, so
/// that a failing swap device cannot take them away.
pub fn lock_own_data() -> Result<()> {
    const STACK_BELOW_BYTES: usize = 4 * PAGE_BYTES;
    const STACK_ABOVE_BYTES: usize = PAGE_BYTES / 4;
    let lock = |start: usize, end: usize| {
        // SAFETY: locking changes no contents.
        unsafe { call(__NR_mlock, &[start, end - start]) }.map(drop)
    };
    #[cfg(target_os = "none")]
    {
        unsafe extern "C" {
            /// The linker's marks for the end of the initialised variables and of the others.
            static _edata: u8;
            static _end: u8;
        }
        lock(&raw const _edata as usize - 1, &raw const _end as usize)?;
        let heap = crate::heap::extent();
        lock(heap.start, heap.end)?;
    }
    let here = &raw const lock as usize;
    lock(here - STACK_BELOW_BYTES, here)?;
    lock(here, here + STACK_ABOVE_BYTES)
}
