//! `mlock`. A frame is locked while any locked region maps its page, whichever object owns that.
//!
//! Room is set aside for a locked region, so its faults cannot fail. One that is locked *on fault*, such
//! as a large stack, takes room page by page instead, and beyond the limit memory is exhausted.

use super::Pager;
use crate::access::Access;
use crate::address::{Frame, SpaceId, Span};
use crate::frames::Entry;
use crate::machine::Machine;
use crate::mmu::Format;
use crate::object::Source;
use crate::policy::replacement::Lru;
use crate::policy::tuning::TUNING;
use crate::space::{Mark, Region, Totals};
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
        self.change_locks(space, span, (locked, false), progress)
    }

    /// Locks `span` in the same way, but sets no room aside. The caller first checks that the pages
    /// which are resident are within [`Pager::room_to_lock_on_fault`].
    pub fn lock_on_fault(
        &mut self,
        space: SpaceId,
        span: Span,
        progress: &mut Progress,
    ) -> Result<(), Stop> {
        self.change_locks(space, span, (true, true), progress)
    }

    /// Whether so many more pages could be locked, and leave that within what can be set aside.
    pub fn has_room_to_lock(&self, pages: u32) -> bool {
        self.ram.frames.lru(Lru::Locked).len() + pages
            <= TUNING.claimable.of(self.policy.limits().frames)
    }

    /// How many more pages can be locked before that exhausts memory.
    pub fn room_to_lock_on_fault(&self) -> u32 {
        let most = TUNING.locked_on_fault.of(self.policy.limits().frames);
        most.saturating_sub(self.ram.frames.lru(Lru::Locked).len())
    }

    fn change_locks(
        &mut self,
        space: SpaceId,
        span: Span,
        (locked, is_on_fault): (bool, bool),
        progress: &mut Progress,
    ) -> Result<(), Stop> {
        if progress.target.is_none() {
            let change =
                |region| Region { locked, ..region }.marked(Mark::LockedOnFault, is_on_fault);
            let before = self.spaces[space].regions().require(span)?;
            let after = Totals::of(self.regions_in(space, span).map(change));
            let more = Totals {
                locked: after.locked.saturating_sub(before.locked),
                reserved: after.reserved.saturating_sub(before.reserved),
                ..Totals::default()
            };
            self.check_locking(space, more)?;
            self.spaces[space].change(span, &change)?;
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

    /// Whether a space may lock so much `more`.
    pub(super) fn check_locking(&self, space: SpaceId, more: Totals) -> Result<(), Stop> {
        let reserved =
            || -> u32 { self.spaces.iter().map(|it| it.1.regions().totals().reserved).sum() };
        let own = &self.spaces[space];
        let is_refused = more.locked > 0
            && own.regions().totals().locked + more.locked > own.lock_limit
            || more.reserved > 0
                && reserved() + more.reserved > TUNING.claimable.of(self.policy.limits().frames);
        if is_refused { Err(Stop::Limit) } else { Ok(()) }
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
