//! An object's tree: walking it, and adding and freeing its tables.
//!
//! ```text
//!  root ──▶ directory ──▶ leaf      512 location words, for the pager
//!                          └─ table   512 descriptors, for the MMU
//! ```
//!
//! A leaf and its table come and go together. While any of their pages is in RAM they stay, so a
//! record in the ring can always reach its word. Otherwise they are *idle*, and the leaf may be
//! stored like a page. Its word in the directory then says where it is.

use codec::History;

use super::{HEADS, Objects, Tier};
use crate::address::{Frame, LEAF_PAGES, Span, VirtPage};
use crate::frames::{DirectoryInfo, Entry, Frames, LeafInfo, Link, Ram, Role, leading_zero_words};
use crate::machine::Machine;
use crate::mmu::Format;
use crate::name::{LeafKey, ObjectId};
use crate::store::location::{table_in, word_for_table};

/// The pages under one directory.
const DIRECTORY_PAGES: u32 = LEAF_PAGES * LEAF_PAGES;

/// What the walk to a page finds.
#[derive(Clone, Copy)]
pub enum Leaf {
    /// No page near it was ever touched.
    Absent,
    /// The page's entry.
    Present(Entry),
    /// The entry of the whole leaf, which is stored, lost or inherited.
    NotPresent(Entry),
}

/// Why a leaf is in RAM.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum LeafUse {
    Needed,
    PinnedByRing,
    Idle,
    Empty,
}

impl LeafUse {
    #[inline(always)]
    pub fn of(leaf: &LeafInfo) -> Self {
        match leaf {
            LeafInfo { mapped: 1.., .. } => Self::Needed,
            LeafInfo { in_ring: 1.., .. } => Self::PinnedByRing,
            LeafInfo { located: 0, .. } => Self::Empty,
            // It serves several files at once, so it must not be lost or waited for.
            LeafInfo { object: HEADS, .. } => Self::Needed,
            _ => Self::Idle,
        }
    }
}

/// A page's index in the root, the directory and the leaf.
#[inline(always)]
fn indices(page: VirtPage) -> [usize; 3] {
    let index = |pages_each| (page.number() / pages_each % LEAF_PAGES) as usize;
    [index(DIRECTORY_PAGES), index(LEAF_PAGES), index(1)]
}

impl<F: Format> Objects<F> {
    /// The most frames that adding a leaf takes.
    pub const LEAF_FRAMES: u32 = 4 + F::ATTACH_FRAMES;

    #[inline(always)]
    pub fn walk(&self, ram: &Ram<impl Machine>, object: ObjectId, page: VirtPage) -> Leaf {
        let Some(slot) = self.slot(ram, object, page) else { return Leaf::Absent };
        let word = ram.words(slot.words)[slot.index()];
        match table_in(word) {
            Some(leaf) => Leaf::Present(Entry::of_page(&ram.frames, leaf, indices(page)[2])),
            None if word == 0 => Leaf::Absent,
            None => Leaf::NotPresent(slot),
        }
    }

    /// The entry of a page, if its leaf is in RAM.
    #[inline]
    pub fn entry(
        &self,
        ram: &Ram<impl Machine>,
        object: ObjectId,
        page: VirtPage,
    ) -> Option<Entry> {
        if let Leaf::Present(entry) = self.walk(ram, object, page) { Some(entry) } else { None }
    }

    /// The first leaf, present or not, that covers part of `span`, and that part.
    pub fn next_leaf(
        &self,
        ram: &Ram<impl Machine>,
        object: ObjectId,
        span: Span,
    ) -> Option<(Leaf, Span)> {
        let root = self.get(object).root.get()?;
        let mut rest = span;
        loop {
            let [top, index, _] = indices(rest.start());
            // Skip what is empty in the lowest table that the walk reaches.
            let (table, index, reach) = match table_in(ram.words(root)[top]) {
                Some(directory) => (directory, index, LEAF_PAGES),
                None => (root, top, DIRECTORY_PAGES),
            };
            let empty = leading_zero_words(&ram.words(table)[index..]) as u32;
            let end = (rest.start / reach + empty.max(1)) * reach;
            if empty == 0 {
                let part = Span { start: rest.start, end: end.min(rest.end) };
                return Some((self.walk(ram, object, rest.start()), part));
            }
            rest = rest.from(end)?;
        }
    }

    /// The entry for the whole leaf that covers `page`, adding up to two tables to reach it.
    pub fn add_slot(
        &mut self,
        ram: &mut Ram<impl Machine>,
        object: ObjectId,
        page: VirtPage,
    ) -> Entry {
        if let Some(slot) = self.slot(ram, object, page) {
            return slot;
        }
        let [top, index, _] = indices(page);
        let row = self.get_mut(object);
        let root = row.root.get().unwrap_or_else(|| ram.new_table(Role::Table));
        let first = VirtPage::truncating(top as u64 * u64::from(DIRECTORY_PAGES));
        let key = LeafKey::new(row.family, first);
        let directory = ram.new_table(Role::Directory(DirectoryInfo { object, key, used: 0 }));
        ram.machine.page_mut(root).0[top] = word_for_table(directory);
        (row.root, row.directories) = (Link::to(root), row.directories + 1);
        Entry::of_slot(directory, index)
    }

    /// Frees the directory of `slot` if that is empty, and likewise the root.
    pub fn trim(&mut self, ram: &mut Ram<impl Machine>, slot: Entry) {
        let DirectoryInfo { object, key, used: 0 } = *ram.frames.directory(slot.words) else {
            return;
        };
        let row = self.get_mut(object);
        let root = row.root.get().expect("a directory has a root");
        ram.machine.page_mut(root).0[indices(key.key(0, true).page())[0]] = 0;
        ram.free_table(slot.words);
        row.directories -= 1;
        if row.directories == 0 {
            row.root = Link::NONE;
            ram.free_table(root);
        }
    }

    /// Adds an empty leaf where there is none, and gives the entry of `page`.
    pub fn add_leaf(
        &mut self,
        ram: &mut Ram<impl Machine>,
        object: ObjectId,
        page: VirtPage,
    ) -> Entry {
        let slot = self.add_slot(ram, object, page);
        let (key, table) =
            (LeafKey::new(self.get(object).family, page), ram.new_table(Role::Table));
        let history = History::default();
        let writes = Default::default();
        let info =
            LeafInfo { object, key, table, mapped: 0, located: 0, in_ring: 0, history, writes };
        let leaf = ram.new_table(Role::Leaf(info));
        self.count_leaf(&mut ram.frames, leaf, LeafUse::Empty);
        self.get_mut(object).counts.add(Tier::Leaves, 1);
        self.attach_leaf(ram, leaf, slot);
        Entry::of_page(&ram.frames, leaf, indices(page)[2])
    }

    /// Gives an empty leaf its words, none of which points into the ring.
    pub fn fill_leaf(
        &mut self,
        ram: &mut Ram<impl Machine>,
        leaf: Frame,
        word_at: impl Fn(usize) -> u64,
    ) {
        let mut located = 0;
        for (index, word) in ram.machine.page_mut(leaf).0.iter_mut().enumerate() {
            *word = word_at(index);
            located += u16::from(*word != 0);
        }
        self.update_leaf(&mut ram.frames, leaf, |info| info.located = located);
    }

    /// Frees an idle leaf, and gives its entry in the directory, which is now empty.
    pub fn remove_leaf(&mut self, ram: &mut Ram<impl Machine>, leaf: Frame) -> Entry {
        let info = *ram.frames.leaf(leaf);
        self.uncount_leaf(&mut ram.frames, leaf, LeafUse::of(&info));
        self.get_mut(info.object).counts.add(Tier::Leaves, -1);
        let slot = self.detach_leaf(ram, leaf);
        ram.free_table(info.table);
        ram.free_table(leaf);
        slot
    }

    /// Frees a leaf if it is empty, and the tables that this empties.
    pub fn remove_if_empty(&mut self, ram: &mut Ram<impl Machine>, leaf: Frame) {
        if LeafUse::of(ram.frames.leaf(leaf)) == LeafUse::Empty {
            let slot = self.remove_leaf(ram, leaf);
            self.trim(ram, slot);
        }
    }

    /// Moves a snapshot's leaf to the empty `slot` of its child, for the same pages.
    pub fn move_leaf(&mut self, ram: &mut Ram<impl Machine>, leaf: Frame, slot: Entry) {
        let old_slot = self.detach_leaf(ram, leaf);
        self.trim(ram, old_slot);
        ram.frames.leaf_mut(leaf).object = slot.object(&ram.frames);
        self.attach_leaf(ram, leaf, slot);
    }

    /// The idle leaves: the empty ones first, and then from the least recently used.
    pub fn idle_leaves(&self) -> &crate::frames::List {
        &self.idle_leaves
    }

    /// Makes a leaf the last to be stored, if it is idle.
    #[inline]
    pub fn note_leaf_use(&mut self, frames: &mut Frames, leaf: Frame) {
        if LeafUse::of(frames.leaf(leaf)) == LeafUse::Idle {
            self.uncount_leaf(frames, leaf, LeafUse::Idle);
            self.count_leaf(frames, leaf, LeafUse::Idle);
        }
    }

    /// How many idle leaves could be stored. One fault may need a leaf of every member of a family
    /// at once, and a family has two members for each snapshot, so that many are not counted.
    #[inline(always)]
    pub fn spare_leaves(&self) -> u32 {
        self.idle_leaves.len().saturating_sub(2 * self.snapshots)
    }

    /// How many leaves map nothing, and stay in RAM only for their records in the ring.
    #[inline(always)]
    pub fn leaves_pinned_by_ring(&self) -> u32 {
        self.leaves_pinned_by_ring
    }

    /// Changes a leaf's counts, and moves it on or off the idle list to match.
    #[inline(always)]
    pub(super) fn update_leaf(
        &mut self,
        frames: &mut Frames,
        leaf: Frame,
        change: impl FnOnce(&mut LeafInfo),
    ) {
        let info = frames.leaf_mut(leaf);
        // A change removes one mapping at most, so a leaf with two stays needed.
        let old = (info.mapped < 2).then(|| LeafUse::of(info));
        change(info);
        if let Some(old) = old {
            self.reclassify(frames, leaf, old);
        }
    }

    #[inline(never)]
    fn reclassify(&mut self, frames: &mut Frames, leaf: Frame, old: LeafUse) {
        let new = LeafUse::of(frames.leaf(leaf));
        if new != old {
            self.uncount_leaf(frames, leaf, old);
            self.count_leaf(frames, leaf, new);
        }
    }

    /// Writes a word of a directory.
    pub(super) fn write_slot(ram: &mut Ram<impl Machine>, slot: Entry, word: u64) {
        let old = core::mem::replace(&mut ram.machine.page_mut(slot.words).0[slot.index()], word);
        let used = &mut ram.frames.directory_mut(slot.words).used;
        *used = *used + u16::from(word != 0) - u16::from(old != 0);
    }

    #[inline(always)]
    pub(super) fn slot(
        &self,
        ram: &Ram<impl Machine>,
        object: ObjectId,
        page: VirtPage,
    ) -> Option<Entry> {
        let [top, index, _] = indices(page);
        Some(Entry::of_slot(table_in(ram.words(self.get(object).root.get()?)[top])?, index))
    }

    /// Puts a leaf in its object's tree, and in the MMU's if a processor runs that.
    fn attach_leaf(&mut self, ram: &mut Ram<impl Machine>, leaf: Frame, slot: Entry) {
        let LeafInfo { object, key, table, .. } = *ram.frames.leaf(leaf);
        Self::write_slot(ram, slot, word_for_table(leaf));
        if let Some(root) = self.mmu_root(object) {
            F::attach(ram, root, key.key(0, true).page(), table);
        }
    }

    fn detach_leaf(&mut self, ram: &mut Ram<impl Machine>, leaf: Frame) -> Entry {
        let LeafInfo { object, key, .. } = *ram.frames.leaf(leaf);
        let page = key.key(0, true).page();
        if let Some(root) = self.mmu_root(object) {
            F::detach(ram, root, page);
        }
        let slot = self.slot(ram, object, page).expect("a leaf has a directory");
        Self::write_slot(ram, slot, 0);
        slot
    }

    fn count_leaf(&mut self, frames: &mut Frames, leaf: Frame, usage: LeafUse) {
        match usage {
            LeafUse::Needed => {}
            LeafUse::PinnedByRing => self.leaves_pinned_by_ring += 1,
            LeafUse::Idle => self.idle_leaves.insert(frames, leaf, None),
            LeafUse::Empty => self.idle_leaves.insert(frames, leaf, self.idle_leaves.oldest()),
        }
    }

    fn uncount_leaf(&mut self, frames: &mut Frames, leaf: Frame, usage: LeafUse) {
        match usage {
            LeafUse::Needed => {}
            LeafUse::PinnedByRing => self.leaves_pinned_by_ring -= 1,
            LeafUse::Idle | LeafUse::Empty => self.idle_leaves.remove(frames, leaf),
        }
    }
}
