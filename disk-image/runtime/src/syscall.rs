//! The system-call instruction, and the Linux convention for its result.
//!
//! A call that waits must not begin once a Ctrl-C has been caught, or it would wait for another.
//! The flag is therefore tested right before the instruction, and the handler sends a task that it
//! finds between the two back to the test.

use crate::{Errno, Result, signal};
use alloc::ffi::CString;
use core::sync::atomic::AtomicBool;

/// Makes system call `number`. Arguments that are left out are zero.
///
/// # Safety
/// Pointers among the arguments must be valid for what the call does with them, and the call must
/// not take away memory that Rust still refers to.
pub unsafe fn call(number: u32, arguments: &[usize]) -> Result<usize> {
    // SAFETY: the caller's promise.
    unsafe { call_unless(&AtomicBool::new(false), number, arguments) }
}

/// Makes a call that may wait. It gives [`Errno::INTERRUPTED`] only for a caught Ctrl-C, and is
/// repeated after any other signal.
///
/// # Safety
/// As for [`call`].
pub unsafe fn call_and_wait(number: u32, arguments: &[usize]) -> Result<usize> {
    loop {
        // SAFETY: the caller's promise.
        match unsafe { call_unless(&signal::INTERRUPTED, number, arguments) } {
            Err(Errno::INTERRUPTED) => signal::check_interrupt()?,
            result => return result,
        }
    }
}

unsafe fn call_unless(refused: &AtomicBool, number: u32, arguments: &[usize]) -> Result<usize> {
    let mut registers = [0; 6];
    registers[..arguments.len()].copy_from_slice(arguments);
    let [x0, x1, x2, x3, x4, x5] = registers;
    // SAFETY: the caller's promise.
    match unsafe { trap(x0, x1, x2, x3, x4, x5, number, refused) } {
        error @ -4095..0 => Err(Errno(-error as u32)),
        value => Ok(value as usize),
    }
}

/// Where a task that was interrupted at `pc` must go on, so that it sees the flag.
pub fn resume_at(pc: usize) -> usize {
    const THROUGH_SVC_BYTES: usize = 16;
    let start = trap as *const () as usize;
    if (start..start + THROUGH_SVC_BYTES).contains(&pc) { start } else { pc }
}

#[cfg(target_os = "none")]
#[unsafe(naked)]
unsafe extern "C" fn trap(
    x0: usize,
    x1: usize,
    x2: usize,
    x3: usize,
    x4: usize,
    x5: usize,
    number: u32,
    refused: &AtomicBool,
) -> isize {
    core::arch::naked_asm!(
        "mov w8, w6",
        "ldrb w9, [x7]",
        "cbnz w9, 1f",
        "svc #0",
        "ret",
        "1: mov x0, #-{}",
        "ret",
        const linux_raw_sys::errno::EINTR,
    )
}

/// The host has none of the board's system calls.
#[cfg(not(target_os = "none"))]
unsafe extern "C" fn trap(
    _: usize,
    _: usize,
    _: usize,
    _: usize,
    _: usize,
    _: usize,
    _: u32,
    _: &AtomicBool,
) -> isize {
    -(linux_raw_sys::errno::ENOSYS as isize)
}

/// A path or an argument as the kernel takes it.
pub fn c_string(text: &str) -> Result<CString> {
    CString::new(crate::text::encode(text)).map_err(|_| Errno::INVALID)
}
