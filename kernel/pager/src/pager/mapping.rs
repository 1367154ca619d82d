//! Address spaces and their regions: making, changing and ending them.
//!
//! A call checks every limit before it changes anything, so one that is refused has done nothing.

use super::Pager;
use crate::access::Protection;
use crate::address::{FileId, Frame, SpaceId, Span, VirtPage};
use crate::frames::{Entry, Role};
use crate::machine::Machine;
use crate::mmu::{Format, Mapping, Root};
use crate::object::EntryWalk;
use crate::policy::limits::frames_in;
use crate::policy::tuning::TUNING;
use crate::space::{Backing, Mark, Region, Sharing, Totals};
use crate::stop::{Progress, Stop};

/// The most spaces at once. Their ids have 16 bits, but each fork also takes two of the objects.
const MAX_SPACES: usize = crate::name::MAX_OBJECTS / 4;

impl<M: Machine, F: Format> Pager<M, F> {
    /// A space with nothing mapped.
    pub fn create_space(&mut self) -> Result<SpaceId, Stop> {
        let space = self.spaces.reserve(MAX_SPACES)?;
        self.objects.reserve()?;
        self.make_room(1)?;
        let root = Root { space, frame: self.ram.new_table(Role::Table) };
        self.spaces.add(self.objects.add_running(root));
        Ok(space)
    }

    /// Frees a space that the MMU is not using. It stops only with `Disk` or `Busy`.
    pub fn destroy_space(&mut self, space: SpaceId) -> Result<(), Stop> {
        self.release(space, Span::ALL)?;
        let (object, root) = (self.spaces[space].object(), self.root_of(space));
        // It stays a space, though an empty one, for as long as the cleanup makes the caller wait.
        self.objects.disown(object);
        self.finish_cleanups(Some(space))?;
        self.objects.remove(object);
        self.spaces.remove(space);
        self.ram.machine.invalidate_space(space);
        self.ram.free_table(root.frame);
        Ok(())
    }

    /// Bounds what one space may map from now on, as [`Settings::limit`](crate::Settings) does for
    /// all.
    pub fn limit_space(&mut self, space: SpaceId, bytes: u64) {
        self.spaces[space].limit = frames_in(Some(bytes));
    }

    /// Bounds what of that is private and writable, and what is locked.
    pub fn limit_data_and_locks(&mut self, space: SpaceId, data_bytes: u64, locked_bytes: u64) {
        let space = &mut self.spaces[space];
        [space.data_limit, space.lock_limit] = [data_bytes, locked_bytes].map(Some).map(frames_in);
    }

    /// The frame of the space's top-level table.
    pub fn root(&self, space: SpaceId) -> Frame {
        self.root_of(space).frame
    }

    /// The space's regions, lowest first.
    pub fn regions(&self, space: SpaceId) -> &[Region] {
        self.spaces[space].regions().all()
    }

    /// Those that touch `span`, cut down to it.
    pub fn regions_in(&self, space: SpaceId, span: Span) -> impl Iterator<Item = Region> {
        self.spaces[space].regions().within(span)
    }

    /// Whether any space maps `file`.
    pub fn maps_file(&self, file: FileId) -> bool {
        self.objects.is_mapped(file)
    }

    /// An open file that has lost its last mapping since this was last asked.
    pub fn take_unmapped_file(&mut self) -> Option<FileId> {
        self.objects.take_unmapped_file()
    }

    /// The lowest unmapped span of `pages` among the addresses that the format keeps for mappings.
    pub fn find_gap(&self, space: SpaceId, pages: u32) -> Option<Span> {
        self.spaces[space].regions().lowest_gap(pages, F::GAPS)
    }

    /// A place for a mapping that grows down, far from where the others go. It leaves the last such
    /// mapping room to grow too, while there are addresses for that.
    pub fn find_gap_to_grow(&self, space: SpaceId, pages: u32, room_pages: u32) -> Option<Span> {
        let place = |room: u32| {
            let gap =
                self.spaces[space].regions().highest_gap(pages.checked_add(room)?, F::GAPS)?;
            Span::new(gap.end - room - pages, pages)
        };
        place(room_pages.saturating_add(TUNING.stack_guard_pages)).or_else(|| place(0))
    }

    /// Whether nothing in `span` is mapped.
    pub fn is_free(&self, space: SpaceId, span: Span) -> bool {
        self.regions_in(space, span).next().is_none()
    }

    /// Maps `span`, in place of whatever is there. Only a file can be shared: for shared memory,
    /// open one [in memory](crate::FileKind::InMemory).
    pub fn map_as(
        &mut self,
        space: SpaceId,
        span: Span,
        protection: Protection,
        backing: Backing,
        sharing: Sharing,
    ) -> Result<(), Stop> {
        let region = Region::new(span, protection, backing, sharing);
        let is_file = matches!(backing, Backing::File { .. });
        if region.is_shared() && !is_file || sharing == Sharing::SharedReadOnly && protection.write
        {
            return Err(Stop::Forbidden);
        }
        if backing != Backing::Stack {
            let replaced = Totals::of(self.regions_in(space, span));
            self.check_growth(space, span.pages() - replaced.limited)?;
            self.check_data(
                space,
                if region.is_data() { span.pages() - replaced.data } else { 0 },
            )?;
        }
        self.replace(space, region)
    }

    /// Sets or clears a mark on `span`, all of which must be mapped. [`Mark::LockedOnFault`] is
    /// [`Pager::lock_on_fault`]'s to set.
    pub fn mark(
        &mut self,
        space: SpaceId,
        span: Span,
        mark: Mark,
        is_set: bool,
    ) -> Result<(), Stop> {
        let is_refused = |region: Region| match mark {
            Mark::LockedOnFault => true,
            Mark::WipedInForks | Mark::GrowsDown => {
                is_set && matches!(region.backing, Backing::File { .. })
            }
            Mark::OmittedFromForks | Mark::Stack => false,
        };
        if self.regions_in(space, span).any(is_refused) {
            return Err(Stop::Forbidden);
        }
        self.spaces[space].change(span, &|region| region.marked(mark, is_set))
    }

    /// Extends the region above `page` down to it, if that [grows](Mark::GrowsDown), stays within
    /// `most_bytes`, and keeps clear of other memory.
    pub fn grow_down(
        &mut self,
        space: SpaceId,
        page: VirtPage,
        most_bytes: u64,
    ) -> Result<(), Stop> {
        let above = Span::ALL.from(page.number()).and_then(|it| self.regions_in(space, it).next());
        let region = above.ok_or(Stop::Unmapped)?;
        // Another thread may have mapped it.
        let Some(span) = Span::new(page.number(), region.span.start - page.number()) else {
            return Ok(());
        };
        let gap =
            Span { start: span.start.saturating_sub(TUNING.stack_guard_pages), end: span.start };
        let is_in_the_way = |other: Region| other.protection.read && !other.has(Mark::GrowsDown);
        if !region.has(Mark::GrowsDown)
            || gap.start == 0
            || region.span.end - span.start > frames_in(Some(most_bytes))
            || self.regions_in(space, gap).any(is_in_the_way)
        {
            return Err(Stop::Unmapped);
        }
        self.check_growth(space, span.pages())?;
        self.check_locking(space, Totals::of([Region { span, ..region }].into_iter()))?;
        self.replace(space, Region { span, ..region })
    }

    /// Unmaps whatever is in `span`. Only cutting a region in two can pass a limit.
    pub fn unmap(&mut self, space: SpaceId, span: Span) -> Result<(), Stop> {
        let growth = self.spaces[space].regions().growth(span, 0);
        self.spaces[space].reserve(growth, 0)?;
        self.release(space, span)?;
        self.finish_cleanups(Some(space))
    }

    /// Changes what `span` allows. All of it must be mapped. After a [`Stop::Busy`] the call must
    /// be finished, and the space must take no fault until then.
    pub fn protect_in_steps(
        &mut self,
        space: SpaceId,
        span: Span,
        protection: Protection,
        progress: &mut Progress,
    ) -> Result<(), Stop> {
        if progress.target.is_none() {
            let is_read_only = |region: Region| region.sharing == Sharing::SharedReadOnly;
            if protection.write && self.regions_in(space, span).any(is_read_only) {
                return Err(Stop::Forbidden);
            }
            let change = |region| Region { protection, ..region };
            let before = self.spaces[space].regions().require(span)?;
            let after = Totals::of(self.regions_in(space, span).map(change));
            self.check_data(space, after.data.saturating_sub(before.data))?;
            self.spaces[space].change(span, &change)?;
        }
        self.for_some_mappings(space, span, progress, |pager, entry, old| {
            if protection.execute && !old.protection.execute {
                pager.sync_code(old.frame);
            }
            // A page that was read-only may have a copy, or be borrowed. The write fault decides.
            let new = Mapping { protection: protection.writable_if(old.protection.write), ..old };
            pager.objects.set_access(&mut pager.ram, entry, old, new);
        })
    }

    /// Goes on through the mapped pages of `span`, and stops with `Busy` if some are left.
    pub(super) fn for_some_mappings(
        &mut self,
        space: SpaceId,
        span: Span,
        progress: &mut Progress,
        mut action: impl FnMut(&mut Self, Entry, Mapping),
    ) -> Result<(), Stop> {
        progress.target = Some(span);
        let Some(rest) = span.from(progress.next) else { return Ok(()) };
        let mut walk = EntryWalk::new(self.spaces[space].object(), rest);
        for _ in 0..TUNING.mappings_per_call {
            let Some(entry) = self.objects.next(&self.ram, &mut walk) else {
                progress.next = span.end;
                return Ok(());
            };
            progress.next = entry.key(&self.ram.frames).page().number() + 1;
            if let Some(mapping) = self.objects.mapping(&self.ram, entry) {
                action(self, entry, mapping);
            }
        }
        Err(Stop::Busy)
    }

    pub(super) fn root_of(&self, space: SpaceId) -> Root {
        self.objects.mmu_root(self.spaces[space].object()).expect("a space's object is running")
    }

    /// Puts `region` in place of whatever is in its span. Once that is done, it does not stop.
    pub(super) fn replace(&mut self, space: SpaceId, region: Region) -> Result<(), Stop> {
        if !region.is_in_range() || region.span.end > F::END {
            return Err(Stop::Limit);
        }
        let is_file = matches!(region.backing, Backing::File { .. });
        let growth = self.spaces[space].regions().growth(region.span, 1);
        self.spaces[space].reserve(growth, is_file.into())?;
        if is_file {
            self.objects.reserve()?;
        }
        self.release(space, region.span)?;
        self.finish_cleanups(Some(space))?;
        self.spaces[space].insert(&mut self.objects, region);
        Ok(())
    }

    /// Frees the space's pages in `span`, and drops what it inherits or borrows there.
    pub(super) fn discard(&mut self, space: SpaceId, span: Span) -> Result<(), Stop> {
        let object = self.spaces[space].object();
        self.zap_range(object, span)?;
        self.objects.note_released(object, span);
        Ok(())
    }

    pub(super) fn check_growth(&self, space: SpaceId, pages: u32) -> Result<(), Stop> {
        let total = self.spaces[space].regions().totals().limited + pages;
        let limit = frames_in(self.policy.settings().limit).min(self.spaces[space].limit);
        if pages == 0 || total <= limit { Ok(()) } else { Err(Stop::Limit) }
    }

    pub(super) fn check_data(&self, space: SpaceId, pages: u32) -> Result<(), Stop> {
        let space = &self.spaces[space];
        let fits = pages == 0 || space.regions().totals().data + pages <= space.data_limit;
        if fits { Ok(()) } else { Err(Stop::Limit) }
    }

    /// Takes `span` out of the space. It may leave cleanups.
    pub(super) fn release(&mut self, space: SpaceId, span: Span) -> Result<(), Stop> {
        let removed = Totals::of(self.regions_in(space, span));
        // A call that is repeated after the regions have gone must not leave the same cleanups
        // again, or it would never end.
        if removed.mapped == 0 {
            return self.zap_range(self.spaces[space].object(), span);
        }
        self.discard(space, span)?;
        self.note_unlocking(space, removed.locked > 0 && self.may_lock_shared_frames(space, span));
        self.spaces[space].remove(&mut self.objects, span);
        Ok(())
    }
}
