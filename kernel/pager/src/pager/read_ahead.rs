//! Which pages of a file the kernel reads: with one that is missing, and ahead of a reader.
//!
//! A window that was read for a sequential reader has a *marker* on its first page, as in Linux. The
//! use of that page makes the next window due, which the card reads while the program goes through
//! this one.

use codec::PAGE_BYTES;

use super::Pager;
use crate::address::{FileId, Frame, SpaceId, UserAddr};
use crate::machine::Machine;
use crate::mmu::Format;
use crate::policy::read_ahead::{FileWindow, Pattern};
use crate::policy::tuning::TUNING;
use crate::space::SharedPage;

impl<M: Machine, F: Format> Pager<M, F> {
    /// The pages to read with `page`, which the pager does not have: more where more are likely to
    /// be needed, and none that it has. For a fault, `at` is the space and the address.
    pub fn window_to_read(
        &self,
        file: FileId,
        page: u32,
        at: Option<(SpaceId, UserAddr)>,
    ) -> FileWindow {
        let most = self.largest_window();
        let region =
            at.and_then(|(space, address)| self.spaces[space].regions().at(address.page()?));
        let is_cached = |page| self.has_file_page(file, page);
        let window = match region.map_or(Pattern::Unknown, |region| region.pattern) {
            Pattern::Random => FileWindow::ahead(page, 1),
            Pattern::Sequential => FileWindow::ahead(page, most),
            Pattern::Unknown => FileWindow::of(page, at.is_some(), most, is_cached),
        };
        let before = (window.pages.start..page).rev().take_while(|&page| !is_cached(page)).count();
        let after = (page..window.pages.end).skip(1).take_while(|&page| !is_cached(page)).count();
        let is_code = region.is_some_and(|region| region.protection.execute);
        FileWindow {
            pages: page - before as u32..page.saturating_add(1 + after as u32),
            is_scattered: window.is_scattered || is_code,
        }
    }

    /// Notes that the pages of `window` have been supplied or offered.
    pub fn note_window(&mut self, file: FileId, window: &FileWindow) {
        // Many programs want only the first page of a file, so that is no marker.
        if !window.is_scattered
            && window.pages.len() >= TUNING.min_file_window as usize
            && self.policy.may_read_files_ahead()
            && let Some(frame) = self.resident_file_page(file, window.pages.start.max(1))
        {
            self.ram.frames.set_marker(frame, true);
        }
    }

    /// The file and the page of the last marker that was used, for [`Pager::window_ahead`].
    #[inline(always)]
    pub fn take_read_ahead(&mut self) -> Option<(FileId, u32)> {
        self.read_ahead_due.take()
    }

    /// Whether that has one to give.
    #[inline(always)]
    pub fn has_read_ahead(&self) -> bool {
        self.read_ahead_due.is_some()
    }

    /// The pages that follow the window of a marker, unless the pager has them or the card sleeps.
    /// Those in between become the newest in the cache, or reading on would push them out unused.
    pub fn window_ahead(&mut self, file: FileId, marker: u32) -> Option<FileWindow> {
        if !self.policy.may_read_files_ahead() || self.policy.disk().is_asleep() {
            return None;
        }
        let mut rest = marker..marker.checked_add(self.largest_window() + 1)?;
        let next = rest.find(|&page| {
            self.resident_file_page(file, page).inspect(|&frame| self.move_to_file_cache(frame));
            !self.has_file_page(file, page)
        })?;
        Some(self.window_to_read(file, next, None))
    }

    /// A page of a file is being read, or else mapped, which says nothing about the rest of the file
    /// if it is the head of a library.
    #[inline]
    pub(super) fn note_file_use(&mut self, frame: Frame, is_mapped: bool) {
        if self.ram.frames.set_marker(frame, false)
            && let SharedPage::OfFile(file, page) = self.shared_page(frame)
            && !(is_mapped && page.number() < TUNING.min_file_window)
        {
            self.read_ahead_due = Some((file, page.number()));
        }
    }

    fn largest_window(&self) -> u32 {
        self.policy.limits().file_request_bytes / PAGE_BYTES as u32
    }
}
