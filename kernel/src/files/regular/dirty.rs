//! When changes go to the card, so that all are there within five seconds.
//!
//! They gather for three, and the kernel's own thread then writes them, the oldest file first. The card
//! is never owed more than a second's work: a task that adds to that writes its own file back, and so
//! holds up no other.

use core::cell::Cell;

use logic::Errno;

use super::table::{in_use, release_unused, try_release_unused};
use super::write_back::BYTES_WRITTEN;
use super::{RegularFile, read_ahead};
use crate::arch::trap::Registers;
use crate::clock::{self, NANOS_PER_SECOND, Nanos};
use crate::devices::disk;
use crate::files::Result;
use crate::files::card::{self, WRITE_BACK};
use crate::global::Global;
use crate::memory::{self, with_pager};
use crate::{log, sched};

/// How long a change waits.
const DELAY_NS: Nanos = 3 * NANOS_PER_SECOND;
/// The age at which it stops its file's writers, who might otherwise stay ahead of write-back for ever.
const OVERDUE_NS: Nanos = DELAY_NS + NANOS_PER_SECOND / 2;

/// How long the card is left alone with a file that it has refused.
const RETRY_NS: Nanos = 30 * NANOS_PER_SECOND;

/// Failed write-backs that are logged. Programs are told of all.
const LOGGED_FAILURES: u32 = 3;

/// The small writes of a changed file besides its pages: its entry, and two copies of the table.
const REQUESTS_FOR_A_FILE: u32 = 3;
/// The zeros that a card writes in the time of one.
const BYTES_FOR_A_REQUEST: u64 = 16 << 10;

/// When the oldest change that is waiting is due.
static DUE: Global<Option<Nanos>> = Global::new(None);
/// Whether a writer has found the cache full of other files' changes.
static IS_CROWDED: Global<bool> = Global::new(false);
/// The sum of all files' [`Backlog::requests`].
static REQUESTS: Global<u32> = Global::new(0);
static FAILURES: Global<u32> = Global::new(0);

/// What the card lacks of a file.
#[derive(Default)]
pub(super) struct Backlog {
    changes: Cell<Changes>,
    /// How many changes there have been. It wraps.
    count: Cell<u32>,
    /// The card's work besides the dirty pages, in small writes.
    requests: Cell<u32>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Changes {
    #[default]
    None,
    /// None is older than this.
    Waiting { since: Nanos },
    /// The last write-back failed. A `write` or a program's request brings the next one sooner.
    Refused { retry_at: Nanos },
    /// A changed page was damaged in the pager, and no program has been told.
    Lost,
}

/// A time in the life of a file.
#[derive(Clone, Copy)]
pub(super) struct Moment {
    time: Nanos,
    count: u32,
}

impl RegularFile {
    /// Whether anything is left to write, or to tell whoever opens the file next.
    pub(super) fn has_changes(&self) -> bool {
        self.backlog.changes.get() != Changes::None || self.is_dirty()
    }

    pub(super) fn has_failed(&self) -> bool {
        matches!(self.backlog.changes.get(), Changes::Refused { .. } | Changes::Lost)
    }

    fn is_dirty(&self) -> bool {
        with_pager(|pager| pager.is_dirty(self.id))
    }

    /// Notes that the contents have just changed.
    pub(super) fn note_change(&self) {
        self.set_modified(clock::wall_seconds());
        self.backlog.count.update(|count| count.wrapping_add(1));
        if self.node().is_some() && !matches!(self.backlog.changes.get(), Changes::Waiting { .. }) {
            self.wait_since(clock::now());
        }
    }

    /// Notes that the file has grown by zeros that are in no page.
    pub(super) fn note_gap(&self, bytes: u64) {
        if self.node().is_some() && bytes >= BYTES_FOR_A_REQUEST {
            let owed_bytes = u64::from(self.backlog.requests.get()) * BYTES_FOR_A_REQUEST + bytes;
            let most_bytes = self.size() - self.stored_bytes.get();
            self.owe(
                REQUESTS_FOR_A_FILE + (owed_bytes.min(most_bytes) / BYTES_FOR_A_REQUEST) as u32,
            );
        }
    }

    pub(super) fn moment(&self) -> Moment {
        Moment { time: clock::now(), count: self.backlog.count.get() }
    }

    /// Notes that the card has all that came before `began`.
    pub(super) fn note_commit(&self, began: Moment) {
        if began.count == self.backlog.count.get() && !self.is_dirty() {
            return self.forget_changes();
        } else if self.stored_bytes.get() == self.size() {
            self.owe(0);
        }
        self.wait_since(began.time);
    }

    pub(super) fn forget_changes(&self) {
        self.set_changes(Changes::None);
        self.owe(0);
    }

    pub(super) fn note_loss(&self) {
        self.set_changes(Changes::Lost);
    }

    /// Whether there is a loss that no program has been told of.
    pub(super) fn take_loss(&self) -> bool {
        let is_lost = self.backlog.changes.get() == Changes::Lost;
        if is_lost {
            self.backlog.changes.take();
            self.wait_since(clock::now());
        }
        is_lost
    }

    pub(super) fn note_failure(&self, error: Errno) {
        if error == Errno::EXHAUSTED {
            return self.wait_since(clock::now());
        }
        let is_news = !matches!(self.backlog.changes.get(), Changes::Refused { .. });
        let retry_at = clock::now() + RETRY_NS;
        self.set_changes(Changes::Refused { retry_at });
        self.owe(0);
        set_due(retry_at);
        if is_news && FAILURES.get() < LOGGED_FAILURES {
            FAILURES.set(FAILURES.get() + 1);
            log!("changes to a file could not be written to the card; they are kept in memory");
        }
    }

    /// Makes the running thread, which has just changed the file, write it back if that is needed.
    /// A failure is told to whoever syncs or closes it.
    pub(super) fn limit_dirty_data(&self) {
        let since = match self.backlog.changes.get() {
            Changes::Waiting { since } => since,
            _ => return,
        };
        let (before, requests) = (BYTES_WRITTEN.get(), REQUESTS.get());
        if with_pager(|pager| pager.has_too_many_dirty()) {
            _ = self.write_pages();
        } else if with_pager(|pager| pager.write_back_is_too_long(requests)) {
            _ = self.commit_without_waiting();
        } else {
            if clock::now() > since + OVERDUE_NS {
                _ = self.commit_without_waiting();
            }
            return;
        }
        if BYTES_WRITTEN.get() - before < memory::transfer_bytes() as u64 {
            IS_CROWDED.set(true);
            set_due(clock::now());
        }
    }

    fn wait_since(&self, since: Nanos) {
        self.set_changes(Changes::Waiting { since });
        self.owe(self.backlog.requests.get().max(REQUESTS_FOR_A_FILE));
        set_due(since + DELAY_NS);
    }

    /// A loss stands until a program has been told.
    fn set_changes(&self, changes: Changes) {
        self.backlog.changes.update(|old| if old == Changes::Lost { old } else { changes });
    }

    pub(super) fn owe(&self, requests: u32) {
        REQUESTS.set(REQUESTS.get() + requests - self.backlog.requests.replace(requests));
    }

    /// The time of its oldest change, unless it has none or is to be left alone.
    fn changed_at(&self, now: Nanos) -> Option<Nanos> {
        match self.backlog.changes.get() {
            Changes::None => None,
            Changes::Waiting { since } => Some(since),
            Changes::Refused { retry_at } if now < retry_at => {
                set_due(retry_at);
                None
            }
            Changes::Refused { .. } | Changes::Lost => Some(0),
        }
    }
}

fn set_due(time: Nanos) {
    if DUE.get().is_none_or(|due| time < due) {
        DUE.set(Some(time));
        WRITE_BACK.wake_all();
    }
}

/// Writes the dirty pages of all files, so that they can be dropped. Says whether it wrote any.
pub fn write_back_for_room() -> bool {
    let before = BYTES_WRITTEN.get();
    for file in in_use().filter(|file| file.is_dirty() && !file.has_failed()) {
        _ = file.write_pages();
    }
    BYTES_WRITTEN.get() != before
}

/// Commits the files that have changed by now, the oldest change first.
fn commit_in_order() {
    let (now, mut last) = (clock::now(), None);
    loop {
        let places = in_use().filter_map(|file| Some((file.changed_at(now)?, file.id)));
        let next = places.filter(|&place| place.0 <= now && Some(place) > last).min();
        let Some((_, id)) = next else { return };
        _ = RegularFile::by_id(id).and_then(|file| file.commit_without_waiting());
        last = next;
    }
}

/// Returns when what all files have by now is on the card. Each one's failure is its owner's to hear.
pub fn sync_volume() -> Result<()> {
    commit_in_order();
    card::sync()
}

/// Commits every file, and returns when all is on the card.
pub fn sync() -> Result<()> {
    let committed = in_use().map(|file| file.commit()).fold(Ok(()), Result::and);
    committed.and(try_release_unused()).and(card::settle())
}

/// Commits every file and unmounts the card. No other process is left.
pub fn sync_for_power_off() {
    let committed = in_use().map(|file| file.commit_without_waiting()).fold(Ok(()), Result::and);
    crate::files::date::store_for_power_off();
    card::unmount(committed.is_ok());
}

/// The kernel's own thread. When one change is due it writes all, since the card is then awake.
pub extern "C" fn write_back_in_time(_: &mut Registers, _: usize) {
    loop {
        if DUE.get().is_some_and(|due| due <= clock::now()) {
            DUE.set(None);
            // What was due may have been closed since, and the card is not woken for nothing.
            if in_use().any(|file| file.has_changes()) {
                commit_in_order();
                // A file that has no name is written only to make room.
                if IS_CROWDED.replace(false) {
                    write_back_for_room();
                }
                release_unused();
                _ = card::sync();
            } else {
                _ = disk::flush();
            }
        } else if read_ahead::serve_one() || card::free_some() {
            sched::preemption_point();
        } else if card::settle_at().is_some_and(|time| time <= clock::now()) {
            card::settle_if_awake(in_use().any(|file| file.has_changes()));
        } else {
            WRITE_BACK.enlist();
            sched::sleep_uninterruptibly(DUE.get().into_iter().chain(card::settle_at()).min());
        }
    }
}
