//! Codes a column whose words lie in a narrow range, as offsets from a base in a few bits each.
//!
//! The two halves of a word are treated apart, since they are often separate 32-bit fields. After
//! the base, each half has a byte for its width, and if that is not zero, a byte for the low bits
//! that never change, and its offsets.

use super::Column;
use super::fields::{BLOCK, Width, pack, unpack, with_group_size};
use super::survey::Extremes;
use crate::Page;
use crate::buffer::{Reader, Writer};

/// The bits of each word that one half's offsets stand for.
#[derive(Clone, Copy)]
struct Field {
    shift: u32,
    width: Width,
}

impl Field {
    /// The field for offsets from the least of some numbers.
    #[inline(always)]
    fn covering(numbers: Extremes) -> Self {
        let shift = numbers.varying().trailing_zeros() % 32;
        let longest_offset = (numbers.most - numbers.least) >> shift;
        Self { shift, width: Width::at_least(u32::BITS - longest_offset.leading_zeros()) }
    }
}

/// How to code one column.
pub struct Ranges {
    base: u64,
    halves: [Field; 2],
}

impl Ranges {
    #[inline(always)]
    pub fn covering([low, high]: [Extremes; 2]) -> Self {
        Self {
            base: u64::from(high.least) << 32 | u64::from(low.least),
            halves: [low, high].map(Field::covering),
        }
    }

    /// Appends all but the base.
    #[inline(always)]
    pub fn encode(&self, page: &Page, column: Column, out: &mut Writer) {
        for (half, field) in self.halves.into_iter().enumerate() {
            out.byte(field.width.bits() as u8);
            if field.width.bits() != 0 {
                out.byte(field.shift as u8);
                let base = (self.base >> (32 * half)) as u32;
                let out_len = out.len;
                out.len = with_group_size!(
                    field.width,
                    encode_half(
                        page,
                        column.half(half),
                        base,
                        field,
                        Writer { buffer: out.buffer, len: out_len }
                    )
                );
            }
        }
    }
}

#[inline(never)]
fn encode_half<const N: usize>(
    page: &Page,
    column: Column,
    base: u32,
    field: Field,
    mut out: Writer,
) -> usize {
    let halves: &[u32] = bytemuck::cast_slice(&page.0);
    let offset = |half: u32| u64::from(half >> field.shift);
    let mut blocks = halves.chunks_exact(BLOCK * column.stride);
    for block in &mut blocks {
        let fields = column.block().map(|at| offset(block[at]));
        pack::<N>(fields, offset(base), BLOCK, field.width, &mut out);
    }
    let rest = blocks.remainder();
    if column.first < rest.len() {
        let fields = column.block().map(|at| offset(rest.get(at).copied().unwrap_or(base)));
        pack::<N>(fields, offset(base), column.rows_in(rest.len()), field.width, &mut out);
    }
    out.len
}

/// Writes `column`, which holds zeros so far, from what follows its `base`.
#[inline(always)]
pub fn decode(input: &mut Reader, base: u64, column: Column, page: &mut Page) {
    for half in 0..2 {
        let (column, base) = (column.half(half), (base >> (32 * half)) as u32);
        let width = Width::at_least(input.byte().into());
        if width.bits() != 0 {
            let field = Field { shift: u32::from(input.byte()) % 32, width };
            let at = input.at;
            input.at = with_group_size!(
                width,
                decode_half(Reader { buffer: input.buffer, at }, base, field, column, page)
            );
        } else if base != 0 {
            fill_half(base, column, page);
        }
    }
}

#[inline(never)]
fn fill_half(value: u32, column: Column, page: &mut Page) {
    let halves: &mut [u32] = bytemuck::cast_slice_mut(&mut page.0);
    column.write(halves, |_| [value; BLOCK]);
}

#[inline(never)]
fn decode_half<const N: usize>(
    mut input: Reader,
    base: u32,
    field: Field,
    column: Column,
    page: &mut Page,
) -> usize {
    let halves: &mut [u32] = bytemuck::cast_slice_mut(&mut page.0);
    let scale = crate::raw::opaque(1 << field.shift) as u32;
    column.write(
        halves,
        #[inline(always)]
        |rows| {
            unpack::<N>(rows, field.width, &mut input)
                .map(|offset| base.wrapping_add((offset as u32).wrapping_mul(scale)))
        },
    );
    input.at
}
