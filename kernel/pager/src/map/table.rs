//! The tree of page tables: walking it, and adding and freeing tables.
//!
//! ```text
//!  root ──▶ middle ──▶ leaf        512 descriptors, for the MMU
//!                       └─ companion   512 location words, for the pager
//! ```
//!
//! A leaf and its companion come and go together. While any of their pages is in RAM they stay,
//! so a record in the ring can always reach its owner. Otherwise they are *idle*, and
//! `flow/tables.rs` may store them.

use codec::History;

use super::descriptor::{self, Descriptor, ENTRIES, LEAF_PAGES, MIDDLE_PAGES};
use super::{entry::Entry, location::Location};
use crate::store::frames::{LeafInfo, Role};
use crate::store::record::Owner;
use crate::{Frame, Machine, Pager, SpaceId, Span, VirtPage};

/// What the walk to a page finds.
#[derive(Clone, Copy)]
pub enum Leaf {
    /// No page near it was ever touched.
    Absent,
    /// The page's entry.
    Present(Entry),
    /// The entry of the leaf table, which is not resident.
    Stored(Entry),
}

impl<M: Machine> Pager<M> {
    #[inline]
    pub(crate) fn walk(&self, space: SpaceId, page: VirtPage) -> Leaf {
        match self.find(Owner::of_page(space, page)) {
            Some(entry) => Leaf::Present(entry),
            None => {
                self.stored_leaf(Owner::of_table(space, page)).map_or(Leaf::Absent, Leaf::Stored)
            }
        }
    }

    /// The entry that holds the location word of `owner`, if that is in RAM.
    #[inline(always)]
    pub(crate) fn find(&self, owner: Owner) -> Option<Entry> {
        if owner.is_table() {
            return self.stored_leaf(owner);
        }
        Some(self.entry_in(self.leaf_table(owner.space(), owner.page())?, owner))
    }

    /// The entry and the frame of a page, if it is resident.
    #[inline(always)]
    pub(crate) fn resident_page(&self, owner: Owner) -> Option<(Entry, Frame)> {
        let entry = self.find(owner)?;
        Some((entry, self.frame_of(entry)?))
    }

    /// The entry of the page that is in `frame`.
    #[inline(always)]
    pub(crate) fn entry_of(&self, frame: Frame) -> Entry {
        let info = self.frames.page(frame);
        self.entry_in(info.table, info.owner)
    }

    #[inline(always)]
    fn entry_in(&self, table: Frame, owner: Owner) -> Entry {
        Entry { owner, table, words: self.frames.leaf(table).words }
    }

    fn leaf_table(&self, space: SpaceId, page: VirtPage) -> Option<Frame> {
        self.child(self.middle_table(space, page)?, descriptor::indices(page)[1])
    }

    #[inline(always)]
    fn middle_table(&self, space: SpaceId, page: VirtPage) -> Option<Frame> {
        self.child(self.spaces.get(space)?.root, descriptor::indices(page)[0])
    }

    #[cold]
    fn stored_leaf(&self, owner: Owner) -> Option<Entry> {
        let middle = self.middle_table(owner.space(), owner.page())?;
        let entry = Entry { owner, table: middle, words: middle };
        (self.frame_of(entry).is_none() && !self.is_untouched(entry)).then_some(entry)
    }

    /// The first leaf, present or stored, that covers part of `span`, and that part.
    pub(crate) fn next_leaf(&self, space: SpaceId, span: Span) -> Option<(Leaf, Span)> {
        let root = self.spaces.get(space)?.root;
        let mut rest = span;
        loop {
            let [top, index, _] = descriptor::indices(rest.start());
            // Skip what is empty in the lowest table that the walk reaches.
            let (table, index, reach) = match self.child(root, top) {
                Some(middle) => (middle, index, LEAF_PAGES),
                None => (root, top, MIDDLE_PAGES),
            };
            let empty = leading_zeros(&self.machine.page(table).0[index..]) as u32;
            let end = (rest.start / reach + empty.max(1)) * reach;
            if empty == 0 {
                let part = Span { start: rest.start, end: end.min(rest.end) };
                return Some((self.walk(space, rest.start()), part));
            }
            rest = rest.from(end)?;
        }
    }

    /// Calls `each` for the entries of `span` that are in RAM and not empty: those of pages
    /// whose leaf is present, and those of stored leaves.
    pub(crate) fn for_entries(
        &mut self,
        space: SpaceId,
        span: Span,
        each: &mut dyn FnMut(&mut Self, Entry),
    ) {
        let mut rest = Some(span);
        while let Some((leaf, part)) = rest.and_then(|rest| self.next_leaf(space, rest)) {
            rest = span.from(part.end);
            match leaf {
                Leaf::Absent => {}
                Leaf::Stored(entry) => each(self, entry),
                Leaf::Present(first) => self.for_pages(first, part, each),
            }
        }
    }

    /// The same for `part` of one leaf, whose first entry is `first`. Most entries of most leaves
    /// are empty, so it looks at eight at a time.
    fn for_pages(&mut self, first: Entry, part: Span, each: &mut dyn FnMut(&mut Self, Entry)) {
        let base = part.start - first.index() as u32;
        for eight in first.index() / 8..((part.end - base) as usize).div_ceil(8) {
            let any = |frame| any_set(&self.machine.page(frame).0.as_chunks().0[eight]);
            if !any(first.table) && !any(first.words) {
                continue;
            }
            let start = base + 8 * eight as u32;
            for page in part.start.max(start)..part.end.min(start + 8) {
                let owner = Owner::of_page(first.owner.space(), VirtPage::truncating(page.into()));
                let entry = Entry { owner, ..first };
                if !self.is_untouched(entry) {
                    each(self, entry);
                }
            }
        }
    }

    /// Adds an empty, idle leaf for `page`, where the middle table has none. It takes up to three
    /// frames, and returns the page's entry.
    pub(crate) fn add_leaf(&mut self, space: SpaceId, page: VirtPage) -> Entry {
        let [top, middle_index, _] = descriptor::indices(page);
        let root = self.spaces[space].root;
        let middle = self.child(root, top).unwrap_or_else(|| {
            let middle = self.table_frame(space, Role::Table);
            self.link(root, top, middle);
            middle
        });
        let words = self.table_frame(space, Role::Table);
        let owner = Owner::of_table(space, page);
        let info = LeafInfo { owner, words, used: 0, in_ram: 0, history: History::default() };
        let table = self.table_frame(space, Role::Leaf(info));
        self.idle_tables.push_newest(&mut self.frames, table);
        self.link(middle, middle_index, table);
        Entry { owner: Owner::of_page(space, page), table, words }
    }

    /// Frees an idle leaf, leaving `location` in its place in the middle table.
    pub(crate) fn remove_leaf(&mut self, table: Frame, location: Location) {
        let LeafInfo { owner, words, .. } = *self.frames.leaf(table);
        let middle = self.middle_table(owner.space(), owner.page()).expect("a leaf has a parent");
        let entry = Entry { owner, table: middle, words: middle };
        self.idle_tables.remove(&mut self.frames, table);
        self.unlink(owner, middle, entry.index(), table);
        self.free_table_frame(owner.space(), words);
        self.set_table_location(entry, location);
    }

    /// Sets where a leaf that is not resident is, and frees a middle table that this empties.
    pub(crate) fn set_table_location(&mut self, entry: Entry, location: Location) {
        self.set_location(entry, location);
        if leading_zeros(&self.machine.page(entry.table).0) == ENTRIES {
            let [top, ..] = descriptor::indices(entry.owner.page());
            self.unlink(entry.owner, self.spaces[entry.owner.space()].root, top, entry.table);
        }
    }

    #[inline(always)]
    fn child(&self, table: Frame, index: usize) -> Option<Frame> {
        Descriptor(self.machine.page(table).0[index]).frame(self.sizes.ram_base)
    }

    fn link(&mut self, parent: Frame, index: usize, child: Frame) {
        self.machine.set_descriptor(parent, index, Descriptor::table(self.sizes.ram_base, child).0);
    }

    /// The MMU caches the upper levels too, so the table is free only after an invalidation.
    fn unlink(&mut self, below: Owner, parent: Frame, index: usize, child: Frame) {
        self.machine.set_descriptor(parent, index, Descriptor::EMPTY.0);
        self.machine.invalidate_page(below.space(), below.page());
        self.free_table_frame(below.space(), child);
    }

    fn table_frame(&mut self, space: SpaceId, role: Role) -> Frame {
        let frame = self.frames.allocate(role);
        self.machine.zero(frame);
        self.spaces[space].table_frames += 1;
        frame
    }

    fn free_table_frame(&mut self, space: SpaceId, frame: Frame) {
        self.spaces[space].table_frames -= 1;
        self.frames.free(frame);
    }
}

/// How many of `words` are zero before the first that is not.
fn leading_zeros(words: &[u64]) -> usize {
    let skipped = 8 * words.as_chunks().0.iter().take_while(|eight| !any_set(eight)).count();
    skipped + words[skipped..].iter().take_while(|&&word| word == 0).count()
}

#[inline]
fn any_set(words: &[u64; 8]) -> bool {
    words.iter().fold(0, |all, word| all | word) != 0
}
