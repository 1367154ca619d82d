//! The work on blocks, a byte at a time. It defines what the NEON code must give.

use super::codes::{CODES, Prediction};
use super::{
    ALL_BYTES, BLOCK_PAIRS, BLOCKS, Block, HAS_SOURCE, Shape, TURN_BITS, WINDOW_BYTES, source_in,
    turn,
};
use crate::Page;

/// The prediction of a code, and the bytes of the word that the record gives.
fn given(code: usize) -> (Prediction, impl Iterator<Item = usize>) {
    let (prediction, bytes) = CODES[code];
    (prediction, (0..8).filter(move |byte| bytes >> byte & 1 != 0))
}

/// A bit for each byte in which two words are equal.
fn equal_bytes(word: u64, other: u64) -> u8 {
    const LOW_BITS: u64 = u64::from_ne_bytes([0x7f; 8]);
    let difference = word ^ other;
    let top_bits = !(((difference & LOW_BITS) + LOW_BITS) | difference | LOW_BITS);
    (top_bits.wrapping_mul(0x0002_0408_1020_4081) >> 56) as u8
}

#[derive(Default)]
pub struct Encoder {
    base: u64,
    block: Block,
    compared: Block,
    source: Block,
}

impl Encoder {
    pub fn new(base: u64) -> Self {
        Self { base, ..Self::default() }
    }

    /// Turns the next block, and gives its shape.
    pub fn take(&mut self, block: &Block, turned: &mut Block) -> Shape {
        self.block = block.map(turn);
        *turned = self.block;
        Shape::from_le_bytes(self.block.map(|word| equal_bytes(word, 0)))
    }

    /// In how many bytes it equals `other`.
    pub fn compare(&mut self, other: &Block) -> i64 {
        self.compared = *other;
        self.block.iter().zip(other).map(|(&a, &b)| i64::from(equal_bytes(a, b).count_ones())).sum()
    }

    /// Makes the block that it was last compared with its source.
    pub fn keep_source(&mut self) {
        self.source = self.compared;
    }

    /// Writes it but for its source, for which it may leave room, and gives its length.
    pub fn pack(
        &mut self,
        turned: &Block,
        has_source: bool,
        out: &mut [u8; WINDOW_BYTES],
    ) -> usize {
        let (mut flags, mut len) = if has_source { (HAS_SOURCE, 2) } else { (0, 1) };
        for (pair, words) in turned.as_chunks::<2>().0.iter().enumerate() {
            let codes = [0, 1].map(|word| self.first_code_for(2 * pair + word));
            if codes == [0, 0] {
                continue;
            }
            flags |= 1 << pair;
            out[len] = (codes[0] | codes[1] << 4) as u8;
            len += 1;
            for (word, code) in words.iter().zip(codes) {
                for byte in given(code).1 {
                    out[len] = word.to_le_bytes()[byte];
                    len += 1;
                }
            }
        }
        out[0] = flags;
        len
    }

    fn first_code_for(&self, at: usize) -> usize {
        let equal = [self.source[at], 0, self.base].map(|other| equal_bytes(self.block[at], other));
        CODES.iter().take_while(|&&(from, given)| equal[from as usize] | given != u8::MAX).count()
    }
}

/// Makes `page` from the blocks of a record, by way of `blocks`, and gives their length.
pub fn decode_blocks(
    record: &[u8; ALL_BYTES],
    base: u64,
    blocks: &mut [Block; 1 + BLOCKS],
    page: &mut Page,
) -> usize {
    let (mut len, mut source) = (0, 0u8);
    let mut next = || {
        len += 1;
        record[len - 1]
    };
    for at in 0..BLOCKS {
        let flags = next();
        if flags & HAS_SOURCE != 0 {
            // What lies further on is left from another page.
            source = next().min(at as u8 * BLOCK_PAIRS);
        }
        let mut block = *source_in(blocks, source);
        for pair in (0..4).filter(|pair| flags >> pair & 1 != 0) {
            let codes = usize::from(next());
            for (word, code) in block[2 * pair..].iter_mut().zip([codes & 15, codes >> 4]) {
                let (prediction, given) = given(code);
                let mut bytes = [*word, 0, base][prediction as usize].to_le_bytes();
                given.for_each(|byte| bytes[byte] = next());
                *word = u64::from_le_bytes(bytes);
            }
        }
        (blocks[1 + at], source) = (block, source.wrapping_add(BLOCK_PAIRS));
    }
    for (word, &turned) in page.0.iter_mut().zip(blocks[1..].as_flattened()) {
        let bits = if turned >> 32 == 0 { 0 } else { TURN_BITS };
        *word = turned >> 32 << 32 | u64::from((turned as u32).rotate_left(bits));
    }
    len
}
