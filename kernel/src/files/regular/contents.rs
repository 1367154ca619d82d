//! Reading and writing a file through the pager, and supplying the pages that it lacks.

use core::cell::Cell;
use core::ops::Range;

use codec::{PAGE_BYTES, Page};
use fs::cache::WritePolicy;
use logic::Errno;
use pager::{FileId, SpaceId, Stop, UserAddr};

use super::seals::AGAINST_WRITING;
use super::{Medium, RegularFile, buffer, errno_of};
use crate::files::{Result, card, shm};
use crate::memory::{self, Pager, retry_io, with_pager};
use crate::{options, sched};

pub(super) const PAGE: u64 = PAGE_BYTES as u64;

/// Gives the pager a page that a fault at this address needs. One beyond the end is an error.
pub fn supply(id: FileId, page: u32, at: (SpaceId, UserAddr)) -> Result<()> {
    let file = RegularFile::by_id(id)?;
    let _guard = file.lock.lock();
    if u64::from(page) * PAGE >= file.size() {
        Err(Errno::ENXIO)
    } else {
        file.promise(file.size().min((u64::from(page) + 1) * PAGE));
        file.fetch(page, Some(at))
    }
}

/// The pages that `len` bytes from `offset` touch: the number, the offset in it, and the bytes' range.
fn pieces(offset: u64, len: usize) -> impl Iterator<Item = (u32, usize, Range<usize>)> {
    let mut done = 0;
    core::iter::from_fn(move || {
        let position = offset + done as u64;
        let into_page = (position % PAGE) as usize;
        let part = done..len.min(done + PAGE_BYTES - into_page);
        done = part.end;
        (!part.is_empty()).then_some(((position / PAGE) as u32, into_page, part))
    })
}

/// Moves bytes piece by piece, and says how many. A failure counts only if it is the first piece's.
fn transfer(
    offset: u64,
    len: usize,
    piece: &mut dyn FnMut(u32, usize, Range<usize>) -> Result<()>,
) -> Result<usize> {
    for (page, into_page, part) in pieces(offset, len) {
        if let Err(error) = piece(page, into_page, part.clone()) {
            return if part.start == 0 { Err(error) } else { Ok(part.start) };
        }
    }
    Ok(len)
}

impl RegularFile {
    /// Reads at `position` and moves it on. It is taken under the file's lock, so threads that share
    /// it never get the same bytes.
    pub fn read(&self, position: &Cell<u64>, out: &mut [u8]) -> Result<usize> {
        self.locked(|| {
            let offset = position.get();
            let len = self.size().saturating_sub(offset).min(out.len() as u64) as usize;
            let mut outcome = Ok(());
            let len = transfer(offset, len, &mut |page, into_page, part| {
                let out = &mut out[part];
                if self.is_hole(page) {
                    out.fill(0);
                    return Ok(());
                }
                outcome =
                    self.on_page(page, &mut |pager| pager.read_file(self.id, page, into_page, out));
                outcome
            })?;
            // A short read would be taken for the end of the file, and it can be done again.
            if outcome == Err(Errno::EXHAUSTED) {
                return Err(Errno::EXHAUSTED);
            }
            position.set(offset + len as u64);
            if let Some(node) = self.node().filter(|_| len > 0 && position.get() == self.size()) {
                super::read_ahead::note_finished(node);
            }
            Ok(len)
        })
    }

    /// Writes at least one of `bytes` at `position`, or at the end, and moves the position past it.
    pub fn write(&self, position: &Cell<u64>, appends: bool, bytes: &[u8]) -> Result<usize> {
        if !appends {
            self.grow_towards(position.get(), position.get() + 1, true)?;
        }
        let policy = self.node().map_or(WritePolicy::Auto, |_| options::get().file_writes);
        let (offset, len, unwanted) = self.locked(|| {
            self.check_not_running()?;
            self.check_unsealed(AGAINST_WRITING)?;
            let offset = if appends { self.size() } else { position.get() };
            let room = self.make_room(offset + 1, offset + bytes.len() as u64)?;
            let len = (room - offset).min(bytes.len() as u64) as usize;
            let gap_bytes = offset.saturating_sub(self.size());
            if gap_bytes > 0 {
                self.zero_tail(self.size())?;
            }
            let unwanted = self.pages_to_leave_out(policy, offset, len);
            let len = transfer(offset, len, &mut |page, into_page, part| {
                let end = offset + part.end as u64;
                self.write_piece(page, into_page, &bytes[part])?;
                self.size.set(self.size().max(end));
                self.promise(end);
                Ok(())
            })?;
            self.note_change();
            self.note_gap(gap_bytes);
            Ok((offset, len, unwanted))
        })?;
        if policy != WritePolicy::Auto {
            memory::retry_after_oom(&mut || self.write_pages())?;
            self.leave_out(unwanted, offset, len);
        }
        position.set(offset + len as u64);
        if self.node().is_some() {
            sched::count(|tally| tally.written_bytes += len as u64);
            self.limit_dirty_data();
        }
        Ok(len)
    }

    /// Zeroes the rest of the page in which the file ends at `end`. A mapping may have stored
    /// there, and the card may have anything.
    pub(super) fn zero_tail(&self, end: u64) -> Result<()> {
        let (page, into_page) = ((end / PAGE) as u32, (end % PAGE) as usize);
        if into_page == 0 || self.is_hole(page) {
            return Ok(());
        }
        self.write_piece(page, into_page, &Page::ZERO.bytes()[into_page..])
    }

    pub(super) fn write_piece(&self, page: u32, into_page: usize, bytes: &[u8]) -> Result<()> {
        self.admit_page(page)?;
        self.on_page(page, &mut |pager| pager.write_file(self.id, page, into_page, bytes))
            .inspect(|()| self.recount())
    }

    /// Whether a page is zeros that neither the card nor the pager has.
    pub(super) fn is_hole(&self, page: u32) -> bool {
        u64::from(page) * PAGE >= self.stored_bytes.get() && !self.is_cached(page)
    }

    fn is_cached(&self, page: u32) -> bool {
        with_pager(|pager| pager.has_file_page(self.id, page))
    }

    fn admit_page(&self, page: u32) -> Result<()> {
        let is_limited = matches!(self.medium, Medium::Memory(_));
        if is_limited && !self.is_cached(page) && !shm::has_free_page() {
            Err(Errno::ENOSPC)
        } else {
            Ok(())
        }
    }

    /// Repeats a call that needs `page` until it ends.
    fn on_page(
        &self,
        page: u32,
        call: &mut dyn FnMut(&mut Pager) -> core::result::Result<(), Stop>,
    ) -> Result<()> {
        loop {
            match retry_io(call) {
                Err(Stop::File { .. }) => self.fetch(page, None)?,
                result => return result.map_err(errno_of),
            }
        }
    }

    /// Supplies a page, from the card with those around it, or as zeros.
    fn fetch(&self, page: u32, at: Option<(SpaceId, UserAddr)>) -> Result<()> {
        let supply = |contents: &[u8]| {
            retry_io(&mut |pager| pager.supply_file(self.id, page, contents)).map_err(errno_of)
        };
        let stored_pages = self.stored_bytes.get().div_ceil(PAGE) as u32;
        if self.is_cached(page) {
            return Ok(());
        }
        let Some(node) = self.node().filter(|_| page < stored_pages) else {
            return self.admit_page(page).and_then(|()| supply(&[])).inspect(|()| self.recount());
        };
        let mut buffer = buffer();
        // The buffer may have been in use to read this very page ahead.
        if self.is_cached(page) {
            return Ok(());
        }
        let mut window =
            self.within_card(with_pager(|pager| pager.window_to_read(self.id, page, at)));
        let mut read = |pages: &Range<u32>| {
            let (offset, len) = (u64::from(pages.start) * PAGE, pages.len() * PAGE_BYTES);
            card::read_file(node, offset, &mut buffer[..len])
        };
        // The fault may lie in a sector that nobody has asked for.
        if let Err(error) = read(&window.pages) {
            let around = core::mem::replace(&mut window.pages, page..page + 1);
            if around.len() > 1 { read(&window.pages)? } else { return Err(error) }
        }
        supply(&buffer[(page - window.pages.start) as usize * PAGE_BYTES..][..PAGE_BYTES])?;
        self.offer(&window, &buffer);
        Ok(())
    }

    /// A bit for each page of a write that is not to stay in the cache after it.
    fn pages_to_leave_out(&self, policy: WritePolicy, offset: u64, len: usize) -> u64 {
        let is_unwanted = |page| match policy {
            WritePolicy::Auto | WritePolicy::Allocate => false,
            WritePolicy::Update => !self.is_cached(page),
            WritePolicy::Invalidate => true,
        };
        (0..u64::BITS)
            .zip(pieces(offset, len))
            .map(|(bit, (page, ..))| u64::from(is_unwanted(page)) << bit)
            .sum()
    }

    /// The page in which the file ends stays even so, or every append would have to read it.
    fn leave_out(&self, unwanted: u64, offset: u64, len: usize) {
        for (bit, (page, ..)) in (0..u64::BITS).zip(pieces(offset, len)) {
            if unwanted >> bit & 1 != 0 && u64::from(page) < self.size() / PAGE {
                with_pager(|pager| pager.drop_file_page(self.id, page));
            }
        }
    }
}
