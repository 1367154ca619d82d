//! The crate's only `unsafe` code, behind safe functions.

#[cfg(all(target_arch = "aarch64", target_feature = "crc"))]
#[inline(always)]
pub fn crc_word(crc: u32, word: u64) -> u32 {
    // SAFETY: this function is compiled only for processors that have the CRC32 instructions.
    unsafe { core::arch::aarch64::__crc32cd(crc, word) }
}

#[cfg(all(target_arch = "aarch64", target_feature = "crc"))]
#[inline(always)]
pub fn crc_byte(crc: u32, byte: u8) -> u32 {
    // SAFETY: this function is compiled only for processors that have the CRC32 instructions.
    unsafe { core::arch::aarch64::__crc32cb(crc, byte) }
}

/// Gives `value` back, at no cost, and leaves the optimiser unable to tell what it is.
#[inline(always)]
pub fn opaque(value: u64) -> u64 {
    #[cfg(target_arch = "aarch64")]
    let value = {
        let mut value = value;
        // SAFETY: the assembly is only a comment.
        unsafe {
            core::arch::asm!("/* {} */", inout(reg) value, options(pure, nomem, nostack, preserves_flags));
        }
        value
    };
    value
}
