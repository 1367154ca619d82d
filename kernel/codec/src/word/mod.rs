//! The `word` codec, for pointers, records and arrays of numbers.
//!
//! A record is a [`Layout`] byte and then one of two forms, [`records`] or [`deltas`]. Finding the
//! layout can cost as much as coding the page, so a layout that neighbours agree on is used
//! unchecked for as long as it does as well as it did for them.

mod column;
mod deltas;
mod fields;
mod layout;
mod ranges;
mod records;
mod survey;
mod tokens;

use crate::buffer::{Reader, Writer};
use crate::{Buffer, Damaged, Page};
use column::Column;
use layout::Layout;
#[cfg(all(target_arch = "aarch64", target_os = "none"))]
pub use survey::Strip;

/// The unit of [`Hint::trusted_up_to`].
const TRUST_UNIT_BYTES: usize = 16;

/// Even a trusted layout is checked once in this many pages, in case another has become better.
const PAGES_PER_CHECK: u32 = 61;

/// The layout of a page's neighbours.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Hint {
    layout: Layout,
    /// A longer record than this puts the layout in doubt. Zero until two searches agree.
    trusted_up_to: u8,
}

#[derive(Default)]
pub struct Word {
    pages_unchecked: u32,
}

impl Word {
    /// Writes the record to `out` and gives its length, if that is within `limit`.
    pub fn compress(
        &mut self,
        page: &Page,
        hint: &mut Hint,
        limit: usize,
        out: &mut Buffer,
    ) -> Option<usize> {
        self.pages_unchecked = (self.pages_unchecked + 1) % PAGES_PER_CHECK;
        let trusted = hint.trusted_up_to != 0 && self.pages_unchecked != 0;
        let hinted_len = trusted.then(|| encode(page, hint.layout, limit, out));
        let len = match hinted_len {
            Some(len) if len <= usize::from(hint.trusted_up_to) * TRUST_UNIT_BYTES => len,
            _ => {
                let layout = Layout::of(page, hint.layout);
                let agreed = layout == hint.layout;
                let len = hinted_len
                    .filter(|_| agreed)
                    .unwrap_or_else(|| encode(page, layout, limit, out));
                let allowance = (len + len / 4) / TRUST_UNIT_BYTES + 2;
                let trusted_up_to =
                    if agreed && len <= limit { allowance.min(255) as u8 } else { 0 };
                *hint = Hint { layout, trusted_up_to };
                len
            }
        };
        (len <= limit).then_some(len)
    }
}

#[inline(never)]
fn encode(page: &Page, layout: Layout, limit: usize, buffer: &mut Buffer) -> usize {
    let mut out = Writer { buffer, len: 0 };
    out.byte(layout.0);
    match layout {
        Layout::DELTAS => deltas::encode(page, limit, &mut out),
        Layout(stride) => records::encode(page, stride, limit, &mut out),
    }
    out.len
}

/// Writes `page` from the first `len` bytes of `buffer`.
#[inline(never)]
pub fn decompress(buffer: &Buffer, len: usize, page: &mut Page) -> Result<(), Damaged> {
    let mut input = Reader { buffer, at: 0 };
    match Layout(input.byte()) {
        Layout::DELTAS => deltas::decode(&mut input, page),
        Layout(stride) => records::decode(&mut input, stride, page),
    }
    if input.at == len { Ok(()) } else { Err(Damaged) }
}
