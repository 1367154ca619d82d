//! The work on blocks, in NEON. `portable.rs` says what each function gives.
//!
//! The vector registers are a task's, so a [`Vectors`] keeps their values and puts them back when
//! it is dropped. The target is soft-float: the compiler never touches them, and what one piece of
//! assembly leaves there is still there for the next.
//!
//! | Registers | Hold |
//! |---|---|
//! | v0 to v7 | Anything |
//! | v8 to v11 | Encoding: each byte of the base, laid out as `ld4` lays out a block |
//! | v12 to v21 | Encoding: [`CHOICES`], and a mask for the low four bits |
//! | v5 | Decoding: the base, and zero |

use super::codes::{CODES, Prediction};
use super::{BLOCKS, Block, HAS_SOURCE, Mask, TURN_BITS, WINDOW_BYTES, source_in};
use crate::Page;
use core::arch::asm;
use core::mem::MaybeUninit;

/// Assembly that may use NEON, with a macro to gather four comparisons of bytes into a [`Mask`].
macro_rules! neon {
    ($($line:literal)* ; $($operands:tt)*) => {
        asm!(
            ".arch_extension simd",
            ".macro gather",
            "sri v5.16b, v4.16b, #1",
            "sri v7.16b, v6.16b, #1",
            "sri v7.16b, v5.16b, #2",
            "sri v7.16b, v7.16b, #4",
            "shrn v7.8b, v7.8h, #4",

            ".endm",
            $($line,)*
            ".purgem gather",
            $($operands)*
            options(nostack),
        )
    };
}

/// For each prediction: the codes that fit each low half of a word's mask, as bits from the top
/// down, the same for the high half, and the code for each count of leading zeros in both.
static CHOICES: [[[u8; 16]; 3]; 3] = {
    let (mut tables, mut counts) = ([[[0; 16], [0; 16], [15; 16]]; 3], [0; 3]);
    let mut code = 0;
    while code < CODES.len() {
        let (prediction, bytes) = (CODES[code].0 as usize, CODES[code].1 as usize);
        let (table, place, mut half) = (&mut tables[prediction], counts[prediction], 0);
        while half < 16 {
            table[0][half] |= (((half | bytes) & 15 == 15) as u8) << (7 - place);
            table[1][half] |= ((half | bytes >> 4 == 15) as u8) << (7 - place);
            half += 1;
        }
        table[2][place] = code as u8;
        counts[prediction] += 1;
        code += 1;
    }
    tables
};

/// What each byte of two codes means for a pair of words.
struct Shuffles {
    /// The pair's bytes that the record gives, and how many they are.
    pack: [[u8; 16]; 256],
    len: [u8; 256],
    /// Where each of its bytes is among those, the base and zero; or nowhere, if it is the source's.
    unpack: [[u8; 16]; 256],
}

static SHUFFLES: Shuffles = {
    let mut all = Shuffles { pack: [[0xff; 16]; 256], len: [0; 256], unpack: [[0; 16]; 256] };
    let mut at = 0;
    while at < 256 * 16 {
        let (codes, byte) = (at / 16, at % 16);
        let (prediction, given) = CODES[codes >> (byte / 8 * 4) & 15];
        all.unpack[codes][byte] = match prediction {
            _ if given >> (byte % 8) & 1 != 0 => {
                all.pack[codes][all.len[codes] as usize] = byte as u8;
                all.len[codes] += 1;
                all.len[codes] - 1
            }
            Prediction::Base => 16 + byte as u8 % 8,
            Prediction::Zero => 24,
            Prediction::Source => 0xff,
        };
        at += 1;
    }
    all
};

/// The use of the vector registers. It holds the task's values of the first 24.
pub struct Vectors(MaybeUninit<[u128; 24]>);

impl Vectors {
    #[inline(always)]
    fn borrow() -> Self {
        let mut vectors = Self(MaybeUninit::uninit());
        // SAFETY: the six stores fill `vectors` exactly.
        unsafe {
            neon!(
                "st1 {{v0.16b-v3.16b}}, [{0}], #64"
                "st1 {{v4.16b-v7.16b}}, [{0}], #64"
                "st1 {{v8.16b-v11.16b}}, [{0}], #64"
                "st1 {{v12.16b-v15.16b}}, [{0}], #64"
                "st1 {{v16.16b-v19.16b}}, [{0}], #64"
                "st1 {{v20.16b-v23.16b}}, [{0}]";
                inout(reg) vectors.0.as_mut_ptr() => _,
            );
        }
        vectors
    }

    #[inline(always)]
    pub fn for_encoding(base: u64) -> Self {
        let vectors = Self::borrow();
        // SAFETY: it reads a block and the nine tables, into borrowed registers.
        unsafe {
            neon!(
                "ld4 {{v8.16b-v11.16b}}, [{bases}]"
                "ld1 {{v12.16b-v14.16b}}, [{choices}], #48"
                "ld1 {{v15.16b-v17.16b}}, [{choices}], #48"
                "ld1 {{v18.16b-v20.16b}}, [{choices}]"
                "movi v21.16b, #15";
                bases = in(reg) &[base; 8],
                choices = inout(reg) CHOICES.as_ptr() => _,
            );
        }
        vectors
    }

    #[inline(always)]
    pub fn for_decoding(base: u64) -> Self {
        let vectors = Self::borrow();
        // SAFETY: it sets a borrowed register.
        unsafe { neon!("fmov d5, {}"; in(reg) base,) };
        vectors
    }

    #[inline(always)]
    pub fn survey(
        &mut self,
        page: &Page,
        turned: &mut [Block; BLOCKS],
        masks: [&mut [Mask; BLOCKS]; 2],
    ) {
        let [like_zero, like_base] = masks;
        // SAFETY: it reads and writes just what the references cover, a block at a time.
        unsafe {
            neon!(
                "2:"
                "ld4 {{v0.4s-v3.4s}}, [{block}], #64"
                "cmtst v4.4s, v1.4s, v1.4s"
                "cmtst v5.4s, v3.4s, v3.4s"
                "ushr v6.4s, v0.4s, #{BITS}"
                "ushr v7.4s, v2.4s, #{BITS}"
                "sli v6.4s, v0.4s, #32 - {BITS}"
                "sli v7.4s, v2.4s, #32 - {BITS}"
                "bit v0.16b, v6.16b, v4.16b"
                "bit v2.16b, v7.16b, v5.16b"
                "st4 {{v0.4s-v3.4s}}, [{turned}]"
                "ld4 {{v0.16b-v3.16b}}, [{turned}], #64"
                "cmeq v4.16b, v0.16b, #0"
                "cmeq v5.16b, v1.16b, #0"
                "cmeq v6.16b, v2.16b, #0"
                "cmeq v7.16b, v3.16b, #0"
                "gather"
                "str d7, [{like_zero}], #8"
                "cmeq v4.16b, v0.16b, v8.16b"
                "cmeq v5.16b, v1.16b, v9.16b"
                "cmeq v6.16b, v2.16b, v10.16b"
                "cmeq v7.16b, v3.16b, v11.16b"
                "gather"
                "str d7, [{like_base}], #8"
                "cmp {block}, {end}"
                "b.ne 2b";
                block = inout(reg) page.0.as_ptr() => _,
                end = in(reg) page.0.as_ptr_range().end,
                turned = inout(reg) turned.as_mut_ptr() => _,
                like_zero = inout(reg) like_zero.as_mut_ptr() => _,
                like_base = inout(reg) like_base.as_mut_ptr() => _,
                BITS = const TURN_BITS,
            );
        }
    }

    #[inline(always)]
    pub fn compare(&mut self, block: &Block, other: &Block) -> (Mask, u32) {
        let (mask, bytes);
        // SAFETY: it reads the two blocks.
        unsafe {
            neon!(
                "ld4 {{v0.16b-v3.16b}}, [{block}]"
                "ld4 {{v4.16b-v7.16b}}, [{other}]"
                "cmeq v4.16b, v0.16b, v4.16b"
                "cmeq v5.16b, v1.16b, v5.16b"
                "cmeq v6.16b, v2.16b, v6.16b"
                "cmeq v7.16b, v3.16b, v7.16b"
                "gather"
                "fmov {mask}, d7"
                "cnt v7.8b, v7.8b"
                "addv b7, v7.8b"
                "fmov {bytes:w}, s7";
                block = in(reg) block,
                other = in(reg) other,
                mask = lateout(reg) mask,
                bytes = lateout(reg) bytes,
            );
        }
        (mask, bytes)
    }

    #[inline(always)]
    pub fn choose_codes(&mut self, masks: [&[Mask; 2]; 3], codes: &mut [u32; 2]) {
        // SAFETY: it reads and writes just what the references cover.
        unsafe {
            neon!(
                ".macro choose code, masks, low, high, first"
                "ld1 {{v3.16b}}, [\\masks]"
                "ushr v4.16b, v3.16b, #4"
                "and v3.16b, v3.16b, v21.16b"
                "tbl v3.16b, {{\\low}}, v3.16b"
                "tbl v4.16b, {{\\high}}, v4.16b"
                "and v3.16b, v3.16b, v4.16b"
                "clz v3.16b, v3.16b"
                "tbl \\code, {{\\first}}, v3.16b"
                ".endm"
                "choose v0.16b, {0}, v12.16b, v13.16b, v14.16b"
                "choose v1.16b, {1}, v15.16b, v16.16b, v17.16b"
                "choose v2.16b, {2}, v18.16b, v19.16b, v20.16b"
                ".purgem choose"
                "umin v0.16b, v0.16b, v1.16b"
                "umin v0.16b, v0.16b, v2.16b"
                "usra v0.8h, v0.8h, #4"
                "xtn v0.8b, v0.8h"
                "str d0, [{3}]";
                in(reg) masks[0],
                in(reg) masks[1],
                in(reg) masks[2],
                in(reg) codes,
            );
        }
    }

    #[inline(always)]
    pub fn pack(
        &mut self,
        block: &Block,
        codes: u32,
        has_source: bool,
        out: &mut [u8; WINDOW_BYTES],
    ) -> usize {
        let start = out.as_mut_ptr();
        let mut end = start.wrapping_add(1 + usize::from(has_source));
        // SAFETY: a byte indexes tables of 256, and four pairs of up to 17 bytes fit in `out`.
        unsafe {
            neon!(
                "ld1 {{v0.16b-v3.16b}}, [{block}]"
                ".irp pair, 0, 1, 2, 3"
                r"ubfx {code:w}, {codes:w}, #8 * \pair, #8"
                "cbz {code}, 2f"
                "strb {code:w}, [{end}], #1"
                "ldr q4, [{shuffles}, {code}, lsl #4]"
                "ldrb {code:w}, [{lens}, {code}]"
                r"tbl v4.16b, {{v\pair\().16b}}, v4.16b"
                "st1 {{v4.16b}}, [{end}], {code}"
                r"orr {flags:w}, {flags:w}, #1 << \pair"
                "2:"
                ".endr"
                "strb {flags:w}, [{start}]";
                block = in(reg) block,
                codes = in(reg) codes,
                shuffles = in(reg) &SHUFFLES.pack,
                lens = in(reg) &SHUFFLES.len,
                start = in(reg) start,
                end = inout(reg) end,
                flags = inout(reg) u32::from(has_source) * u32::from(HAS_SOURCE) => _,
                code = out(reg) _,
            );
        }
        end.addr() - start.addr()
    }

    #[inline(always)]
    pub fn unpack(
        &mut self,
        flags: u8,
        pairs: &[u8; WINDOW_BYTES],
        blocks: &mut [Block; 1 + BLOCKS],
        source: u8,
        at: usize,
    ) -> usize {
        let mut end = pairs.as_ptr();
        // SAFETY: a byte indexes tables of 256, and four pairs of up to 17 bytes lie in `pairs`.
        unsafe {
            neon!(
                "ld1 {{v0.16b-v3.16b}}, [{source}]"
                ".irp pair, 0, 1, 2, 3"
                r"tbz {flags:w}, #\pair, 2f"
                "ldrb {code:w}, [{end}], #1"
                "ldr q6, [{shuffles}, {code}, lsl #4]"
                "ldrb {code:w}, [{lens}, {code}]"
                "ld1 {{v4.16b}}, [{end}], {code}"
                r"tbx v\pair\().16b, {{v4.16b, v5.16b}}, v6.16b"
                "2:"
                ".endr";
                source = in(reg) source_in(blocks, source),
                flags = in(reg) u32::from(flags),
                shuffles = in(reg) &SHUFFLES.unpack,
                lens = in(reg) &SHUFFLES.len,
                end = inout(reg) end,
                code = out(reg) _,
            );
            neon!("st1 {{v0.16b-v3.16b}}, [{}]"; in(reg) &mut blocks[1 + at],);
        }
        end.addr() - pairs.as_ptr().addr()
    }

    #[inline(always)]
    pub fn turn_back(&mut self, turned: &[Block; BLOCKS], page: &mut Page) {
        for (from, to) in turned.as_chunks::<8>().0.iter().zip(page.0.as_chunks_mut::<64>().0) {
            // SAFETY: it reads eight blocks and writes eight.
            unsafe {
                neon!(
                    ".rept 8"
                    "ld4 {{v0.4s-v3.4s}}, [{from}], #64"
                    "cmtst v4.4s, v1.4s, v1.4s"
                    "cmtst v5.4s, v3.4s, v3.4s"
                    "shl v6.4s, v0.4s, #{BITS}"
                    "shl v7.4s, v2.4s, #{BITS}"
                    "sri v6.4s, v0.4s, #32 - {BITS}"
                    "sri v7.4s, v2.4s, #32 - {BITS}"
                    "bit v0.16b, v6.16b, v4.16b"
                    "bit v2.16b, v7.16b, v5.16b"
                    "st4 {{v0.4s-v3.4s}}, [{to}], #64"
                    ".endr";
                    from = inout(reg) from.as_ptr() => _,
                    to = inout(reg) to.as_mut_ptr() => _,
                    BITS = const TURN_BITS,
                );
            }
        }
    }
}

impl Drop for Vectors {
    #[inline(always)]
    fn drop(&mut self) {
        // SAFETY: it loads what `borrow` stored.
        unsafe {
            neon!(
                "ld1 {{v0.16b-v3.16b}}, [{0}], #64"
                "ld1 {{v4.16b-v7.16b}}, [{0}], #64"
                "ld1 {{v8.16b-v11.16b}}, [{0}], #64"
                "ld1 {{v12.16b-v15.16b}}, [{0}], #64"
                "ld1 {{v16.16b-v19.16b}}, [{0}], #64"
                "ld1 {{v20.16b-v23.16b}}, [{0}]";
                inout(reg) self.0.as_ptr() => _,
            );
        }
    }
}
