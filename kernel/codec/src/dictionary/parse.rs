//! Cuts a page into symbols, in the same way for the encoder and for the trainer.
//!
//! Bytes that came earlier in the page become a [`Run`]. Otherwise the next *token* is a word with
//! the separator that ends it, or some separators, and is at most eight bytes long. Most tokens
//! are symbols, and one that is not gives up its longest prefix that is.

use super::run::{LONGEST, NEAREST, Run, SHORTEST};
use super::table::{FIRST_BYTE, Key, Table};
use crate::buffer::first_zero_bytes;
use crate::{Buffer, PAGE_BYTES};

const HASH_BITS: u32 = 10;

/// Looking for a copy before each token pays only where long stretches repeat. It goes on if copies
/// in the page's first bytes went so much further than tokens could have. Otherwise only an unknown
/// token can start one.
const TRIAL_BYTES: usize = 768;
const TRIAL_COPIED_BYTES: usize = 128;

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

/// The token that `word` starts with.
#[inline(always)]
pub fn token_at(word: u64) -> Key {
    let mut ends = separators(word);
    if ends & 0x80 != 0 {
        ends = (ends ^ each_byte(0x80)) >> 8;
    }
    Key(word | !(ends ^ ends.wrapping_sub(1)))
}

/// Whether it has a byte below a tab. Then it is likely a number, and its parts are no symbols either.
#[inline(always)]
fn is_binary(token: Key) -> bool {
    token.0.wrapping_sub(each_byte(b'\t')) & !token.0 & each_byte(0x80) != 0
}

/// Feeds the page at the start of `text` to `sink`. The last symbol may run past the page's end.
#[inline(always)]
pub fn parse(table: &Table, text: &Buffer, sink: &mut impl Sink) {
    let places = &mut [0; _];
    let mut parser = Parser { table, text, sink, at: 0, places, distance: NEAREST, copied: 0 };
    let mut end = TRIAL_BYTES;
    while parser.parse_to::<true>(end) && end < PAGE_BYTES {
        if parser.copied < TRIAL_COPIED_BYTES {
            parser.parse_to::<false>(PAGE_BYTES);
            return;
        }
        end = PAGE_BYTES;
    }
}

struct Parser<'a, S> {
    table: &'a Table,
    text: &'a Buffer,
    sink: &'a mut S,
    at: usize,
    /// Where each word was last looked for.
    places: &'a mut [u16; 1 << HASH_BITS],
    /// That of the last copy, and the bytes of all beyond their first eight.
    distance: usize,
    copied: usize,
}

impl<S: Sink> Parser<'_, S> {
    /// Says whether the sink wants more.
    #[inline(always)]
    fn parse_to<const COPIES_FIRST: bool>(&mut self, end: usize) -> bool {
        let table = self.table;
        while self.at < end {
            let word = self.text.word(self.at);
            if COPIES_FIRST && (self.copy_again(word) || self.copy(word)) {
                continue;
            }
            // This is `token_at`, but a call of that would keep the test for zeros out of its branch.
            let mut ends = separators(word);
            if ends & 0x80 != 0 {
                if word as u32 == 0 {
                    self.run(Run::zeros(run_length(&[0; _], self.text.window(self.at))));
                    continue;
                }
                ends = (ends ^ each_byte(0x80)) >> 8;
            }
            let token = Key(word | !(ends ^ ends.wrapping_sub(1)));
            match table.find(token) {
                Some(symbol) => self.symbol(symbol),
                None if !COPIES_FIRST && self.copy(word) => {}
                None if !self.sink.unknown(token) => return false,
                None if is_binary(token) => {
                    let len = token.len().clamp(1, PAGE_BYTES - self.at);
                    for byte in word.to_le_bytes().into_iter().take(len) {
                        self.symbol(FIRST_BYTE + usize::from(byte));
                    }
                }
                None => self.symbol(longest_prefix(table, token)),
            }
        }
        true
    }

    /// In lines that are alike, a copy goes on after each field that differs.
    #[inline(always)]
    fn copy_again(&mut self, word: u64) -> bool {
        let earlier = self.at.wrapping_sub(self.distance);
        let is_alike = (self.text.word(earlier) ^ word) as u32 == 0 && self.distance <= self.at;
        if is_alike {
            self.run(Run::again(self.copy_length(earlier)));
        }
        is_alike
    }

    #[inline(always)]
    fn copy(&mut self, word: u64) -> bool {
        let place = &mut self.places[Key(word).hash() >> (usize::BITS - HASH_BITS)];
        let earlier = usize::from(core::mem::replace(place, self.at as u16));
        let is_alike = self.text.word(earlier) == word && earlier + NEAREST <= self.at;
        if is_alike {
            self.distance = self.at - earlier;
            self.run(Run::copy(self.distance, self.copy_length(earlier)));
        }
        is_alike
    }

    #[inline(always)]
    fn copy_length(&self, earlier: usize) -> usize {
        run_length(self.text.window(earlier), self.text.window(self.at))
    }

    #[inline(always)]
    fn run(&mut self, run: Run) {
        self.sink.run(self.table, run);
        self.at += run.len;
        // Zeros would be a run in any case.
        let is_padding = self.text.half(self.at - SHORTEST) == 0;
        self.copied += if is_padding { 0 } else { run.len.saturating_sub(8) };
    }

    #[inline(always)]
    fn symbol(&mut self, symbol: usize) {
        self.at += self.sink.symbol(self.table, symbol);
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
pub fn run_length(earlier: &[u8; LONGEST], here: &[u8; LONGEST]) -> usize {
    let word =
        |bytes: &[u8]| usize::from_le_bytes(*bytes.first_chunk().expect("a word is in range"));
    for at in (SHORTEST..LONGEST).step_by(size_of::<usize>()) {
        let difference = word(&earlier[at..]) ^ word(&here[at..]);
        if difference != 0 {
            return at + first_zero_bytes(difference);
        }
    }
    LONGEST
}
