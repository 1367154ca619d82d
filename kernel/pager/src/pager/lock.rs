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
use crate::space::{Backing, Mark, Region, Totals};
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
            progress.target = Some(span);
            // It goes through the span's pages or through all locked frames, whichever are fewer.
            let is_large = span.pages() > self.ram.frames.lru(Lru::Locked).len();
            if !locked && (is_large || before.locked == 0) {
                progress.next = span.end;
                self.note_unlocking(space, before.locked > 0);
            }
        }
        if !locked {
            return self.unlock_pages(space, span, progress);
        }
        self.for_some_mappings(space, span, progress, |pager, entry, mapping| {
            if let Some(region) = pager.region_of(entry) {
                pager.map_frame(entry, mapping.frame, &region, Access::Read);
            }
        })
    }

    fn unlock_pages(&mut self, space: SpaceId, span: Span, at: &mut Progress) -> Result<(), Stop> {
        let Some(rest) = span.from(at.next) else { return self.unlock_released_frames(space) };
        for page in rest.iter().take(TUNING.pages_per_call as usize) {
            let own = &self.spaces[space];
            match own.regions().at(page).map(|it| self.source_of(own.object(), it, page)) {
                Some(Source::Home(home)) => {
                    let frame = self.objects.frame(&self.ram, home);
                    frame.into_iter().for_each(|frame| self.unlock_if_released(frame));
                }
                Some(Source::NeedsLeaf(_)) => self.note_unlocking(space, true),
                Some(Source::Nothing) | None => {}
            }
            at.next = page.number() + 1;
        }
        Err(Stop::Busy)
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

    /// Whether the locks in `span` may hold frames that the space does not own. Its entries need not
    /// map those, so they can be found only among all locked frames.
    pub(super) fn may_lock_shared_frames(&self, space: SpaceId, span: Span) -> bool {
        let inherits = || self.objects.ancestors(self.spaces[space].object()).next().is_some();
        self.regions_in(space, span)
            .any(|it| it.locked && (matches!(it.backing, Backing::File { .. }) || inherits()))
    }

    /// Asks for [`Self::unlock_released_frames`], if the space `may_have_left_any`.
    pub(super) fn note_unlocking(&mut self, space: SpaceId, may_have_left_any: bool) {
        if may_have_left_any {
            self.spaces[space].locks_to_check = self.ram.frames.lru(Lru::Locked).len();
        }
    }

    /// Unlocks the frames that no locked region shows any more, if that has been asked for.
    /// Each that stays goes to the end of the list, so the work can stop anywhere.
    pub(super) fn unlock_released_frames(&mut self, space: SpaceId) -> Result<(), Stop> {
        for _ in 0..TUNING.pages_per_call {
            let Some(left) = self.spaces[space].locks_to_check.checked_sub(1) else {
                return Ok(());
            };
            self.spaces[space].locks_to_check = left;
            if let Some(frame) = self.ram.frames.lru(Lru::Locked).oldest() {
                self.move_to(frame, Lru::Locked);
                self.unlock_if_released(frame);
            }
        }
        Err(Stop::Busy)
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
