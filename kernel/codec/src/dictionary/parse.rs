//! Cuts a page into symbols, in the same way for the encoder and for the trainer.
//!
//! The next *token* is a word with the separator that ends it, or a run of separators, and is at
//! most eight bytes long. Most tokens are symbols. One that is not may start a copy of earlier
//! bytes, and otherwise gives up its longest prefix that is a symbol.

use super::table::{FIRST_BYTE, Key, Table};
use crate::buffer::common_length;
use crate::{Buffer, PAGE_BYTES};

/// The bits in the count that follows a run of zeros.
pub const ZEROS_BITS: u32 = 7;
pub const FEWEST_ZEROS: usize = 8;
pub const MOST_ZEROS: usize = FEWEST_ZEROS + (1 << ZEROS_BITS) - 1;
/// The bits in the distance and the length of a copy.
pub const DISTANCE_BITS: u32 = 12;
pub const COPY_BITS: u32 = 6;
pub const SHORTEST_COPY: usize = 6;

const HASH_BITS: u32 = 9;

/// Takes the pieces of a page in order.
pub trait Sink {
    /// Takes a symbol, and gives the bytes that it stands for.
    fn symbol(&mut self, table: &Table, symbol: usize) -> usize;
    fn zeros(&mut self, table: &Table, len: usize);
    fn copy(&mut self, table: &Table, distance: usize, len: usize);
    /// Hears that `token` is not a symbol, and says whether to go on.
    fn unknown(&mut self, token: Key) -> bool;
}

const fn each_byte(byte: u8) -> u64 {
    u64::from_ne_bytes([byte; 8])
}

/// The top bit of each byte of `word` that is below `'0'`: white space, controls and most
/// punctuation. A `'0'` just after one of them counts too, which does no harm.
#[inline(always)]
fn separators(word: u64) -> u64 {
    word.wrapping_sub(each_byte(b'0')) & !word & each_byte(0x80)
}

/// Feeds the page at the start of `text` to `sink`. The last symbol may run past the page's end.
#[inline(always)]
pub fn parse(table: &Table, text: &Buffer, sink: &mut impl Sink) {
    // Where unknown tokens were last seen.
    let mut places = [0u16; 1 << HASH_BITS];
    let mut at = 0;
    while at < PAGE_BYTES {
        let word = text.word(at);
        let mut ends = separators(word);
        if ends & 0x80 != 0 {
            if word == 0 {
                let len = count_zeros(text, at);
                sink.zeros(table, len);
                at += len;
                continue;
            }
            ends = (ends ^ each_byte(0x80)) >> 8;
        }
        let token = Key(word | !(ends ^ ends.wrapping_sub(1)));
        if let Some(symbol) = table.find(token) {
            at += sink.symbol(table, symbol);
            continue;
        }
        if !sink.unknown(token) {
            return;
        }
        let start = word << (64 - 8 * SHORTEST_COPY);
        let earlier = usize::from(core::mem::replace(
            &mut places[crate::hash(start >> 16, HASH_BITS)],
            at as u16,
        ));
        if text.word(earlier) << (64 - 8 * SHORTEST_COPY) == start && earlier + 8 <= at {
            let len = common_length(text, earlier, at, SHORTEST_COPY + (1 << COPY_BITS) - 1);
            sink.copy(table, at - earlier, len);
            at += len;
        } else {
            at += sink.symbol(table, longest_prefix(table, token));
        }
    }
}

/// The longest symbol that `token` starts with, other than itself.
#[inline(always)]
pub fn longest_prefix(table: &Table, token: Key) -> usize {
    let mut padding = (i64::MIN >> ((token.0 & !1).leading_ones() | 7)) as u64;
    while padding & 0xff00 == 0 {
        if let Some(symbol) = table.find(Key(token.0 | padding)) {
            return symbol;
        }
        padding = (padding as i64 >> 8) as u64;
    }
    FIRST_BYTE + usize::from(token.0 as u8)
}

/// The zeros that one run can take from `at`, where there are at least [`FEWEST_ZEROS`].
#[inline(always)]
fn count_zeros(text: &Buffer, at: usize) -> usize {
    let words = text.window::<{ MOST_ZEROS + 1 }>(at).as_chunks().0;
    for (index, &bytes) in words.iter().enumerate().skip(1) {
        let word = u64::from_le_bytes(bytes);
        if word != 0 {
            return 8 * index + word.trailing_zeros() as usize / 8;
        }
    }
    MOST_ZEROS
}
