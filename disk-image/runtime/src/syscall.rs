//! The system-call instruction, and the Linux convention for its result.

use crate::{Errno, Result};
use alloc::ffi::CString;

/// Makes system call `number`. Arguments that are left out are zero.
///
/// # Safety
/// Pointers among the arguments must be valid for what the call does with them, and the call must
/// not take away memory that Rust still refers to.
pub unsafe fn call(number: u32, arguments: &[usize]) -> Result<usize> {
    let mut registers = [0; 6];
    registers[..arguments.len()].copy_from_slice(arguments);
    // SAFETY: the caller's promise.
    match unsafe { trap(number, registers) } {
        error @ -4095..0 => Err(Errno(-error as u32)),
        value => Ok(value as usize),
    }
}

#[cfg(target_os = "none")]
unsafe fn trap(number: u32, [x0, x1, x2, x3, x4, x5]: [usize; 6]) -> isize {
    let result;
    // SAFETY: the kernel changes only x0 and the memory that the caller offered.
    unsafe {
        core::arch::asm!(
            "svc #0",
            in("x8") u64::from(number), inout("x0") x0 => result,
            in("x1") x1, in("x2") x2, in("x3") x3, in("x4") x4, in("x5") x5,
            options(nostack),
        );
    }
    result
}

/// The host has none of the board's system calls.
#[cfg(not(target_os = "none"))]
unsafe fn trap(_number: u32, _registers: [usize; 6]) -> isize {
    -(linux_raw_sys::errno::ENOSYS as isize)
}

/// A path or an argument as the kernel takes it.
pub fn c_string(text: &str) -> Result<CString> {
    CString::new(text).map_err(|_| Errno::INVALID)
}
