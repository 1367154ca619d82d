//! Which of a family's page numbers `mremap` has moved away from.

use crate::address::{Span, VirtPage};

/// The heap, the stack and two places among the mappings can be told apart.
const MAX_SPANS: usize = 4;

/// A set of pages that needs no heap. When it is full it errs by holding too much.
#[derive(Default)]
pub(super) struct Moved([Option<Span>; MAX_SPANS]);

impl Moved {
    pub fn overlaps(&self, span: Span) -> bool {
        self.0.iter().flatten().any(|moved| moved.overlap(span).is_some())
    }

    pub fn add(&mut self, page: VirtPage) {
        if self.overlaps(Span::of(page)) {
            return;
        }
        let mut spans = [Some(Span::of(page)); MAX_SPANS + 1];
        spans[1..].copy_from_slice(&self.0);
        spans.sort_unstable_by_key(|span| span.map(|span| span.start));
        // The two that lie closest become one. An unused place is closer than any.
        let gap = |&index: &usize| Some(spans[index + 1]?.start - spans[index]?.end);
        let closest = (0..MAX_SPANS).min_by_key(gap).unwrap_or(0);
        spans[closest + 1] = spans[closest + 1].map(|span| span.hull(spans[closest]));
        spans.copy_within(..closest, 1);
        self.0.copy_from_slice(&spans[1..]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_forgets_no_page_and_keeps_four_groups_apart() {
        let (mut moved, mut random) = (Moved::default(), fastrand::Rng::with_seed(1));
        let page = |number| VirtPage::new(number).unwrap();
        let mut added = alloc::vec::Vec::new();
        for _ in 0..200 {
            added.push(page(random.u32(..4) * 10_000 + random.u32(..500)));
            moved.add(added[added.len() - 1]);
            assert!(added.iter().all(|&page| moved.overlaps(Span::of(page))));
        }
        assert!(
            (0..4).all(|group| !moved.overlaps(Span::new(group * 10_000 + 500, 9500).unwrap()))
        );
    }
}
