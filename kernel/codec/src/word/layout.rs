//! Finds how a page is laid out: as records of some size, or as an array of 32-bit numbers.

use super::deltas;
use crate::Page;
use crate::page::PAGE_WORDS;

/// The longest record that is looked for, in words. Fewer than 16 rows would not repay the pass
/// that measures each column.
const LONGEST_STRIDE: usize = PAGE_WORDS / 16;

/// The first word on which candidates are compared.
const FIRST_SAMPLE: usize = 127;

/// The words that vote.
const VOTERS: usize = 160;

/// The words on which candidates are compared.
const SAMPLES: usize = 32;

/// The first byte of a record: the words in each row of the table, [`Self::DELTAS`] or
/// [`Self::MIXED`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Layout(pub u8);

impl Layout {
    pub const DELTAS: Self = Self(0);
    pub const MIXED: Self = Self(u8::MAX);

    /// The most promising regular layout for `page`. `rival` is one that suited a neighbour.
    pub fn of(page: &Page, rival: Self) -> Self {
        let mut best = (deltas::estimate_bytes(page), Self::DELTAS);
        let [first, second] = elect(page);
        let strides = [rival.0, first, second, 1, 2];
        for (index, &stride) in strides.iter().enumerate() {
            if (1..=LONGEST_STRIDE).contains(&stride.into()) && !strides[..index].contains(&stride)
            {
                let bytes = estimate_bytes(page, stride.into());
                if bytes < best.0 {
                    best = (bytes, Self(stride));
                }
            }
        }
        best.1
    }
}

/// The two distances at which words most often recur, or zeros. One and two are always tried.
fn elect(page: &Page) -> [u8; 2] {
    let mut last_seen = [0u8; 256];
    let mut votes = [0u8; LONGEST_STRIDE + 1];
    let mut leaders = [(1, 0); 2];
    for (index, &word) in page.0[PAGE_WORDS / 4..][..VOTERS].iter().enumerate() {
        if word == 0 {
            continue;
        }
        let place = index as u8 + 1;
        let earlier = core::mem::replace(&mut last_seen[crate::hash(word, 8)], place);
        let stride = place - earlier;
        if earlier == 0 || !(3..=LONGEST_STRIDE).contains(&stride.into()) {
            continue;
        }
        let count = &mut votes[usize::from(stride)];
        *count += 1;
        if *count > leaders[0].0 && leaders[0].1 != stride {
            leaders = [(*count, stride), leaders[0]];
        } else if *count > leaders[1].0 || leaders[0].1 == stride {
            leaders[usize::from(leaders[0].1 != stride)] = (*count, stride);
        }
    }
    leaders.map(|(_, stride)| stride)
}

/// About how many bytes the page would take as a table of `stride` columns.
fn estimate_bytes(page: &Page, stride: usize) -> usize {
    let above = &page.0[FIRST_SAMPLE - stride.min(FIRST_SAMPLE)..];
    let mut bits = 0;
    for sample in 0..SAMPLES {
        // A prime step visits every column of most tables.
        let difference = page.0[FIRST_SAMPLE + 11 * sample] ^ above[11 * sample];
        if difference != 0 {
            bits += 9 + difference.ilog2() as usize;
        }
    }
    2 * stride + bits * (PAGE_WORDS / SAMPLES) / 8
}
