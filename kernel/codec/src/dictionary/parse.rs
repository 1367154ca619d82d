//! Cuts a page into symbols, in the same way for the encoder and for the trainer.
//!
//! Bytes that came earlier in the page become a [`Run`]. Otherwise the next *token* is a word with
//! the separator that ends it, or some separators, and is at most eight bytes long. Most tokens
//! are symbols, and one that is not gives up its longest prefix that is.

use super::run::{LONGEST, NEAREST, Run, SHORTEST};
use super::table::{FIRST_BYTE, Key, Table};
use crate::buffer::load;
use crate::{Buffer, PAGE_BYTES};

const HASH_BITS: u32 = 10;

/// Takes the pieces of a page in order.
pub trait Sink {
    /// Takes a symbol, and gives the bytes that it stands for.
    fn symbol(&mut self, table: &Table, symbol: usize) -> usize;
    fn run(&mut self, table: &Table, run: Run);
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
    // Where each word last started a symbol.
    let mut places = [0u16; 1 << HASH_BITS];
    let (mut at, mut last_distance) = (0, None);
    while at < PAGE_BYTES {
        let word = text.word(at);
        // In lines that are alike, a copy goes on after each field that differs.
        if let Some(distance) = last_distance
            && (text.word(at - distance) ^ word) as u32 == 0
        {
            let len = run_length(text.window(at - distance), text.window(at));
            sink.run(table, Run::again(len));
            at += len;
            continue;
        }
        let place = &mut places[crate::hash(word, HASH_BITS)];
        let earlier = usize::from(core::mem::replace(place, at as u16));
        if text.word(earlier) == word && earlier + NEAREST <= at {
            let len = run_length(text.window(earlier), text.window(at));
            sink.run(table, Run::copy(at - earlier, len));
            (last_distance, at) = (Some(at - earlier), at + len);
            continue;
        }
        let mut ends = separators(word);
        if ends & 0x80 != 0 {
            if word as u32 == 0 {
                let len = run_length(&[0; _], text.window(at));
                sink.run(table, Run::zeros(len));
                at += len;
                continue;
            }
            ends = (ends ^ each_byte(0x80)) >> 8;
        }
        let token = Key(word | !(ends ^ ends.wrapping_sub(1)));
        at += match table.find(token) {
            Some(symbol) => sink.symbol(table, symbol),
            None if sink.unknown(token) => sink.symbol(table, longest_prefix(table, token)),
            None => return,
        };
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

/// How many bytes the two start with, of which the first [`SHORTEST`] are known to be equal.
#[inline(always)]
fn run_length(earlier: &[u8; LONGEST], here: &[u8; LONGEST]) -> usize {
    for at in (SHORTEST..LONGEST).step_by(8) {
        let difference = load(earlier, at) ^ load(here, at);
        if difference != 0 {
            return at + difference.trailing_zeros() as usize / 8;
        }
    }
    LONGEST
}
