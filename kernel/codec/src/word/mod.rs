//! The `word` codec, for pointers, records and arrays of numbers.
//!
//! A record is a [`Layout`] byte and then one of three forms: [`mixed`] (on a 32-bit processor
//! [`narrow`]), or one for a regular page, [`records`] or [`deltas`]. Finding the layout costs more
//! than coding the page, so one that suits its neighbours is used unchecked for as long as it does
//! as well as it did for them.

mod column;
mod deltas;
mod fields;
mod layout;
mod mixed;
mod narrow;
mod ranges;
mod records;
mod survey;

use crate::buffer::{Reader, Writer};
use crate::{Buffer, Damaged, Page, Processor};
use column::Column;
use layout::Layout;
use mixed::Mixed;
#[cfg(all(target_arch = "aarch64", target_os = "none"))]
pub use survey::Strip;

/// The unit of [`Hint::trusted_up_to`].
const TRUST_UNIT_BYTES: usize = 16;

/// The mixed form would not beat a regular record of this length.
const FEW_BYTES: usize = 256;

/// The layout of a page's neighbours.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Hint {
    layout: Layout,
    /// A longer record than this puts the layout in doubt. A regular one has zero until two
    /// searches agree.
    trusted_up_to: u8,
}

pub struct Word<'a> {
    pub processor: Processor,
    pub scratch: &'a mut Buffer,
}

impl Word<'_> {
    /// Writes the record to `out` and gives its length, if that is within `limit`.
    pub fn compress(
        &mut self,
        page: &Page,
        hint: &mut Hint,
        limit: usize,
        out: &mut Buffer,
    ) -> Option<usize> {
        let trusted = hint.trusted_up_to != 0;
        let hinted_len = trusted.then(|| self.encode(page, hint.layout, limit, out));
        let len = match hinted_len {
            Some(len) if len <= usize::from(hint.trusted_up_to) * TRUST_UNIT_BYTES => len,
            _ => self.search(page, (hint, hinted_len), limit, out),
        };
        (len <= limit).then_some(len)
    }

    /// Codes the page in the layout that suits it best. `out` may have its record in the hinted one.
    #[inline(never)]
    fn search(
        &mut self,
        page: &Page,
        (hint, hinted_len): (&mut Hint, Option<usize>),
        limit: usize,
        out: &mut Buffer,
    ) -> usize {
        let mut written = hinted_len.map(|len| (hint.layout, len));
        let mut write = |word: &mut Self, layout| match written {
            Some((known, len)) if known == layout => len,
            _ => written.insert((layout, word.encode(page, layout, limit, out))).1,
        };
        let regular = Layout::of(page, hint.layout);
        let regular_len = write(self, regular);
        let is_mixed = regular_len > FEW_BYTES && {
            let len = write(self, Layout::MIXED);
            len <= limit && len < regular_len
        };
        let layout = if is_mixed { Layout::MIXED } else { regular };
        let len = if is_mixed || regular_len <= limit { write(self, layout) } else { regular_len };
        let allowance = match layout {
            _ if len > limit => 0,
            Layout::MIXED => 2 * len,
            _ if layout == hint.layout => len + len / 4 + 2 * TRUST_UNIT_BYTES,
            _ => 0,
        };
        *hint = Hint { layout, trusted_up_to: (allowance / TRUST_UNIT_BYTES).min(255) as u8 };
        len
    }

    #[inline(never)]
    fn encode(&mut self, page: &Page, layout: Layout, limit: usize, buffer: &mut Buffer) -> usize {
        let mut out = Writer { buffer, len: 0 };
        out.byte(layout.0);
        match layout {
            Layout::MIXED if self.processor.is_narrow() => narrow::encode(page, limit, &mut out),
            Layout::MIXED => Mixed::within(self.scratch).encode(page, &mut out),
            Layout::DELTAS => deltas::encode(page, limit, &mut out),
            Layout(stride) => records::encode(page, stride, limit, &mut out),
        }
        out.len
    }

    /// Writes the record in the first `len` bytes of `buffer` again, by way of `page`, if its form
    /// has a denser search. Gives its new length.
    pub fn shorten(&mut self, buffer: &mut Buffer, len: usize, page: &mut Page) -> Option<usize> {
        if Layout(buffer.0[0]) != Layout::MIXED || self.processor.is_narrow() {
            return None;
        }
        self.decompress(buffer, len, page).ok()?;
        let mut out = Writer { buffer, len: 1 };
        Mixed::within(self.scratch).encode_densely(page, &mut out);
        Some(out.len)
    }

    /// Writes `page` from the first `len` bytes of `buffer`.
    #[inline(never)]
    pub fn decompress(
        &mut self,
        buffer: &Buffer,
        len: usize,
        page: &mut Page,
    ) -> Result<(), Damaged> {
        let mut input = Reader { buffer, at: 0 };
        match Layout(input.byte()) {
            Layout::MIXED if self.processor.is_narrow() => narrow::decode(&mut input, page),
            Layout::MIXED => Mixed::within(self.scratch).decode(&mut input, page),
            Layout::DELTAS => deltas::decode(&mut input, page),
            Layout(stride) => records::decode(&mut input, stride, page),
        }
        if input.at == len { Ok(()) } else { Err(Damaged) }
    }
}
