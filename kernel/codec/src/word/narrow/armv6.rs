//! The loops of `armv6.s`, behind safe functions. `cargo xtask test crc_and_neon --board pi-zero`
//! checks that they make the records that the portable ones make.

use super::{Gaps, Seen, Shapes, Words};
use crate::PAGE_BYTES;
use crate::buffer::{Reader, Writer};

core::arch::global_asm!(include_str!("armv6.s"), options(raw));

unsafe extern "C" {
    safe fn narrow_choose_sources(
        words: &Words,
        gaps: &mut [u8; super::BLOCKS],
        shapes: &mut Shapes,
    );
    fn narrow_encode_blocks(
        out: *mut u8,
        words: &Words,
        seen: &mut Seen,
        gaps: *const u8,
        last: *const u8,
    ) -> *mut u8;
    fn narrow_decode_blocks(
        record: *const u8,
        words: &mut Words,
        seen: &mut Seen,
        end: *const u8,
    ) -> *const u8;
}

#[inline(always)]
pub fn choose_sources(words: &Words, [_, gaps @ ..]: &mut Gaps, shapes: &mut Shapes) {
    narrow_choose_sources(words, gaps, shapes);
}

#[inline(always)]
pub fn encode_blocks(words: &Words, gaps: &Gaps, seen: &mut Seen, limit: usize, out: &mut Writer) {
    let start = out.buffer.0.as_mut_ptr();
    // SAFETY: no block starts beyond a page's length, and the buffer's slack covers the longest.
    out.len = unsafe {
        let (first, last) = (start.add(out.len % PAGE_BYTES), start.add(limit.min(PAGE_BYTES)));
        narrow_encode_blocks(first, words, seen, gaps.as_ptr().add(1), last).addr() - start.addr()
    };
}

#[inline(always)]
pub fn decode_blocks(input: &mut Reader, seen: &mut Seen, words: &mut Words) {
    let start = input.buffer.0.as_ptr();
    // SAFETY: as for encoding. Whatever the record says, a token names a word of `seen`, and a source
    // is earlier in `words` or else its zeros.
    let end = unsafe {
        narrow_decode_blocks(start.add(input.at % PAGE_BYTES), words, seen, start.add(PAGE_BYTES))
    };
    input.at = end.addr().wrapping_sub(start.addr());
}
