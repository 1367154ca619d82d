//! Getting changes to the card: in time, when asked, and when there are too many.
//!
//! Pages go in the order of the file, and its size follows them, so the card never has a size that
//! covers bytes which were not written. What the card refuses stays dirty in the pager.

use codec::PAGE_BYTES;
use fs::fat::Node;
use logic::Errno;
use pager::{IoError, Stop};

use super::table::{in_use, release_unused, try_release_unused};
use super::{RegularFile, buffer, errno_of, read_ahead};
use crate::arch::trap::Registers;
use crate::clock::{self, NANOS_PER_SECOND, Nanos};
use crate::devices::disk;
use crate::files::Result;
use crate::files::card::{self, WRITE_BACK, with_volume};
use crate::global::Global;
use crate::log;
use crate::memory::{self, retry_io, with_pager};
use crate::sched;

const PAGE: u64 = PAGE_BYTES as u64;

/// How long a change waits. The pager lets no more be dirty than takes two seconds to write, so
/// all is on the card within five.
const DELAY_NS: Nanos = 3 * NANOS_PER_SECOND;

/// How long the card is left alone with a file that it has refused.
const RETRY_NS: Nanos = 30 * NANOS_PER_SECOND;

/// Failed write-backs that are logged. Programs are told of all.
const LOGGED_FAILURES: u32 = 3;

/// When the oldest change that is waiting is due.
static DUE: Global<Option<Nanos>> = Global::new(None);
static FAILURES: Global<u32> = Global::new(0);
static BYTES_WRITTEN: Global<u64> = Global::new(0);

/// What the card lacks of a file.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Changes {
    #[default]
    None,
    Waiting,
    /// The last write-back failed. A `write` or a program's request brings the next one sooner.
    Refused {
        retry_at: Nanos,
    },
    /// A changed page was damaged in the pager, and no program has been told.
    Lost,
}

impl RegularFile {
    /// Writes the file's pages, size and time.
    pub fn commit(&self) -> Result<()> {
        memory::retry_after_oom(&mut || self.commit_without_waiting())
    }

    /// The same for a program that has the file open, which is also told of an earlier loss.
    pub fn commit_for_owner(&self) -> Result<()> {
        let result = self.commit();
        if self.changes.get() == Changes::Lost {
            self.changes.set(Changes::Waiting);
            set_due(clock::now() + DELAY_NS);
            return Err(Errno::EIO);
        }
        result
    }

    /// The same, and then returns when all that was written to any file would survive a power cut.
    pub fn sync(&self) -> Result<()> {
        if self.node().is_none() {
            return Ok(());
        }
        let result = self.commit_for_owner();
        write_back_all();
        result.and(card::sync())
    }

    /// Whether anything is left to write, or to tell whoever opens the file next.
    pub(super) fn has_changes(&self) -> bool {
        self.changes.get() != Changes::None || self.is_dirty()
    }

    pub(super) fn has_failed(&self) -> bool {
        matches!(self.changes.get(), Changes::Refused { .. } | Changes::Lost)
    }

    /// Notes that the contents have just changed.
    pub(super) fn note_change(&self) {
        self.set_modified(clock::wall_seconds());
        if self.node().is_some() {
            self.set_changes(Changes::Waiting);
            set_due(clock::now() + DELAY_NS);
        }
    }

    pub(super) fn commit_without_waiting(&self) -> Result<()> {
        let Some(node) = self.node() else { return Ok(()) };
        let _guard = self.lock.lock();
        // No power cut can lose anything of a file that has no name.
        if !self.has_changes() || with_volume(|volume| volume.metadata(node))?.removed {
            return Ok(());
        }
        let written = self.write_contents();
        let stored = card::change(|volume| {
            volume.set_modified(node, self.modified());
            volume.store(node)
        });
        written.and(stored).inspect_err(|&error| self.note_failure(error))?;
        self.set_changes(Changes::None);
        // A mapping has been stored to meanwhile.
        if self.is_dirty() {
            self.note_change();
        }
        Ok(())
    }

    /// Writes all that the card lacks up to the file's end. The caller holds the file's lock.
    pub(super) fn write_contents(&self) -> Result<()> {
        self.write_pages()?;
        self.node().map_or(Ok(()), |node| self.write_zeros_up_to(node, self.size()))
    }

    /// Writes the dirty pages. The caller holds the file's lock.
    pub(super) fn write_pages(&self) -> Result<()> {
        let Some(node) = self.node() else { return Ok(()) };
        let (mut pages, mut result) = (0..u32::MAX, Ok(()));
        while let Some(start) =
            self.next_dirty_page(&mut pages).inspect_err(|&error| self.note_failure(error))?
        {
            let written = self
                .write_zeros_up_to(node, u64::from(start) * PAGE)
                .and_then(|()| self.write_run(node, &mut pages));
            if let Err(error) = written {
                self.note_failure(error);
                result = result.and(written);
                // The size must not come to cover what did not arrive.
                if error == Errno::EXHAUSTED
                    || u64::from(pages.start.max(start + 1)) * PAGE > self.stored_bytes.get()
                {
                    break;
                }
                pages.start = pages.start.max(start + 1);
            }
        }
        result
    }

    fn next_dirty_page(&self, pages: &mut core::ops::Range<u32>) -> Result<Option<u32>> {
        let mut found = false;
        retry_io(&mut |pager| pager.seek_dirty(self.id, pages).map(|is_one| found = is_one))
            .map_err(errno_of)?;
        Ok(found.then_some(pages.start))
    }

    /// Writes the dirty pages at the start of `pages` in one request, and moves that on.
    fn write_run(&self, node: &Node, pages: &mut core::ops::Range<u32>) -> Result<()> {
        let (mut buffer, mut run) = (buffer(), None);
        let begun = retry_io(&mut |pager| {
            pager.begin_write_back(self.id, pages, &mut buffer).map(|it| run = it)
        });
        if begun == Err(Stop::Lost) {
            self.changes.set(Changes::Lost);
        }
        begun.map_err(errno_of)?;
        let Some(run) = run else { return Ok(()) };
        let offset = u64::from(run.start) * PAGE;
        let len = self.size().saturating_sub(offset).min(run.len() as u64 * PAGE) as usize;
        let written = self.write_to_card(node, offset, &mut buffer, len);
        with_pager(|pager| pager.end_write_back(self.id, written.or(Err(IoError))));
        written
    }

    /// FAT has no holes, so a gap after what the card has is written out.
    fn write_zeros_up_to(&self, node: &Node, end: u64) -> Result<()> {
        loop {
            // A page that the card has a part of was made dirty when the file grew.
            let offset = self.stored_bytes.get().next_multiple_of(PAGE);
            if offset >= end {
                return Ok(());
            }
            let mut buffer = buffer();
            let len = (end - offset).min(buffer.len() as u64) as usize;
            buffer.fill(0);
            self.write_to_card(node, offset, &mut buffer, len)?;
        }
    }

    fn write_to_card(&self, node: &Node, offset: u64, buffer: &mut [u8], len: usize) -> Result<()> {
        card::change(|volume| volume.write_direct(node, offset, buffer, len))?;
        self.stored_bytes.set(self.stored_bytes.get().max(offset + len as u64));
        BYTES_WRITTEN.set(BYTES_WRITTEN.get() + len as u64);
        Ok(())
    }

    fn is_dirty(&self) -> bool {
        with_pager(|pager| pager.is_dirty(self.id))
    }

    /// A loss stands until a program has been told.
    fn set_changes(&self, changes: Changes) {
        self.changes.update(|old| if old == Changes::Lost { old } else { changes });
    }

    fn note_failure(&self, error: Errno) {
        if error == Errno::EXHAUSTED {
            self.set_changes(Changes::Waiting);
            return set_due(clock::now() + DELAY_NS);
        }
        let is_news = !matches!(self.changes.get(), Changes::Refused { .. });
        let retry_at = clock::now() + RETRY_NS;
        self.set_changes(Changes::Refused { retry_at });
        set_due(retry_at);
        if is_news && FAILURES.get() < LOGGED_FAILURES {
            FAILURES.set(FAILURES.get() + 1);
            log!("changes to a file could not be written to the card; they are kept in memory");
        }
    }
}

fn set_due(time: Nanos) {
    if DUE.get().is_none_or(|due| time < due) {
        DUE.set(Some(time));
        WRITE_BACK.wake_all();
    }
}

/// Notices the files that stores to mappings have changed.
pub fn note_stores() {
    in_use()
        .filter(|file| file.changes.get() == Changes::None && file.is_dirty())
        .for_each(|file| file.note_change());
}

/// Makes the running thread write pages back, if too many are dirty.
pub fn limit_dirty_pages() {
    if with_pager(|pager| pager.has_too_many_dirty()) {
        write_back_for_room();
    }
}

/// Writes the dirty pages of all files, so that they can be dropped. Says whether it wrote any.
pub fn write_back_for_room() -> bool {
    let before = BYTES_WRITTEN.get();
    for file in in_use().filter(|file| file.is_dirty() && !file.has_failed()) {
        let _guard = file.lock.lock();
        _ = file.write_pages();
    }
    BYTES_WRITTEN.get() != before
}

/// Commits every file that the card has not just refused.
pub fn write_back_all() {
    for file in in_use() {
        match file.changes.get() {
            Changes::Refused { retry_at } if clock::now() < retry_at => set_due(retry_at),
            _ => _ = file.commit_without_waiting(),
        }
    }
}

/// Commits every file, and returns when all is on the card.
pub fn sync() -> Result<()> {
    let committed = in_use().map(|file| file.commit()).fold(Ok(()), Result::and);
    committed.and(try_release_unused()).and(card::settle())
}

/// Commits every file and unmounts the card. No other process is left.
pub fn sync_for_power_off() {
    let committed = in_use().map(|file| file.commit_without_waiting()).fold(Ok(()), Result::and);
    card::unmount(committed.is_ok());
}

/// The kernel's own thread. When one change is due it writes all, since the card is then awake.
pub extern "C" fn write_back_in_time(_: &mut Registers, _: usize) {
    loop {
        if DUE.get().is_some_and(|due| due <= clock::now()) {
            DUE.set(None);
            // What was due may have been closed since, and the card is not woken for nothing.
            if in_use().any(|file| file.has_changes()) {
                write_back_all();
                release_unused();
                _ = card::sync();
            } else {
                _ = disk::flush();
            }
        } else if card::settle_at().is_some_and(|time| time <= clock::now()) {
            card::settle_if_awake(in_use().any(|file| file.has_changes()));
        } else if !read_ahead::serve_one() {
            WRITE_BACK.enlist();
            sched::sleep_uninterruptibly(DUE.get().into_iter().chain(card::settle_at()).min());
        }
    }
}
