//! Learns a table from pages as they pass, in rounds, and keeps no copy of them.
//!
//! Each round parses its pages with the table so far. It counts the uses of each symbol, and
//! counts as candidates the unknown tokens and their prefixes that would have gone further than
//! the symbol used. Then a candidate takes the place of any symbol that covered fewer bytes. The
//! last round only counts uses, for the Huffman code.

use super::parse::{Sink, longest_prefix, parse};
use super::run::Run;
use super::table::{FIRST_LEARNT, Key, SYMBOLS, Table};
use crate::Buffer;
use alloc::boxed::Box;

/// The pages that have been seen at the end of each round.
const ROUND_ENDS: [u16; 5] = [8, 24, 56, 152, 216];

/// A symbol with fewer uses in the last round is not worth even the longest code.
const FEWEST_USES: u32 = 3;

/// No fewer will do, since the candidates' room is also the scratch for building the code.
const BUCKET_BITS: u32 = 11;

pub struct Trainer {
    pages: u16,
    unknown_tokens: usize,
    uses: Box<[u32; SYMBOLS]>,
    /// Pairs of candidates. A newcomer wears the rarer one down, and then takes its place.
    candidates: Box<[[u64; 2]; 1 << BUCKET_BITS]>,
    sightings: Box<[[u16; 2]; 1 << BUCKET_BITS]>,
}

impl Trainer {
    pub fn new() -> Self {
        Self {
            pages: 0,
            unknown_tokens: 0,
            uses: bytemuck::zeroed_box(),
            candidates: bytemuck::zeroed_box(),
            sightings: bytemuck::zeroed_box(),
        }
    }

    /// Starts afresh on `table`.
    pub fn begin(&mut self, table: &mut Table) {
        table.clear();
        self.pages = 0;
        self.forget_counts();
    }

    /// Learns from the page at the start of `text`, and once `table` is finished, gives
    /// the unknown tokens that it met in an average page.
    #[inline(never)]
    pub fn study(&mut self, table: &mut Table, text: &Buffer) -> Option<usize> {
        parse(table, text, &mut Counter { trainer: self, table });
        self.pages += 1;
        let [.., last_start, last_end] = ROUND_ENDS;
        if self.pages == last_end {
            self.finish(table);
            return Some(self.unknown_tokens / usize::from(last_end - last_start));
        }
        if ROUND_ENDS.contains(&self.pages) {
            self.promote(table);
            self.forget_counts();
        }
        None
    }

    fn forget_counts(&mut self) {
        self.unknown_tokens = 0;
        self.uses.fill(0);
        self.sightings.fill([0; 2]);
    }

    fn sight(&mut self, key: Key) {
        let bucket = crate::hash(key.0, BUCKET_BITS);
        let (keys, counts) = (&mut self.candidates[bucket], &mut self.sightings[bucket]);
        if let Some(place) = keys.iter().position(|&held| held == key.0) {
            counts[place] = counts[place].saturating_add(1);
            return;
        }
        let rarer = usize::from(counts[1] < counts[0]);
        if counts[rarer] > 1 {
            counts[rarer] -= 1;
        } else {
            (keys[rarer], counts[rarer]) = (key.0, 1);
        }
    }

    fn promote(&mut self, table: &mut Table) {
        for (&key, &count) in
            self.candidates.as_flattened().iter().zip(self.sightings.as_flattened())
        {
            let (key, count) = (Key(key), u32::from(count));
            let symbol = key.symbol();
            let covered = |key: Key, uses: u32| key.len() as u32 * uses;
            if count > 1 && covered(key, count) > covered(table.key(symbol), self.uses[symbol]) {
                table.set_key(symbol, key);
                self.uses[symbol] = count;
            }
        }
    }

    fn finish(&mut self, table: &mut Table) {
        self.uses[FIRST_LEARNT..]
            .iter_mut()
            .filter(|uses| **uses < FEWEST_USES)
            .for_each(|uses| *uses = 0);
        table.assign_codes(
            &mut self.uses,
            bytemuck::cast_slice_mut(self.candidates.as_flattened_mut()),
        );
    }
}

struct Counter<'a> {
    trainer: &'a mut Trainer,
    table: &'a Table,
}

impl Sink for Counter<'_> {
    fn symbol(&mut self, table: &Table, symbol: usize) -> usize {
        self.trainer.uses[symbol] += 1;
        table.key(symbol).len().max(1)
    }

    fn run(&mut self, _: &Table, run: Run) {
        self.trainer.uses[run.symbol()] += 1;
    }

    fn unknown(&mut self, token: Key) -> bool {
        self.trainer.unknown_tokens += 1;
        self.trainer.sight(token);
        let known = self.table.key(longest_prefix(self.table, token)).len().max(1);
        for len in known + 1..token.len().min(known + 3) {
            self.trainer.sight(Key::prefix(token.0, len));
        }
        true
    }
}
