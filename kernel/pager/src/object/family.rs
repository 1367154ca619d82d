//! Families: how `fork` shares pages, and how the sharing ends.
//!
//! A fork freezes the parent's object, with all its leaves, into a *snapshot*. Parent and child
//! each get a new object, whose directories say "inherited" for every leaf. So a family is a binary
//! tree, with snapshots inside and a running object at the end of each branch.
//!
//! ```text
//!        snapshot          a forks b         snapshot        b forks c, and a ends
//!         ╱    ╲                              ╱    ╲
//!        a      b                            b      c        (the old snapshot merged into this)
//! ```
//!
//! Pages have no reference counts, since a count in a leaf that is on disk could not be changed.
//! Whether anyone still sees a page is found by searching the tree below its snapshot. A snapshot
//! with one child left is *merged* into that child, so a family of *n* tasks has *n* - 1 snapshots.

use super::moved::Moved;
use super::{Kind, Object, Objects};
use crate::address::{LEAF_PAGES, Span, VirtPage};
use crate::frames::{Link, Ram};
use crate::machine::Machine;
use crate::mmu::{Format, Root};
use crate::name::{FamilyId, ObjectId};
use crate::store::location::{Inherited, Location};

#[derive(Default)]
pub(super) struct Family {
    first_member: Option<ObjectId>,
    /// `mremap` has moved location words whose records are on disk, under their old keys.
    pub has_relocated_records: bool,
    /// Pages of snapshots that `mremap` has made visible at other addresses. A search by page
    /// number would miss that, so these always count as seen.
    moved: Moved,
    /// A snapshot may have fewer than two children.
    needs_merge: bool,
    prune: Option<Prune>,
}

/// One pass over a family's snapshots, in order of id, to free the pages that nobody sees any more.
#[derive(Clone, Copy)]
pub struct Prune {
    /// The pages that have been unmapped since the last pass ended.
    pub span: Span,
    /// The snapshot and the page number at which the pass goes on.
    pub snapshot: ObjectId,
    pub from: u32,
}

#[derive(Clone, Copy)]
pub(super) struct Snapshot {
    children: [Option<ObjectId>; 2],
    /// How many running objects are below it.
    running: u16,
    /// The page number in the child at which a merge goes on.
    merging_at: Option<u32>,
}

/// Work that is left after an exit, an unmapping or the closing of a file.
pub enum Cleanup {
    /// Nobody can reach the object: empty it, and [`Objects::remove`] it.
    Free(ObjectId),
    /// Give the child what it inherits from this page number on, and then remove the snapshot.
    Merge { snapshot: ObjectId, child: ObjectId, from: u32 },
    /// Go on with the pass, and report how far it came to [`Objects::note_pruned`].
    Prune(Prune),
}

impl<F> Objects<F> {
    /// Adds an empty object: a child of `parent`, or else the first of a new family.
    pub(super) fn add(&mut self, kind: Kind, parent: Option<ObjectId>) -> ObjectId {
        let family = match parent {
            Some(parent) => self.get(parent).family,
            None => FamilyId(self.families.insert(Family::default())),
        };
        let first_member = &mut self.families.get_mut(family.0).first_member;
        let (root, counts, next_member) = (Link::NONE, Default::default(), *first_member);
        let (directories, peak_resident) = (0, 0);
        let row =
            Object { kind, root, directories, counts, peak_resident, family, next_member, parent };
        let id = *first_member.insert(ObjectId(self.objects.insert(row)));
        if let Some(parent) = parent {
            self.replace_child(parent, None, Some(id));
        }
        id
    }

    /// Removes an empty object. If it has a child, the child takes its place.
    pub fn remove(&mut self, id: ObjectId) {
        match self.first_child(id) {
            None => self.disown(id),
            Some(child) => {
                let Object { parent, counts, .. } = *self.get(id);
                let row = self.get_mut(child);
                (row.parent, row.counts) = (parent, row.counts.plus(counts));
                if let Some(parent) = parent {
                    self.replace_child(parent, Some(id), Some(child));
                }
                // The child has taken pages that a pass under way may not have reached.
                if let Some(prune) = &mut self.family_mut(child).prune {
                    (prune.snapshot, prune.from) = (ObjectId(0), 0);
                }
            }
        }
        let row = self.objects.remove(id.0);
        assert!(row.root == Link::NONE, "an object was removed with pages in it");
        self.snapshots -= u32::from(matches!(row.kind, Kind::Snapshot(_)));
        if let Kind::File(file) = &row.kind {
            self.forget_file(id, file);
        }
        self.unlist(id, &row);
    }

    /// Makes an empty object no longer the child of its snapshot.
    pub fn disown(&mut self, id: ObjectId) {
        if self.mmu_root(id).is_some() {
            self.count_running(id, -1);
        }
        let row = self.get_mut(id);
        let counts = core::mem::take(&mut row.counts);
        let Some(parent) = row.parent.take() else { return };
        self.replace_child(parent, Some(id), None);
        self.family_mut(parent).needs_merge = true;
        // In a merge that is cut short, each of the two has been counting the other's pages.
        if self.is_merging(parent) {
            self.get_mut(parent).counts = self.counts(parent).plus(counts);
        }
    }

    /// How many spaces have an object's pages: as their own, by inheriting or by mapping them.
    pub fn sharers(&self, object: ObjectId) -> u32 {
        match &self.get(object).kind {
            Kind::Snapshot(snapshot) => snapshot.running.into(),
            Kind::File(file) => file.mappers(),
            Kind::Running(_) | Kind::Common => 1,
        }
    }

    fn count_running(&mut self, object: ObjectId, change: i16) {
        let mut above = self.get(object).parent;
        while let Some(snapshot) = above {
            let running = &mut self.snapshot_mut(snapshot).running;
            *running = running.wrapping_add_signed(change);
            above = self.get(snapshot).parent;
        }
    }

    /// The snapshots that an object inherits from, the nearest first.
    pub fn ancestors(&self, object: ObjectId) -> impl Iterator<Item = ObjectId> {
        core::iter::successors(self.get(object).parent, |&above| self.get(above).parent)
    }

    /// Notes that `object` no longer sees whatever it inherited in `span`.
    pub fn note_released(&mut self, object: ObjectId, span: Span) {
        if self.get(object).parent.is_some() {
            let prune = &mut self.family_mut(object).prune;
            let span = span.hull(prune.map(|prune| prune.span));
            *prune = Some(Prune { span, snapshot: ObjectId(0), from: 0 });
        }
    }

    /// Notes that an inherited word of `object`, which stands for `source`, has moved.
    pub fn note_moved(&mut self, object: ObjectId, source: VirtPage) {
        let parent = self.get(object).parent;
        self.family_mut(object).moved.add(source);
        // It may now lie in the part that a merge has done already.
        if let Some(at) = parent.and_then(|parent| self.snapshot_mut(parent).merging_at.as_mut()) {
            *at = 0;
        }
    }

    pub fn note_relocated_records(&mut self, object: ObjectId) {
        self.family_mut(object).has_relocated_records = true;
    }

    pub fn has_relocated_records(&self, object: ObjectId) -> bool {
        self.families.get(self.get(object).family.0).has_relocated_records
    }

    /// The next thing to do in the family of `member`.
    pub fn next_cleanup(&mut self, member: ObjectId, may_merge: bool) -> Option<Cleanup> {
        if may_merge && self.family_mut(member).needs_merge {
            match self.next_merge(member) {
                None => self.family_mut(member).needs_merge = false,
                merge => return merge,
            }
        }
        let (family, prune) = (self.get(member).family, self.family_mut(member).prune.take()?);
        let is_its_snapshot =
            |&id: &ObjectId| self.get(id).family == family && self.snapshot(id).is_some();
        let snapshot = self.ids_from(prune.snapshot).find(is_its_snapshot)?;
        let from = if snapshot == prune.snapshot { prune.from } else { 0 };
        let prune = self.family_mut(member).prune.insert(Prune { snapshot, from, ..prune });
        Some(Cleanup::Prune(*prune))
    }

    /// Snapshots with no child go first. Merges go one at a time, since until one ends the child's
    /// words name both the snapshot and the one above it.
    fn next_merge(&self, member: ObjectId) -> Option<Cleanup> {
        let members = self.members(self.get(member).family);
        let snapshots = members.filter_map(|id| Some((id, self.snapshot(id)?)));
        let (snapshot, row) = snapshots
            .filter(|(_, row)| row.children.contains(&None))
            .max_by_key(|(_, row)| (row.children == [None; 2], row.merging_at))?;
        Some(match self.first_child(snapshot) {
            Some(child) => Cleanup::Merge { snapshot, child, from: row.merging_at.unwrap_or(0) },
            None => Cleanup::Free(snapshot),
        })
    }

    pub fn set_merging_at(&mut self, snapshot: ObjectId, page_number: u32) {
        self.snapshot_mut(snapshot).merging_at = Some(page_number);
    }

    /// Moves the pass on to page number `next` of `snapshot`, or with none to the next snapshot.
    pub fn note_pruned(&mut self, snapshot: ObjectId, next: Option<u32>) {
        if let Some(prune) = &mut self.family_mut(snapshot).prune {
            (prune.snapshot, prune.from) =
                next.map_or((ObjectId(snapshot.0 + 1), 0), |from| (snapshot, from));
        }
    }

    /// Whether `id` is a snapshot whose merge has begun.
    pub(super) fn is_merging(&self, id: ObjectId) -> bool {
        self.snapshot(id).is_some_and(|row| row.merging_at.is_some())
    }

    /// The object after `at` in a depth-first search below `top`. It needs no stack, however deep
    /// the family is. The objects below `at` are skipped unless it `descends`.
    pub(super) fn next_below(
        &self,
        top: ObjectId,
        mut at: ObjectId,
        descends: bool,
    ) -> Option<ObjectId> {
        if descends && let Some(child) = self.first_child(at) {
            return Some(child);
        }
        while at != top {
            let parent = self.get(at).parent?;
            match self.snapshot(parent)?.children {
                [Some(first), Some(second)] if first == at => return Some(second),
                _ => at = parent,
            }
        }
        None
    }

    /// A damaged key may name any family, or none.
    #[inline]
    pub(super) fn family(&self, family: FamilyId) -> Option<&Family> {
        self.families.find(family.0)
    }

    #[inline]
    pub(super) fn members(&self, family: FamilyId) -> impl Iterator<Item = ObjectId> {
        let first = self.family(family).and_then(|family| family.first_member);
        core::iter::successors(first, |&member| self.get(member).next_member)
    }

    fn family_mut(&mut self, member: ObjectId) -> &mut Family {
        self.families.get_mut(self.get(member).family.0)
    }

    /// The running objects of the family of `member`.
    pub(super) fn running_members(&self, member: ObjectId) -> impl Iterator<Item = ObjectId> {
        self.members(self.get(member).family).filter(|&member| self.mmu_root(member).is_some())
    }

    pub(super) fn has_moved(&self, member: ObjectId, span: Span) -> bool {
        self.families.get(self.get(member).family.0).moved.overlaps(span)
    }

    pub(super) fn first_child(&self, id: ObjectId) -> Option<ObjectId> {
        self.snapshot(id)?.children.into_iter().flatten().next()
    }

    fn replace_child(&mut self, parent: ObjectId, old: Option<ObjectId>, new: Option<ObjectId>) {
        let mut children = self.snapshot_mut(parent).children.iter_mut();
        *children.find(|child| **child == old).expect("a parent knows its children") = new;
    }

    fn snapshot(&self, id: ObjectId) -> Option<&Snapshot> {
        if let Kind::Snapshot(snapshot) = &self.get(id).kind { Some(snapshot) } else { None }
    }

    fn snapshot_mut(&mut self, id: ObjectId) -> &mut Snapshot {
        let Kind::Snapshot(snapshot) = &mut self.get_mut(id).kind else {
            panic!("a parent is a snapshot")
        };
        snapshot
    }

    /// Takes an object whose row has gone out of its family.
    fn unlist(&mut self, id: ObjectId, row: &Object) {
        let mut link = &mut self.families.get_mut(row.family.0).first_member;
        while let Some(member) = link.filter(|&member| member != id) {
            link = &mut self.objects.get_mut(member.0).next_member;
        }
        *link = row.next_member;
        let has_snapshots =
            self.members(row.family).any(|member| self.get(member).parent.is_some());
        let family = self.families.get_mut(row.family.0);
        if !has_snapshots {
            family.moved = Moved::default();
        }
        if family.first_member.is_none() {
            self.families.remove(row.family.0);
        }
    }
}

impl<F: Format> Objects<F> {
    /// The frames that [`Objects::fork`] takes.
    pub fn fork_frames(&self, object: ObjectId) -> u32 {
        2 * (1 + u32::from(self.get(object).directories))
    }

    /// The frames of its root and its directories, which are never stored.
    pub fn pinned_frames(&self, object: ObjectId) -> u32 {
        let directories = u32::from(self.get(object).directories);
        directories + directories.min(1)
    }

    /// Freezes a running object. Gives the new objects of the `child` space and of its own.
    pub fn fork(
        &mut self,
        ram: &mut Ram<impl Machine>,
        object: ObjectId,
        child: Root,
    ) -> [ObjectId; 2] {
        let root = self.mmu_root(object).expect("only a running object forks");
        F::detach_all(ram, root);
        self.get_mut(object).kind =
            Kind::Snapshot(Snapshot { children: [None; 2], running: 2, merging_at: None });
        self.snapshots += 1;
        self.count_running(object, 1);

        // The new space comes first, since a search below the snapshot most often ends there.
        let children = [child, root].map(|root| self.add(Kind::Running(root), Some(object)));
        let inherited = Location::Inherited(Inherited::new(object, 0)).to_word();
        let mut rest = Some(Span::ALL);
        while let Some((_, part)) = rest.and_then(|rest| self.next_leaf(ram, object, rest)) {
            for child in children {
                let slot = self.add_slot(ram, child, part.start());
                Self::write_slot(ram, slot, inherited);
            }
            rest = Span::ALL.from(part.start + LEAF_PAGES);
        }
        children
    }
}
