//! `madvise`: what a program says about its own memory.

use super::Progress;
use crate::map::descriptor::LEAF_PAGES;
use crate::map::location::Location;
use crate::map::region::Pattern;
use crate::map::table::Leaf;
use crate::policy::replacement::Shelf;
use crate::store::record::Owner;
use crate::store::ring::APPEND_FRAMES;
use crate::{Access, Machine, Pager, Region, SpaceId, Span, Stop};

/// One call advises this many pages before it lets other tasks in.
const PAGES_PER_CALL: u32 = 64;

/// The advice of `madvise`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Advice {
    /// Watch the faults to decide about reading ahead.
    Normal,
    /// Read far ahead, and evict soon after use.
    Sequential,
    /// Never read ahead.
    Random,
    /// Bring in the stored pages now, up to a quarter of RAM from the start of the span.
    WillNeed,
    /// Forget the contents.
    DontNeed,
    /// Evict these before any other.
    Cold,
    /// Evict these now, and write them before any other.
    PageOut,
}

impl<M: Machine> Pager<M> {
    /// Takes advice about `span`, all of which must be mapped. Advice to give up locked pages is
    /// [`Stop::Forbidden`].
    pub fn advise(
        &mut self,
        space: SpaceId,
        span: Span,
        advice: Advice,
        progress: &mut Progress,
    ) -> Result<(), Stop> {
        let regions = &mut self.spaces[space].regions;
        regions.require(span)?;
        let has_locked = regions.count(span, |region| region.locked) > 0;
        match advice {
            Advice::Normal => regions.change(span, |region| region.pattern = Pattern::Unknown),
            Advice::Sequential => {
                regions.change(span, |region| region.pattern = Pattern::Sequential)
            }
            Advice::Random => regions.change(span, |region| region.pattern = Pattern::Random),
            Advice::WillNeed => {
                let end = span.end.min(span.start + self.sizes.frames / 4);
                self.each_page(space, Span { end, ..span }, progress, Self::prefetch_page)
            }
            _ if has_locked => Err(Stop::Forbidden),
            Advice::DontNeed => self.clear(space, span),
            Advice::Cold => self.each_page(space, span, progress, Self::cool_page),
            Advice::PageOut => self.each_page(space, span, progress, Self::page_out),
        }
    }

    /// Runs `step` on the pages of `span` that have a table. It says whether it did any work.
    fn each_page(
        &mut self,
        space: SpaceId,
        span: Span,
        progress: &mut Progress,
        step: fn(&mut Self, Owner) -> Result<bool, Stop>,
    ) -> Result<(), Stop> {
        let mut work = 0;
        while let Some((_, part)) =
            span.from(progress.next).and_then(|rest| self.next_leaf(space, rest))
        {
            if work >= PAGES_PER_CALL * LEAF_PAGES {
                return Err(Stop::Busy);
            }
            work += if step(self, Owner::of_page(space, part.start()))? { LEAF_PAGES } else { 1 };
            progress.next = part.start + 1;
        }
        Ok(())
    }

    fn prefetch_page(&mut self, owner: Owner) -> Result<bool, Stop> {
        if let Leaf::Present(entry) = self.walk(owner.space(), owner.page())
            && (self.frame_of(entry).is_some()
                || !matches!(self.location(entry), Location::Stored(_)))
        {
            return Ok(false);
        }
        let region = self.spaces[owner.space()].regions.at(owner.page()).ok_or(Stop::Unmapped)?;
        let region = Region { pattern: Pattern::Sequential, ..*region };
        match self.bring_in(owner, &region, Access::Read) {
            Err(stop @ (Stop::Disk | Stop::Busy)) => Err(stop),
            // It is only advice: what cannot be had now is left to a fault.
            Err(_) => Ok(true),
            Ok(frame) => {
                if !region.locked {
                    self.resident.reshelve(&mut self.frames, &self.clock, frame, Shelf::Active);
                }
                Ok(true)
            }
        }
    }

    fn cool_page(&mut self, owner: Owner) -> Result<bool, Stop> {
        let Some((entry, frame)) = self.resident_page(owner) else { return Ok(false) };
        self.set_descriptor(entry, self.descriptor(entry).with_accessed(false));
        self.resident.condemn(&mut self.frames, &self.clock, frame);
        Ok(true)
    }

    fn page_out(&mut self, owner: Owner) -> Result<bool, Stop> {
        if self.resident_page(owner).is_none() {
            return Ok(false);
        }
        match self.make_room(APPEND_FRAMES) {
            Err(Stop::Exhausted) => return Ok(true),
            room => room?,
        }
        if let Some((_, frame)) = self.resident_page(owner) {
            self.frames.page_mut(frame).passing = true;
            self.evict(frame);
        }
        Ok(true)
    }
}
