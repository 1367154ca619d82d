//! The form for arrays of records: the page is read as a table, one column at a time.
//!
//! Words in one column are the same field of successive records, so they tend to be equal or close.
//! Each column is a tag, the low bytes of its least word, and unless it is constant the offsets of
//! its words from that, as [`ranges`] codes them. The tag is the number of those bytes, plus
//! [`CONSTANT`] if it is.

use super::Column;
use super::ranges::{self, Ranges};
use super::survey::Survey;
use crate::Page;
use crate::buffer::{Reader, Writer};

const CONSTANT: u8 = 0x10;

/// Appends the record, but stops early once it is longer than `limit`.
#[inline(always)]
pub fn encode(page: &Page, stride: u8, limit: usize, out: &mut Writer) {
    let mut survey = Survey::default();
    for column in Column::all(stride) {
        let [low, high] = survey.measure(page, column);
        let is_constant = low.varying() | high.varying() == 0;
        let base = u64::from(high.least) << 32 | u64::from(low.least);
        let len = (u64::BITS - base.leading_zeros()).div_ceil(8) as u8;
        out.tagged(if is_constant { len + CONSTANT } else { len }, base, len.into());
        if !is_constant {
            Ranges::covering([low, high]).encode(page, column, out);
        }
        if out.len > limit {
            break;
        }
    }
}

#[inline(always)]
pub fn decode(input: &mut Reader, stride: u8, page: &mut Page) {
    *page = Page::ZERO;
    for column in Column::all(stride) {
        let tag = input.byte();
        let len = u32::from(tag % CONSTANT).min(8);
        let base = input.low_bytes(len as usize) & u64::MAX.checked_shr(64 - 8 * len).unwrap_or(0);
        if tag < CONSTANT {
            ranges::decode(input, base, column, page);
        } else if base != 0 {
            page.0.iter_mut().skip(column.first).step_by(column.stride).for_each(|it| *it = base);
        }
    }
}
