//! Codes a column of any words, with a one-byte token for each word or run of words.
//!
//! | Token | The word is | Bytes that follow |
//! |---|---|---|
//! | `0sssssss` | the one in slot `s` of the recent words | |
//! | `10kkknnn` | a number (`k` = 0), or the word above plus a number shifted by `SHIFTS[k]` | `n` + 1, signed |
//! | `1100ssss` | like the one in slot `s` of the near words, but for its lowest 16 bits | 2 |
//! | `1101nnnn` | the word above plus the last difference, `n` times | |
//! | `111nnnnn` | the word above, `n` times | |
//!
//! A run of 0 lasts to the end of the column. As in WKdm (Wilson, Kaplan and Smaragdakis 1999),
//! the decoder builds the same small dictionaries as the encoder did.

use super::Column;
use crate::Page;
use crate::buffer::{Reader, Writer};
use crate::page::PAGE_WORDS;

const NUMBER: u8 = 0b1000_0000;
const NEAR: u8 = 0b1100_0000;
const STEP_RUN: u8 = 0b1101_0000;
const SAME_RUN: u8 = 0b1110_0000;
const LONGEST_STEP_RUN: usize = 15;
const LONGEST_SAME_RUN: usize = 30;
/// Not a token, so that it can introduce a column of another kind.
pub const ESCAPE: u8 = 0xff;

/// The low zero bits that a difference can drop: those of aligned pointers and of unchanged fields.
const SHIFTS: [u8; 8] = [0, 0, 3, 4, 8, 16, 24, 32];

/// For each count of trailing zeros, the index of the longest shift that it allows.
const SHIFT_INDEX: [u8; 65] = {
    let mut indices = [0; 65];
    let (mut zeros, mut index) = (0, 1);
    while zeros < indices.len() {
        if index + 1 < SHIFTS.len() && SHIFTS[index + 1] as usize == zeros {
            index += 1;
        }
        indices[zeros] = index as u8;
        zeros += 1;
    }
    indices
};

/// The words of this page that a token can name.
pub struct Seen {
    recent: [u64; 128],
    near: [u64; 16],
}

#[inline(always)]
fn recent_slot(word: u64) -> usize {
    crate::hash(word, 7)
}

#[inline(always)]
fn near_slot(word: u64) -> usize {
    crate::hash(word >> 16, 4)
}

/// One less than the bytes that hold `number` with its sign.
#[inline(always)]
fn extra_bytes(number: i64) -> u8 {
    (((number ^ number << 1 | 1) as u64).ilog2() / 8) as u8
}

impl Seen {
    #[inline(always)]
    pub fn new() -> Self {
        Self { recent: [0; _], near: [0; _] }
    }

    /// Appends the shortest token for `word`.
    #[inline(always)]
    pub fn encode_word(&mut self, word: u64, above: u64, out: &mut Writer) {
        let slot = recent_slot(word);
        if self.recent[slot] == word {
            return out.byte(slot as u8);
        }
        self.recent[slot] = word;
        let near = core::mem::replace(&mut self.near[near_slot(word)], word);

        let delta = word.wrapping_sub(above) as i64;
        let mut kind = SHIFT_INDEX[delta.trailing_zeros() as usize];
        let mut number = delta >> SHIFTS[usize::from(kind % 8)];
        let mut extra = extra_bytes(number);
        if extra > 0 {
            if extra_bytes(word as i64) < extra {
                (kind, number, extra) = (0, word as i64, extra_bytes(word as i64));
            }
            if extra > 1 && (near ^ word) >> 16 == 0 {
                return out.tagged(NEAR + near_slot(word) as u8, word, 2);
            }
        }
        out.tagged(NUMBER + kind * 8 + extra, number as u64, usize::from(extra) + 1);
    }

    /// The word of a `token` that is not a run.
    #[inline(always)]
    pub fn decode_word(&mut self, token: u8, above: u64, input: &mut Reader) -> u64 {
        let word = match token {
            ..NUMBER => return self.recent[usize::from(token)],
            NUMBER..NEAR => {
                let (kind, len) = (usize::from(token / 8 % 8), usize::from(token % 8) + 1);
                let unused_bits = 64 - 8 * len;
                let number = ((input.low_bytes(len) << unused_bits) as i64 >> unused_bits) as u64;
                if kind == 0 { number } else { above.wrapping_add(number << SHIFTS[kind]) }
            }
            NEAR.. => self.near[usize::from(token % 16)] & !0xffff | input.low_bytes(2) & 0xffff,
        };
        self.recent[recent_slot(word)] = word;
        self.near[near_slot(word)] = word;
        word
    }

    /// Appends tokens for all of `column`. Its first word is taken to be below a zero.
    #[inline(always)]
    pub fn encode(&mut self, page: &Page, column: Column, out: &mut Writer) {
        let (mut at, mut above, mut step) = (column.first, 0, 0);
        while at < PAGE_WORDS {
            let word = page.0[at];
            let delta = word.wrapping_sub(above);
            if delta == 0 {
                let rows = skip_run(page, &mut at, column.stride, &mut above, 0);
                encode_run(SAME_RUN, LONGEST_SAME_RUN, rows, out);
            } else if delta == step {
                let rows = skip_run(page, &mut at, column.stride, &mut above, step);
                encode_run(STEP_RUN, LONGEST_STEP_RUN, rows, out);
            } else {
                self.encode_word(word, above, out);
                (at, above, step) = (at + column.stride, word, delta);
            }
        }
    }

    /// Appends tokens for a column whose every word is `word`.
    #[inline(always)]
    pub fn encode_constant(&mut self, word: u64, out: &mut Writer) {
        if word != 0 {
            self.encode_word(word, 0, out);
        }
        out.byte(SAME_RUN);
    }

    /// Writes `column`, which holds zeros so far.
    #[inline(always)]
    pub fn decode(&mut self, input: &mut Reader, column: Column, page: &mut Page) {
        let (mut at, mut above, mut step) = (column.first, 0, 0);
        while at < PAGE_WORDS {
            let token = input.byte();
            if token < STEP_RUN {
                let word = self.decode_word(token, above, input);
                page.0[at] = word;
                (at, above, step) = (at + column.stride, word, word.wrapping_sub(above));
                continue;
            }
            let (rows, step) =
                if token < SAME_RUN { (token - STEP_RUN, step) } else { (token - SAME_RUN, 0) };
            let end = if rows == 0 { PAGE_WORDS } else { at + usize::from(rows) * column.stride };
            if above | step == 0 {
                at = end;
                continue;
            }
            let words = &mut page.0[..end.min(PAGE_WORDS)];
            while let Some(word) = words.get_mut(at) {
                above = above.wrapping_add(step);
                *word = above;
                at += column.stride;
            }
        }
    }
}

/// Moves past words that each add `step`. Counts them, unless they last to the end of the column.
#[inline(always)]
fn skip_run(
    page: &Page,
    at: &mut usize,
    stride: usize,
    above: &mut u64,
    step: u64,
) -> Option<usize> {
    let start = *at;
    loop {
        *above = above.wrapping_add(step);
        *at += stride;
        if *page.0.get(*at)? != above.wrapping_add(step) {
            return (*at - start).checked_div(stride);
        }
    }
}

#[inline(always)]
fn encode_run(token: u8, longest: usize, rows: Option<usize>, out: &mut Writer) {
    let mut rows = rows.unwrap_or(0);
    while rows > longest {
        out.byte(token + longest as u8);
        rows -= longest;
    }
    out.byte(token + rows as u8);
}
