//! The page cache: a file's pages are held once, for reads, writes and mappings alike.
//!
//! The pager knows no file's size, and reads none. For a page that it does not have it stops with
//! [`Stop::File`], and the kernel supplies that: from the card, or as zeros. Between reading a page
//! and supplying it, the kernel must let nobody write back or truncate the file, or else drop the page.

use core::ops::Range;

use codec::PAGE_BYTES;

use super::Pager;
use crate::address::{FileId, Frame, Span, VirtPage};
use crate::frames::Entry;
use crate::machine::Machine;
use crate::mmu::Format;
use crate::name::ObjectId;
use crate::object::{FileKind, Source, Tier};
use crate::policy::replacement::{Lru, NewPage};
use crate::stop::Stop;
use crate::store::location::Location;

impl<M: Machine, F: Format> Pager<M, F> {
    /// Keeps the pages of `file` until it is closed. Without this they last while it is mapped.
    pub fn open_file(&mut self, file: FileId, kind: FileKind) -> Result<(), Stop> {
        self.objects.reserve()?;
        self.objects.open_file(file, kind);
        Ok(())
    }

    /// Frees the pages of `file`, changed ones too, now or when it is no longer mapped. It stops
    /// only with `Disk` or `Busy`.
    pub fn close_file(&mut self, file: FileId) -> Result<(), Stop> {
        self.objects.close_file(file);
        self.finish_cleanups(None)
    }

    /// Whether the pager has a page of a file, in any tier.
    pub fn has_file_page(&self, file: FileId, page: u32) -> bool {
        !matches!(self.source_in_file(file, page), Source::Nothing)
    }

    /// Copies part of one page of a file.
    pub fn read_file(
        &mut self,
        file: FileId,
        page: u32,
        offset: usize,
        out: &mut [u8],
    ) -> Result<(), Stop> {
        let frame = self.file_frame(file, page)?;
        self.stats.block_hits += 1;
        self.note_file_use(frame, false);
        self.ram.machine.read_shared(frame, offset, out);
        Ok(())
    }

    /// Changes part of one page of a file. A whole page need not have been supplied.
    pub fn write_file(
        &mut self,
        file: FileId,
        page: u32,
        offset: usize,
        bytes: &[u8],
    ) -> Result<(), Stop> {
        let frame = match self.resident_file_page(file, page) {
            None if bytes.len() == PAGE_BYTES => {
                self.make_room(Self::FAULT_FRAMES)?;
                let home = self.reach_file_page(file, page)?;
                self.objects.frame(&self.ram, home).unwrap_or_else(|| self.add_file_page(home, &[]))
            }
            _ => self.file_frame(file, page)?,
        };
        self.mark_file_page_dirty(frame);
        self.ram.machine.write_shared(frame, offset, bytes);
        if self.ram.frames.page(frame).shared_mappings() > 0 {
            self.sync_code(frame);
        }
        Ok(())
    }

    /// Answers [`Stop::File`] with the start of the page. The rest is zeros.
    pub fn supply_file(&mut self, file: FileId, page: u32, contents: &[u8]) -> Result<(), Stop> {
        // There is room for the call that is repeated next too, so that it finds the page.
        self.make_room(Self::FAULT_FRAMES + Self::LEAF_FRAMES)?;
        let home = self.reach_file_page(file, page)?;
        if self.is_vacant(home) {
            self.stats.block_misses += 1;
            self.add_file_page(home, contents);
        }
        Ok(())
    }

    /// Takes a page that was read ahead, if room can be had without waiting.
    pub fn offer_file_page(&mut self, file: FileId, page: u32, contents: &[u8]) {
        if let Some(frame) = self.take_offer(file, page, contents) {
            self.move_to_file_cache(frame);
        }
    }

    /// The same for a page of a scattered window. It may be needed much later, so it starts active.
    pub fn offer_scattered_page(&mut self, file: FileId, page: u32, contents: &[u8]) {
        if let Some(frame) = self.take_offer(file, page, contents) {
            self.ram.frames.clear_use_once(frame);
            self.move_to_file_cache(frame);
        }
    }

    /// Frees the pages of a file from `first_page` on, changed ones too. A mapping that touches one
    /// afterwards stops with [`Stop::File`].
    pub fn truncate_file(&mut self, file: FileId, first_page: u32) -> Result<(), Stop> {
        let Some((object, span)) = self.objects.file_object(file).zip(Span::ALL.from(first_page))
        else {
            return Ok(());
        };
        self.zap_range(object, span)?;
        self.objects.file_mut(object).expect("it is a file").note_truncation(first_page);
        self.objects.count_dirty_runs(object, 0);
        Ok(())
    }

    /// Frees some pages of a file in memory, which then read as zeros.
    pub fn punch_hole(&mut self, file: FileId, pages: Range<u32>) -> Result<(), Stop> {
        let object = self.objects.file_object(file).filter(|&it| self.objects.is_memory(it));
        let span = Span::ALL.overlap(Span { start: pages.start, end: pages.end });
        let object = object.ok_or(Stop::Forbidden)?;
        span.map_or(Ok(()), |span| self.zap_range(object, span))
    }

    /// Drops a page from the cache, unless it is changed or mapped.
    pub fn drop_file_page(&mut self, file: FileId, page: u32) {
        if let Some(frame) = self.resident_file_page(file, page)
            && let info = self.ram.frames.page(frame)
            && info.lru().is_file_cache()
            && info.shared_mappings() == 0
        {
            self.zap(Entry::home_of(&self.ram.frames, frame));
        }
    }

    /// How many pages of RAM and swap a file takes at most, if none is added to it: those that it
    /// has, the same-filled ones too, and two for each of its leaves that is in RAM.
    pub fn file_pages(&self, file: FileId) -> u64 {
        let counts = self.objects.file_object(file).map(|object| self.objects.counts(object));
        counts.map_or(0, |counts| counts.with_tables() + counts.get(Tier::Filled))
    }

    /// The frames of a file's tables that cannot leave RAM.
    pub fn pinned_frames(&self, file: FileId) -> u32 {
        self.objects.file_object(file).map_or(0, |object| self.objects.pinned_frames(object))
    }

    pub(super) fn source_in_file(&self, file: FileId, page: u32) -> Source {
        self.file_place(file, page)
            .map_or(Source::Nothing, |(tree, page)| self.objects.resolve(&self.ram, tree, page))
    }

    /// The home of a page of a file, if the pager has the page. The caller has made room for a
    /// leaf.
    pub(super) fn cached_page(&mut self, file: FileId, page: u32) -> Result<Entry, Stop> {
        loop {
            match self.source_in_file(file, page) {
                Source::Home(home) => return Ok(home),
                Source::NeedsLeaf(slot) => self.load_leaf(slot)?,
                Source::Nothing => return Err(Stop::File { file, page }),
            }
        }
    }

    /// Gives `home` a clean page with these contents, in place of any that it has stored.
    pub(super) fn add_clean_page(
        &mut self,
        home: Entry,
        contents: &[u8],
        lru: Lru,
        is_use_once: bool,
    ) -> Frame {
        self.set_location(home, Location::Nowhere);
        let frame = self.new_frame(home, NewPage { lru, is_clean: true, is_use_once });
        let (start, rest) =
            self.ram.machine.page_mut(frame).bytes_mut().split_at_mut(contents.len());
        start.copy_from_slice(contents);
        rest.fill(0);
        self.install(home, frame, None);
        frame
    }

    /// Whether the card has the same bytes as `frame`.
    pub(super) fn is_clean_file_page(&self, frame: Frame) -> bool {
        self.ram.frames.page(frame).is_clean() && !self.objects.is_memory(self.holder_of(frame))
    }

    /// Makes a clean page of a file the newest in the file cache, unless it is mapped or locked.
    pub(super) fn move_to_file_cache(&mut self, frame: Frame) {
        let info = self.ram.frames.page(frame);
        if info.shared_mappings() == 0
            && info.lru() != Lru::Locked
            && self.is_clean_file_page(frame)
        {
            self.move_to(frame, Lru::of_file_page(info.is_use_once()));
        }
    }

    pub(super) fn holder_of(&self, frame: Frame) -> ObjectId {
        self.objects.holder(&self.ram.frames, Entry::home_of(&self.ram.frames, frame)).0
    }

    /// The frame of a page of a file, brought in if it is stored, and marked as used.
    fn file_frame(&mut self, file: FileId, page: u32) -> Result<Frame, Stop> {
        let frame = match self.resident_file_page(file, page) {
            Some(frame) => frame,
            None if !self.has_file_page(file, page) => return Err(Stop::File { file, page }),
            None => {
                self.make_room(Self::FAULT_FRAMES)?;
                let home = self.cached_page(file, page)?;
                self.page_in(home, None)?
            }
        };
        if self.ram.frames.page(frame).lru().is_unreferenced() {
            self.mark_accessed(frame);
        }
        self.move_to_file_cache(frame);
        Ok(frame)
    }

    fn take_offer(&mut self, file: FileId, page: u32, contents: &[u8]) -> Option<Frame> {
        if self.has_file_page(file, page) || !self.make_room_in_cache() {
            return None;
        }
        let home = self.reach_file_page(file, page).ok()?;
        Some(self.add_file_page(home, contents))
    }

    /// The page waits on programs' inactive list for its first use, out of reach of `vm.file_max`.
    fn add_file_page(&mut self, home: Entry, contents: &[u8]) -> Frame {
        let (object, page) = self.objects.holder(&self.ram.frames, home);
        let file = self.objects.file_mut(object).filter(|file| file.kind() == FileKind::OnCard);
        let is_first_time = file.is_some_and(|file| file.note_arrival(page));
        self.add_clean_page(home, contents, Lru::Inactive, is_first_time)
    }

    /// Whether the entry has no page, resident or stored.
    pub(super) fn is_vacant(&self, home: Entry) -> bool {
        self.location(home) == Location::Nowhere && self.objects.frame(&self.ram, home).is_none()
    }

    pub(super) fn resident_file_page(&self, file: FileId, page: u32) -> Option<Frame> {
        let Source::Home(home) = self.source_in_file(file, page) else { return None };
        self.objects.frame(&self.ram, home)
    }

    fn reach_file_page(&mut self, file: FileId, page: u32) -> Result<Entry, Stop> {
        let (tree, page) = self.file_place(file, page).ok_or(Stop::Limit)?;
        self.entry_or_new(tree, page)
    }

    fn file_place(&self, file: FileId, page: u32) -> Option<(ObjectId, VirtPage)> {
        Some(self.objects.place_of(self.objects.file_object(file)?, VirtPage::new(page)?))
    }
}
