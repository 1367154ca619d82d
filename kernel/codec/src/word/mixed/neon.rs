//! The work on blocks, in NEON. `portable.rs` says what each function gives.
//!
//! The vector registers are a task's, so [`Borrowed`] keeps their values and puts them back when
//! it is dropped. The target is soft-float: the compiler never touches them, and what one piece of
//! assembly leaves there is still there for the next.
//!
//! | Registers | Hold |
//! |---|---|
//! | v0 to v3 | The block. For the encoder, one byte of each 32-bit half is in each |
//! | v4 to v7 | Anything. The decoder keeps the base and zero in v5 |
//! | v8 to v11 | The base, laid out as the encoder's block is |
//! | v12 to v19 | [`CHOICES`] |
//! | v20 | 0 in the lanes of low halves, and 1 in those of high halves |
//! | v21, v22 | For each half, the codes that fit it: of zero and the base, and of the source |

use super::codes::{CODES, Prediction};
use super::{ALL_BYTES, BLOCKS, Block, HAS_SOURCE, Shape, TURN_BITS, WINDOW_BYTES};
use crate::Page;
use core::arch::asm;
use core::mem::MaybeUninit;

#[cfg(target_feature = "neon")]
compile_error!("the compiler must leave the vector registers alone: use a soft-float target");

/// Assembly that may use NEON, with a macro that gathers four comparisons into v4: for each
/// half, a bit for each byte that is equal, and above them which half it is.
macro_rules! neon {
    ($($line:literal)* ; $($operands:tt)*) => {
        asm!(
            ".arch_extension simd",
            ".macro gather",
            "sli v4.16b, v5.16b, #1",
            "sli v6.16b, v7.16b, #1",
            "sli v4.16b, v6.16b, #2",
            "sli v4.16b, v20.16b, #4",
            ".endm",
            $($line,)*
            ".purgem gather",
            $($operands)*
            options(nostack),
        )
    };
}

/// For each prediction, the codes that fit a half with these equal bytes, as bits from the top down.
/// The source's have a byte to themselves, and the others share one. The last table has the code for
/// each count of leading zeros in those two.
static CHOICES: [[[u8; 16]; 2]; 4] = {
    let (mut tables, mut counts) =
        ([[[0; 16]; 2], [[0; 16]; 2], [[0; 16]; 2], [[15; 16]; 2]], [0; 2]);
    let mut code = 0;
    while code < CODES.len() {
        let (prediction, given) = (CODES[code].0 as usize, CODES[code].1 as usize);
        let (group, mut at) = ((prediction != Prediction::Source as usize) as usize, 0);
        while at < 32 {
            let fits = (at | given >> (at / 16 * 4)) & 15 == 15;
            tables[prediction][at / 16][at % 16] |= (fits as u8) << (7 - counts[group]);
            at += 1;
        }
        tables[3][group][counts[group]] = code as u8;
        counts[group] += 1;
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
struct Borrowed(MaybeUninit<[u128; 24]>);

impl Borrowed {
    #[inline(always)]
    fn new() -> Self {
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
}

pub struct Encoder {
    _registers: Borrowed,
}

impl Encoder {
    #[inline(always)]
    pub fn new(base: u64) -> Self {
        let encoder = Self { _registers: Borrowed::new() };
        // SAFETY: it reads a block and the tables, into borrowed registers.
        unsafe {
            neon!(
                "ld4 {{v8.16b-v11.16b}}, [{bases}]"
                "ld1 {{v12.16b-v15.16b}}, [{choices}], #64"
                "ld1 {{v16.16b-v19.16b}}, [{choices}]"
                "movi v20.8h, #1, lsl #8";
                bases = in(reg) &[base; 8],
                choices = inout(reg) CHOICES.as_ptr() => _,
            );
        }
        encoder
    }

    #[inline(always)]
    pub fn take(&mut self, block: &Block, turned: &mut Block) -> Shape {
        let shape;
        // SAFETY: it reads one block and writes the other.
        unsafe {
            neon!(
                "ld4 {{v0.4s-v3.4s}}, [{block}]"
                "cmtst v4.4s, v1.4s, v1.4s"
                "cmtst v5.4s, v3.4s, v3.4s"
                "ushr v6.4s, v0.4s, #{BITS}"
                "ushr v7.4s, v2.4s, #{BITS}"
                "sli v6.4s, v0.4s, #32 - {BITS}"
                "sli v7.4s, v2.4s, #32 - {BITS}"
                "bit v0.16b, v6.16b, v4.16b"
                "bit v2.16b, v7.16b, v5.16b"
                "st4 {{v0.4s-v3.4s}}, [{turned}]"
                "ld4 {{v0.16b-v3.16b}}, [{turned}]"
                "cmeq v4.16b, v0.16b, v8.16b"
                "cmeq v5.16b, v1.16b, v9.16b"
                "cmeq v6.16b, v2.16b, v10.16b"
                "cmeq v7.16b, v3.16b, v11.16b"
                "gather"
                "tbl v21.16b, {{v16.16b, v17.16b}}, v4.16b"
                "cmeq v4.16b, v0.16b, #0"
                "cmeq v5.16b, v1.16b, #0"
                "cmeq v6.16b, v2.16b, #0"
                "cmeq v7.16b, v3.16b, #0"
                "gather"
                "tbl v5.16b, {{v14.16b, v15.16b}}, v4.16b"
                "orr v21.16b, v21.16b, v5.16b"
                "usra v4.8h, v4.8h, #4"
                "xtn v4.8b, v4.8h"
                "fmov {shape}, d4";
                block = in(reg) block,
                turned = in(reg) turned,
                shape = lateout(reg) shape,
                BITS = const TURN_BITS,
            );
        }
        shape
    }

    #[inline(always)]
    pub fn compare(&mut self, other: &Block) -> i64 {
        let bits: u32;
        // SAFETY: it reads the block.
        unsafe {
            neon!(
                "ld4 {{v4.16b-v7.16b}}, [{other}]"
                "cmeq v4.16b, v0.16b, v4.16b"
                "cmeq v5.16b, v1.16b, v5.16b"
                "cmeq v6.16b, v2.16b, v6.16b"
                "cmeq v7.16b, v3.16b, v7.16b"
                "gather"
                "cnt v5.16b, v4.16b"
                "addv b5, v5.16b"
                "fmov {bits:w}, s5";
                other = in(reg) other,
                bits = lateout(reg) bits,
            );
        }
        // Each high half has a bit that says so.
        i64::from(bits) - 8
    }

    #[inline(always)]
    pub fn keep_source(&mut self) {
        // SAFETY: it sets a borrowed register.
        unsafe { neon!("tbl v22.16b, {{v12.16b, v13.16b}}, v4.16b";) };
    }

    #[inline(always)]
    pub fn pack(
        &mut self,
        turned: &Block,
        has_source: bool,
        out: &mut [u8; WINDOW_BYTES],
    ) -> usize {
        let start = out.as_mut_ptr();
        let mut end = start.wrapping_add(1 + usize::from(has_source));
        // SAFETY: a byte indexes tables of 256, and four pairs of up to 17 bytes fit in `out`.
        unsafe {
            neon!(
                "trn1 v4.16b, v22.16b, v21.16b"
                "trn2 v5.16b, v22.16b, v21.16b"
                "and v4.16b, v4.16b, v5.16b"
                "clz v4.16b, v4.16b"
                "sli v4.16b, v20.16b, #4"
                "tbl v4.16b, {{v18.16b, v19.16b}}, v4.16b"
                "uminp v4.16b, v4.16b, v4.16b"
                "usra v4.4h, v4.4h, #4"
                "xtn v4.8b, v4.8h"
                "fmov {codes:w}, s4"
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
                block = in(reg) turned,
                codes = out(reg) _,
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
}

#[inline(always)]
pub fn decode_blocks(
    record: &[u8; ALL_BYTES],
    base: u64,
    blocks: &mut [Block; 1 + BLOCKS],
    page: &mut Page,
) -> usize {
    let (_registers, mut end) = (Borrowed::new(), record.as_ptr());
    let blocks = blocks.as_mut_ptr_range();
    // SAFETY: a byte indexes tables of 256, `record` covers the longest blocks, and a source is no
    // later than the block before. The first loop writes `blocks` and the second `page`, exactly.
    unsafe {
        neon!(
            "fmov d5, {code}"
            "2:"
            "ldrb {flags:w}, [{end}], #1"
            "tbz {flags:w}, #{HAS_SOURCE_BIT}, 3f"
            "ldrb {code:w}, [{end}], #1"
            "add {source}, {first}, {code}, lsl #4"
            "sub {code}, {block}, #64"
            "cmp {source}, {code}"
            "csel {source}, {source}, {code}, ls"
            "3:"
            "ld1 {{v0.16b-v3.16b}}, [{source}], #64"
            ".irp pair, 0, 1, 2, 3"
            r"tbz {flags:w}, #\pair, 4f"
            "ldrb {code:w}, [{end}], #1"
            "ldr q6, [{shuffles}, {code}, lsl #4]"
            "ldrb {code:w}, [{lens}, {code}]"
            "ld1 {{v4.16b}}, [{end}], {code}"
            r"tbx v\pair\().16b, {{v4.16b, v5.16b}}, v6.16b"
            "4:"
            ".endr"
            "st1 {{v0.16b-v3.16b}}, [{block}], #64"
            "cmp {block}, {last}"
            "b.ne 2b"

            "add {block}, {first}, #64"
            "5:"
            ".rept 4"
            "ld4 {{v0.4s-v3.4s}}, [{block}], #64"
            "cmtst v4.4s, v1.4s, v1.4s"
            "cmtst v5.4s, v3.4s, v3.4s"
            "shl v6.4s, v0.4s, #{BITS}"
            "shl v7.4s, v2.4s, #{BITS}"
            "sri v6.4s, v0.4s, #32 - {BITS}"
            "sri v7.4s, v2.4s, #32 - {BITS}"
            "bit v0.16b, v6.16b, v4.16b"
            "bit v2.16b, v7.16b, v5.16b"
            "st4 {{v0.4s-v3.4s}}, [{page}], #64"
            ".endr"
            "cmp {block}, {last}"
            "b.ne 5b";
            end = inout(reg) end,
            first = in(reg) blocks.start,
            last = in(reg) blocks.end,
            source = inout(reg) blocks.start => _,
            block = inout(reg) blocks.start.wrapping_add(1) => _,
            page = inout(reg) page.0.as_mut_ptr() => _,
            shuffles = in(reg) &SHUFFLES.unpack,
            lens = in(reg) &SHUFFLES.len,
            code = inout(reg) base => _,
            flags = out(reg) _,
            HAS_SOURCE_BIT = const HAS_SOURCE.ilog2(),
            BITS = const TURN_BITS,
        );
    }
    end.addr() - record.as_ptr().addr()
}

impl Drop for Borrowed {
    #[inline(always)]
    fn drop(&mut self) {
        // SAFETY: it loads what `new` stored.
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
