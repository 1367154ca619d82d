//! One frame in several entries: borrowing it, finding all who have, and taking a page from its home.

use super::Pager;
use super::fault::Fault;
use crate::access::Access;
use crate::address::{Frame, Span, VirtPage};
use crate::frames::Entry;
use crate::machine::Machine;
use crate::mmu::{Format, Mapping};
use crate::name::ObjectId;
use crate::object::Source;
use crate::policy::replacement::Lru;
use crate::policy::tuning::TUNING;
use crate::space::{Region, SharedPage};
use crate::stop::Stop;
use crate::store::location::Location;

impl<M: Machine, F: Format> Pager<M, F> {
    /// Maps the frame of another object's page at `entry`.
    pub(super) fn borrow(
        &mut self,
        frame: Frame,
        entry: Entry,
        fault: &Fault,
    ) -> Result<Frame, Stop> {
        let before = entry.index().checked_sub(1).map(|index| entry.at(index));
        let follows = before.is_none_or(|before| self.objects.mapping(&self.ram, before).is_some());
        let Region { pattern, protection, .. } = fault.region;
        let is_streaming = self.resident(frame).is_streamed(pattern, follows, protection.execute);
        let info = self.ram.frames.page_mut(frame);
        info.is_use_once &= is_streaming || !info.is_clean;
        match info.lru {
            Lru::Locked | Lru::Dirty => {}
            _ if is_streaming => self.relist(frame, Lru::Cache),
            Lru::Cache => self.relist(frame, self.first_lru()),
            Lru::InactiveWatched | Lru::ActiveWatched => self.note_use(frame),
            Lru::Inactive | Lru::Active => {}
        }
        if !fault.is_write() {
            self.map_frame(entry, frame, &fault.region, fault.access);
            self.borrow_neighbours(entry, fault, is_streaming);
            return Ok(frame);
        }
        let needs_write_back = self.note_change(frame);
        self.map_frame(entry, frame, &fault.region, fault.access);
        if needs_write_back { Err(Stop::Busy) } else { Ok(frame) }
    }

    /// Where the contents of a page of a running object are, counting the file of its `region`.
    pub(super) fn source_of(&self, object: ObjectId, region: &Region, page: VirtPage) -> Source {
        match (self.objects.resolve(&self.ram, object, page), region.file_page(page)) {
            (Source::Nothing, Some((file, page))) => self.source_in_file(file, page),
            (source, _) => source,
        }
    }

    /// The frame that holds those contents, if they are resident.
    pub(super) fn frame_shown(
        &self,
        object: ObjectId,
        region: &Region,
        page: VirtPage,
    ) -> Option<Frame> {
        let Source::Home(home) = self.source_of(object, region, page) else { return None };
        self.objects.frame(&self.ram, home)
    }

    /// The page in `frame`, as spaces that may borrow it know it.
    pub(super) fn shared_page(&self, frame: Frame) -> SharedPage {
        let (holder, page) =
            self.objects.holder(&self.ram.frames, Entry::home_of(&self.ram.frames, frame));
        match self.objects.file(holder) {
            Some(file) => SharedPage::OfFile(file.id(), page),
            None => SharedPage::OfSnapshot(page),
        }
    }

    /// Changes or ends every mapping that borrows `frame`.
    #[inline]
    pub(super) fn for_borrowers(&mut self, frame: Frame, change: fn(Mapping) -> Option<Mapping>) {
        if self.ram.frames.page(frame).borrowers > 0 {
            self.change_borrowers(frame, change);
        }
    }

    /// Forgets a page, in every tier, or what an entry has borrowed or inherited.
    pub(super) fn erase(&mut self, entry: Entry) {
        if let Some(mapping) = self.objects.mapping(&self.ram, entry) {
            self.objects.unmap(&mut self.ram, entry, mapping);
            if !mapping.borrowed {
                self.for_borrowers(mapping.frame, |_| None);
                self.ram.frames.free_page(mapping.frame);
            }
        }
        self.set_location(entry, Location::Nowhere);
    }

    /// Makes `to`, which has no page of its own, the home of the page at `from`. They are in one
    /// family, and no byte is copied. If a processor runs `to`, `region` is its region.
    pub(super) fn move_page(&mut self, from: Entry, to: Entry, region: Option<&Region>) {
        let resident = self.objects.mapping(&self.ram, from).filter(|mapping| !mapping.borrowed);
        if let Some(mapping @ Mapping { frame, .. }) = resident {
            // Those who borrow it can still be found if it stays a snapshot's page of that number.
            if region.is_some() || from.key(&self.ram.frames) != to.key(&self.ram.frames) {
                self.for_borrowers(frame, |_| None);
            }
            self.objects.unmap(&mut self.ram, from, mapping);
        }
        if self.storage().move_location(from, to) {
            self.objects.note_strays(to.object(&self.ram.frames));
        }
        if let Some(Mapping { frame, .. }) = resident {
            self.ram.frames.page_mut(frame).set_home(to);
            self.install(to, frame, region);
        }
    }

    fn change_borrowers(&mut self, frame: Frame, change: fn(Mapping) -> Option<Mapping>) {
        let mut left = self.ram.frames.page(frame).borrowers;
        let has_all = self.spaces.showing(self.shared_page(frame)).any(|(space, page)| {
            if let Some(entry) = self.objects.entry(&self.ram, space.object(), page)
                && let Some(old) = self.objects.mapping(&self.ram, entry)
                && old.frame == frame
            {
                match change(old) {
                    Some(new) => self.objects.set_access(&mut self.ram, entry, old, new),
                    None => self.objects.unmap(&mut self.ram, entry, old),
                }
                left -= 1;
            }
            left == 0
        });
        assert!(has_all, "an entry that borrows frame {} was not found", frame.index());
    }

    /// Maps the resident pages around a fault too, which spares a trap for each that is used.
    fn borrow_neighbours(&mut self, entry: Entry, fault: &Fault, is_streaming: bool) {
        let Fault { space, page, region, .. } = *fault;
        let into_group = page.number() % TUNING.fault_around_pages;
        let group = Span::new(page.number() - into_group, TUNING.fault_around_pages);
        let object = self.spaces[space].object();
        for other in
            group.and_then(|group| group.overlap(region.span)).iter().flat_map(|span| span.iter())
        {
            let neighbour =
                entry.at(entry.index() + other.number() as usize - page.number() as usize);
            if self.objects.mapping(&self.ram, neighbour).is_some() {
                continue;
            }
            let Some(frame) = self.frame_shown(object, &region, other) else { continue };
            if let SharedPage::OfSnapshot(source) = self.shared_page(frame) {
                let is_admitted = self.spaces[space].admit_inherited(source, other);
                if !is_admitted {
                    continue;
                }
            }
            if self.ram.frames.page(frame).lru == Lru::Cache && !is_streaming {
                // Until it is seen in use, it is only a guess.
                self.ram.frames.page_mut(frame).is_use_once = true;
                self.relist(frame, self.first_lru());
            }
            self.map_frame(neighbour, frame, &region, Access::Read);
        }
    }
}
