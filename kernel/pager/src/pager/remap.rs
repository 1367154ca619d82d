//! `mremap`: resizing a region, and moving its entries. No page or record moves with them.

use super::Pager;
use crate::address::{LEAF_PAGES, SpaceId, Span, VirtPage};
use crate::frames::Entry;
use crate::machine::Machine;
use crate::mmu::Format;
use crate::name::ObjectId;
use crate::object::{EntryWalk, Leaf};
use crate::policy::tuning::TUNING;
use crate::space::{Region, Totals};
use crate::stop::{Progress, Stop};
use crate::store::location::Location;

/// Where a region that is resized may go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Placement {
    /// Nowhere else.
    InPlace,
    /// Elsewhere, if there is no room where it is.
    Anywhere,
    /// Here, in place of whatever is here.
    At(VirtPage),
}

impl<M: Machine, F: Format> Pager<M, F> {
    /// Resizes `old`, which must lie in one region, and returns where it then is. Once it has
    /// stopped with anything but a refusal, it must be retried until it ends or the space does.
    /// In a locked region, pages that were shared with a fork have to be locked again afterwards.
    pub fn remap(
        &mut self,
        space: SpaceId,
        old: Span,
        new_pages: u32,
        placement: Placement,
        progress: &mut Progress,
    ) -> Result<Span, Stop> {
        self.finish_cut(space)?;
        let target = match progress.target {
            Some(target) => target,
            None => *progress.target.insert(self.prepare_remap(space, old, new_pages, placement)?),
        };
        let left_behind = if target.start == old.start {
            old.from(target.end)
        } else {
            let moving = Span { end: old.start + old.pages().min(new_pages), ..old };
            self.move_span(space, moving, target.start as i32 - old.start as i32, progress)?;
            Some(old)
        };
        left_behind.map_or(Ok(()), |span| self.unmap(space, span))?;
        Ok(target)
    }

    /// Chooses the target of a remap and maps it.
    fn prepare_remap(
        &mut self,
        space: SpaceId,
        old: Span,
        pages: u32,
        placement: Placement,
    ) -> Result<Span, Stop> {
        let region = self
            .regions_in(space, old)
            .next()
            .filter(|region| region.span == old)
            .ok_or(Stop::Unmapped)?;
        let in_place = Span::new(old.start, pages)
            .filter(|span| span.end <= F::END)
            .filter(|span| span.from(old.end).is_none_or(|added| self.is_free(space, added)));
        let target = match placement {
            Placement::InPlace => in_place,
            Placement::Anywhere => in_place.or_else(|| self.room_to_grow(space, old, pages)),
            Placement::At(start) => {
                Span::new(start.number(), pages).filter(|span| span.overlap(old).is_none())
            }
        }
        .ok_or(Stop::Limit)?;

        let growth = pages.saturating_sub(old.pages());
        self.check_growth(space, growth)?;
        let more =
            Totals::of(Span::new(0, growth).map(|span| Region { span, ..region }).into_iter());
        self.check_data(space, more.data)?;
        self.check_locking(space, more)?;
        if target.start != old.start {
            // A cut at the target, the region itself, and a cut where it was.
            self.spaces[space].reserve(3, 0)?;
        }
        let added = match target.start == old.start {
            true => target.from(old.end).map(|span| region.over(span)),
            false => Some(Region { span: target, ..region }),
        };
        added.map_or(Ok(()), |added| self.replace(space, added))?;
        Ok(target)
    }

    /// A place for `pages`, if possible with space after it. A large region keeps its position
    /// within a leaf there, so that stored leaves can move whole.
    fn room_to_grow(&self, space: SpaceId, old: Span, pages: u32) -> Option<Span> {
        let start_of =
            |room| Some(self.spaces[space].regions().highest_gap(room, F::GAPS)?.end - room);
        let Some(start) = start_of(pages.saturating_mul(TUNING.room_to_grow)) else {
            return Span::new(start_of(pages)?, pages);
        };
        let to_align =
            if pages < LEAF_PAGES { 0 } else { old.start.wrapping_sub(start) % LEAF_PAGES };
        Span::new(start + to_align, pages)
    }

    /// Moves the entries of `span` by `distance` pages, a leaf at a time.
    fn move_span(
        &mut self,
        space: SpaceId,
        span: Span,
        distance: i32,
        progress: &mut Progress,
    ) -> Result<(), Stop> {
        let object = self.spaces[space].object();
        let next =
            |pager: &Self, from| pager.objects.next_leaf(&pager.ram, object, span.from(from)?);
        for _ in 0..TUNING.leaves_per_call {
            if next(self, progress.next).is_none() {
                progress.next = span.end;
                return Ok(());
            }
            self.make_room(2 * Self::LEAF_FRAMES)?;
            let Some((leaf, part)) = next(self, progress.next) else { continue };
            let to = part.start().step(distance).expect("the target is in the space");
            // As much as lands in one leaf.
            let part = Span {
                end: part.end.min(part.start + LEAF_PAGES - to.number() % LEAF_PAGES),
                ..part
            };
            match leaf {
                // What a stored leaf inherits would have to be told of the move.
                Leaf::NotPresent(slot)
                    if part.pages() == LEAF_PAGES
                        && self.objects.ancestors(object).next().is_none()
                        && matches!(self.objects.walk(&self.ram, object, to), Leaf::Absent) =>
                {
                    self.move_stored_leaf(object, slot, to);
                }
                _ => self.move_entries(object, part, distance)?,
            }
            progress.next = part.end;
        }
        Err(Stop::Busy)
    }

    fn move_stored_leaf(&mut self, object: ObjectId, slot: Entry, to: VirtPage) {
        let target = self.objects.add_slot(&mut self.ram, object, to);
        self.storage().move_location(slot, target);
        self.objects.trim(&mut self.ram, slot);
        self.objects.note_relocated_records(object);
    }

    /// Moves the entries of `part` of one leaf to another leaf, or within it.
    fn move_entries(&mut self, object: ObjectId, part: Span, distance: i32) -> Result<(), Stop> {
        let leaf = self.entry_or_new(object, part.start())?.words;
        let mut walk = EntryWalk::new(object, part);
        while let Some(from) = self.objects.next(&self.ram, &mut walk) {
            let page = from.key(&self.ram.frames).page();
            let to = self
                .entry_or_new(object, page.step(distance).expect("the target is in the space"))?;
            let location = self.location(from);
            if let Location::Inherited(link) = location {
                self.objects.note_moved(object, link.source(page));
                self.set_location(to, Location::Inherited(link.moved(distance)));
            } else if location != Location::Nowhere || self.objects.frame(&self.ram, from).is_some()
            {
                self.move_page(from, to, self.region_of(to).as_ref());
            }
            self.zap(from);
        }
        self.objects.remove_if_empty(&mut self.ram, leaf);
        Ok(())
    }
}
