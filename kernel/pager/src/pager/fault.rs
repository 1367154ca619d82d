//! The page fault: Freedman's FETCH PAGE.
//!
//! A mapped page needs only its access flag or write permission set. For any other, the fault finds
//! the page's home and makes it resident there. If the home is another object's, the frame is
//! borrowed, or for a private store copied.

use codec::Method;

use super::Pager;
use crate::access::Access;
use crate::address::{Frame, SpaceId, UserAddr, VirtPage};
use crate::frames::Entry;
use crate::machine::Machine;
use crate::mmu::{Format, Mapping};
use crate::object::{Seen, Source};
use crate::policy::replacement::Lru;
use crate::policy::stock::Reclaimer;
use crate::space::{Mark, Region};
use crate::stop::Stop;
use crate::store::location::Location;
use crate::store::{Decompression, InRing, Job, Task};

/// An access that the hardware could not serve.
#[derive(Clone, Copy)]
pub(super) struct Fault {
    pub space: SpaceId,
    pub page: VirtPage,
    pub region: Region,
    pub access: Access,
}

impl Fault {
    #[inline]
    pub fn is_write(&self) -> bool {
        self.access == Access::Write
    }

    /// Whether the space needs a page that nobody else sees.
    #[inline]
    fn needs_own_page(&self) -> bool {
        self.is_write() && !self.region.is_shared()
    }
}

impl<M: Machine, F: Format> Pager<M, F> {
    /// Makes `access` to `address` possible, whichever kind of fault the hardware reported.
    pub fn fault(&mut self, space: SpaceId, address: UserAddr, access: Access) -> Result<(), Stop> {
        self.frame_for(space, address, access).map(drop)
    }

    /// The same, but the codecs' work may be left to a job: decompressing the space's own page, or
    /// compressing another to free a frame. Once that is finished, try the access again.
    #[inline]
    pub fn fault_or_job(
        &mut self,
        space: SpaceId,
        address: UserAddr,
        access: Access,
    ) -> Result<Option<Job>, Stop> {
        let (fault, entry) = self.look_up(space, address, access)?;
        let is_mapped = entry.is_some_and(|entry| self.objects.mapping(&self.ram, entry).is_some());
        if !is_mapped && self.store.has_spare_job() {
            if !self.has_room(Self::FAULT_FRAMES) {
                self.begin_making_room();
            } else if let Some(record) = entry.and_then(|entry| InRing::of(&self.ram, entry))
                && record.stored.method() != Method::RAW
            {
                let (object, page) = (self.spaces[space].object(), fault.page);
                let task = Decompression { object, page, access: Some(access) };
                if self.storage().begin_reading(record, Task::Decompress(task)) {
                    self.note_refault_address(record, Some(&fault));
                }
            }
            return match self.store.take_job(Reclaimer::Caller) {
                // Reclaim may have freed the entry's leaf.
                None => self.fault(space, address, access).and(Ok(None)),
                job => Ok(job),
            };
        }
        self.handle(&fault, entry).and(Ok(None))
    }

    /// Whether a store through a shared mapping has made a clean file dirty, or has dirtied too
    /// many pages, since this was last asked. The kernel should then arrange for write-back.
    #[inline]
    pub fn take_write_back_notice(&mut self) -> bool {
        core::mem::take(&mut self.write_back_is_due)
    }

    /// Copies from a program's memory. The bytes must lie in one page.
    pub fn read(&mut self, space: SpaceId, address: UserAddr, out: &mut [u8]) -> Result<(), Stop> {
        let frame = self.frame_for(space, address, Access::Read)?;
        self.ram.machine.read_shared(frame, address.offset(), out);
        Ok(())
    }

    /// Copies to a program's memory. The bytes must lie in one page.
    pub fn write(&mut self, space: SpaceId, address: UserAddr, bytes: &[u8]) -> Result<(), Stop> {
        let frame = self.frame_for(space, address, Access::Write)?;
        self.ram.machine.write_shared(frame, address.offset(), bytes);
        Ok(())
    }

    /// Atomically changes an aligned word of a program's memory, and gives what it was. It stops
    /// with `Busy` if a thread on another core changed the word first.
    pub fn update_word(
        &mut self,
        space: SpaceId,
        address: UserAddr,
        change: &dyn Fn(u32) -> u32,
    ) -> Result<u32, Stop> {
        let (frame, mut word) = (self.frame_for(space, address, Access::Write)?, [0; 4]);
        self.ram.machine.read_shared(frame, address.offset(), &mut word);
        let old = u32::from_ne_bytes(word);
        let is_done = self.ram.machine.compare_exchange(frame, address.offset(), old, change(old));
        if is_done { Ok(old) } else { Err(Stop::Busy) }
    }

    fn frame_for(
        &mut self,
        space: SpaceId,
        address: UserAddr,
        access: Access,
    ) -> Result<Frame, Stop> {
        let (fault, entry) = self.look_up(space, address, access)?;
        self.handle(&fault, entry)
    }

    /// Checks an access against its region, and finds its entry if that is in RAM.
    #[inline(always)]
    fn look_up(
        &self,
        space: SpaceId,
        address: UserAddr,
        access: Access,
    ) -> Result<(Fault, Option<Entry>), Stop> {
        let page = address.page().ok_or(Stop::Unmapped)?;
        let (object, regions) = (self.spaces[space].object(), self.spaces[space].regions());
        let region = *regions.at(page).ok_or(Stop::Unmapped)?;
        if !region.protection.allows(access) {
            return Err(Stop::Forbidden);
        }
        let entry = self.objects.entry(&self.ram, object, page);
        if region.has(Mark::LockedOnFault) {
            self.check_room_to_lock(entry)?;
        }
        Ok((Fault { space, page, region, access }, entry))
    }

    #[cold]
    fn check_room_to_lock(&self, entry: Option<Entry>) -> Result<(), Stop> {
        let is_mapped = entry.is_some_and(|entry| self.objects.mapping(&self.ram, entry).is_some());
        if is_mapped || self.room_to_lock_on_fault() > 0 { Ok(()) } else { Err(Stop::Exhausted) }
    }

    #[inline(always)]
    fn handle(&mut self, fault: &Fault, entry: Option<Entry>) -> Result<Frame, Stop> {
        if let Some(entry) = entry
            && let Some(mapping) = self.objects.mapping(&self.ram, entry)
            && !(mapping.borrowed && fault.needs_own_page())
        {
            return Ok(self.handle_mapped(entry, mapping, fault));
        }
        match entry {
            Some(entry) if self.has_room(Self::FAULT_FRAMES) => {
                self.handle_missing_at(entry, fault)
            }
            _ => self.handle_missing(fault),
        }
    }

    /// A mapped page is used: this is where the access flag and the dirty bit come from.
    #[inline(always)]
    fn handle_mapped(&mut self, entry: Entry, old: Mapping, fault: &Fault) -> Frame {
        let mut new = Mapping { accessed: true, ..old };
        if !old.accessed {
            self.stats.faults_access += 1;
            self.mark_accessed(old.frame);
        }
        if fault.is_write() && !old.protection.write {
            self.stats.faults_write += 1;
            match old.borrowed {
                true => self.write_back_is_due |= self.mark_file_page_dirty(old.frame),
                false => {
                    self.ram.frames.leaf_mut(entry.words).writes.note_written();
                    self.set_location(entry, Location::Nowhere);
                }
            }
            new.protection.write = true;
        }
        if new != old {
            self.objects.set_access(&mut self.ram, entry, old, new);
        }
        old.frame
    }

    /// Maps a page that is not mapped, or is borrowed and has to become the space's own.
    pub(super) fn handle_missing(&mut self, fault: &Fault) -> Result<Frame, Stop> {
        self.make_room(Self::FAULT_FRAMES)?;
        let entry = self.entry_or_new(self.spaces[fault.space].object(), fault.page)?;
        self.handle_missing_at(entry, fault)
    }

    /// The same, once there is room and the entry is in RAM.
    #[inline(always)]
    fn handle_missing_at(&mut self, entry: Entry, fault: &Fault) -> Result<Frame, Stop> {
        match (self.location(entry), fault.region.file_page(fault.page)) {
            (Location::Inherited(_), _) => self.handle_inherited(entry, fault),
            (Location::Nowhere, Some((file, page))) => {
                let home = self.cached_page(file, page)?;
                self.handle_shared(home, entry, fault)
            }
            _ => self.page_in(entry, Some(fault)),
        }
    }

    /// Serves a fault from a snapshot.
    #[inline(never)]
    fn handle_inherited(&mut self, entry: Entry, fault: &Fault) -> Result<Frame, Stop> {
        let object = self.spaces[fault.space].object();
        let home = match self.objects.resolve(&self.ram, object, fault.page) {
            Source::Home(home) => home,
            Source::NeedsLeaf(slot) => return self.load_leaf(slot).and(Err(Stop::Busy)),
            Source::Nothing => {
                self.set_location(entry, Location::Nowhere);
                return self.handle_missing_at(entry, fault);
            }
        };
        match self.objects.seen(&self.ram, home, Some(object)) {
            // Load the sibling's leaf first, or copying may orphan the original.
            Seen::NeedsLeaf(slot) if fault.is_write() => {
                return self.load_leaf(slot).and(Err(Stop::Busy));
            }
            Seen::Yes | Seen::NeedsLeaf(_) => return self.handle_shared(home, entry, fault),
            Seen::No => {}
        }
        // No other task sees the page, so this one takes it over, in whichever tier it is.
        self.move_page(home, entry, Some(&fault.region));
        let Some(mapping) = self.objects.mapping(&self.ram, entry) else {
            return self.handle_missing_at(entry, fault);
        };
        self.stats.faults_shared += 1;
        Ok(self.handle_mapped(entry, mapping, fault))
    }

    /// Gives `entry` the page whose home is in another object: the frame itself, or a copy.
    #[inline(never)]
    fn handle_shared(&mut self, home: Entry, entry: Entry, fault: &Fault) -> Result<Frame, Stop> {
        let (holder, source) = self.objects.holder(&self.ram.frames, home);
        let is_file = self.objects.file(holder).is_some();
        let frame = match self.objects.frame(&self.ram, home) {
            Some(frame) => {
                *if is_file {
                    &mut self.stats.faults_file
                } else {
                    &mut self.stats.faults_shared
                } += 1;
                frame
            }
            None => self.page_in(home, Some(fault))?,
        };
        let may_borrow = match is_file {
            _ if fault.needs_own_page() => false,
            true => true,
            false => self.spaces[fault.space].track_inherited(source, fault.page),
        };
        Ok(if may_borrow {
            self.borrow(frame, entry, fault)
        } else {
            self.copy_page(frame, entry, fault)
        })
    }

    fn copy_page(&mut self, original: Frame, entry: Entry, fault: &Fault) -> Frame {
        self.stats.faults_copy += 1;
        self.zap(entry);
        let copy = self.new_anon_frame(entry);
        self.ram.machine.copy(original, copy);
        self.map_frame(entry, copy, &fault.region, fault.access);
        self.unlock_if_released(original);
        self.move_to_file_cache(original);
        copy
    }

    /// Maps `frame` in a running object. Its own page is writable at once if that has no copy, and
    /// a borrowed one only for a store, so that the first store after each write-back is seen.
    pub(super) fn map_frame(
        &mut self,
        entry: Entry,
        frame: Frame,
        region: &Region,
        access: Access,
    ) {
        if region.locked {
            self.move_to(frame, Lru::Locked);
        }
        let old = self.objects.mapping(&self.ram, entry);
        if region.protection.execute && !old.is_some_and(|old| old.protection.execute) {
            self.sync_code(frame);
        }
        let borrowed = !self.ram.frames.page(frame).has_home(entry);
        let writable = if borrowed {
            access == Access::Write
        } else {
            self.location(entry) == Location::Nowhere
        };
        let protection = region.protection.writable_if(writable);
        let accessed = !self.ram.frames.page(frame).lru().is_unreferenced();
        let new = Mapping { frame, protection, accessed, borrowed };
        match old {
            Some(old) => self.objects.set_access(&mut self.ram, entry, old, new),
            None => self.objects.map(&mut self.ram, entry, new),
        }
    }

    pub(super) fn sync_code(&mut self, frame: Frame) {
        if self.ram.frames.begin_code_sync(frame) {
            self.ram.machine.sync_code(frame);
        }
    }
}
