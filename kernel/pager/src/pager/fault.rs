//! The page fault: Freedman's FETCH PAGE.
//!
//! A mapped page needs only its flags put right. For any other, the fault finds the page's home and
//! makes it resident there. If the home is another object's, the frame is borrowed, or for a
//! private store copied.

use super::Pager;
use crate::access::Access;
use crate::address::{Frame, SpaceId, UserAddr, VirtPage};
use crate::frames::Entry;
use crate::machine::Machine;
use crate::mmu::{Format, Mapping};
use crate::object::{Seen, Source};
use crate::policy::replacement::Lru;
use crate::space::Region;
use crate::stop::Stop;
use crate::store::location::Location;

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

    /// Copies from a program's memory. The bytes must lie in one page.
    pub fn read(&mut self, space: SpaceId, address: UserAddr, out: &mut [u8]) -> Result<(), Stop> {
        let frame = self.frame_for(space, address, Access::Read)?;
        out.copy_from_slice(&self.ram.machine.page(frame).bytes()[address.offset()..][..out.len()]);
        Ok(())
    }

    /// Copies to a program's memory. The bytes must lie in one page.
    pub fn write(&mut self, space: SpaceId, address: UserAddr, bytes: &[u8]) -> Result<(), Stop> {
        let frame = self.frame_for(space, address, Access::Write)?;
        let page = self.ram.machine.page_mut(frame).bytes_mut();
        page[address.offset()..][..bytes.len()].copy_from_slice(bytes);
        Ok(())
    }

    fn frame_for(
        &mut self,
        space: SpaceId,
        address: UserAddr,
        access: Access,
    ) -> Result<Frame, Stop> {
        let page = address.page().ok_or(Stop::Unmapped)?;
        let (object, regions) = (self.spaces[space].object(), self.spaces[space].regions());
        let region = *regions.at(page).ok_or(Stop::Unmapped)?;
        if !region.protection.allows(access) {
            return Err(Stop::Forbidden);
        }
        let fault = Fault { space, page, region, access };
        let entry = self.objects.entry(&self.ram, object, page);
        if let Some(entry) = entry
            && let Some(mapping) = self.objects.mapping(&self.ram, entry)
            && !(mapping.borrowed && fault.needs_own_page())
        {
            return self.touch(entry, mapping, &fault);
        }
        match entry {
            Some(entry) if self.has_room(Self::FAULT_FRAMES) => self.bring_to(entry, &fault),
            _ => self.bring_in(&fault),
        }
    }

    /// A mapped page is used: this is where the access flag and the dirty bit come from.
    #[inline(always)]
    fn touch(&mut self, entry: Entry, old: Mapping, fault: &Fault) -> Result<Frame, Stop> {
        let mut new = Mapping { accessed: true, ..old };
        let mut needs_write_back = false;
        if !old.accessed {
            self.stats.faults_access += 1;
            self.note_use(old.frame);
        }
        if fault.is_write() && !old.protection.write {
            self.stats.faults_write += 1;
            match old.borrowed {
                true => needs_write_back = self.note_change(old.frame),
                false => self.set_location(entry, Location::Nowhere),
            }
            new.protection.write = true;
        }
        if new != old {
            self.objects.set_access(&mut self.ram, entry, old, new);
        }
        if needs_write_back { Err(Stop::Busy) } else { Ok(old.frame) }
    }

    /// Maps a page that is not mapped, or is borrowed and has to become the space's own.
    pub(super) fn bring_in(&mut self, fault: &Fault) -> Result<Frame, Stop> {
        self.make_room(Self::FAULT_FRAMES)?;
        let entry = self.reach(self.spaces[fault.space].object(), fault.page)?;
        self.bring_to(entry, fault)
    }

    /// The same, once there is room and the entry has been reached.
    #[inline(always)]
    fn bring_to(&mut self, entry: Entry, fault: &Fault) -> Result<Frame, Stop> {
        match (self.location(entry), fault.region.file_page(fault.page)) {
            (Location::Inherited(_), _) => self.inherit(entry, fault),
            (Location::Nowhere, Some((file, page))) => {
                let home = self.cached_page(file, page)?;
                self.share(home, entry, fault)
            }
            _ => self.restore(entry, Some(fault)),
        }
    }

    /// Serves a fault from a snapshot.
    #[inline(never)]
    fn inherit(&mut self, entry: Entry, fault: &Fault) -> Result<Frame, Stop> {
        let object = self.spaces[fault.space].object();
        let home = match self.objects.resolve(&self.ram, object, fault.page) {
            Source::Home(home) => home,
            Source::Behind(slot) => return self.load_leaf(slot).and(Err(Stop::Busy)),
            Source::Nothing => {
                self.set_location(entry, Location::Nowhere);
                return self.bring_to(entry, fault);
            }
        };
        match self.objects.seen(&self.ram, home, Some(object)) {
            // A copy that was made in doubt could leave the original behind, seen by nobody.
            Seen::Behind(slot) if fault.is_write() => {
                return self.load_leaf(slot).and(Err(Stop::Busy));
            }
            Seen::Yes | Seen::Behind(_) => return self.share(home, entry, fault),
            Seen::No => {}
        }
        // The last to see a page takes it, wherever it is.
        self.move_page(home, entry, Some(&fault.region));
        let Some(mapping) = self.objects.mapping(&self.ram, entry) else {
            return self.bring_to(entry, fault);
        };
        self.stats.faults_shared += 1;
        self.touch(entry, mapping, fault)
    }

    /// Gives `entry` the page whose home is in another object: the frame itself, or a copy.
    #[inline(never)]
    fn share(&mut self, home: Entry, entry: Entry, fault: &Fault) -> Result<Frame, Stop> {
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
            None => self.restore(home, Some(fault))?,
        };
        let may_borrow = match is_file {
            _ if fault.needs_own_page() => false,
            true => true,
            false => self.spaces[fault.space].admit_inherited(source, fault.page),
        };
        if may_borrow {
            self.borrow(frame, entry, fault)
        } else {
            Ok(self.copy_page(frame, entry, fault))
        }
    }

    fn copy_page(&mut self, original: Frame, entry: Entry, fault: &Fault) -> Frame {
        self.stats.faults_copy += 1;
        self.erase(entry);
        let copy = self.new_frame(entry, self.first_lru());
        self.ram.machine.copy(original, copy);
        self.map_frame(entry, copy, &fault.region, fault.access);
        self.unlock_if_unclaimed(original);
        self.cool(original);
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
            self.relist(frame, Lru::Locked);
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
        let accessed = !self.ram.frames.page(frame).lru.is_watched();
        let new = Mapping { frame, protection, accessed, borrowed };
        match old {
            Some(old) => self.objects.set_access(&mut self.ram, entry, old, new),
            None => self.objects.map(&mut self.ram, entry, new),
        }
    }

    pub(super) fn sync_code(&mut self, frame: Frame) {
        let info = self.ram.frames.page_mut(frame);
        if !core::mem::replace(&mut info.is_synced, info.is_clean) {
            self.ram.machine.sync_code(frame);
        }
    }
}
