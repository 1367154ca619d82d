//! The loops of the narrow form in plain Rust, for the host. `armv6.s` makes the same records.

use super::{BLOCK_WORDS, BLOCKS, Block, Gaps, SHAPE_BITS, Seen, Shapes, Words};
use crate::buffer::{Reader, Writer};

/// In place of a block's bits, which seldom have this pattern. A block that has it moves too.
const MOVE: u8 = 0b1101_1011;
/// By how much another source must be closer to be worth a move.
const MOVE_DISTANCE: u32 = 150;

const DIFFERENCE: u8 = 0b1000_0000;
const SMALL: u8 = 0b1010_0000;
const NEAR: u8 = 0b1100_0000;
/// Taken from the small numbers, which therefore stop short of 13 bits.
const LITERAL: u8 = NEAR - 1;
const SMALL_NUMBERS: u32 = ((LITERAL - SMALL) as u32) << 8;
const NEAR_BITS: u32 = 18;

/// A number below 2 to the power of `bits` that depends on all of `word`.
#[inline(always)]
fn hash(word: u32, bits: u32) -> usize {
    (crate::scatter_half(word) >> (32 - bits)) as usize
}

impl Seen {
    /// Writes the shortest token for `word`, and gives its length.
    fn encode(&mut self, word: u32, source: u32, out: &mut [u8; 5]) -> usize {
        let slot = hash(word, 7);
        if self.recent[slot] == word {
            out[0] = slot as u8;
            return 1;
        }
        self.recent[slot] = word;
        let difference = word.wrapping_sub(source);
        let slot = hash(difference, 5);
        if self.differences[slot] == difference {
            out[0] = DIFFERENCE + slot as u8;
            return 1;
        }
        self.differences[slot] = difference;
        let small = difference.wrapping_add(SMALL_NUMBERS / 2);
        if small < SMALL_NUMBERS {
            (out[0], out[1]) = (SMALL + (small >> 8) as u8, small as u8);
            return 2;
        }
        let slot = hash(word >> NEAR_BITS, 4);
        out[1..].copy_from_slice(&word.to_le_bytes());
        if self.near[slot] == word >> NEAR_BITS {
            out[0] = NEAR + 4 * slot as u8 + (word >> 16) as u8 % 4;
            return 3;
        }
        self.near[slot] = word >> NEAR_BITS;
        out[0] = LITERAL;
        5
    }

    /// The word of a token, and the token's length.
    fn decode(&mut self, source: u32, &[token, ref rest @ ..]: &[u8; 5]) -> (u32, usize) {
        let (word, len) = match token {
            ..DIFFERENCE => return (self.recent[usize::from(token)], 1),
            DIFFERENCE..SMALL => {
                let word = source.wrapping_add(self.differences[usize::from(token % 32)]);
                self.recent[hash(word, 7)] = word;
                return (word, 1);
            }
            SMALL..LITERAL => {
                let small = u32::from(token - SMALL) << 8 | u32::from(rest[0]);
                (source.wrapping_add(small).wrapping_sub(SMALL_NUMBERS / 2), 2)
            }
            LITERAL => {
                let word = u32::from_le_bytes(*rest);
                self.near[hash(word >> NEAR_BITS, 4)] = word >> NEAR_BITS;
                (word, 5)
            }
            NEAR.. => {
                let high = self.near[usize::from(token / 4 % 16)] << 2 | u32::from(token % 4);
                (high << 16 | u32::from(u16::from_le_bytes([rest[0], rest[1]])), 3)
            }
        };
        let difference = word.wrapping_sub(source);
        (self.recent[hash(word, 7)], self.differences[hash(difference, 5)]) = (word, difference);
        (word, len)
    }
}

/// The block that ends `gap` pairs before block `index`, or else `zeros`.
fn source_of(words: &Words, index: usize, gap: u8, zeros: Block) -> Block {
    let end = (index * BLOCK_WORDS).saturating_sub(2 * usize::from(gap));
    words[..end].last_chunk().copied().unwrap_or(zeros)
}

/// The sum of the differences of their bytes, which ARMv6 finds in one instruction a word.
fn distance(block: &Block, source: &Block) -> u32 {
    let [ours, theirs]: [&[u8]; 2] = [block, source].map(|it| bytemuck::cast_slice(it));
    ours.iter().zip(theirs).map(|(byte, &other)| u32::from(byte.abs_diff(other))).sum()
}

/// Gives each block the last one's gap, unless the latest words of its own shape are clearly closer.
pub fn choose_sources(words: &Words, gaps: &mut Gaps, shapes: &mut Shapes) {
    let (mut shape, mut end) = (0u32, 0u8);
    for (index, block) in words.as_chunks::<BLOCK_WORDS>().0.iter().enumerate() {
        let slots: [usize; BLOCK_WORDS / 2] = core::array::from_fn(|pair| {
            for word in &block[2 * pair..][..2] {
                shape = (shape << 4).wrapping_add(word.leading_zeros());
            }
            hash(shape, SHAPE_BITS)
        });
        let alike = end.wrapping_sub(shapes.latest_ends[slots[slots.len() - 1]]);
        for slot in slots {
            end = end.wrapping_add(1);
            shapes.latest_ends[slot] = end;
        }
        let distance_at = |gap| distance(block, &source_of(words, index, gap, shapes.zeros));
        let is_closer = distance_at(alike) + MOVE_DISTANCE < distance_at(gaps[index]);
        gaps[index + 1] = if is_closer { alike } else { gaps[index] };
    }
}

fn bit_of(at: usize) -> u8 {
    0x80 >> at
}

pub fn encode_blocks(words: &Words, gaps: &Gaps, seen: &mut Seen, limit: usize, out: &mut Writer) {
    for (index, block) in words.as_chunks::<BLOCK_WORDS>().0.iter().enumerate() {
        let gap = gaps[index + 1];
        let source = source_of(words, index, gap, seen.zeros);
        let differing = (0..BLOCK_WORDS).filter(|&at| block[at] != source[at]);
        let bits = differing.clone().map(bit_of).sum();
        if gap != gaps[index] || bits == MOVE {
            out.byte(MOVE);
            out.byte(gap);
        }
        out.byte(bits);
        for at in differing {
            out.len += seen.encode(block[at], source[at], out.buffer.window_mut(out.len));
        }
        if out.len > limit {
            break;
        }
    }
}

pub fn decode_blocks(input: &mut Reader, seen: &mut Seen, words: &mut Words) {
    let mut gap = 0;
    for index in 0..BLOCKS {
        let mut bits = input.byte();
        if bits == MOVE {
            (gap, bits) = (input.byte(), input.byte());
        }
        let mut block = source_of(words, index, gap, seen.zeros);
        for at in (0..BLOCK_WORDS).filter(|&at| bits & bit_of(at) != 0) {
            let (word, len) = seen.decode(block[at], input.buffer.window(input.at));
            (block[at], input.at) = (word, input.at + len);
        }
        words.as_chunks_mut().0[index] = block;
    }
}
