//! Codes a column whose words lie in a narrow range, as offsets from a base in a few bits each.
//!
//! The two halves of a word are treated apart, since they are often separate 32-bit fields. After
//! the base, each half has a byte for its width, and if that is not zero, a byte for the low bits
//! that never change, and its offsets.

use super::Column;
use super::fields::{BLOCK, Width, pack, unpack, with_group_size};
use crate::Page;
use crate::buffer::{Reader, Writer};

/// The bits of each word that one half's offsets stand for.
#[derive(Clone, Copy)]
struct Field {
    shift: u32,
    width: Width,
}

impl Field {
    /// The field that covers the set bits of `varying`.
    #[inline(always)]
    fn covering(varying: u32) -> Self {
        let shift = varying.trailing_zeros() % 32;
        Self { shift, width: Width::at_least(u32::BITS - (varying >> shift).leading_zeros()) }
    }
}

/// How to code one column.
pub struct Ranges {
    pub base: u64,
    halves: [Field; 2],
}

impl Ranges {
    /// Offsets that keep every bit of `varying`, for a column that includes `word`.
    #[inline(always)]
    pub fn covering(varying: u64, word: u64) -> Self {
        let halves = [varying as u32, (varying >> 32) as u32].map(Field::covering);
        let mask = |field: Field| ((1 << field.width.bits()) - 1) << field.shift & 0xffff_ffff;
        Self { base: word & !(mask(halves[0]) | mask(halves[1]) << 32), halves }
    }

    /// The bits that each word takes.
    pub fn bits(&self) -> usize {
        self.halves[0].width.bits() + self.halves[1].width.bits()
    }

    /// Measures the low half from its least value, if differences within `spread` suggest that it
    /// is wide only because it straddles a power of two.
    #[inline(always)]
    pub fn narrow(&mut self, page: &Page, column: Column, spread: u64) {
        let Field { shift, width } = self.halves[0];
        if (spread >> shift) >> (width.bits().max(1) - 1) != 0 || width.bits() < 4 {
            return;
        }
        let (least, most) = column.fold(page, (u32::MAX, 0), |(least, most), word| {
            (least.min(word as u32), most.max(word as u32))
        });
        self.base = self.base & !0xffff_ffff | u64::from(least);
        self.halves[0].width =
            Width::at_least(u32::BITS - ((most - least) >> shift).leading_zeros());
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
