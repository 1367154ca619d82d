//! Writes and reads a record: the Huffman code of each symbol, and plain bits after each escape.

use super::parse::{
    COPY_BITS, DISTANCE_BITS, FEWEST_ZEROS, MOST_ZEROS, SHORTEST_COPY, Sink, ZEROS_BITS, parse,
};
use super::table::{COPY, Entry, Key, LONGEST_CODE_BITS, SYMBOLS, Table, ZEROS};
use crate::buffer::{BitWriter, store};
use crate::{Buffer, Damaged, PAGE_BYTES};

/// How well a table suited a page.
pub struct Outcome {
    pub len: usize,
    pub unknown_tokens: usize,
}

struct Encoder<'a> {
    out: BitWriter<'a>,
    limit: usize,
    unknown_tokens: usize,
}

impl Encoder<'_> {
    #[inline(always)]
    fn escape(&mut self, entry: Entry, value: usize, bits: u32) {
        self.out.put(entry.value() | (value as u32) << entry.code_bits(), entry.code_bits() + bits);
    }
}

impl Sink for Encoder<'_> {
    #[inline(always)]
    fn symbol(&mut self, table: &Table, symbol: usize) -> usize {
        let entry = table.by_symbol(symbol);
        self.out.put(entry.value(), entry.code_bits());
        entry.len()
    }

    #[inline(always)]
    fn zeros(&mut self, table: &Table, len: usize) {
        self.escape(table.by_symbol(ZEROS), len - FEWEST_ZEROS, ZEROS_BITS);
    }

    #[inline(always)]
    fn copy(&mut self, table: &Table, distance: usize, len: usize) {
        self.escape(
            table.by_symbol(COPY),
            distance | (len - SHORTEST_COPY) << DISTANCE_BITS,
            DISTANCE_BITS + COPY_BITS,
        );
    }

    #[inline(always)]
    fn unknown(&mut self, _: Key) -> bool {
        self.unknown_tokens += 1;
        self.out.flushed_bytes() <= self.limit
    }
}

/// Codes the page at the start of `text`, but may stop once the record is longer than `limit`.
#[inline(never)]
pub fn encode(table: &Table, text: &Buffer, limit: usize, out: &mut Buffer) -> Outcome {
    let mut encoder = Encoder { out: BitWriter::new(out), limit, unknown_tokens: 0 };
    parse(table, text, &mut encoder);
    Outcome { len: encoder.out.finish(), unknown_tokens: encoder.unknown_tokens }
}

/// The codes that one load is sure to hold.
const CODES_PER_LOAD: usize = 56 / LONGEST_CODE_BITS;

/// At least 56 bits of `record`, from bit `at`.
#[inline(always)]
fn peek(record: &Buffer, at: usize) -> u64 {
    record.word(at / 8) >> (at % 8)
}

/// Writes a page at the start of `text` from the first `len` bytes of `record`.
#[inline(never)]
pub fn decode(
    table: &Table,
    record: &Buffer,
    len: usize,
    text: &mut Buffer,
) -> Result<(), Damaged> {
    let (mut bit, mut at) = (0, 0);
    while at < PAGE_BYTES - 8 * CODES_PER_LOAD {
        decode_some::<CODES_PER_LOAD>(table, record, &mut bit, text, &mut at)?;
    }
    while at < PAGE_BYTES {
        decode_some::<1>(table, record, &mut bit, text, &mut at)?;
    }
    if bit.div_ceil(8) == len { Ok(()) } else { Err(Damaged) }
}

/// Decodes `N` symbols, or fewer that end with an escape.
#[inline(always)]
fn decode_some<const N: usize>(
    table: &Table,
    record: &Buffer,
    bit: &mut usize,
    text: &mut Buffer,
    at: &mut usize,
) -> Result<(), Damaged> {
    // The top bit is a marker: how far it has sunk is the number of bits used.
    let mut bits = peek(record, *bit) | 1 << 63;
    for _ in 0..N {
        let entry = table.by_code(bits);
        bits >>= entry.code_bits();
        if entry.is_escape() {
            *bit += bits.leading_zeros() as usize;
            return expand(entry, record, bit, text, at);
        }
        store(&mut text.0, *at, table.key(entry.value() as usize % SYMBOLS).0);
        *at += entry.len();
    }
    *bit += bits.leading_zeros() as usize;
    Ok(())
}

/// Writes the zeros or the copy that `escape` introduces.
#[inline(always)]
fn expand(
    escape: Entry,
    record: &Buffer,
    bit: &mut usize,
    text: &mut Buffer,
    at: &mut usize,
) -> Result<(), Damaged> {
    let bits = peek(record, *bit) as usize;
    let start = *at;
    if escape.value() as usize == ZEROS {
        *bit += ZEROS_BITS as usize;
        *at += FEWEST_ZEROS + bits % (1 << ZEROS_BITS);
        *text.window_mut(start) = [0; 32];
        if *at > start + 32 {
            *text.window_mut(start) = [0; MOST_ZEROS];
        }
    } else {
        *bit += (DISTANCE_BITS + COPY_BITS) as usize;
        *at += SHORTEST_COPY + (bits >> DISTANCE_BITS) % (1 << COPY_BITS);
        let distance = bits % (1 << DISTANCE_BITS);
        if escape.value() as usize != COPY || !(8..=start).contains(&distance) {
            return Err(Damaged);
        }
        let mut to = start;
        while to < (*at).min(PAGE_BYTES) {
            *text.window_mut::<8>(to) = *text.window(to - distance);
            to += 8;
        }
    }
    Ok(())
}
