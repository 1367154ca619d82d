//! Cuts a page into the same symbols as [`super::parse`], but searches for the cheapest. That takes
//! about three times as long, and the record is as quick to read.
//!
//! At each step a token competes with the longest copy, by the bits that each saves. A short copy
//! also gives way if the token leads to a better one, which deflate calls lazy matching.

use super::parse::{Sink, longest_prefix, run_length, token_at};
use super::run::{LONGEST, NEAREST, Run, SHORTEST};
use super::table::{FIRST_BYTE, Table};
use crate::{Buffer, PAGE_BYTES};

const HASH_BITS: u32 = 10;
const NOWHERE: u16 = u16::MAX;
/// The earlier places that are tried for a copy.
const TRIES: usize = 8;
/// A copy of this length is taken without a look beyond the token.
const GOOD_ENOUGH: usize = 24;
/// What a byte that is left to later symbols is expected to cost.
const BITS_PER_BYTE: i32 = 3;
/// What the better copy must gain to be worth the wait.
const LAZY_BITS: i32 = 2;

/// A run, and the bits that it saves.
type Offer = (Run, i32);

struct Search<'a> {
    table: &'a Table,
    text: &'a Buffer,
    /// For each position, the one before it that starts with the same four bytes, or hashes alike.
    chains: &'a [u16; PAGE_BYTES],
    /// That of the last copy.
    distance: usize,
}

/// Feeds the page at the start of `text` to `sink`. It takes 10 KiB of stack.
#[inline(always)]
pub fn search(table: &Table, text: &Buffer, sink: &mut impl Sink) {
    let (mut heads, mut chains) = ([NOWHERE; 1 << HASH_BITS], [0; PAGE_BYTES]);
    for (group, links) in chains.as_chunks_mut::<8>().0.iter_mut().enumerate() {
        for (at, link) in (8 * group..).zip(links) {
            let head =
                &mut heads[(crate::scatter_half(text.half(at)) >> (32 - HASH_BITS)) as usize];
            *link = core::mem::replace(head, at as u16);
        }
    }
    let mut search = Search { table, text, chains: &chains, distance: NEAREST };
    let (mut at, mut held) = (0, None);
    while at < PAGE_BYTES {
        let word = text.word(at);
        let token = token_at(word);
        let known = table.find(token).filter(|_| word != 0);
        let symbol = known
            .unwrap_or_else(|| if word == 0 { FIRST_BYTE } else { longest_prefix(table, token) });
        let entry = table.by_symbol(symbol);
        let saving = entry.len() as i32 * BITS_PER_BYTE - entry.code_bits() as i32;

        let offer = held.take().or_else(|| search.best_run(at)).filter(|offer| offer.1 > saving);
        if let Some((run, to_beat)) = offer {
            if run.len < GOOD_ENOUGH && at + entry.len() < PAGE_BYTES {
                let later = search.best_run(at + entry.len());
                held = later.filter(|later| saving + later.1 > to_beat + LAZY_BITS);
            }
            if held.is_none() {
                sink.run(table, run);
                search.distance = if run.distance == 0 { search.distance } else { run.distance };
                at += run.len;
                continue;
            }
        }
        if known.is_none() && !sink.unknown(token) {
            return;
        }
        at += sink.symbol(table, symbol);
    }
}

impl Search<'_> {
    /// The run from `at` that saves the most bits.
    #[inline(always)]
    fn best_run(&self, at: usize) -> Option<Offer> {
        let (text, start) = (self.text, self.text.half(at));
        let length_from = |earlier| run_length(text.window(earlier), text.window(at));
        let mut best = None;
        if start == 0 {
            self.offer(&mut best, Run::zeros(run_length(&[0; _], text.window(at))));
        }
        if self.distance <= at && text.half(at - self.distance) == start {
            self.offer(&mut best, Run::again(length_from(at - self.distance)));
        }
        let (mut earlier, mut longest) = (at, best.map_or(SHORTEST - 1, |(run, _)| run.len));
        for _ in 0..TRIES {
            earlier = self.chains[earlier % PAGE_BYTES].into();
            if earlier >= PAGE_BYTES || longest == LONGEST {
                break;
            }
            // The last bytes of a longer copy are the likeliest to differ.
            if text.half(earlier + longest - 3) == text.half(at + longest - 3)
                && text.half(earlier) == start
                && at - earlier >= NEAREST
                && let len = length_from(earlier)
                && len > longest
            {
                longest = len;
                self.offer(&mut best, Run::copy(at - earlier, len));
            }
        }
        best
    }

    #[inline(always)]
    fn offer(&self, best: &mut Option<Offer>, run: Run) {
        let bits = self.table.by_symbol(run.symbol()).code_bits() + run.distance_bits();
        let saving = run.len as i32 * BITS_PER_BYTE - bits as i32;
        if best.is_none_or(|(_, most)| saving > most) {
            *best = Some((run, saving));
        }
    }
}
