//! `fork`, and the cleanup when sharing ends: merging snapshots, and freeing the pages and objects
//! that nobody sees any more. `object::family` has the design.

use super::Pager;
use crate::access::Access;
use crate::address::{LEAF_PAGES, SpaceId, Span};
use crate::frames::Entry;
use crate::machine::Machine;
use crate::mmu::Format;
use crate::name::ObjectId;
use crate::object::{Cleanup, EntryWalk, Leaf, Prune, Seen, Tier};
use crate::policy::tuning::TUNING;
use crate::space::{Mark, Region};
use crate::stop::{Progress, Stop};
use crate::store::location::{Inherited, Location};

impl<M: Machine, F: Format> Pager<M, F> {
    /// Makes the new space `to` a copy of `from`. They share every page until one writes it, so
    /// none is read, written or moved.
    pub fn fork(
        &mut self,
        from: SpaceId,
        to: SpaceId,
        progress: &mut Progress,
    ) -> Result<(), Stop> {
        // The target says only that the copy has been made.
        if progress.target.is_some() {
            return self.withhold(to, progress);
        }
        self.finish_cut(from)?;
        self.finish_cleanups(Some(from))?;
        let (object, parent) = (self.spaces[from].object(), &self.spaces[from]);
        let (regions, views) = (parent.regions().all().len(), parent.views().files().len());
        self.spaces[to].reserve(regions, views)?;
        self.objects.reserve()?;
        self.make_room(self.objects.fork_frames(object))?;

        let root = self.root_of(to);
        self.objects.remove(self.spaces[to].object());
        let [childs, parents] = self.objects.fork(&mut self.ram, object, root);
        // The reverse map looks only in running objects, so a snapshot may borrow no frame. It has
        // left the TLB already, so this invalidates nothing.
        let mut walk = EntryWalk::new(object, Span::ALL);
        while self.objects.counts(object).get(Tier::Borrowed) > 0
            && let Some(entry) = self.objects.next(&self.ram, &mut walk)
        {
            if let Some(mapping) = self.objects.mapping(&self.ram, entry).filter(|it| it.borrowed) {
                self.unmap_borrowed(entry, mapping);
            }
        }
        let peak = self.spaces[from].peak_resident.max(self.objects.peak_resident(object));
        let inherited = self.with_ancestors(object).get(Tier::Resident) as u32;
        self.spaces[from].peak_resident = peak;
        self.spaces[to].peak_resident = peak.min(inherited);
        self.spaces[from].set_object(parents);
        self.spaces[to].set_object(childs);
        self.spaces.copy_regions(&mut self.objects, from, to);
        progress.target = Some(Span::ALL);
        self.withhold(to, progress)
    }

    /// Takes from a child what was marked as not to be passed on.
    fn withhold(&mut self, child: SpaceId, progress: &mut Progress) -> Result<(), Stop> {
        let is_marked = |it: &Region| it.has(Mark::OmittedFromForks) || it.has(Mark::WipedInForks);
        for _ in 0..TUNING.leaves_per_call {
            let rest = Span::ALL.from(progress.next);
            match rest.and_then(|rest| self.regions_in(child, rest).find(is_marked)) {
                None if progress.next == 0 => return Ok(()),
                None => return self.finish_cleanups(Some(child)),
                Some(region) => {
                    match region.has(Mark::OmittedFromForks) {
                        true => self.release(child, region.span)?,
                        false => self.discard(child, region.span)?,
                    }
                    progress.next = region.span.end;
                }
            }
        }
        Err(Stop::Busy)
    }

    /// Does the cleanup that unmappings and exits have left, for files and in the family of
    /// `space`. It stops only with `Disk` or `Busy`: a merge for which there is no room waits for a
    /// later call.
    pub(super) fn finish_cleanups(&mut self, space: Option<SpaceId>) -> Result<(), Stop> {
        space.map_or(Ok(()), |space| self.unlock_released_frames(space))?;
        let (member, mut may_merge) = (space.map(|space| self.spaces[space].object()), true);
        for _ in 0..TUNING.leaves_per_call {
            let of_files = self.objects.next_file_cleanup();
            match of_files.or_else(|| self.objects.next_cleanup(member?, may_merge)) {
                None => return Ok(()),
                Some(Cleanup::Free(object)) => self.free_object(object)?,
                Some(Cleanup::Prune(prune)) => self.prune_leaf(prune)?,
                Some(Cleanup::Merge { snapshot, child, from }) => {
                    match self.merge_leaf(snapshot, child, from) {
                        Err(Stop::Exhausted) => may_merge = false,
                        result => result?,
                    }
                }
            }
        }
        Err(Stop::Busy)
    }

    fn free_object(&mut self, object: ObjectId) -> Result<(), Stop> {
        self.zap_range(object, Span::ALL)?;
        self.objects.remove(object);
        Ok(())
    }

    /// Frees the pages that nobody sees in the pass's next leaf. It loads no leaf to find that out,
    /// so an exit reads only the leaves that it frees. What it cannot decide waits for the merge.
    fn prune_leaf(&mut self, Prune { span, snapshot, from }: Prune) -> Result<(), Stop> {
        let next = span.from(from).and_then(|it| self.objects.next_leaf(&self.ram, snapshot, it));
        let Some((leaf, part)) = next else {
            self.objects.note_pruned(snapshot, None);
            return Ok(());
        };
        let is_seen = || self.objects.is_leaf_seen(&self.ram, snapshot, part);
        match leaf {
            Leaf::NotPresent(slot) if self.location(slot).is_inherited() => {}
            Leaf::NotPresent(_) if part.pages() == LEAF_PAGES && is_seen() == Some(false) => {
                self.zap_range(snapshot, part)?
            }
            Leaf::Present(first) if is_seen() != Some(true) => {
                let done = self.prune_pages(first, part.pages());
                self.objects.note_pruned(snapshot, Some(part.start + done));
                return Err(Stop::Busy);
            }
            _ => {}
        }
        self.objects.note_pruned(snapshot, Some(part.end));
        Ok(())
    }

    /// Goes through up to `count` entries from `first`, and says how many. Each page takes a search
    /// of the family, so it does only a few of them.
    fn prune_pages(&mut self, first: Entry, count: u32) -> u32 {
        let mut searches = 0;
        for done in 0..count {
            let entry = first.at(first.index() + done as usize);
            if self.location(entry).is_inherited() || self.is_vacant(entry) {
                continue;
            }
            if searches == TUNING.pages_per_call {
                return done;
            }
            searches += 1;
            if self.objects.seen(&self.ram, entry, None) == Seen::No {
                self.zap(entry);
            }
        }
        count
    }

    /// Gives the child what its next leaf inherits from the snapshot, or loads a leaf to that end.
    fn merge_leaf(&mut self, snapshot: ObjectId, child: ObjectId, from: u32) -> Result<(), Stop> {
        self.objects.set_merging_at(snapshot, from);
        let next = |pager: &Self| pager.objects.next_leaf(&pager.ram, child, Span::ALL.from(from)?);
        if next(self).is_none() {
            return self.free_object(snapshot);
        }
        self.reclaim(Self::LEAF_FRAMES)?;
        let Some((_, part)) = next(self) else { return Ok(()) };
        let mut walk = EntryWalk::new(child, part);
        while let Some(entry) = self.objects.next(&self.ram, &mut walk) {
            match self.location(entry) {
                Location::Stored(_) if entry.is_slot() => return self.load_leaf(entry),
                Location::Inherited(link) if link.snapshot() != snapshot => {}
                Location::Inherited(_) if entry.is_slot() => self.take_leaf(snapshot, entry, part),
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

    /// Moves a snapshot's whole leaf, wherever it is, to the child's `slot` for the same `pages`.
    fn take_leaf(&mut self, snapshot: ObjectId, slot: Entry, pages: Span) {
        match self.objects.walk(&self.ram, snapshot, pages.start()) {
            Leaf::Absent => self.empty_slot(slot),
            Leaf::NotPresent(source) => {
                self.storage().move_location(source, slot);
                self.objects.trim(&mut self.ram, source);
            }
            Leaf::Present(first) => {
                if let Some(root) = self.objects.mmu_root(slot.object(&self.ram.frames)) {
                    self.refresh_mappings(snapshot, pages, root.space);
                }
                self.objects.move_leaf(&mut self.ram, first.words, slot);
            }
        }
    }

    /// Makes the descriptors of a snapshot's resident pages fit for `space` to run.
    fn refresh_mappings(&mut self, snapshot: ObjectId, pages: Span, space: SpaceId) {
        let mut walk = EntryWalk::new(snapshot, pages);
        while let Some(entry) = self.objects.next(&self.ram, &mut walk) {
            let Some(frame) = self.objects.frame(&self.ram, entry) else { continue };
            match self.spaces[space].regions().at(entry.key(&self.ram.frames).page()).copied() {
                Some(region) => self.map_frame(entry, frame, &region, Access::Read),
                None => self.zap(entry),
            }
        }
    }

    /// Moves what `entry` inherits by `link` to the entry itself, or gives the leaf to load first.
    fn take_page(&mut self, link: Inherited, entry: Entry) -> Option<Entry> {
        let page = link.source(entry.key(&self.ram.frames).page());
        let (Leaf::Present(source) | Leaf::NotPresent(source)) =
            self.objects.walk(&self.ram, link.snapshot(), page)
        else {
            self.set_location(entry, Location::Nowhere);
            return None;
        };
        match self.location(source) {
            Location::Inherited(above) => {
                self.set_location(entry, Location::Inherited(above.moved(-link.shift())));
            }
            _ if source.is_slot() => return Some(source),
            Location::Nowhere if self.objects.frame(&self.ram, source).is_none() => {
                self.set_location(entry, Location::Nowhere);
            }
            _ => self.move_page(source, entry, self.region_of(entry).as_ref()),
        }
        None
    }
}
