//! The two policies that a pager is held against. Neither can be built: both see every reference,
//! and the optimum sees those to come (Belady, 1966).

use std::collections::{BTreeSet, HashMap};

use crate::Trace;

impl Trace {
    /// The misses in so many frames, if the page that was used longest ago always goes.
    pub fn lru_misses(&self, frames: usize) -> u64 {
        self.misses(frames, 0..self.0.len())
    }

    /// The fewest misses that are possible: the page that is needed furthest ahead always goes.
    pub fn optimal_misses(&self, frames: usize) -> u64 {
        // Time is counted back from the end here, so a page that is never used again has 0.
        let mut next_use = HashMap::new();
        let backwards = self.0.iter().rev().zip(1..);
        let ranks = backwards.map(|(it, time)| next_use.insert(it.page, time).unwrap_or(0));
        self.misses(frames, ranks.collect::<Vec<_>>().into_iter().rev())
    }

    /// Each reference gives its page a rank, and the resident page of the lowest rank goes.
    fn misses(&self, frames: usize, ranks: impl Iterator<Item = usize>) -> u64 {
        let (mut resident, mut rank_of, mut misses) = (BTreeSet::new(), HashMap::new(), 0);
        for (page, rank) in self.0.iter().map(|it| it.page).zip(ranks) {
            if let Some(old_rank) = rank_of.insert(page, rank) {
                misses += u64::from(!resident.remove(&(old_rank, page)));
            }
            if resident.len() >= frames {
                resident.pop_first();
            }
            resident.insert((rank, page));
        }
        misses
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The textbook's answers are 12 and 9 faults, of which 6 are first touches.
    #[test]
    fn the_textbook_string_has_its_known_answers() {
        let trace = Trace::reading([7, 0, 1, 2, 0, 3, 0, 4, 2, 3, 0, 3, 2, 1, 2, 0, 1, 7, 0, 1]);
        assert_eq!((trace.lru_misses(3), trace.optimal_misses(3)), (12 - 6, 9 - 6));
        assert_eq!((trace.lru_misses(6), trace.optimal_misses(6)), (0, 0));
    }

    #[test]
    fn a_loop_that_is_one_page_too_large_always_misses_under_lru() {
        let trace = Trace::reading((0..11).cycle().take(11 + 100));
        assert_eq!((trace.lru_misses(10), trace.optimal_misses(10)), (100, 10));
    }
}
