//! The form for smooth arrays of 32-bit numbers: the difference of each from the one before.
//!
//! The record holds the first number, then for each span of 32 numbers a byte for the width of its
//! differences, and the differences. An outlier widens only its own span.

use super::fields::{BLOCK, Width, pack, unpack, with_group_size};
use crate::buffer::{Reader, Writer};
use crate::{PAGE_BYTES, Page};

const SPAN: usize = 32;
type Spans = [[i32; SPAN]; PAGE_BYTES / 4 / SPAN];

/// The difference of each of `numbers` from the one before, starting from `last`.
#[inline(always)]
fn differences<const N: usize>(mut last: i32, numbers: &[i32; N]) -> [i32; N] {
    numbers.map(|number| number.wrapping_sub(core::mem::replace(&mut last, number)))
}

/// The bits that hold any of `deltas` with its sign.
#[inline(always)]
fn signed_bits(deltas: &[i32]) -> u32 {
    i32::BITS - deltas.iter().fold(0, |bits, delta| bits | delta ^ delta << 1).leading_zeros()
}

/// About how many bytes the record would take, from a few places in the page.
pub fn estimate_bytes(page: &Page) -> usize {
    let spans: &Spans = bytemuck::cast_ref(&page.0);
    let sampled_bits: u32 = spans
        .iter()
        .step_by(4)
        .map(|span| signed_bits(&differences(span[8], &span.as_chunks::<9>().0[1])))
        .sum();
    spans.len() + sampled_bits as usize * 4 * SPAN / 8
}

/// Appends the record, but stops early once it is longer than `limit`.
pub fn encode(page: &Page, limit: usize, out: &mut Writer) {
    let spans: &Spans = bytemuck::cast_ref(&page.0);
    let mut last = spans[0][0];
    last.to_le_bytes().into_iter().for_each(|byte| out.byte(byte));
    for span in spans {
        let deltas = differences(last, span);
        let width = Width::at_least(signed_bits(&deltas));
        out.byte(width.bits() as u8);
        with_group_size!(width, encode_span(&deltas, width, out));
        last = span[SPAN - 1];
        if out.len > limit {
            return;
        }
    }
}

/// The lowest difference of `width`, which is stored as zero.
fn lowest(width: Width) -> i64 {
    -((1 << width.bits()) >> 1)
}

#[inline(always)]
fn encode_span<const N: usize>(deltas: &[i32; SPAN], width: Width, out: &mut Writer) {
    for block in deltas.as_chunks::<BLOCK>().0 {
        pack::<N>(
            block.map(|delta| i64::from(delta) as u64),
            lowest(width) as u64,
            BLOCK,
            width,
            out,
        );
    }
}

pub fn decode(input: &mut Reader, page: &mut Page) {
    let spans: &mut Spans = bytemuck::cast_mut(&mut page.0);
    let mut last = input.low_bytes(4) as i32;
    for span in spans {
        let width = Width::at_least(input.byte().into());
        with_group_size!(width, decode_span(input, last, width, span));
        last = span[SPAN - 1];
    }
}

#[inline(always)]
fn decode_span<const N: usize>(
    input: &mut Reader,
    mut last: i32,
    width: Width,
    span: &mut [i32; SPAN],
) {
    for block in span.as_chunks_mut::<BLOCK>().0 {
        for (number, field) in block.iter_mut().zip(unpack::<N>(BLOCK, width, input)) {
            last = last.wrapping_add(field as i32).wrapping_add(lowest(width) as i32);
            *number = last;
        }
    }
}
