//! The form for heaps of mixed objects: each block of eight words is told from a *source*, the
//! eight earlier words that it is most like.
//!
//! ```text
//! record: base, 64 blocks
//! block:  flags, its source unless that follows the last one, the pairs that differ from the source
//! pair:   two codes in a byte, the bytes that they call for
//! ```
//!
//! The *base* is a typical pointer of the page. [`codes`] lists what a code can say. All the work
//! on bytes is done a block at a time by an [`Encoder`] and by [`decode_blocks`], with no branch
//! that depends on one word.

mod codes;
#[cfg(all(target_arch = "aarch64", target_os = "none"))]
#[allow(unsafe_code)]
mod neon;
#[cfg(not(all(target_arch = "aarch64", target_os = "none")))]
mod portable;

#[cfg(all(target_arch = "aarch64", target_os = "none"))]
use self::neon::{Encoder, decode_blocks};
#[cfg(not(all(target_arch = "aarch64", target_os = "none")))]
use self::portable::{Encoder, decode_blocks};
use crate::buffer::{Reader, Writer};
use crate::page::PAGE_WORDS;
use crate::{Buffer, Page};

const BLOCK_WORDS: usize = 8;
const BLOCKS: usize = PAGE_WORDS / BLOCK_WORDS;
/// A source starts at any pair of words, since allocators align objects so.
const BLOCK_PAIRS: u8 = BLOCK_WORDS as u8 / 2;
type Block = [u64; BLOCK_WORDS];

/// Which bytes of a block are zero: a byte for each word.
type Shape = u64;

/// Covers the longest block, and a vector that starts at its last byte.
const WINDOW_BYTES: usize = 96;
/// The same for all blocks, whatever their bytes say.
const ALL_BYTES: usize = BLOCKS * (2 + 17 * BLOCK_PAIRS as usize) + 16;

/// In a block's flags, above a bit for each pair that differs.
const HAS_SOURCE: u8 = 1 << BLOCK_PAIRS;

/// The low half of a word is turned right by this many bits if the high half is not zero. That takes
/// a pointer's alignment out of its lowest byte, which then spans eight times as much.
const TURN_BITS: u32 = 3;

/// The bytes of the base that are stored. The rest are zero.
const BASE_BYTES: usize = 6;

/// With this many bytes that equal its source's, a block looks for no other.
const CLOSE_BYTES: i64 = 56;

/// A block of zeros and then the page, turned. A source is the number of a pair here.
pub struct Mixed<'a>(&'a mut [Block; 1 + BLOCKS]);

impl<'a> Mixed<'a> {
    #[inline(always)]
    pub fn within(scratch: &'a mut Buffer) -> Self {
        let blocks: &mut [Block; 1 + BLOCKS] =
            bytemuck::from_bytes_mut(&mut scratch.0[..size_of::<[Block; 1 + BLOCKS]>()]);
        blocks[0] = [0; _];
        Self(blocks)
    }

    /// Appends the record.
    ///
    /// Each block takes the better of two sources: what follows the last one, and the latest words
    /// of the same shape, which are likely to be an object of the same type.
    #[inline(never)]
    pub fn encode(&mut self, page: &Page, out: &mut Writer) {
        let base = typical_pointer(page);
        *out.buffer.window_mut(out.len) = base.to_le_bytes();
        let (mut encoder, mut len) = (Encoder::new(base), out.len + BASE_BYTES);
        let (mut latest, mut last_shape, mut source, mut newest) = ([0u8; 256], 0, 0, 0u8);
        for (at, block) in page.0.as_chunks().0.iter().enumerate() {
            let shape = encoder.take(block, &mut self.0[1 + at]);
            let (window, mut has_source) = (out.buffer.window_mut(len), false);
            let equal_bytes = encoder.compare(source_in(self.0, source));
            encoder.keep_source();
            let alike = latest[crate::hash(shape, 8)];
            if equal_bytes < CLOSE_BYTES
                && alike != source
                && encoder.compare(source_in(self.0, alike)) > equal_bytes + 1
            {
                encoder.keep_source();
                (source, window[1], has_source) = (alike, alike, true);
            }
            len += encoder.pack(&self.0[1 + at], has_source, window);

            let both = u128::from(shape) << Shape::BITS | u128::from(last_shape);
            for pair in [1, 2, 3, BLOCK_PAIRS] {
                newest = newest.wrapping_add(1);
                latest[crate::hash((both >> (16 * pair)) as Shape, 8)] = newest;
            }
            (last_shape, source) = (shape, source.wrapping_add(BLOCK_PAIRS));
        }
        out.len = len;
    }

    /// The same, but each block takes the best of all sources. That takes a dozen times as long.
    #[inline(never)]
    pub fn encode_densely(&mut self, page: &Page, out: &mut Writer) {
        let base = typical_pointer(page);
        *out.buffer.window_mut(out.len) = base.to_le_bytes();
        let (mut encoder, mut len, mut following) = (Encoder::new(base), out.len + BASE_BYTES, 0);
        for (at, block) in page.0.as_chunks().0.iter().enumerate() {
            encoder.take(block, &mut self.0[1 + at]);
            // Naming another source takes a byte.
            let (mut source, mut most) =
                (following, encoder.compare(source_in(self.0, following)) + 1);
            for other in
                0..if most < size_of::<Block>() as i64 { at as u8 * BLOCK_PAIRS + 1 } else { 0 }
            {
                let equal_bytes = encoder.compare(source_in(self.0, other));
                if equal_bytes > most {
                    (source, most) = (other, equal_bytes);
                }
            }
            encoder.compare(source_in(self.0, source));
            encoder.keep_source();
            let window = out.buffer.window_mut(len);
            window[1] = source;
            len += encoder.pack(&self.0[1 + at], source != following, window);
            following = source.wrapping_add(BLOCK_PAIRS);
        }
        out.len = len;
    }

    #[inline(never)]
    pub fn decode(&mut self, input: &mut Reader, page: &mut Page) {
        let base = input.low_bytes(BASE_BYTES) % (1 << (8 * BASE_BYTES));
        input.at += decode_blocks(
            input.buffer.0[input.at..].first_chunk().expect("the blocks fit"),
            base,
            self.0,
            page,
        );
    }
}

#[inline(always)]
fn source_in(blocks: &[Block; 1 + BLOCKS], pair: u8) -> &Block {
    blocks.as_flattened()[2 * usize::from(pair)..].first_chunk().expect("any pair has a block")
}

fn turn(word: u64) -> u64 {
    let low = if word >> 32 == 0 { word as u32 } else { (word as u32).rotate_right(TURN_BITS) };
    word >> 32 << 32 | u64::from(low)
}

/// A pointer, turned, into the 16 MiB that most of a sample point to (Boyer and Moore's vote).
fn typical_pointer(page: &Page) -> u64 {
    let (mut leader, mut lead) = (0, 0);
    for &word in page.0.iter().step_by(23).filter(|&&word| (1 << 24..1 << 40).contains(&word)) {
        if lead == 0 {
            leader = word;
        }
        lead += if (word ^ leader) >> 24 == 0 { 1 } else { -1 };
    }
    turn(leader)
}
