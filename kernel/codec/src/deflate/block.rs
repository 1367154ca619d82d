//! Writes items as one final deflate block with its own Huffman codes (RFC 1951, section 3.2.7).

use super::matches::Item;
use crate::Buffer;
use crate::buffer::BitWriter;
use crate::huffman::{self, Code};

const END_OF_BLOCK: usize = 256;
const LITERALS_AND_LENGTHS: usize = 286;
/// Enough for any distance within a page.
const DISTANCES: usize = 24;
/// The order in which the header gives the lengths of its own code.
const HEADER_ORDER: [u8; 19] = [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15];

/// A symbol, and the plain bits that follow its code.
struct Symbol {
    index: usize,
    extra: u32,
    extra_bits: u32,
}

impl Symbol {
    fn plain(index: usize) -> Self {
        Self { index, extra: 0, extra_bits: 0 }
    }

    /// Lengths and distances both keep `kept_bits` below their highest bit in the symbol.
    fn logarithmic(first: usize, value: u32, kept_bits: u32) -> Self {
        let extra_bits = (value | 1 << kept_bits).ilog2() - kept_bits;
        let index = first + ((extra_bits << kept_bits) + (value >> extra_bits)) as usize;
        Self { index, extra: value % (1 << extra_bits), extra_bits }
    }

    fn write(&self, codes: &[Code], out: &mut BitWriter) {
        let Code { value, bits } = codes[self.index];
        out.put(u32::from(value) | self.extra << bits, u32::from(bits) + self.extra_bits);
    }
}

/// Visits the symbols of `items`, with distances numbered after the literals and lengths.
#[inline(always)]
fn body_symbols(items: &[Item], mut visit: impl FnMut(Symbol)) {
    for &[distance, value] in items {
        if distance == 0 {
            visit(Symbol::plain(usize::from(value as u8)));
            continue;
        }
        visit(match value {
            258 => Symbol::plain(LITERALS_AND_LENGTHS - 1),
            len => Symbol::logarithmic(END_OF_BLOCK + 1, u32::from(len) - 3, 2),
        });
        visit(Symbol::logarithmic(LITERALS_AND_LENGTHS, u32::from(distance) - 1, 1));
    }
    visit(Symbol::plain(END_OF_BLOCK));
}

/// Visits the symbols that give the lengths of `codes`, with runs folded.
fn header_symbols(codes: &[Code], visit: &mut dyn FnMut(Symbol)) {
    for run in codes.chunk_by(|a, b| a.bits == b.bits) {
        let mut left = run.len() as u32;
        let bits = usize::from(run[0].bits);
        while left > 0 {
            let started = left < run.len() as u32;
            let (index, fewest, extra_bits) = match left {
                11.. if bits == 0 => (18, 11, 7),
                3.. if bits == 0 => (17, 3, 3),
                3.. if started => (16, 3, 2),
                _ => (bits, 1, 0),
            };
            let extra = (left - fewest).min((1 << extra_bits) - 1);
            visit(Symbol { index, extra, extra_bits });
            left -= fewest + extra;
        }
    }
}

fn build(counts: &mut [u32], longest: usize, codes: &mut [Code]) {
    // A complete code needs two symbols.
    if counts.iter().filter(|&&count| count != 0).nth(1).is_none() {
        counts[..2].iter_mut().for_each(|count| *count += 1);
    }
    let scratch = &mut [0; 2 * LITERALS_AND_LENGTHS];
    huffman::build(counts, longest, scratch, |symbol, code| codes[symbol] = code);
}

/// Writes the block and gives its length.
pub fn write(items: &[Item], buffer: &mut Buffer) -> usize {
    let mut counts = [0; LITERALS_AND_LENGTHS + DISTANCES];
    let mut codes = [Code::default(); LITERALS_AND_LENGTHS + DISTANCES];
    body_symbols(items, |symbol| counts[symbol.index] += 1);
    build(&mut counts[..LITERALS_AND_LENGTHS], 15, &mut codes[..LITERALS_AND_LENGTHS]);
    build(&mut counts[LITERALS_AND_LENGTHS..], 15, &mut codes[LITERALS_AND_LENGTHS..]);

    let mut header_counts = [0; HEADER_ORDER.len()];
    let mut header_codes = [Code::default(); HEADER_ORDER.len()];
    header_symbols(&codes, &mut |symbol| header_counts[symbol.index] += 1);
    build(&mut header_counts, 7, &mut header_codes);

    let mut out = BitWriter::new(buffer);
    out.put(1, 1); // The last block,
    out.put(2, 2); // with dynamic codes.
    out.put(LITERALS_AND_LENGTHS as u32 - 257, 5);
    out.put(DISTANCES as u32 - 1, 5);
    out.put(HEADER_ORDER.len() as u32 - 4, 4);
    for index in HEADER_ORDER {
        out.put(header_codes[usize::from(index)].bits.into(), 3);
    }
    header_symbols(&codes, &mut |symbol| symbol.write(&header_codes, &mut out));
    body_symbols(items, |symbol| symbol.write(&codes, &mut out));
    out.finish()
}
