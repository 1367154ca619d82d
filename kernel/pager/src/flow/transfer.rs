//! Giving pages to another address: copying them for `fork`, moving them for `mremap`.
//!
//! A record names its one owner, so each is written anew, but never decompressed.

use super::Progress;
use super::read::{Demand, Purpose};
use super::tables::LEAF_FRAMES;
use crate::map::entry::Entry;
use crate::map::location::{Location, Standing};
use crate::map::table::Leaf;
use crate::policy::streams::Stream;
use crate::store::record::Owner;
use crate::store::ring::{APPEND_FRAMES, Head, Queue};
use crate::{Machine, Pager, Region, SpaceId, Span, Stop, VirtPage};

/// One call transfers this many pages before it lets other tasks in.
const PAGES_PER_CALL: u32 = 128;

/// A region that has to move gets this many times its size, so that it rarely moves again.
const ROOM_TO_GROW: u32 = 8;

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

impl<M: Machine> Pager<M> {
    /// Makes the new space `to` a copy of `from`, which must not run meanwhile.
    pub fn copy_space(
        &mut self,
        from: SpaceId,
        to: SpaceId,
        progress: &mut Progress,
    ) -> Result<(), Stop> {
        if progress.target.is_none() {
            let count = self.regions(from).len();
            self.spaces[to].regions.reserve(count)?;
            for index in 0..count {
                let region = Region { locked: false, ..self.regions(from)[index] };
                self.spaces[to].regions.insert(region);
            }
            progress.target = Some(Span::ALL);
        }
        self.transfer((from, Span::ALL), (to, 0), progress)
    }

    /// Resizes `old`, which must lie in one region, and returns where it then is. Once it has
    /// stopped with anything but a refusal, it must be retried until it ends or the space does.
    pub fn remap(
        &mut self,
        space: SpaceId,
        old: Span,
        new_pages: u32,
        placement: Placement,
        progress: &mut Progress,
    ) -> Result<Span, Stop> {
        let target = match progress.target {
            Some(target) => target,
            None => *progress.target.insert(self.prepare_remap(space, old, new_pages, placement)?),
        };
        let left_behind = if target.start == old.start {
            old.from(target.end)
        } else {
            let moving = Span { end: old.start + old.pages().min(new_pages), ..old };
            self.transfer((space, moving), (space, target.start), progress)?;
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
        let regions = &self.spaces[space].regions;
        let region =
            regions.within(old).next().filter(|region| region.span == old).ok_or(Stop::Unmapped)?;
        let in_place = Span::new(old.start, pages)
            .filter(|span| span.from(old.end).is_none_or(|added| self.is_free(space, added)));
        let elsewhere = |room: u32| {
            let gap = regions.gaps().rfind(|gap| gap.pages() >= room)?;
            Span::new(gap.end - room, pages)
        };
        let target = match placement {
            Placement::InPlace => in_place,
            Placement::Anywhere => in_place
                .or_else(|| elsewhere(pages.saturating_mul(ROOM_TO_GROW)))
                .or_else(|| elsewhere(pages)),
            Placement::At(start) => {
                Span::new(start.number(), pages).filter(|span| span.overlap(old).is_none())
            }
        }
        .ok_or(Stop::Limit)?;

        let growth = pages.saturating_sub(old.pages());
        self.allow_growth(space, growth)?;
        self.allow_locking(if region.locked { growth } else { 0 })?;
        // A cut at the target, the region itself, and a cut where it was.
        self.spaces[space].regions.reserve(3)?;
        let added = match target.start == old.start {
            true => target.from(old.end).map(|span| region.over(span)),
            false => Some(Region { span: target, ..region }),
        };
        if let Some(added) = added {
            self.unmap(space, added.span)?;
            self.spaces[space].regions.insert(added);
        }
        Ok(target)
    }

    /// Copies the pages of `span` to another space, or moves them within one.
    fn transfer(
        &mut self,
        (from, span): (SpaceId, Span),
        (to, first): (SpaceId, u32),
        progress: &mut Progress,
    ) -> Result<(), Stop> {
        let mut done = 0;
        while let Some((leaf, part)) =
            span.from(progress.next).and_then(|rest| self.next_leaf(from, rest))
        {
            if !matches!(leaf, Leaf::Present(entry) if self.is_untouched(entry)) {
                if done == PAGES_PER_CALL {
                    return Err(Stop::Busy);
                }
                done += 1;
                self.make_room(2 * LEAF_FRAMES + APPEND_FRAMES + 1)?;
                let page = VirtPage::truncating((part.start - span.start + first).into());
                let source = self.reach(Owner::of_page(from, part.start()))?;
                let target = self.reach(Owner::of_page(to, page))?;
                self.transfer_page(source, target)?;
                if from == to {
                    self.erase(source);
                }
            }
            progress.next = part.start + 1;
        }
        Ok(())
    }

    fn transfer_page(&mut self, source: Entry, target: Entry) -> Result<(), Stop> {
        let is_move = source.owner.space() == target.owner.space();
        let region = self.spaces[target.owner.space()].regions.at(target.owner.page()).copied();
        if let (Some(frame), Some(region)) = (self.frame_of(source), region) {
            // A child rarely lives to use the program's code, and can read it if it does.
            let matches_file = self.frames.page(frame).matches_file;
            if is_move || !matches_file {
                let copy = self.page_frame(target, self.first_shelf(&region));
                self.machine.copy(frame, copy);
                self.frames.page_mut(copy).matches_file = matches_file;
                self.map_frame(target, copy, region.protection);
            }
        } else if let Some(record) = self.in_ring(source) {
            let standing = if record.standing == Standing::Disposable {
                record.standing
            } else {
                Standing::Dirty
            };
            if !self.copy_record(record, target, Head::Top(Queue::Main), standing) {
                return Err(Stop::Busy);
            }
            if record.standing == Standing::Fetched {
                self.appetite.note_hit();
                self.leave_ring(record);
            }
        } else if let Location::Stored(_) = self.location(source) {
            return Err(self.demand(Demand::new(source.owner, Purpose::Copy, Stream::ANNOUNCED)));
        } else {
            self.set_location(target, self.location(source));
        }
        Ok(())
    }
}
