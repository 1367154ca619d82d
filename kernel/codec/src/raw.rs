//! Single instructions and one loop of assembly, behind safe functions. The crate's other `unsafe`
//! code is in `word/mixed/neon.rs` and `word/narrow/armv6.rs`.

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

/// Fills `strip` from the start of `rows` rows of `words`, which are `step` apart.
#[cfg(all(target_arch = "aarch64", target_os = "none"))]
pub fn survey_strip(words: &[u64], step: usize, rows: usize, strip: &mut crate::word::Strip) {
    let last_row = rows.checked_sub(1).and_then(|row| words.get(row.checked_mul(step)?..));
    assert!(last_row.is_some_and(|row| row.len() >= strip[0].len()));
    // SAFETY: every row is in `words`, as just checked, and the four stores fill `strip` exactly.
    // The vector registers are a task's, so they are kept on the stack and put back.
    unsafe {
        core::arch::asm!(
            include_str!("survey.s"),
            row = inout(reg) words.as_ptr() => _,
            step_bytes = in(reg) step * 8,
            rows = inout(reg) rows => _,
            strip = inout(reg) strip.as_mut_ptr() => _,
            saved = out(reg) _,
        );
    }
}
