//! Families: how `fork` shares pages, and how the sharing ends.
//!
//! A fork freezes the parent's object, leaves and all, into a *snapshot*. Parent and child each get
//! a new object, whose directories say "inherited" for every leaf. So a family is a binary tree,
//! with a running object at each tip.
//!
//! ```text
//!        snapshot          a forks b         snapshot        b forks c, and a ends
//!         ╱    ╲                              ╱    ╲
//!        a      b                            b      c        (the old snapshot merged into this)
//! ```
//!
//! Pages have no counts of their users. Whether anyone else still sees one is found by looking the
//! page up from each tip, so nothing has to be changed in a leaf that is on disk. A snapshot with
//! one child left is *merged* into that heir, which keeps the tree no larger than its tips need.

use super::moved::Moved;
use super::{Kind, Object, Objects, Scan, Tier};
use crate::address::{LEAF_PAGES, Span, VirtPage};
use crate::frames::{Link, Ram};
use crate::machine::Machine;
use crate::mmu::{Format, Root};
use crate::name::{FamilyId, ObjectId};
use crate::store::location::{Inherited, Location};

#[derive(Default)]
pub(super) struct Family {
    first_member: Option<ObjectId>,
    /// `mremap` has moved words whose records are on disk.
    pub has_strays: bool,
    /// Pages of snapshots that `mremap` has made visible at other addresses. Looking up from the
    /// tips would miss that, so these count as seen by someone.
    moved: Moved,
    /// [`Objects::next_chore`] may have something to give.
    has_chores: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Snapshot {
    children: u8,
    /// The running objects below it.
    tips: u16,
    /// The page number in the heir at which a merge goes on.
    merging_at: Option<u32>,
    /// Pages that may have lost their last user.
    unchecked: Option<Span>,
}

/// Work that the end of some sharing has left.
pub enum Chore {
    /// Nobody can reach the object: empty it, and [`Objects::remove`] it.
    Free(ObjectId),
    /// Give the heir what it inherits from this page number on, and then remove the snapshot.
    Merge { snapshot: ObjectId, heir: ObjectId, from: u32 },
    /// Free the pages of a snapshot that nobody sees any more.
    Prune(ObjectId, Span),
    /// The file is no longer mapped, so these pages belong to the cache.
    Cool(ObjectId, Span),
}

impl<F> Objects<F> {
    /// Adds an empty object: a child of `parent`, or else the founder of a family.
    pub(super) fn add(&mut self, kind: Kind, parent: Option<ObjectId>) -> ObjectId {
        let family = match parent {
            Some(parent) => self.get(parent).family,
            None => FamilyId(self.families.insert(Family::default())),
        };
        let first_member = &mut self.families.get_mut(family.0).first_member;
        let (root, counts, next_member) = (Link::NONE, Default::default(), *first_member);
        let row = Object { kind, root, directories: 0, counts, family, next_member, parent };
        *first_member.insert(ObjectId(self.objects.insert(row)))
    }

    /// Removes an empty object. If it has a child, the child takes its place.
    pub fn remove(&mut self, id: ObjectId) {
        let heir = self.child_of(id);
        if heir.is_none() {
            self.disown(id);
        }
        let row = self.objects.remove(id.0);
        assert!(row.root == Link::NONE, "an object was removed with pages in it");
        self.snapshots -= u32::from(matches!(row.kind, Kind::Snapshot(_)));
        self.unlist(id, &row);
        if let Some(heir) = heir {
            let heir = self.get_mut(heir);
            (heir.parent, heir.counts) = (row.parent, heir.counts.plus(row.counts));
        }
        if let (Some(heir), Kind::Snapshot(Snapshot { unchecked: Some(span), .. })) =
            (heir, row.kind)
        {
            self.mark_unchecked(heir, span);
        }
    }

    /// Makes an empty object no longer the child of its snapshot.
    pub fn disown(&mut self, id: ObjectId) {
        if self.runner(id).is_some() {
            self.count_tip(id, -1);
        }
        let row = self.get_mut(id);
        let counts = core::mem::take(&mut row.counts);
        let Some(parent) = row.parent.take() else { return };
        self.snapshot_mut(parent).children -= 1;
        self.family_mut(parent).has_chores = true;
        // In a merge that is cut short, each of the two has been counting the other's pages.
        if self.snapshot_mut(parent).merging_at.is_some() {
            self.get_mut(parent).counts = self.counts(parent).plus(counts);
        }
    }

    /// How many spaces have an object's pages: as their own, by inheriting or by mapping them.
    pub fn sharers(&self, object: ObjectId) -> u32 {
        match &self.get(object).kind {
            Kind::Snapshot(snapshot) => snapshot.tips.into(),
            Kind::File(file) => file.mappers(),
            Kind::Running(_) | Kind::Common => 1,
        }
    }

    fn count_tip(&mut self, object: ObjectId, change: i16) {
        let mut above = self.get(object).parent;
        while let Some(snapshot) = above {
            let tips = &mut self.snapshot_mut(snapshot).tips;
            *tips = tips.wrapping_add_signed(change);
            above = self.get(snapshot).parent;
        }
    }

    /// The snapshots that an object inherits from, the nearest first.
    pub fn ancestors(&self, object: ObjectId) -> impl Iterator<Item = ObjectId> {
        core::iter::successors(self.get(object).parent, |&above| self.get(above).parent)
    }

    /// Notes that `object` has let go of whatever it inherited in `span`.
    pub fn note_released(&mut self, object: ObjectId, span: Span) {
        let mut above = self.get(object).parent;
        while let Some(snapshot) = above {
            self.mark_unchecked(snapshot, span);
            above = self.get(snapshot).parent;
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

    pub fn note_strays(&mut self, object: ObjectId) {
        self.family_mut(object).has_strays = true;
    }

    pub fn has_strays(&self, object: ObjectId) -> bool {
        self.families.get(self.get(object).family.0).has_strays
    }

    /// The next thing to do in the family of `member`. Merges go one at a time, since the heir's
    /// words name both the snapshot and the one above it until the end.
    pub fn next_chore(&mut self, member: ObjectId, may_merge: bool) -> Option<Chore> {
        if !self.family_mut(member).has_chores {
            return None;
        }
        let snapshots = || {
            self.members(self.get(member).family).filter_map(|id| match self.get(id).kind {
                Kind::Snapshot(snapshot) => Some((id, snapshot)),
                _ => None,
            })
        };
        let merge =
            snapshots().filter(|(_, it)| it.children == 1).max_by_key(|(_, it)| it.merging_at);
        let merge = merge.and_then(|(snapshot, it)| {
            Some(Chore::Merge {
                snapshot,
                heir: self.child_of(snapshot)?,
                from: it.merging_at.unwrap_or(0),
            })
        });
        let is_put_off = merge.is_some() && !may_merge;
        let chore = (snapshots().find(|(_, it)| it.children == 0).map(|(id, _)| Chore::Free(id)))
            .or(merge.filter(|_| may_merge))
            .or_else(|| snapshots().find_map(|(id, it)| Some(Chore::Prune(id, it.unchecked?))));
        self.family_mut(member).has_chores = chore.is_some() || is_put_off;
        chore
    }

    pub fn set_merging_at(&mut self, snapshot: ObjectId, page_number: u32) {
        self.snapshot_mut(snapshot).merging_at = Some(page_number);
    }

    pub fn set_unchecked(&mut self, snapshot: ObjectId, span: Option<Span>) {
        self.snapshot_mut(snapshot).unchecked = span;
    }

    /// Whether a merge has begun and not ended.
    pub(super) fn is_merging(&self) -> bool {
        self.ids()
            .any(|id| matches!(self.get(id).kind, Kind::Snapshot(it) if it.merging_at.is_some()))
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
    pub(super) fn tips(&self, member: ObjectId) -> impl Iterator<Item = ObjectId> {
        self.members(self.get(member).family).filter(|&member| self.runner(member).is_some())
    }

    pub(super) fn has_moved(&self, member: ObjectId, span: Span) -> bool {
        self.families.get(self.get(member).family.0).moved.overlaps(span)
    }

    fn child_of(&self, id: ObjectId) -> Option<ObjectId> {
        self.members(self.get(id).family).find(|&member| self.get(member).parent == Some(id))
    }

    fn snapshot_mut(&mut self, id: ObjectId) -> &mut Snapshot {
        let Kind::Snapshot(snapshot) = &mut self.get_mut(id).kind else {
            panic!("a parent is a snapshot")
        };
        snapshot
    }

    fn mark_unchecked(&mut self, id: ObjectId, span: Span) {
        if let Kind::Snapshot(Snapshot { unchecked, .. }) = &mut self.get_mut(id).kind {
            *unchecked = Some(span.hull(*unchecked));
            self.family_mut(id).has_chores = true;
        }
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

    /// Freezes a running object. Gives the new objects of its space and of the `child` space.
    pub fn fork(
        &mut self,
        ram: &mut Ram<impl Machine>,
        object: ObjectId,
        child: Root,
    ) -> [ObjectId; 2] {
        let root = self.runner(object).expect("only a running object forks");
        F::detach_all(ram, root);
        self.get_mut(object).kind =
            Kind::Snapshot(Snapshot { children: 2, tips: 2, merging_at: None, unchecked: None });
        self.snapshots += 1;
        self.count_tip(object, 1);

        // Evicting a frame finds only the entries of running objects that borrow it.
        let mut scan = Scan::new(object, Span::ALL);
        while self.counts(object).get(Tier::Borrowed) > 0
            && let Some(entry) = self.next(ram, &mut scan)
        {
            if let Some(mapping) = self.mapping(ram, entry).filter(|mapping| mapping.borrowed) {
                self.unmap(ram, entry, mapping);
            }
        }

        let heirs = [root, child].map(|root| self.add(Kind::Running(root), Some(object)));
        let inherited = Location::Inherited(Inherited::new(object, 0)).to_word();
        let mut rest = Some(Span::ALL);
        while let Some((_, part)) = rest.and_then(|rest| self.next_leaf(ram, object, rest)) {
            for heir in heirs {
                let slot = self.add_slot(ram, heir, part.start());
                Self::write_slot(ram, slot, inherited);
            }
            rest = Span::ALL.from(part.start + LEAF_PAGES);
        }
        heirs
    }
}
