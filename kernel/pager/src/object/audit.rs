//! For tests: checks the objects' counters, by counting their trees again.

use super::tree::LeafUse;
use super::{FileKind, Kind, Objects, PageCounts, Tier};
use crate::address::LEAF_PAGES;
use crate::frames::{Entry, Ram, Role};
use crate::machine::Machine;
use crate::mmu::Format;
use crate::name::ObjectId;
use crate::store::location::Location;

impl<F: Format> Objects<F> {
    /// Panics unless each table's counts are right, and each object has the pages that were
    /// `counted` for it. If that count is `incomplete`, damage has hidden some stored leaves.
    pub fn audit(
        &self,
        ram: &Ram<impl Machine>,
        counted: impl Fn(ObjectId) -> PageCounts,
        incomplete: bool,
    ) {
        let (mut idle, mut held_by_ring, mut stored) = (0, 0, 0);
        for frame in ram.frames.all() {
            let count = |wanted: &dyn Fn(Location) -> bool| {
                let words = ram.words(frame).iter().filter(|&&word| word != 0);
                words.filter(|&&word| wanted(Location::from_word(word))).count() as u16
            };
            match ram.frames.role(frame) {
                Role::Leaf(leaf) => {
                    let mapped =
                        (0..LEAF_PAGES as usize).filter_map(|index| F::get(ram, leaf.table, index));
                    assert_eq!(usize::from(leaf.mapped), mapped.count());
                    assert_eq!(leaf.located, count(&|_| true));
                    assert_eq!(leaf.in_ring, count(&|location| location.ring_state().is_some()));
                    idle +=
                        usize::from(matches!(LeafUse::of(leaf), LeafUse::Idle | LeafUse::Empty));
                    held_by_ring += u32::from(LeafUse::of(leaf) == LeafUse::PinnedByRing);
                }
                Role::Directory(directory) => {
                    assert!(directory.used > 0 && directory.used == count(&|_| true));
                    stored += u32::from(count(&|location| matches!(location, Location::Stored(_))));
                }
                _ => {}
            }
        }
        assert_eq!(idle, self.idle_leaves.iter(&ram.frames).count());
        assert_eq!((held_by_ring, stored), (self.leaves_pinned_by_ring, self.stored_leaves));

        for snapshot in self.ids().filter(|&id| matches!(self.get(id).kind, Kind::Snapshot(_))) {
            let inherits = |&below: &ObjectId| self.ancestors(below).any(|above| above == snapshot);
            assert_eq!(
                self.sharers(snapshot) as usize,
                self.running_members(snapshot).filter(inherits).count()
            );
        }

        let is_any_merging = self.ids().any(|id| self.is_merging(id));
        let is_exact = |tier| !incomplete || !matches!(tier, Tier::Disk | Tier::Filled);
        for object in self.ids().filter(|_| !is_any_merging) {
            assert!(incomplete || self.counts(object).bytes() == counted(object).bytes());
            for tier in Tier::ALL.into_iter().filter(|&tier| is_exact(tier)) {
                assert_eq!(
                    self.counts(object).get(tier),
                    counted(object).get(tier),
                    "{object:?} {tier:?}"
                );
            }
        }
    }

    /// Panics if `entry` is a changed page of a file on the card that no write-back would find.
    pub fn audit_changed(&self, ram: &Ram<impl Machine>, entry: Entry) {
        let (object, page) = self.holder(&ram.frames, entry);
        if let Some(file) = self.file(object).filter(|file| file.kind() == FileKind::OnCard) {
            let is_forgotten = self.file_object(file.id()) != Some(object);
            assert!(
                is_forgotten || file.will_write_back(page),
                "a changed page would never be written"
            );
        }
    }
}
