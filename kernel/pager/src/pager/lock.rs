//! `mlock`. A frame is locked while any locked region maps its page, whichever object owns that.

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
use crate::stop::{Progress, Stop};

impl<M: Machine, F: Format> Pager<M, F> {
    /// Keeps the pages of `span` resident from when they are next mapped, or ends that. After a
    /// [`Stop::Busy`] the call must be finished.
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
                self.check_locking(before.mapped - before.locked)?;
            }
            self.spaces[space].change(span, &|region| Region { locked, ..region })?;
            if !locked {
                if before.locked > 0 {
                    self.unlock_released_frames();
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

    pub(super) fn check_locking(&self, pages: u32) -> Result<(), Stop> {
        let locked: u32 =
            self.spaces.iter().map(|(_, space)| space.regions().totals().locked).sum();
        if locked + pages <= TUNING.claimable.of(self.policy.limits().frames) {
            Ok(())
        } else {
            Err(Stop::Limit)
        }
    }

    /// Unlocks every frame that no locked region shows any more.
    pub(super) fn unlock_released_frames(&mut self) {
        let mut next = self.ram.frames.lru(Lru::Locked).oldest();
        while let Some(frame) = next {
            next = self.ram.frames.newer(frame);
            self.unlock_if_released(frame);
        }
    }

    pub(super) fn unlock_if_released(&mut self, frame: Frame) {
        if self.ram.frames.page(frame).lru() == Lru::Locked && !self.is_in_locked_region(frame) {
            self.move_to(
                frame,
                if self.awaits_write_back(frame) { Lru::FileDirty } else { Lru::Active },
            );
            self.move_to_file_cache(frame);
        }
    }

    fn is_in_locked_region(&self, frame: Frame) -> bool {
        let home = Entry::home_of(&self.ram.frames, frame);
        if let Some(region) = self.region_of(home) {
            return region.locked;
        }
        self.spaces.showing(self.shared_page(frame)).any(|(space, page)| {
            let region = space.regions().at(page).filter(|region| region.locked);
            region.is_some_and(|region| match self.source_of(space.object(), region, page) {
                Source::Nothing => false,
                Source::Home(shown) => shown == home,
                Source::NeedsLeaf(_) => true,
            })
        })
    }
}
