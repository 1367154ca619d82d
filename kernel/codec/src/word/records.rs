//! The form for heaps and arrays of records: the page is read as a table, one column at a time.
//!
//! Words in one column are the same field of successive records, so they tend to be equal, evenly
//! spaced or close. Each column is coded as [`tokens`](super::tokens), or as [`ESCAPE`], the token
//! of a base and [`ranges`]. A page with no records is a table of one column.

use super::Column;
use super::ranges::{self, Ranges};
use super::survey::Survey;
use super::tokens::{ESCAPE, Seen};
use crate::Page;
use crate::buffer::{Reader, Writer};
use crate::page::PAGE_WORDS;

/// With fewer rows than this, ranges do not repay the pass that measures them.
const FEWEST_ROWS_FOR_RANGES: usize = 16;

/// Ranges this narrow are used without a look at what tokens would take.
const NARROW_BITS: usize = 3;

/// Appends the record, but stops early once it is longer than `limit`.
#[inline(always)]
pub fn encode(page: &Page, stride: u8, limit: usize, out: &mut Writer) {
    let mut seen = Seen::new();
    let mut survey = Survey::default();
    let tall = usize::from(stride) * FEWEST_ROWS_FOR_RANGES <= PAGE_WORDS;
    for column in Column::all(stride) {
        let extremes = tall.then(|| survey.measure(page, column));
        let varying = extremes
            .map_or(!0, |[low, high]| u64::from(high.varying()) << 32 | u64::from(low.varying()));
        if varying == 0 {
            seen.encode_constant(page.0[column.first], out);
        } else if let Some(ranges) = extremes.map(Ranges::covering)
            && (ranges.bits() <= NARROW_BITS || ranges.bits() <= token_bits(page, column, varying))
        {
            out.byte(ESCAPE);
            seen.encode_word(ranges.base, 0, out);
            ranges.encode(page, column, out);
        } else {
            seen.encode(page, column, out);
        }
        if out.len > limit {
            return;
        }
    }
}

/// About how many bits a word of `column` would take as a token, from a few rows.
#[inline(never)]
fn token_bits(page: &Page, column: Column, varying: u64) -> usize {
    let rows = column.block().map(|at| page.0[(2 * column.stride + at) % PAGE_WORDS]);
    let (mut surprises, mut spread) = (0, 0);
    for &[before, above, word] in rows.array_windows() {
        let delta = word.wrapping_sub(above);
        if delta != 0 && word != before && delta != above.wrapping_sub(before) {
            surprises += 1;
            spread |= (delta as i64).unsigned_abs();
        }
    }
    let number_bytes = (spread >> varying.trailing_zeros() | 1).ilog2() as usize / 8 + 1;
    surprises * (1 + number_bytes) * 8 / (rows.len() - 2)
}

#[inline(always)]
pub fn decode(input: &mut Reader, stride: u8, page: &mut Page) {
    let mut seen = Seen::new();
    *page = Page::ZERO;
    for column in Column::all(stride) {
        if *input.buffer.window(input.at) == [ESCAPE] {
            input.at += 1;
            let base = seen.decode_word(input.byte(), 0, input);
            ranges::decode(input, base, column, page);
        } else {
            seen.decode(input, column, page);
        }
    }
}
