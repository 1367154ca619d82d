//! Writes and reads a record: the Huffman code of each symbol, and the distance of each copy.

use super::parse::{Sink, parse};
use super::run::{LONGEST, NEAREST, Run};
use super::search::search;
use super::table::{Key, LONGEST_CODE_BITS, SYMBOLS, Table};
use crate::buffer::{BitWriter, load, short_shift, store};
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

impl Sink for Encoder<'_> {
    #[inline(always)]
    fn symbol(&mut self, table: &Table, symbol: usize) -> usize {
        let entry = table.by_symbol(symbol);
        self.out.put(entry.value(), entry.code_bits());
        entry.len()
    }

    #[inline(always)]
    fn run(&mut self, table: &Table, run: Run) {
        let entry = table.by_symbol(run.symbol());
        let value = entry.value() | (run.distance as u32) << entry.code_bits();
        self.out.put(value, entry.code_bits() + run.distance_bits());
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

/// The same with a [search](super::search) for the shortest record.
#[inline(never)]
pub fn encode_densely(table: &Table, text: &Buffer, limit: usize, out: &mut Buffer) -> Outcome {
    let mut encoder = Encoder { out: BitWriter::new(out), limit, unknown_tokens: 0 };
    search(table, text, &mut encoder);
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
    let mut decoder = Decoder { table, record, bit: 0, text, at: 0, distance: NEAREST };
    while decoder.at < PAGE_BYTES - 8 * CODES_PER_LOAD {
        decoder.decode_some::<CODES_PER_LOAD>()?;
    }
    while decoder.at < PAGE_BYTES {
        decoder.decode_some::<1>()?;
    }
    if decoder.bit.div_ceil(8) == len { Ok(()) } else { Err(Damaged) }
}

struct Decoder<'a> {
    table: &'a Table,
    record: &'a Buffer,
    bit: usize,
    text: &'a mut Buffer,
    at: usize,
    /// That of the last copy.
    distance: usize,
}

impl Decoder<'_> {
    /// Decodes `N` symbols, or fewer that end with a run.
    #[inline(always)]
    fn decode_some<const N: usize>(&mut self) -> Result<(), Damaged> {
        // The top bit is a marker: how far it has sunk is the number of bits used.
        let mut bits = peek(self.record, self.bit) | 1 << 63;
        for _ in 0..N {
            let entry = self.table.by_code(bits);
            bits >>= short_shift(entry.code_bits());
            if entry.is_run() {
                self.bit += bits.leading_zeros() as usize;
                return self.expand(Run::of(entry.value() as usize, peek(self.record, self.bit)));
            }
            store(&mut self.text.0, self.at, self.table.key(entry.value() as usize % SYMBOLS).0);
            self.at += entry.len();
        }
        self.bit += bits.leading_zeros() as usize;
        Ok(())
    }

    #[inline(always)]
    fn expand(&mut self, run: Run) -> Result<(), Damaged> {
        let start = self.at % PAGE_BYTES;
        self.bit += run.distance_bits() as usize;
        self.at += run.len;
        if run.is_zeros() {
            *self.text.window_mut(start) = [0; LONGEST];
            return Ok(());
        }
        if run.distance != 0 {
            self.distance = run.distance;
        }
        let from = start.checked_sub(self.distance).filter(|_| self.distance >= NEAREST);
        let from = from.ok_or(Damaged)? % PAGE_BYTES;
        for done in (0..LONGEST).step_by(16) {
            for word in [done, done + 8] {
                let bytes = load(&self.text.0, from + word);
                store(&mut self.text.0, start + word, bytes);
            }
            if run.len <= done + 16 {
                break;
            }
        }
        Ok(())
    }
}
