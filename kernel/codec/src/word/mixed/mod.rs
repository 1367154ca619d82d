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
//! on bytes is done a block at a time by [`Vectors`], with no branch that depends on one word.

mod codes;
#[cfg(all(target_arch = "aarch64", target_os = "none"))]
#[allow(unsafe_code)]
mod neon;
#[cfg(not(all(target_arch = "aarch64", target_os = "none")))]
mod portable;

#[cfg(all(target_arch = "aarch64", target_os = "none"))]
use self::neon::Vectors;
#[cfg(not(all(target_arch = "aarch64", target_os = "none")))]
use self::portable::Vectors;
use crate::Page;
use crate::buffer::{Reader, Writer, load};
use crate::page::PAGE_WORDS;
use alloc::boxed::Box;

const BLOCK_WORDS: usize = 8;
const BLOCKS: usize = PAGE_WORDS / BLOCK_WORDS;
/// A source starts at any pair of words, since allocators align objects so.
const BLOCK_PAIRS: u8 = BLOCK_WORDS as u8 / 2;
type Block = [u64; BLOCK_WORDS];

/// A bit for each byte of a block, set if it equals that of another.
type Mask = u64;

/// Covers the longest block, and a vector that starts at its last byte.
const WINDOW_BYTES: usize = 96;

/// In a block's flags, above a bit for each pair that differs.
const HAS_SOURCE: u8 = 1 << BLOCK_PAIRS;

/// The low half of a word is turned right by this many bits if the high half is not zero. That takes
/// a pointer's alignment out of its lowest byte, which then spans eight times as much.
const TURN_BITS: u32 = 3;

/// The bytes of the base that are stored. The rest are zero.
const BASE_BYTES: usize = 6;

/// With this many bytes that equal its source's, a block looks for no other.
const CLOSE_BYTES: u32 = 56;

/// A block of zeros and then the page, turned. A source is the number of a pair here.
pub struct Mixed(Box<[Block; 1 + BLOCKS]>);

impl Mixed {
    pub fn new() -> Self {
        Self(bytemuck::zeroed_box())
    }

    /// Appends the record.
    #[inline(never)]
    pub fn encode(&mut self, page: &Page, out: &mut Writer) {
        let base = typical_pointer(page);
        let mut vectors = Vectors::for_encoding(base);
        let (mut like_zero, mut like_base) = ([Mask::MAX; 1 + BLOCKS], [0; BLOCKS]);
        vectors.survey(
            page,
            last_blocks(&mut self.0),
            [last_blocks(&mut like_zero), &mut like_base],
        );
        let (sources, like_source) = self.find_sources(&mut vectors, &like_zero);

        let mut codes = [0u32; BLOCKS];
        let masks = [&like_source[..], &like_zero[1..], &like_base].map(|all| all.as_chunks().0);
        for (at, codes) in codes.as_chunks_mut().0.iter_mut().enumerate() {
            vectors.choose_codes(masks.map(|masks| &masks[at]), codes);
        }

        *out.buffer.window_mut(out.len) = base.to_le_bytes();
        let (mut len, mut expected) = (out.len + BASE_BYTES, 0);
        for ((block, codes), source) in self.0[1..].iter().zip(codes).zip(sources) {
            let window = out.buffer.window_mut(len);
            window[1] = source;
            len += vectors.pack(block, codes, source != expected, window);
            expected = source.wrapping_add(BLOCK_PAIRS);
        }
        out.len = len;
    }

    /// For each block the better of two sources: what follows the last one, and the latest words
    /// with zeros in the same bytes, which are likely to be an object of the same type.
    #[inline(always)]
    fn find_sources(
        &self,
        vectors: &mut Vectors,
        like_zero: &[Mask; 1 + BLOCKS],
    ) -> ([u8; BLOCKS], [Mask; BLOCKS]) {
        let shape = |pair: usize| crate::hash(load(bytemuck::cast_slice(like_zero), 2 * pair), 8);
        let (mut sources, mut masks, mut latest) = ([0; BLOCKS], [0; BLOCKS], [0u8; 256]);
        let mut source = 0;
        for (at, block) in self.0[1..].iter().enumerate() {
            let (mut mask, bytes) = vectors.compare(block, source_in(&self.0, source));
            let [before, own] = [at, at + 1].map(|at| at * usize::from(BLOCK_PAIRS));
            let alike = latest[shape(own)];
            if bytes < CLOSE_BYTES && alike != source {
                let (other_mask, other_bytes) = vectors.compare(block, source_in(&self.0, alike));
                if other_bytes > bytes + 1 {
                    (source, mask) = (alike, other_mask);
                }
            }
            (sources[at], masks[at]) = (source, mask);
            source = source.wrapping_add(BLOCK_PAIRS);
            (before + 1..own + 1).for_each(|pair| latest[shape(pair)] = pair as u8);
        }
        (sources, masks)
    }

    #[inline(never)]
    pub fn decode(&mut self, input: &mut Reader, page: &mut Page) {
        let base = input.low_bytes(BASE_BYTES) % (1 << (8 * BASE_BYTES));
        let mut vectors = Vectors::for_decoding(base);
        let (mut read, mut source) = (input.at, 0u8);
        for at in 0..BLOCKS {
            let [flags, named] = *input.buffer.window(read);
            read += 1;
            if flags & HAS_SOURCE != 0 {
                // What lies further on is left from another page.
                (source, read) = (named.min(at as u8 * BLOCK_PAIRS), read + 1);
            }
            read += vectors.unpack(flags, input.buffer.window(read), &mut self.0, source, at);
            source = source.wrapping_add(BLOCK_PAIRS);
        }
        input.at = read;
        vectors.turn_back(last_blocks(&mut self.0), page);
    }
}

#[inline(always)]
fn source_in(blocks: &[Block; 1 + BLOCKS], pair: u8) -> &Block {
    blocks.as_flattened()[2 * usize::from(pair)..].first_chunk().expect("any pair has a block")
}

/// What concerns the page, without the block of zeros.
#[inline(always)]
fn last_blocks<T>(all: &mut [T; 1 + BLOCKS]) -> &mut [T; BLOCKS] {
    all.last_chunk_mut().expect("the page follows one block")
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
