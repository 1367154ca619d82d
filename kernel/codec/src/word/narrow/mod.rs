//! The mixed form for 32-bit words, made for a processor without vectors. Each block of eight words
//! is told from a *source*, eight earlier words that it is like.
//!
//! ```text
//! record: 128 blocks
//! block:  MOVE and a byte for the distance to its source, unless that is as far as the last one's;
//!         a byte with a bit for each word that differs from the source, from the highest down;
//!         a token for each of those
//! ```
//!
//! | Token | The word is | Bytes that follow |
//! |---|---|---|
//! | `0sssssss` | the one in slot `s` of the recent words | |
//! | `100sssss` | the source's plus slot `s` of the recent differences | |
//! | `101nnnnn` | the source's plus a number of 13 bits | 1 |
//! | `11ssssnn` | like the one in slot `s` of the near words, but for its lowest 18 bits | 2 |
//! | `10111111` | any | 4 |
//!
//! The differences matter because the pointers of an object tend to move with it, all by as much.

#[cfg(all(target_arch = "arm", target_os = "none"))]
#[allow(unsafe_code)]
mod armv6;
#[cfg(not(all(target_arch = "arm", target_os = "none")))]
mod portable;

#[cfg(all(target_arch = "arm", target_os = "none"))]
use self::armv6::{choose_sources, decode_blocks, encode_blocks};
#[cfg(not(all(target_arch = "arm", target_os = "none")))]
use self::portable::{choose_sources, decode_blocks, encode_blocks};
use crate::buffer::{Reader, Writer};
use crate::{PAGE_BYTES, Page};

const BLOCK_WORDS: usize = 8;
const BLOCKS: usize = PAGE_BYTES / 4 / BLOCK_WORDS;
const SHAPE_BITS: u32 = 9;

type Words = [u32; BLOCKS * BLOCK_WORDS];
type Block = [u32; BLOCK_WORDS];
/// A zero, and then for each block the pairs of words between its source and itself. Pairs are
/// enough, since allocators align objects so.
type Gaps = [u8; 1 + BLOCKS];

/// The words of this page that a token can name. The decoder keeps them as the encoder did.
#[repr(C)]
struct Seen {
    recent: [u32; 128],
    differences: [u32; 32],
    /// Without their lowest bits.
    near: [u32; 16],
    /// The source of a block whose gap reaches back before the page.
    zeros: Block,
}

/// Where the latest eight words of each *shape* end, in pairs. A shape is the size of each word, so
/// words of one shape are likely to be an object of one type.
#[repr(C)]
struct Shapes {
    latest_ends: [u8; 1 << SHAPE_BITS],
    zeros: Block,
}

impl Seen {
    const NOTHING: Self = Self { recent: [0; _], differences: [0; _], near: [0; _], zeros: [0; _] };
}

/// Appends the record, but stops early once it is longer than `limit`.
#[inline(never)]
pub fn encode(page: &Page, limit: usize, out: &mut Writer) {
    let (words, mut gaps, mut seen) = (bytemuck::cast_ref(&page.0), [0; _], Seen::NOTHING);
    choose_sources(words, &mut gaps, &mut Shapes { latest_ends: [0; _], zeros: [0; _] });
    encode_blocks(words, &gaps, &mut seen, limit, out);
}

#[inline(never)]
pub fn decode(input: &mut Reader, page: &mut Page) {
    let mut seen = Seen::NOTHING;
    decode_blocks(input, &mut seen, bytemuck::cast_mut(&mut page.0));
}
