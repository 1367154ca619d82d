//! Frames that several entries map: adding such a mapping, finding them all again, and moving a
//! page from its home to another entry.
//!
//! There is no list of a frame's mappings, only their number. To find them, the pager looks at each
//! address at which a space could have the page, as `space::views` tells it.

use super::Pager;
use super::fault::Fault;
use crate::access::Access;
use crate::address::{Frame, Span, VirtPage};
use crate::frames::Entry;
use crate::machine::Machine;
use crate::mmu::{Format, Mapping};
use crate::name::ObjectId;
use crate::object::Source;
use crate::policy::read_ahead::Pattern;
use crate::policy::replacement::Lru;
use crate::policy::tuning::TUNING;
use crate::space::{Region, SharedPage};
use crate::store::location::Location;

impl<M: Machine, F: Format> Pager<M, F> {
    /// Maps the frame of another object's page at `entry`.
    pub(super) fn borrow(&mut self, frame: Frame, entry: Entry, fault: &Fault) -> Frame {
        let before = entry.index().checked_sub(1).map(|index| entry.at(index));
        let follows_mapped =
            before.is_none_or(|before| self.objects.mapping(&self.ram, before).is_some());
        let is_streaming = self.is_streaming(frame, follows_mapped, &fault.region);
        let info = *self.ram.frames.page(frame);
        if info.is_clean() && !is_streaming {
            self.ram.frames.clear_use_once(frame);
        }
        match info.lru() {
            Lru::Locked | Lru::FileDirty => {}
            _ if is_streaming => self.move_to(frame, Lru::of_file_page(info.is_use_once())),
            Lru::FileInactive | Lru::FileActive => self.move_to(frame, self.initial_lru()),
            Lru::InactiveUnreferenced | Lru::ActiveUnreferenced | Lru::Evicting => {
                self.mark_accessed(frame)
            }
            Lru::Inactive | Lru::Active => {}
        }
        if fault.is_write() {
            self.write_back_is_due |= self.mark_file_page_dirty(frame);
        }
        self.note_file_use(frame, true);
        self.map_frame(entry, frame, &fault.region, fault.access);
        if follows_mapped && !fault.is_write() {
            self.fault_around(entry, fault, is_streaming);
        }
        frame
    }

    /// Whether a program is going through a mapped file's data from start to end. Such pages stay
    /// in the file cache, as if they were read, and do not compete with the program's own.
    /// `follows_mapped` says that the page before this one is mapped.
    fn is_streaming(&self, frame: Frame, follows_mapped: bool, region: &Region) -> bool {
        let is_sequential = match region.pattern {
            Pattern::Unknown => follows_mapped && self.ram.frames.page(frame).is_use_once(),
            Pattern::Sequential => true,
            Pattern::Random => false,
        };
        // At `vm.file_max` the page could be dropped before one instruction has touched the next.
        is_sequential
            && !region.protection.execute
            && self.is_clean_file_page(frame)
            && !self.policy.is_at_file_limit(&self.meminfo())
    }

    /// Where the contents of a page of a running object are, counting the file of its `region`.
    pub(super) fn source_of(&self, object: ObjectId, region: &Region, page: VirtPage) -> Source {
        match (self.objects.resolve(&self.ram, object, page), region.file_page(page)) {
            (Source::Nothing, Some((file, page))) => self.source_in_file(file, page),
            (source, _) => source,
        }
    }

    /// The frame that holds those contents, if they are resident.
    pub(super) fn visible_frame(
        &self,
        object: ObjectId,
        region: &Region,
        page: VirtPage,
    ) -> Option<Frame> {
        let Source::Home(home) = self.source_of(object, region, page) else { return None };
        self.objects.frame(&self.ram, home)
    }

    /// The name by which the views of other spaces know the page in `frame`.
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
    pub(super) fn change_shared_mappings(
        &mut self,
        frame: Frame,
        change: fn(Mapping) -> Option<Mapping>,
    ) {
        if self.ram.frames.page(frame).shared_mappings() > 0 {
            self.walk_shared_mappings(frame, change);
        }
    }

    /// Frees a page in every tier, or ends what an entry has borrowed or inherited.
    pub(super) fn zap(&mut self, entry: Entry) {
        match self.objects.mapping(&self.ram, entry) {
            Some(mapping) if mapping.borrowed => self.unmap_borrowed(entry, mapping),
            Some(mapping) => {
                self.objects.unmap(&mut self.ram, entry, mapping);
                self.change_shared_mappings(mapping.frame, |_| None);
                self.ram.frames.free_page(mapping.frame);
            }
            None => {}
        }
        self.set_location(entry, Location::Nowhere);
    }

    /// If that was the last mapping of a file's page, the page goes back to the file cache.
    pub(super) fn unmap_borrowed(&mut self, entry: Entry, mapping: Mapping) {
        self.objects.unmap(&mut self.ram, entry, mapping);
        self.move_to_file_cache(mapping.frame);
    }

    /// Makes `to`, which has no page of its own, the home of the page at `from`. They are in one
    /// family, and no byte is copied. If `to` is in a running object, `region` is its region.
    pub(super) fn move_page(&mut self, from: Entry, to: Entry, region: Option<&Region>) {
        let resident = self.objects.mapping(&self.ram, from).filter(|mapping| !mapping.borrowed);
        if let Some(mapping @ Mapping { frame, .. }) = resident {
            // Its other mappings can be found again only if it stays a snapshot's page of that
            // number.
            if region.is_some() || from.key(&self.ram.frames) != to.key(&self.ram.frames) {
                self.change_shared_mappings(frame, |_| None);
            }
            self.objects.unmap(&mut self.ram, from, mapping);
        }
        if self.storage().move_location(from, to) {
            self.objects.note_relocated_records(to.object(&self.ram.frames));
        }
        if let Some(Mapping { frame, .. }) = resident {
            self.ram.frames.set_home(frame, to);
            self.install(to, frame, region);
        }
    }

    fn walk_shared_mappings(&mut self, frame: Frame, change: fn(Mapping) -> Option<Mapping>) {
        let mut left = self.ram.frames.page(frame).shared_mappings();
        let found_all = self.spaces.showing(self.shared_page(frame)).any(|(space, page)| {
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
        assert!(found_all, "an entry that borrows frame {} was not found", frame.index());
    }

    /// Maps the resident pages around a fault too, which spares a trap for each that is used. It
    /// pays only where the page before is mapped, which suggests that the program is moving up.
    fn fault_around(&mut self, entry: Entry, fault: &Fault, is_streaming: bool) {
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
            let Some(frame) = self.visible_frame(object, &region, other) else { continue };
            if let SharedPage::OfSnapshot(source) = self.shared_page(frame) {
                let is_tracked = self.spaces[space].track_inherited(source, other);
                if !is_tracked {
                    continue;
                }
            }
            if self.ram.frames.page(frame).lru().is_file_cache() && !is_streaming {
                self.move_to(frame, self.initial_lru());
            }
            self.note_file_use(frame, true);
            self.map_frame(neighbour, frame, &region, Access::Read);
        }
    }
}
