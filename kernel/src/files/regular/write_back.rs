//! Writing one file's changes to the card. `dirty` says when.
//!
//! Pages go in the order of the file, and its size follows them, so the card never has a size that
//! covers bytes which were not written. What the card refuses stays dirty in the pager.
//!
//! It takes no lock of the file's, so programs go on reading and writing that meanwhile.

use core::ops::Range;

use fs::SECTOR_BYTES;
use fs::fat::Node;
use logic::Errno;
use pager::{IoError, Stop};

use super::contents::PAGE;
use super::{RegularFile, buffer, errno_of};
use crate::files::Result;
use crate::files::card::{self, with_volume};
use crate::global::Global;
use crate::memory::{self, retry_io, with_pager};

/// All that has been written of any file.
pub(super) static BYTES_WRITTEN: Global<u64> = Global::new(0);

impl RegularFile {
    /// Writes the file's pages, size and time.
    pub fn commit(&self) -> Result<()> {
        memory::retry_after_oom(&mut || self.commit_without_waiting())
    }

    /// The same for a program that has the file open, which is also told of an earlier loss.
    pub fn commit_for_owner(&self) -> Result<()> {
        let result = self.commit();
        if self.take_loss() { Err(Errno::EIO) } else { result }
    }

    /// The same, and then returns when the whole volume would survive a power cut.
    pub fn sync(&self) -> Result<()> {
        if self.node().is_none() {
            return Ok(());
        }
        self.commit_for_owner().and(super::sync_volume())
    }

    pub(super) fn commit_without_waiting(&self) -> Result<()> {
        let Some(node) = self.node().filter(|_| self.has_changes()) else { return Ok(()) };
        let began = self.moment();
        // No power cut can lose anything of a file that has no name.
        if with_volume(|volume| volume.metadata(node))?.removed {
            self.forget_changes();
            return Ok(());
        }
        let written = self.write_contents();
        let stored = card::change(|volume| {
            volume.set_modified(node, self.modified());
            volume.store(node)
        });
        written.and(stored).inspect_err(|&error| self.note_failure(error))?;
        self.note_commit(began);
        Ok(())
    }

    /// Writes all that the card lacks up to the file's end.
    pub(super) fn write_contents(&self) -> Result<()> {
        self.write_back(self.size())
    }

    /// Writes the dirty pages.
    pub(super) fn write_pages(&self) -> Result<()> {
        self.write_back(0)
    }

    /// Writes the pages that are dirty now, and zeros up to the last of them or up to `filled_bytes`.
    /// FAT has no holes.
    fn write_back(&self, filled_bytes: u64) -> Result<()> {
        let Some(node) = self.node() else { return Ok(()) };
        let (mut end, mut stored_bytes) = (self.size(), self.stored_bytes.get());
        let (mut next_page, mut result) = (0, Ok(()));
        loop {
            let mut buffer = buffer();
            // What lies beyond a cut has come since this began.
            let was_cut = self.stored_bytes.get() < stored_bytes;
            end = end.min(if was_cut { self.stored_bytes.get() } else { self.size() });
            let mut pages = next_page..end.div_ceil(PAGE) as u32;
            let dirty =
                self.next_dirty_page(&mut pages).inspect_err(|&error| self.note_failure(error))?;
            let gap = self.stored_bytes.get().next_multiple_of(SECTOR_BYTES as u64)
                ..dirty.map_or(filled_bytes.min(end), |page| u64::from(page) * PAGE);
            if !gap.is_empty() {
                self.write_zeros(node, gap, &mut buffer)
                    .inspect_err(|&error| self.note_failure(error))?;
            } else if let Some(start) = dirty {
                if let Err(error) = self.write_run(node, &mut pages, &mut buffer) {
                    self.note_failure(error);
                    (result, pages.start) = (result.and(Err(error)), pages.start.max(start + 1));
                    // The size must not come to cover what did not arrive.
                    if error == Errno::EXHAUSTED
                        || u64::from(pages.start) * PAGE > self.stored_bytes.get()
                    {
                        return result;
                    }
                }
            } else {
                // The file may have grown within its last sector, which is zeros already.
                let size = filled_bytes.min(end);
                if result.is_ok() && self.stored_bytes.get() < size {
                    with_volume(|volume| volume.note_written(node, size))?;
                    self.stored_bytes.set(size);
                }
                return result;
            }
            (next_page, stored_bytes) = (pages.start, self.stored_bytes.get());
        }
    }

    fn next_dirty_page(&self, pages: &mut Range<u32>) -> Result<Option<u32>> {
        let mut found = false;
        retry_io(&mut |pager| pager.seek_dirty(self.id, pages).map(|is_one| found = is_one))
            .map_err(errno_of)?;
        Ok(found.then_some(pages.start))
    }

    /// Writes the dirty pages at the start of `pages` in one request, and moves that on.
    fn write_run(&self, node: &Node, pages: &mut Range<u32>, buffer: &mut [u8]) -> Result<()> {
        let mut run = None;
        let begun = retry_io(&mut |pager| {
            pager.begin_write_back(self.id, pages, buffer).map(|it| run = it)
        });
        if begun == Err(Stop::Lost) {
            self.note_loss();
        }
        begun.map_err(errno_of)?;
        let Some(run) = run else { return Ok(()) };
        let offset = u64::from(run.start) * PAGE;
        let len = self.size().saturating_sub(offset).min(run.len() as u64 * PAGE) as usize;
        let written = self.write_to_card(node, offset, buffer, len);
        with_pager(|pager| pager.end_write_back(self.id, written.or(Err(IoError))));
        written
    }

    /// Writes the start of a gap in one request. The rest of the sector before it is zeros already,
    /// or in a page that was made dirty when the file grew.
    fn write_zeros(&self, node: &Node, gap: Range<u64>, buffer: &mut [u8]) -> Result<()> {
        let len = (gap.end - gap.start).min(buffer.len() as u64 - gap.start % PAGE) as usize;
        buffer.fill(0);
        self.write_to_card(node, gap.start, buffer, len)
    }

    fn write_to_card(&self, node: &Node, offset: u64, buffer: &mut [u8], len: usize) -> Result<()> {
        card::write_file(node, offset, buffer, len)?;
        self.stored_bytes.set(self.stored_bytes.get().max(offset + len as u64));
        BYTES_WRITTEN.set(BYTES_WRITTEN.get() + len as u64);
        Ok(())
    }
}
