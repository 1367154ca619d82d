//! Where a program begins and, if it panics, ends.

use crate::{file::Descriptor, process};
use alloc::{borrow::Cow, vec::Vec};
use core::ffi::{CStr, c_char};
use core::fmt::{self, Write};

const PANIC_STATUS: u8 = 101;

unsafe extern "Rust" {
    /// Defined, with this signature, by `entry!`.
    safe fn program_main(arguments: &[&str]) -> u8;
}

core::arch::global_asm!(".globl _start", "_start:", "mov x0, sp", "b {}", sym start);

/// # Safety
/// `stack` is the initial stack: a count, and then that many pointers to C strings.
unsafe extern "C" fn start(stack: *const usize) -> ! {
    // SAFETY: the layout above, which the kernel built and nothing changes.
    let words: Vec<Cow<str>> = unsafe {
        let pointers = core::slice::from_raw_parts(stack.add(1).cast::<*const c_char>(), *stack);
        pointers.iter().map(|&word| CStr::from_ptr(word).to_string_lossy()).collect()
    };
    let mut arguments: Vec<&str> = words.iter().map(|word| &**word).collect();
    if arguments.is_empty() {
        arguments.push("");
    }
    process::exit(program_main(&arguments))
}

/// Standard error without the heap, which may be what failed.
struct Unbuffered;

impl Write for Unbuffered {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        Descriptor::ERROR.write_all(text.as_bytes()).map_err(|_| fmt::Error)
    }
}

#[panic_handler]
fn panic(info: &core::panic::PanicInfo) -> ! {
    let _ = writeln!(Unbuffered, "{info}");
    process::exit(PANIC_STATUS)
}
