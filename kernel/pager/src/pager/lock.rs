//! `mlock`. A frame is locked while any locked region shows its page, whoever's home it has.

use super::Pager;
use crate::access::Access;
use crate::address::{Frame, SpaceId, Span};
use crate::frames::Entry;
use crate::machine::Machine;
use crate::mmu::Format;
use crate::object::Source;
use crate::policy::replacement::Lru;
use crate::policy::tuning::TUNING;
use crate::space::Region;
use crate::stop::{Progress, Stop, at_once};

impl<M: Machine, F: Format> Pager<M, F> {
    /// Keeps the pages of `span` resident from when they are next mapped, or ends that.
    pub fn lock(&mut self, space: SpaceId, span: Span, locked: bool) -> Result<(), Stop> {
        at_once(|progress| self.lock_in_steps(space, span, locked, progress))
    }

    /// The same in slices. After a [`Stop::Busy`] it must be finished.
    pub fn lock_in_steps(
        &mut self,
        space: SpaceId,
        span: Span,
        locked: bool,
        progress: &mut Progress,
    ) -> Result<(), Stop> {
        if progress.target.is_none() {
            let before = self.spaces[space].regions().require(span)?;
            if locked {
                self.allow_locking(before.mapped - before.locked)?;
            }
            self.spaces[space].change(span, &|region| Region { locked, ..region })?;
            if !locked {
                if before.locked > 0 {
                    self.unlock_unclaimed();
                }
                progress.next = span.end;
            }
        }
        self.for_some_mappings(space, span, progress, |pager, entry, mapping| {
            if let Some(region) = pager.region_of(entry) {
                pager.map_frame(entry, mapping.frame, &region, Access::Read);
            }
        })
    }

    pub(super) fn allow_locking(&self, pages: u32) -> Result<(), Stop> {
        let locked: u32 =
            self.spaces.iter().map(|(_, space)| space.regions().totals().locked).sum();
        if locked + pages <= TUNING.lockable.of(self.policy.quotas.frames) {
            Ok(())
        } else {
            Err(Stop::Limit)
        }
    }

    /// Unlocks every frame that no locked region shows any more.
    pub(super) fn unlock_unclaimed(&mut self) {
        let mut next = self.ram.frames.lru(Lru::Locked).oldest();
        while let Some(frame) = next {
            next = self.ram.frames.newer(frame);
            self.unlock_if_unclaimed(frame);
        }
    }

    pub(super) fn unlock_if_unclaimed(&mut self, frame: Frame) {
        if self.ram.frames.page(frame).lru == Lru::Locked && !self.is_claimed(frame) {
            self.relist(
                frame,
                if self.awaits_write_back(frame) { Lru::Dirty } else { Lru::Active },
            );
            self.cool(frame);
        }
    }

    fn is_claimed(&self, frame: Frame) -> bool {
        let home = Entry::home_of(&self.ram.frames, frame);
        if let Some(region) = self.region_of(home) {
            return region.locked;
        }
        self.spaces.showing(self.shared_page(frame)).any(|(space, page)| {
            let region = space.regions().at(page).filter(|region| region.locked);
            region.is_some_and(|region| match self.source_of(space.object(), region, page) {
                Source::Nothing => false,
                Source::Home(shown) => shown == home,
                Source::Behind(_) => true,
            })
        })
    }
}
