//! The page fault: Freedman's FETCH PAGE.

use codec::{Method, PAGE_BYTES, Page};

use super::read::{Demand, Purpose};
use super::records::InRing;
use super::tables::LEAF_FRAMES;
use crate::map::entry::Entry;
use crate::map::location::{Location, Place, Standing};
use crate::map::region::Pattern;
use crate::policy::{replacement::Shelf, streams::Stream};
use crate::store::record::Owner;
use crate::store::ring::{APPEND_FRAMES, Head, Queue};
use crate::{Access, Backing, Frame, Machine, Pager, Region, SpaceId, Stop, UserAddr};

/// The most frames that bringing a page in takes: its tables, itself, and moving its record.
pub const FAULT_FRAMES: u32 = LEAF_FRAMES + 1 + APPEND_FRAMES;

impl<M: Machine> Pager<M> {
    /// Makes `access` to `address` possible, whichever kind of fault the hardware reported.
    pub fn fault(&mut self, space: SpaceId, address: UserAddr, access: Access) -> Result<(), Stop> {
        self.frame_for(space, address, access).map(drop)
    }

    /// Copies from a program's memory. The bytes must lie in one page.
    pub fn read(&mut self, space: SpaceId, address: UserAddr, out: &mut [u8]) -> Result<(), Stop> {
        let frame = self.frame_for(space, address, Access::Read)?;
        out.copy_from_slice(&self.machine.page(frame).bytes()[address.offset()..][..out.len()]);
        Ok(())
    }

    /// Copies to a program's memory. The bytes must lie in one page.
    pub fn write(&mut self, space: SpaceId, address: UserAddr, bytes: &[u8]) -> Result<(), Stop> {
        let frame = self.frame_for(space, address, Access::Write)?;
        let page = self.machine.page_mut(frame).bytes_mut();
        page[address.offset()..][..bytes.len()].copy_from_slice(bytes);
        Ok(())
    }

    /// Answers [`Stop::File`] with the contents of the page.
    pub fn supply(
        &mut self,
        space: SpaceId,
        address: UserAddr,
        contents: &Page,
    ) -> Result<(), Stop> {
        let (owner, region) = self.region_of(space, address)?;
        self.make_room(FAULT_FRAMES)?;
        let entry = self.reach(owner)?;
        if self.frame_of(entry).is_none() && self.location(entry) == Location::Nowhere {
            self.stats.faults_file += 1;
            let frame = self.page_frame(entry, self.first_shelf(&region));
            self.machine.page_mut(frame).0.copy_from_slice(&contents.0);
            self.frames.page_mut(frame).matches_file = true;
            self.map_frame(entry, frame, region.protection);
        }
        Ok(())
    }

    fn frame_for(
        &mut self,
        space: SpaceId,
        address: UserAddr,
        access: Access,
    ) -> Result<Frame, Stop> {
        let (owner, region) = self.region_of(space, address)?;
        if !region.protection.allows(access) {
            return Err(Stop::Forbidden);
        }
        match self.resident_page(owner) {
            Some((entry, frame)) => {
                self.touch(entry, frame, access);
                Ok(frame)
            }
            None => self.bring_in(owner, &region, access),
        }
    }

    #[inline]
    fn region_of(&self, space: SpaceId, address: UserAddr) -> Result<(Owner, Region), Stop> {
        let page = address.page().ok_or(Stop::Unmapped)?;
        let region = self.spaces[space].regions.at(page).ok_or(Stop::Unmapped)?;
        Ok((Owner::of_page(space, page), *region))
    }

    /// A resident page is used: this is where the access flag and the dirty bit come from.
    fn touch(&mut self, entry: Entry, frame: Frame, access: Access) {
        let old = self.descriptor(entry);
        let mut new = old.with_accessed(true);
        if !old.accessed() {
            self.stats.faults_access += 1;
            self.resident.note_use(&mut self.frames, &self.clock, frame);
        }
        if access == Access::Write && !old.writable() {
            self.stats.faults_write += 1;
            self.frames.page_mut(frame).matches_file = false;
            self.set_location(entry, Location::Nowhere);
            new = new.with_writable(true);
        }
        if new != old {
            self.set_descriptor(entry, new);
        }
    }

    /// Brings in a page that is not resident, from wherever it is.
    pub(super) fn bring_in(
        &mut self,
        owner: Owner,
        region: &Region,
        access: Access,
    ) -> Result<Frame, Stop> {
        self.make_room(FAULT_FRAMES)?;
        let entry = self.reach(owner)?;
        let stored = match self.location(entry) {
            Location::Stored(stored) => stored,
            Location::Lost => return Err(Stop::Lost),
            Location::Filled(fill) => {
                self.stats.faults_filled += 1;
                self.set_location(entry, Location::Nowhere);
                return Ok(self.fill(entry, region, fill.value()));
            }
            Location::Nowhere => {
                let into_region = owner.page().number() - region.span.start;
                if let Backing::File { file, first_page } = region.backing.skip(into_region) {
                    return Err(Stop::File { file, page: first_page });
                }
                self.stats.faults_zero += 1;
                return Ok(self.fill(entry, region, 0));
            }
        };
        let stream = self.follow(owner, region);
        let Place::Ring(address, standing) = stored.place() else {
            return Err(self.demand(Demand::new(owner, Purpose::Use, stream)));
        };
        if standing == Standing::Fetched {
            self.stats.prefetch_hits += 1;
            self.appetite.note_hit();
        }
        self.restore(InRing { entry, stored, address, standing }, region, access)
    }

    fn fill(&mut self, entry: Entry, region: &Region, value: u64) -> Frame {
        let frame = self.page_frame(entry, self.first_shelf(region));
        match value {
            0 => self.machine.zero(frame),
            _ => self.machine.page_mut(frame).0 = [value; PAGE_BYTES / 8],
        }
        self.map_frame(entry, frame, region.protection);
        frame
    }

    /// Decompresses a page into a new frame and maps it.
    pub(super) fn restore(
        &mut self,
        record: InRing,
        region: &Region,
        access: Access,
    ) -> Result<Frame, Stop> {
        let InRing { entry, stored, standing, .. } = record;
        let age = self.clock.age(stored.stamp());
        let shelf = match region.pattern {
            _ if region.locked => Shelf::Locked,
            Pattern::Sequential => Shelf::Newcomers,
            _ => self.resident.readmit(&self.frames, &self.clock, age),
        };
        let frame = self.page_frame(entry, shelf);
        if !self.decode(record, Some(frame)) {
            self.free_page(frame);
            return Err(Stop::Busy);
        }

        let from_disk = standing == Standing::Fetched;
        *if from_disk { &mut self.stats.faults_disk } else { &mut self.stats.faults_ring } += 1;
        self.stats.fault_age[(age.max(1).ilog2() as usize).min(self.stats.fault_age.len() - 1)] +=
            1;
        self.sizing.note_fault(age, from_disk);

        let passing = from_disk && !self.ring_welcomes(age);
        let info = self.frames.page_mut(frame);
        info.passing = passing;
        info.matches_file = standing == Standing::Disposable && access != Access::Write;

        // Keep a copy for the next eviction only where that is cheaper than making a new one.
        if access == Access::Write || standing.is_on_disk() && self.log.is_crowded() {
            self.set_location(entry, Location::Nowhere);
        } else if passing || stored.method() == Method::RAW {
            self.leave_ring(record);
        } else if from_disk {
            self.move_record(record, Head::Top(Queue::Main), Standing::Clean);
        }
        self.map_frame(entry, frame, region.protection);
        Ok(frame)
    }

    /// The shelf for a page with no history. Until RAM is short, nothing needs a probation.
    pub(super) fn first_shelf(&self, region: &Region) -> Shelf {
        match region.locked {
            true => Shelf::Locked,
            false if self.frames.free_count() > self.sizes.min_resident() => Shelf::Active,
            false => Shelf::Newcomers,
        }
    }

    /// The run of faults that this one belongs to, as far as prefetching is to know.
    fn follow(&mut self, owner: Owner, region: &Region) -> Stream {
        let stream = match region.pattern {
            _ if !self.settings.prefetch => Stream::default(),
            Pattern::Random => Stream::default(),
            Pattern::Sequential => Stream::ANNOUNCED,
            Pattern::Unknown => self.spaces[owner.space()].streams.note(owner.page()),
        };
        self.background.expect(owner, stream);
        stream
    }
}
