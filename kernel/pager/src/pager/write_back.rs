//! Changed pages of files on the card: noting them, and handing them to the kernel to be written.
//!
//! A changed page is *dirty* until a write of its latest contents has succeeded. Until then it is
//! kept like a program's page, in any tier, so a card that fails loses nothing and reclaim never
//! has to wait for the file system.

use core::ops::Range;

use codec::PAGE_BYTES;

use super::Pager;
use crate::address::{FileId, Frame, LEAF_PAGES, Span, VirtPage};
use crate::disk::IoError;
use crate::frames::Entry;
use crate::machine::Machine;
use crate::mmu::{Format, Mapping};
use crate::name::ObjectId;
use crate::object::{EntryWalk, File, FileKind, MAX_WRITE_BACK_PAGES, Source};
use crate::policy::read_ahead::Pattern;
use crate::policy::replacement::Lru;
use crate::policy::tuning::TUNING;
use crate::stop::Stop;
use crate::store::location::{Location, State};
use crate::store::{InRing, Purpose};

impl<M: Machine, F: Format> Pager<M, F> {
    /// Whether a file on the card may have dirty pages.
    pub fn is_dirty(&self, file: FileId) -> bool {
        self.objects
            .file_object(file)
            .and_then(|object| self.objects.file(object)?.dirty())
            .is_some()
    }

    /// Whether so many pages are dirty that whoever adds to them should write some back first.
    pub fn has_too_many_dirty(&self) -> bool {
        let meminfo = self.meminfo();
        meminfo.file_dirty > self.policy.dirty_limit(&meminfo) || self.write_back_is_too_long(0)
    }

    /// Whether the card would take too long over them, and so many more small `requests`.
    pub fn write_back_is_too_long(&self, requests: u32) -> bool {
        let pages = self.ram.frames.lru(Lru::FileDirty).len();
        self.policy.write_back_is_too_long(pages, self.objects.dirty_runs() + requests)
    }

    /// Moves the start of `pages` to the first dirty one among them, and says whether there is one.
    pub fn seek_dirty(&mut self, file: FileId, pages: &mut Range<u32>) -> Result<bool, Stop> {
        let Some(object) = self.objects.file_object(file) else { return Ok(false) };
        self.first_dirty(object, pages).map(|page| page.is_some())
    }

    /// Copies the first run of dirty pages among `pages` to `buffer`, which holds at least one, and
    /// gives their numbers. It moves the start of `pages` past them. Write them, and then call
    /// [`Pager::end_write_back`], before beginning another for the same file.
    ///
    /// A dirty page that was damaged is passed over with [`Stop::Lost`].
    pub fn begin_write_back(
        &mut self,
        file: FileId,
        pages: &mut Range<u32>,
        buffer: &mut [u8],
    ) -> Result<Option<Range<u32>>, Stop> {
        let Some(object) = self.objects.file_object(file) else { return Ok(None) };
        let Some(first) = self.first_dirty(object, pages)? else { return Ok(None) };
        let room = MAX_WRITE_BACK_PAGES.min((buffer.len() / PAGE_BYTES) as u32);
        let buffers = buffer.as_chunks_mut::<PAGE_BYTES>().0.iter_mut().take(room as usize);
        let mut run = Span { start: first.number(), end: first.number() };
        for (page, out) in pages.clone().zip(buffers) {
            let Source::Home(home) = self.source_in_file(file, page) else { break };
            match self.copy_dirty(home, out) {
                Ok(true) => run.end += 1,
                Err(Stop::Lost) if run.pages() == 0 => {
                    self.skip_to(object, pages, page + 1);
                    return Err(Stop::Lost);
                }
                Err(stop) if run.pages() == 0 => return Err(stop),
                Ok(false) | Err(_) => break,
            }
        }
        // A run that has filled the buffer may go on.
        self.objects.count_dirty_runs(object, -i32::from(run.pages() < room));
        self.skip_to(object, pages, run.end);
        self.card_file(object).begin_write_back(run);
        Ok(Some(run.start..run.end))
    }

    /// Ends a write-back. If it succeeded, its pages are clean, unless they have changed again.
    pub fn end_write_back(&mut self, file: FileId, result: Result<(), IoError>) {
        let Some(object) = self.objects.file_object(file) else { return };
        while let Some(page) = self.card_file(object).take_written() {
            match self.source_in_file(file, page.number()) {
                Source::Nothing => {}
                Source::Home(home) if result.is_ok() => self.mark_clean(home),
                _ => self.card_file(object).note_change(page),
            }
        }
    }

    /// Notes that a resident page of a file is about to be changed, and drops its copies. Says
    /// whether write-back is due: a clean file has become dirty, or too many pages are.
    pub(super) fn mark_file_page_dirty(&mut self, frame: Frame) -> bool {
        let home = Entry::home_of(&self.ram.frames, frame);
        self.set_location(home, Location::Nowhere);
        let is_new = self.ram.frames.page(frame).is_clean();
        self.ram.frames.mark_dirty(frame);
        if !self.awaits_write_back(frame) {
            return false;
        }
        if self.ram.frames.page(frame).lru() != Lru::Locked {
            self.move_to(frame, Lru::FileDirty);
        }
        let (object, page) = self.objects.holder(&self.ram.frames, home);
        let file = self.card_file(object);
        let was_clean = file.dirty().is_none();
        file.note_change(page);
        if is_new {
            // It begins a run, extends one or joins two.
            let is_dirty = |index| {
                let frame = self.objects.frame(&self.ram, home.at(index));
                frame.is_some_and(|frame| !self.ram.frames.page(frame).is_clean())
            };
            let sides = [home.index().wrapping_sub(1), home.index() + 1].into_iter();
            let joined = sides.filter(|&it| it < LEAF_PAGES as usize && is_dirty(it)).count();
            self.objects.count_dirty_runs(object, 1 - joined as i32);
        }
        was_clean || self.has_too_many_dirty()
    }

    /// Whether `frame` is a changed page of a file on the card.
    pub(super) fn awaits_write_back(&self, frame: Frame) -> bool {
        let is_on_card = |file: &File| file.kind() == FileKind::OnCard;
        !self.ram.frames.page(frame).is_clean()
            && self.objects.file(self.holder_of(frame)).is_some_and(is_on_card)
    }

    fn card_file(&mut self, object: ObjectId) -> &mut File {
        self.objects.file_mut(object).expect("it is a file")
    }

    /// Notes that the dirty ones among `pages` have been dealt with, up to page number `end`.
    fn skip_to(&mut self, object: ObjectId, pages: &mut Range<u32>, end: u32) {
        self.card_file(object).note_scanned(pages.start..end);
        self.objects.count_dirty_runs(object, 0);
        pages.start = end;
    }

    /// Skips to the first dirty page among `pages`, and gives it. Its leaf is in RAM.
    fn first_dirty(
        &mut self,
        object: ObjectId,
        pages: &mut Range<u32>,
    ) -> Result<Option<VirtPage>, Stop> {
        let wanted = Span { start: pages.start, end: pages.end };
        let suspect = self.card_file(object).dirty().and_then(|dirty| dirty.overlap(wanted));
        for (tree, span) in
            suspect.map(|span| self.objects.parts(object, span)).into_iter().flatten()
        {
            let mut walk = EntryWalk::new(tree, span);
            for looked_at in 1.. {
                let Some(entry) = self.objects.next(&self.ram, &mut walk) else { break };
                if entry.is_slot() {
                    let page = entry.key(&self.ram.frames).page();
                    self.skip_to(object, pages, page.number().max(pages.start));
                    self.make_room(Self::LEAF_FRAMES)?;
                    return self.entry_or_new(tree, page).and(Err(Stop::Busy));
                }
                let is_changed = self.is_changed(entry);
                if is_changed || looked_at > TUNING.leaves_per_call * LEAF_PAGES {
                    let page = self.objects.holder(&self.ram.frames, entry).1;
                    self.skip_to(object, pages, page.number());
                    return if is_changed { Ok(Some(page)) } else { Err(Stop::Busy) };
                }
            }
        }
        self.skip_to(object, pages, pages.end.max(pages.start));
        Ok(None)
    }

    /// Whether a page that the pager has differs from its file.
    pub(super) fn is_changed(&self, home: Entry) -> bool {
        match self.objects.frame(&self.ram, home) {
            Some(frame) => !self.ram.frames.page(frame).is_clean(),
            None => self.location(home).ring_state() != Some(State::FileBacked),
        }
    }

    /// Copies a page if it is dirty, and makes the next store to it a fault. It takes no frame
    /// unless only swap has the page, so write-back works when RAM is full.
    fn copy_dirty(&mut self, home: Entry, out: &mut [u8; PAGE_BYTES]) -> Result<bool, Stop> {
        if !self.is_changed(home) {
            return Ok(false);
        }
        if let Some(frame) = self.objects.frame(&self.ram, home) {
            self.change_shared_mappings(frame, |old| {
                Some(Mapping { protection: old.protection.writable_if(false), ..old })
            });
            out.copy_from_slice(self.ram.machine.page(frame).bytes());
            return Ok(true);
        }
        match (self.location(home), InRing::of(&self.ram, home)) {
            (_, Some(record)) => {
                if !self.storage().decode(record, None) {
                    return Err(Stop::Busy);
                }
                out.copy_from_slice(self.store.scratch_page().bytes());
            }
            (Location::Filled(fill), _) => out.as_chunks_mut().0.fill(fill.value().to_ne_bytes()),
            (Location::Stored(_), _) => {
                return Err(self.swap_in(home, Purpose::Use, Pattern::Unknown));
            }
            _ => return Err(Stop::Lost),
        }
        Ok(true)
    }

    /// The card has the page of `home` now, so no other copy is needed.
    fn mark_clean(&mut self, home: Entry) {
        self.set_location(home, Location::Nowhere);
        let Some(frame) = self.objects.frame(&self.ram, home) else { return };
        self.ram.frames.mark_clean(frame);
        let info = self.ram.frames.page(frame);
        if info.lru() == Lru::FileDirty {
            // A mapping that is written once from start to end is a stream, like one that is read.
            let is_in_use = info.shared_mappings() > 0 && !info.is_use_once();
            let lru = if is_in_use { Lru::Inactive } else { Lru::of_file_page(info.is_use_once()) };
            self.move_to(frame, lru);
        }
    }
}
