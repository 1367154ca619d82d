//! Going through the entries of an object that are in use, while changing them.

use super::{Leaf, Objects};
use crate::address::Span;
use crate::frames::{Entry, Ram, leading_zero_words};
use crate::machine::Machine;
use crate::mmu::Format;
use crate::name::ObjectId;

/// A place in a span of an object. It borrows nothing, but the leaf that it is in must not be
/// freed.
pub struct EntryWalk {
    object: ObjectId,
    /// What lies beyond the present leaf.
    rest: Option<Span>,
    /// An entry of that leaf, and the indices that are still to come.
    leaf: Option<(Entry, core::ops::Range<usize>)>,
}

impl EntryWalk {
    pub fn new(object: ObjectId, span: Span) -> Self {
        Self { object, rest: Some(span), leaf: None }
    }
}

impl<F: Format> Objects<F> {
    /// The next entry that is not empty: a page's, or that of a leaf that is not in RAM.
    pub fn next(&self, ram: &Ram<impl Machine>, walk: &mut EntryWalk) -> Option<Entry> {
        loop {
            if let Some((entry, indices)) = &mut walk.leaf
                && let Some(index) = Self::first_used(ram, *entry, indices.clone())
            {
                indices.start = index + 1;
                return Some(entry.at(index));
            }
            walk.leaf = None;
            let rest = walk.rest.take()?;
            let (leaf, part) = self.next_leaf(ram, walk.object, rest)?;
            walk.rest = rest.from(part.end);
            match leaf {
                Leaf::Present(first) => {
                    walk.leaf = Some((first, first.index()..first.index() + part.pages() as usize))
                }
                Leaf::NotPresent(slot) => return Some(slot),
                Leaf::Absent => {}
            }
        }
    }

    #[inline]
    fn first_used(
        ram: &Ram<impl Machine>,
        leaf: Entry,
        indices: core::ops::Range<usize>,
    ) -> Option<usize> {
        let words = &ram.words(leaf.words)[indices.clone()];
        if *words.first()? != 0 || F::get(ram, leaf.table, indices.start).is_some() {
            return Some(indices.start);
        }
        let unmapped = F::count_empty(ram, leaf.table, indices.start).min(words.len());
        let empty = leading_zero_words(&words[..unmapped]);
        (empty < words.len()).then_some(indices.start + empty)
    }
}
