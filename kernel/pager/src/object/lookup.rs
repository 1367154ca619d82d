//! Looking pages up through a family: where one comes from, and who else sees it.

use super::{Leaf, Objects, PageCounts, Tier};
use crate::address::{LEAF_PAGES, Span, VirtPage};
use crate::frames::{Entry, Ram};
use crate::machine::Machine;
use crate::mmu::Format;
use crate::name::{Key, ObjectId};
use crate::store::location::Location;

/// Where the contents of a page are.
#[derive(Clone, Copy)]
pub enum Source {
    /// No object on the way has any.
    Nothing,
    Home(Entry),
    /// This leaf has to be loaded to tell.
    NeedsLeaf(Entry),
}

/// Whether a running object shows a page of a snapshot.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Seen {
    Yes,
    No,
    /// None is known to, but this leaf has to be loaded to tell.
    NeedsLeaf(Entry),
}

impl<F: Format> Objects<F> {
    /// Follows a page of `object` up through the snapshots, without loading anything.
    pub fn resolve(
        &self,
        ram: &Ram<impl Machine>,
        mut object: ObjectId,
        mut page: VirtPage,
    ) -> Source {
        loop {
            let (Leaf::Present(entry) | Leaf::NotPresent(entry)) = self.walk(ram, object, page)
            else {
                return Source::Nothing;
            };
            match Location::of(ram, entry) {
                Location::Inherited(from) => (object, page) = (from.snapshot(), from.source(page)),
                _ if entry.is_slot() => return Source::NeedsLeaf(entry),
                Location::Nowhere if self.frame(ram, entry).is_none() => return Source::Nothing,
                _ => return Source::Home(entry),
            }
        }
    }

    /// Whether any running object other than `except` sees the page of a snapshot at `home`.
    ///
    /// The search goes down only through objects that inherit the page. So the searches for all
    /// versions of one page, in all snapshots, together visit each member of the family once.
    pub fn seen(&self, ram: &Ram<impl Machine>, home: Entry, except: Option<ObjectId>) -> Seen {
        let (snapshot, page) = (home.object(&ram.frames), home.key(&ram.frames).page());
        if self.has_moved(snapshot, Span::of(page)) {
            return Seen::Yes;
        }
        let (mut seen, mut next) = (Seen::No, self.first_child(snapshot));
        while let Some(object) = next {
            // During a merge the child may already hold what the snapshot used to inherit.
            let mut inherits = self.is_merging(object);
            if let Leaf::Present(entry) | Leaf::NotPresent(entry) = self.walk(ram, object, page)
                && Some(object) != except
            {
                match Location::of(ram, entry) {
                    Location::Inherited(_) => inherits = true,
                    _ if entry.is_slot() => seen = Seen::NeedsLeaf(entry),
                    _ => {}
                }
            }
            if inherits && self.mmu_root(object).is_some() {
                match self.resolve(ram, object, page) {
                    Source::Home(entry) if entry == home => return Seen::Yes,
                    Source::NeedsLeaf(slot) => seen = Seen::NeedsLeaf(slot),
                    _ => {}
                }
            }
            next = self.next_below(snapshot, object, inherits);
        }
        seen
    }

    /// Whether all pages in `part` of one leaf of a snapshot are seen, or none, if the directories
    /// alone can tell.
    pub fn is_leaf_seen(
        &self,
        ram: &Ram<impl Machine>,
        snapshot: ObjectId,
        part: Span,
    ) -> Option<bool> {
        let mut is_seen = Some(false).filter(|_| !self.has_moved(snapshot, part));
        let mut next = self.first_child(snapshot);
        while let Some(object) = next {
            let inherits = match self.walk(ram, object, part.start()) {
                Leaf::NotPresent(slot) if Location::of(ram, slot).is_inherited() => true,
                Leaf::Absent => self.is_merging(object),
                _ => {
                    is_seen = None;
                    false
                }
            };
            if inherits && self.mmu_root(object).is_some() {
                return Some(true);
            }
            next = self.next_below(snapshot, object, inherits);
        }
        is_seen
    }

    /// The pages in RAM that `object` inherits at their own addresses, and has not mapped.
    pub fn inherited_in_ram(&self, ram: &Ram<impl Machine>, object: ObjectId) -> PageCounts {
        let (mut counts, mut rest) =
            (PageCounts::default(), self.get(object).parent.and(Some(Span::ALL)));
        while let Some((_, part)) = rest.and_then(|rest| self.next_leaf(ram, object, rest)) {
            let mut is_inherited = [true; LEAF_PAGES as usize];
            for member in [object].into_iter().chain(self.ancestors(object)) {
                let first = match self.walk(ram, member, part.start()) {
                    Leaf::Present(first) => first,
                    Leaf::NotPresent(slot) if Location::of(ram, slot).is_inherited() => continue,
                    _ => break,
                };
                for (index, goes_on) in is_inherited.iter_mut().enumerate().filter(|(_, it)| **it) {
                    let location = Location::of(ram, first.at(index));
                    let tier = Tier::of(self.mapping(ram, first.at(index)), location);
                    *goes_on = tier.is_none() && location.is_inherited();
                    if let Some(tier @ (Tier::Resident | Tier::Ring)) = tier {
                        counts.add(tier, (member != object).into());
                    }
                }
            }
            rest = Span::ALL.from(part.end);
        }
        counts
    }

    /// A stored leaf that may hold an entry with this key.
    pub fn stored_leaf_for(&self, ram: &Ram<impl Machine>, key: Key) -> Option<Entry> {
        let members = self.members(key.family()).filter(|_| !key.is_table());
        let mut slots = members.filter_map(|member| self.slot(ram, member, key.page()));
        slots.find(|&slot| matches!(Location::of(ram, slot), Location::Stored(_)))
    }
}
