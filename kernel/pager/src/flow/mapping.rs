//! Address spaces and their regions: making, changing and ending them.
//!
//! A call checks every limit before it changes anything, so one that is refused has done nothing.

use crate::layout::frames_in;
use crate::map::descriptor::LEAF_PAGES;
use crate::map::entry::Entry;
use crate::map::location::Location;
use crate::map::space::Space;
use crate::map::table::Leaf;
use crate::policy::replacement::Shelf;
use crate::store::frames::Role;
use crate::{Backing, FileId, Frame, Machine, Pager, Protection, Region, SpaceId, Span, Stop};

use super::tables::LEAF_FRAMES;

/// One call frees this many leaf tables before it lets other tasks in.
const LEAVES_PER_CALL: u32 = 16;

impl<M: Machine> Pager<M> {
    /// A space with nothing mapped.
    pub fn create_space(&mut self) -> Result<SpaceId, Stop> {
        let space = self.spaces.unused_id()?;
        self.make_room(1)?;
        self.open_space(space)?;
        Ok(space)
    }

    pub(super) fn open_space(&mut self, space: SpaceId) -> Result<(), Stop> {
        let slot = self.spaces.slot(space)?;
        let root = self.frames.allocate(Role::Table);
        self.machine.zero(root);
        *slot = Some(Space::new(root));
        Ok(())
    }

    /// Frees a space that the MMU is not using. It stops only with `Disk` or `Busy`.
    pub fn destroy_space(&mut self, space: SpaceId) -> Result<(), Stop> {
        self.clear(space, Span::ALL)?;
        self.machine.invalidate_space(space);
        self.frames.free(self.spaces[space].root);
        *self.spaces.slot(space)? = None;
        Ok(())
    }

    /// The frame of the space's top-level table.
    pub fn root(&self, space: SpaceId) -> Frame {
        self.spaces[space].root
    }

    /// The space's regions, lowest first.
    pub fn regions(&self, space: SpaceId) -> &[Region] {
        self.spaces[space].regions.all()
    }

    /// Whether any space maps `file`.
    pub fn maps_file(&self, file: FileId) -> bool {
        let mut regions = self.spaces.programs().flat_map(|(_, space)| space.regions.all());
        regions.any(
            |region| matches!(region.backing, Backing::File { file: mapped, .. } if mapped == file),
        )
    }

    /// The lowest unmapped span of `pages` above 64 GiB.
    pub fn find_gap(&self, space: SpaceId, pages: u32) -> Option<Span> {
        Span::new(self.spaces[space].regions.gaps().find(|gap| gap.pages() >= pages)?.start, pages)
    }

    /// Whether nothing in `span` is mapped.
    pub fn is_free(&self, space: SpaceId, span: Span) -> bool {
        self.spaces[space].regions.within(span).next().is_none()
    }

    /// Maps `span`, in place of whatever is there.
    pub fn map(
        &mut self,
        space: SpaceId,
        span: Span,
        protection: Protection,
        backing: Backing,
    ) -> Result<(), Stop> {
        if backing != Backing::Stack {
            self.allow_growth(space, span.pages() - self.counted_pages(space, span))?;
        }
        self.spaces[space].regions.reserve(2)?;
        self.unmap(space, span)?;
        self.spaces[space].regions.insert(Region::new(span, protection, backing));
        Ok(())
    }

    /// Unmaps whatever is in `span`.
    pub fn unmap(&mut self, space: SpaceId, span: Span) -> Result<(), Stop> {
        let regions = &mut self.spaces[space].regions;
        regions.reserve(regions.cuts(span) / 2)?;
        self.clear(space, span)?;
        self.spaces[space].regions.remove(span);
        Ok(())
    }

    /// Changes what `span` allows. All of it must be mapped.
    pub fn protect(
        &mut self,
        space: SpaceId,
        span: Span,
        protection: Protection,
    ) -> Result<(), Stop> {
        self.spaces[space].regions.change(span, |region| region.protection = protection)?;
        self.for_resident(space, span, &mut |pager, entry, frame| {
            let old = pager.descriptor(entry);
            if protection.execute && !old.executable() {
                pager.machine.sync_code(frame);
            }
            // A page that was read-only may have a copy. The write fault decides.
            let write = protection.write && old.writable();
            pager.set_descriptor(entry, old.allowing(protection).with_writable(write));
        });
        Ok(())
    }

    /// Keeps the pages of `span` resident from when they are next brought in, or ends that.
    pub fn lock(&mut self, space: SpaceId, span: Span, locked: bool) -> Result<(), Stop> {
        if locked {
            self.allow_locking(self.spaces[space].regions.count(span, |region| !region.locked))?;
        }
        self.spaces[space].regions.change(span, |region| region.locked = locked)?;
        self.for_resident(space, span, &mut |pager, entry, frame| {
            if locked != (pager.frames.page(frame).shelf == Shelf::Locked) {
                pager.set_descriptor(entry, pager.descriptor(entry).with_accessed(true));
                let shelf = if locked { Shelf::Locked } else { Shelf::Active };
                pager.resident.reshelve(&mut pager.frames, &pager.clock, frame, shelf);
            }
        });
        Ok(())
    }

    /// Frees every page of `span`, in every tier, and the tables that this empties.
    pub(super) fn clear(&mut self, space: SpaceId, span: Span) -> Result<(), Stop> {
        let mut rest = Some(span);
        for _ in 0..LEAVES_PER_CALL {
            let Some((leaf, part)) = rest.and_then(|rest| self.next_leaf(space, rest)) else {
                return Ok(());
            };
            match leaf {
                Leaf::Stored(table) if part.pages() < LEAF_PAGES => {
                    self.make_room(LEAF_FRAMES)?;
                    self.load_table(table)?;
                    continue;
                }
                Leaf::Stored(table) => self.discard_table(table)?,
                Leaf::Present(first) => {
                    self.for_entries(space, part, &mut Self::erase);
                    if self.frames.leaf(first.table).used == 0 {
                        self.remove_leaf(first.table, Location::Nowhere);
                    }
                }
                Leaf::Absent => {}
            }
            rest = span.from(part.end);
        }
        Err(Stop::Busy)
    }

    pub(super) fn for_resident(
        &mut self,
        space: SpaceId,
        span: Span,
        each: &mut dyn FnMut(&mut Self, Entry, Frame),
    ) {
        self.for_entries(space, span, &mut |pager, entry| {
            if let Some(frame) = pager.frame_of(entry) {
                each(pager, entry, frame);
            }
        });
    }

    /// The pages of `span` that count towards `vm.limit`.
    pub(super) fn counted_pages(&self, space: SpaceId, span: Span) -> u32 {
        self.spaces[space].regions.count(span, |region| region.backing != Backing::Stack)
    }

    pub(super) fn allow_growth(&self, space: SpaceId, pages: u32) -> Result<(), Stop> {
        let fits = pages == 0
            || self.counted_pages(space, Span::ALL) + pages <= frames_in(self.settings.limit);
        if fits { Ok(()) } else { Err(Stop::Limit) }
    }

    pub(super) fn allow_locking(&self, pages: u32) -> Result<(), Stop> {
        let locked = self
            .spaces
            .programs()
            .map(|(_, space)| space.regions.count(Span::ALL, |region| region.locked));
        if locked.sum::<u32>() + pages <= self.sizes.lockable() { Ok(()) } else { Err(Stop::Limit) }
    }
}
