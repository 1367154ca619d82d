//! The work on blocks, a byte at a time. It defines what the NEON code must give.

use super::codes::{CODES, Prediction};
use super::{BLOCKS, Block, HAS_SOURCE, Mask, TURN_BITS, WINDOW_BYTES, turn};
use crate::Page;

pub struct Vectors {
    base: u64,
}

/// The bytes of a word that the record gives, for the `word` of a pair with these codes.
fn given(codes: u8, word: usize) -> (Prediction, impl Iterator<Item = usize>) {
    let (prediction, bytes) = CODES[usize::from(codes >> (4 * word) & 15)];
    (prediction, (0..8).filter(move |byte| bytes >> byte & 1 != 0))
}

impl Vectors {
    pub fn for_encoding(base: u64) -> Self {
        Self { base }
    }

    pub fn for_decoding(base: u64) -> Self {
        Self { base }
    }

    /// Turns each block, and compares that with zero and with the base.
    pub fn survey(
        &mut self,
        page: &Page,
        turned: &mut [Block; BLOCKS],
        masks: [&mut [Mask; BLOCKS]; 2],
    ) {
        *turned = bytemuck::cast(page.0.map(turn));
        for (masks, word) in masks.into_iter().zip([0, self.base]) {
            *masks = turned.map(|block| self.compare(&block, &[word; _]).0);
        }
    }

    /// The bytes that are equal, and how many they are.
    pub fn compare(&mut self, block: &Block, other: &Block) -> (Mask, u32) {
        const LOW_BITS: u64 = u64::from_ne_bytes([0x7f; 8]);
        let mask = Mask::from_le_bytes(core::array::from_fn(|word| {
            let difference = block[word] ^ other[word];
            let top_bits = (((difference & LOW_BITS) + LOW_BITS) | difference) & !LOW_BITS;
            !(top_bits.wrapping_mul(0x0002_0408_1020_4081) >> 56) as u8
        }));
        (mask, mask.count_ones())
    }

    /// The first code that fits each word of two blocks, from their masks for each prediction.
    pub fn choose_codes(&mut self, masks: [&[Mask; 2]; 3], codes: &mut [u32; 2]) {
        *codes = [0, 1].map(|block| {
            (0..8).fold(0, |codes, word| {
                let fits = |&(prediction, bytes): &(Prediction, u8)| {
                    masks[prediction as usize][block].to_le_bytes()[word] | bytes == u8::MAX
                };
                codes | (CODES.iter().take_while(|code| !fits(code)).count() as u32) << (4 * word)
            })
        });
    }

    /// Writes a block but for its source, for which it may leave room, and gives its length.
    pub fn pack(
        &mut self,
        block: &Block,
        codes: u32,
        has_source: bool,
        out: &mut [u8; WINDOW_BYTES],
    ) -> usize {
        let (mut flags, mut len) = if has_source { (HAS_SOURCE, 2) } else { (0, 1) };
        for (pair, codes) in codes.to_le_bytes().into_iter().enumerate().filter(|pair| pair.1 != 0)
        {
            flags |= 1 << pair;
            out[len] = codes;
            len += 1;
            for word in 0..2 {
                for byte in given(codes, word).1 {
                    out[len] = block[2 * pair + word].to_le_bytes()[byte];
                    len += 1;
                }
            }
        }
        out[0] = flags;
        len
    }

    /// Makes block `at` of the page in `blocks` from its pairs, and gives their length.
    pub fn unpack(
        &mut self,
        flags: u8,
        pairs: &[u8; WINDOW_BYTES],
        blocks: &mut [Block; 1 + BLOCKS],
        source: u8,
        at: usize,
    ) -> usize {
        let (mut block, mut len) = (*super::source_in(blocks, source), 0);
        for pair in (0..4).filter(|pair| flags >> pair & 1 != 0) {
            let codes = pairs[len];
            len += 1;
            for (word, value) in block[2 * pair..][..2].iter_mut().enumerate() {
                let (prediction, given) = given(codes, word);
                let mut bytes = [*value, 0, self.base][prediction as usize].to_le_bytes();
                for byte in given {
                    bytes[byte] = pairs[len];
                    len += 1;
                }
                *value = u64::from_le_bytes(bytes);
            }
        }
        blocks[1 + at] = block;
        len
    }

    pub fn turn_back(&mut self, turned: &[Block; BLOCKS], page: &mut Page) {
        for (word, &turned) in page.0.iter_mut().zip(turned.as_flattened()) {
            let bits = if turned >> 32 == 0 { 0 } else { TURN_BITS };
            *word = turned >> 32 << 32 | u64::from((turned as u32).rotate_left(bits));
        }
    }
}
