//! `fork`, and the chores that the end of any sharing leaves. `object::family` has the design.

use super::Pager;
use crate::access::Access;
use crate::address::{LEAF_PAGES, SpaceId, Span};
use crate::frames::Entry;
use crate::machine::Machine;
use crate::mmu::Format;
use crate::name::ObjectId;
use crate::object::{Chore, Leaf, Scan, Seen};
use crate::policy::tuning::TUNING;
use crate::stop::{Progress, Stop};
use crate::store::location::{Inherited, Location};

impl<M: Machine, F: Format> Pager<M, F> {
    /// Makes the new space `to` a copy of `from`. They share every page until one writes it, so
    /// none is read, written or moved.
    pub fn copy_space(
        &mut self,
        from: SpaceId,
        to: SpaceId,
        progress: &mut Progress,
    ) -> Result<(), Stop> {
        // The target says only that the copy has been made.
        if progress.target.is_some() {
            return Ok(());
        }
        self.do_chores(Some(from))?;
        let (object, parent) = (self.spaces[from].object(), &self.spaces[from]);
        let (regions, views) = (parent.regions().all().len(), parent.views().files().len());
        self.spaces[to].reserve(regions, views)?;
        self.objects.reserve()?;
        self.make_room(self.objects.fork_frames(object))?;

        let root = self.root_of(to);
        self.objects.remove(self.spaces[to].object());
        let [parents, childs] = self.objects.fork(&mut self.ram, object, root);
        self.spaces[from].set_object(parents);
        self.spaces[to].set_object(childs);
        self.spaces.copy_regions(&mut self.objects, from, to);
        progress.target = Some(Span::ALL);
        Ok(())
    }

    /// Does what unmappings and exits have left, for files and in the family of `space`. It stops
    /// only with `Disk` or `Busy`: a merge for which there is no room waits for a later call.
    pub(super) fn do_chores(&mut self, space: Option<SpaceId>) -> Result<(), Stop> {
        let (member, mut may_merge) = (space.map(|space| self.spaces[space].object()), true);
        for _ in 0..TUNING.leaves_per_call {
            let chore = self.objects.next_file_chore();
            match chore.or_else(|| self.objects.next_chore(member?, may_merge)) {
                None => return Ok(()),
                Some(Chore::Free(object)) => self.free_object(object)?,
                Some(Chore::Cool(file, span)) => self.cool_file(file, span),
                Some(Chore::Prune(snapshot, span)) => self.prune_leaf(snapshot, span)?,
                Some(Chore::Merge { snapshot, heir, from }) => {
                    match self.merge_leaf(snapshot, heir, from) {
                        Err(Stop::Exhausted) => may_merge = false,
                        result => result?,
                    }
                }
            }
        }
        Err(Stop::Busy)
    }

    fn free_object(&mut self, object: ObjectId) -> Result<(), Stop> {
        self.clear(object, Span::ALL)?;
        self.objects.remove(object);
        Ok(())
    }

    /// Frees the pages that nobody sees in the first leaf of `span`. It loads no leaf to find that
    /// out, so that an exit reads only leaves that go: what is in doubt waits for the merge.
    fn prune_leaf(&mut self, snapshot: ObjectId, span: Span) -> Result<(), Stop> {
        let Some((leaf, part)) = self.objects.next_leaf(&self.ram, snapshot, span) else {
            self.objects.set_unchecked(snapshot, None);
            return Ok(());
        };
        let is_whole = part.pages() == LEAF_PAGES;
        let mut result = Ok(());
        match (leaf, self.objects.is_leaf_seen(&self.ram, snapshot, part)) {
            (Leaf::Away(_), Some(false)) if is_whole => self.clear(snapshot, part)?,
            (Leaf::Present(_), Some(false) | None) => {
                self.prune_pages(snapshot, part);
                // Each page was looked up from every tip, which is enough for one call.
                result = Err(Stop::Busy);
            }
            _ => {}
        }
        self.objects.set_unchecked(snapshot, span.from(part.end));
        result
    }

    fn prune_pages(&mut self, snapshot: ObjectId, pages: Span) {
        let mut scan = Scan::new(snapshot, pages);
        while let Some(entry) = self.objects.next(&self.ram, &mut scan) {
            let is_own = !self.location(entry).is_inherited();
            if is_own && self.objects.seen(&self.ram, entry, None) == Seen::No {
                self.erase(entry);
            }
        }
    }

    /// Gives the heir what its next leaf inherits from the snapshot, or loads a leaf to that end.
    fn merge_leaf(&mut self, snapshot: ObjectId, heir: ObjectId, from: u32) -> Result<(), Stop> {
        self.objects.set_merging_at(snapshot, from);
        let next = |pager: &Self| pager.objects.next_leaf(&pager.ram, heir, Span::ALL.from(from)?);
        if next(self).is_none() {
            return self.free_object(snapshot);
        }
        self.reclaim(Self::LEAF_FRAMES)?;
        let Some((_, part)) = next(self) else { return Ok(()) };
        let mut scan = Scan::new(heir, part);
        while let Some(entry) = self.objects.next(&self.ram, &mut scan) {
            match self.location(entry) {
                Location::Stored(_) if entry.is_leaf() => return self.load_leaf(entry),
                Location::Inherited(link) if link.snapshot() != snapshot => {}
                Location::Inherited(_) if entry.is_leaf() => self.take_leaf(snapshot, entry, part),
                Location::Inherited(link) => {
                    if let Some(slot) = self.take_page(link, entry) {
                        self.objects.note_leaf_use(&mut self.ram.frames, entry.words);
                        return self.load_leaf(slot);
                    }
                }
                _ => {}
            }
        }
        self.objects.set_merging_at(snapshot, part.end);
        Ok(())
    }

    /// Moves a snapshot's whole leaf, wherever it is, to the heir's `slot` for the same `pages`.
    fn take_leaf(&mut self, snapshot: ObjectId, slot: Entry, pages: Span) {
        match self.objects.walk(&self.ram, snapshot, pages.start()) {
            Leaf::Absent => self.empty_slot(slot),
            Leaf::Away(source) => {
                self.storage().move_location(source, slot);
                self.objects.trim(&mut self.ram, source);
            }
            Leaf::Present(first) => {
                if let Some(root) = self.objects.runner(slot.object(&self.ram.frames)) {
                    self.refresh_mappings(snapshot, pages, root.space);
                }
                self.objects.move_leaf(&mut self.ram, first.words, slot);
            }
        }
    }

    /// Makes the descriptors of a snapshot's resident pages fit for `space` to run.
    fn refresh_mappings(&mut self, snapshot: ObjectId, pages: Span, space: SpaceId) {
        let mut scan = Scan::new(snapshot, pages);
        while let Some(entry) = self.objects.next(&self.ram, &mut scan) {
            let Some(frame) = self.objects.frame(&self.ram, entry) else { continue };
            match self.spaces[space].regions().at(entry.key(&self.ram.frames).page()).copied() {
                Some(region) => self.map_frame(entry, frame, &region, Access::Read),
                None => self.erase(entry),
            }
        }
    }

    /// Moves what `entry` inherits by `link` to the entry itself, or gives the leaf to load first.
    fn take_page(&mut self, link: Inherited, entry: Entry) -> Option<Entry> {
        let page = link.source(entry.key(&self.ram.frames).page());
        let (Leaf::Present(source) | Leaf::Away(source)) =
            self.objects.walk(&self.ram, link.snapshot(), page)
        else {
            self.set_location(entry, Location::Nowhere);
            return None;
        };
        match self.location(source) {
            Location::Inherited(above) => {
                self.set_location(entry, Location::Inherited(above.moved(-link.shift())));
            }
            _ if source.is_leaf() => return Some(source),
            Location::Nowhere if self.objects.frame(&self.ram, source).is_none() => {
                self.set_location(entry, Location::Nowhere);
            }
            _ => self.move_page(source, entry, self.region_of(entry).as_ref()),
        }
        None
    }
}
