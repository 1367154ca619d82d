//! `madvise`: what a program says about its own memory.

use super::Pager;
use super::fault::Fault;
use crate::access::Access;
use crate::address::{Frame, LEAF_PAGES, SpaceId, Span, VirtPage};
use crate::machine::Machine;
use crate::mmu::Format;
use crate::object::Source;
use crate::policy::read_ahead::Pattern;
use crate::policy::replacement::Lru;
use crate::policy::tuning::TUNING;
use crate::space::{Mark, Region};
use crate::stop::{Progress, Stop};
use crate::store::APPEND_FRAMES;
use crate::store::location::Location;

/// The advice of `madvise`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Advice {
    /// Read ahead as far as has been paying.
    Normal,
    /// Read far ahead, and evict soon after use.
    Sequential,
    /// Never read ahead.
    Random,
    /// Bring in the stored pages now, up to a quarter of RAM from the start of the span.
    WillNeed,
    /// Forget the contents. A shared mapping's stay in its file.
    DontNeed,
    /// Evict these before any other inactive page.
    Cold,
    /// Evict these now, and queue them for the next write to swap.
    PageOut,
}

/// Takes advice about one page, and says whether there was anything to do.
type PageStep<P> = fn(&mut P, SpaceId, VirtPage) -> Result<bool, Stop>;

impl<M: Machine, F: Format> Pager<M, F> {
    /// Takes advice about `span`, all of which must be mapped. Advice to give up locked pages is
    /// [`Stop::Forbidden`].
    pub fn advise(
        &mut self,
        space: SpaceId,
        span: Span,
        advice: Advice,
        progress: &mut Progress,
    ) -> Result<(), Stop> {
        let totals = self.spaces[space].regions().require(span)?;
        let mut expect =
            |pattern| self.spaces[space].change(span, &|region| Region { pattern, ..region });
        match advice {
            Advice::Normal => expect(Pattern::Unknown),
            Advice::Sequential => expect(Pattern::Sequential),
            Advice::Random => expect(Pattern::Random),
            Advice::WillNeed => {
                let end =
                    span.end.min(span.start + TUNING.claimable.of(self.policy.limits().frames));
                self.each_page(space, Span { end, ..span }, progress, Self::prefetch_page)
            }
            _ if totals.locked > 0 => Err(Stop::Forbidden),
            Advice::DontNeed => {
                if progress.next < span.end {
                    self.discard(space, span)?;
                    progress.next = span.end;
                }
                self.finish_cleanups(Some(space))
            }
            Advice::Cold => self.each_page(space, span, progress, Self::deactivate_page),
            Advice::PageOut => self.each_page(space, span, progress, Self::page_out),
        }
    }

    /// Runs `step` on the pages of `span` that have a leaf.
    fn each_page(
        &mut self,
        space: SpaceId,
        span: Span,
        progress: &mut Progress,
        step: PageStep<Self>,
    ) -> Result<(), Stop> {
        // Looking through a whole leaf in vain takes about as long as moving one page.
        let (object, mut work) = (self.spaces[space].object(), 0);
        while let Some((_, part)) = span
            .from(progress.next)
            .and_then(|rest| self.objects.next_leaf(&self.ram, object, rest))
        {
            if work >= TUNING.pages_per_call * LEAF_PAGES {
                return Err(Stop::Busy);
            }
            work += if step(self, space, part.start())? { LEAF_PAGES } else { 1 };
            progress.next = part.start + 1;
        }
        Ok(())
    }

    fn prefetch_page(&mut self, space: SpaceId, page: VirtPage) -> Result<bool, Stop> {
        let region = *self.spaces[space].regions().at(page).ok_or(Stop::Unmapped)?;
        let is_stored = match self.source_of(self.spaces[space].object(), &region, page) {
            Source::Nothing => false,
            Source::NeedsLeaf(_) => true,
            Source::Home(home) => {
                self.objects.frame(&self.ram, home).is_none()
                    && matches!(self.location(home), Location::Stored(_))
            }
        };
        if !is_stored || region.has(Mark::LockedOnFault) && self.room_to_lock_on_fault() == 0 {
            return Ok(false);
        }
        match self.handle_missing(&Fault { space, page, region, access: Access::Read }) {
            Err(stop @ (Stop::Disk | Stop::Busy)) => return Err(stop),
            Ok(frame) if self.ram.frames.page(frame).lru() == Lru::Inactive => {
                self.move_to(frame, Lru::Active)
            }
            // It is only advice: what cannot be had now is left to a fault.
            _ => {}
        }
        Ok(true)
    }

    fn deactivate_page(&mut self, space: SpaceId, page: VirtPage) -> Result<bool, Stop> {
        let Some(frame) = self.anon_frame(space, page) else { return Ok(false) };
        self.clear_access_flags(frame);
        // As if every other resident page had come in since it was last used.
        let long_ago = self.policy.clock().ago(self.ram.frames.anon());
        self.ram.frames.move_to_oldest(frame, Lru::InactiveUnreferenced, long_ago);
        Ok(true)
    }

    fn page_out(&mut self, space: SpaceId, page: VirtPage) -> Result<bool, Stop> {
        if self.anon_frame(space, page).is_none() {
            return Ok(false);
        }
        match self.make_room(APPEND_FRAMES) {
            Err(Stop::Exhausted) => return Ok(true),
            room => room?,
        }
        if let Some(frame) = self.anon_frame(space, page) {
            self.evict(frame, false, &self.meminfo(), None);
        }
        Ok(true)
    }

    /// The frame that a page of a space shows, unless it is locked, dirty or in the cache.
    fn anon_frame(&self, space: SpaceId, page: VirtPage) -> Option<Frame> {
        let space = &self.spaces[space];
        let frame = self.visible_frame(space.object(), space.regions().at(page)?, page)?;
        self.ram.frames.page(frame).lru().is_anon().then_some(frame)
    }
}
