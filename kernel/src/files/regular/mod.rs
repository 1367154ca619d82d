//! Files whose pages live in the pager: those of the card, and those that are only in memory.
//!
//! The pager holds each page once, for `read`, `write` and every mapping. The kernel keeps the size,
//! reads the pages that the pager lacks, and writes back those that have changed.
//!
//! Locks are taken in this order: a file's turn to be written, its own, the transfer buffer's, the
//! volume's. Whoever holds any but the first touches no user memory, and waits for no other program:
//! where memory is exhausted it gives [`Errno::EXHAUSTED`] instead, and its caller lets go and waits.

mod contents;
mod dirty;
mod executable;
mod read_ahead;
mod seals;
mod size;
mod table;
mod write_back;

use alloc::format;
use alloc::rc::Rc;
use alloc::string::String;
use alloc::vec;
use alloc::vec::Vec;
use core::cell::Cell;
use core::ops::Deref;

use fs::fat::Node;
use logic::Errno;
use pager::{FileId, SpaceId, Stop, UserAddr};

pub use self::dirty::{sync, sync_for_power_off, sync_volume, write_back_in_time};
pub use self::executable::Executable;
pub use self::table::{limited_pages, recount_limited_pages, release_unused, try_release_unused};
use super::{Result, card, shm};
use crate::memory;
use crate::sched::{Mutex, MutexGuard};

/// What goes to and from the card passes through here. So while it is held, no page is written back
/// and no file is cut short.
static BUFFER: Mutex<Vec<u8>> = Mutex::new(Vec::new());

/// A handle on a file. Dropping it never sleeps: [`release_unused`] does what is then due.
#[derive(Clone)]
pub struct RegularFile(Rc<State>);

pub struct State {
    id: FileId,
    medium: Medium,
    /// Held through the whole of a call that writes, so that no other comes between its pieces.
    turn: Mutex<()>,
    lock: Mutex<()>,
    size: Cell<u64>,
    /// The size that finished calls have promised. The rest is a gap that is still being made.
    promised_bytes: Cell<u64>,
    /// In seconds since 1970.
    modified: Cell<u64>,
    /// How much of it the card has, and how much its clusters there can hold, as far as is known.
    stored_bytes: Cell<u64>,
    reserved_bytes: Cell<u64>,
    backlog: dirty::Backlog,
    running: Cell<executable::Running>,
    seals: Cell<u32>,
    /// Its part of [`limited_pages`].
    counted: Cell<(u64, u32)>,
    /// The next in the list of those that may be unused.
    next_idle: Cell<Option<Rc<State>>>,
}

enum Medium {
    Card(Node),
    /// Memory that a descriptor or a name can keep, and what to call it once it has no name.
    Memory(String),
    /// Memory that only mappings keep.
    Anonymous,
}

impl Deref for RegularFile {
    type Target = State;

    fn deref(&self) -> &State {
        &self.0
    }
}

impl State {
    /// The number that the pager knows it by.
    pub fn id(&self) -> FileId {
        self.id
    }

    pub fn node(&self) -> Option<&Node> {
        if let Medium::Card(node) = &self.medium { Some(node) } else { None }
    }

    pub fn size(&self) -> u64 {
        self.size.get()
    }

    pub fn modified(&self) -> u64 {
        self.modified.get()
    }

    pub fn set_modified(&self, seconds: u64) {
        // The card counts in steps of two, and the time must not change when the file is closed.
        self.modified.set(if self.node().is_some() { seconds & !1 } else { seconds });
    }
}

impl RegularFile {
    /// What stands for the path of a file in memory, as Linux has it.
    pub fn label(&self) -> String {
        match (shm::names_of(self).0, &self.medium) {
            (Some(name), _) => format!("/dev/shm/{name}"),
            (None, Medium::Memory(label)) => format!("{label} (deleted)"),
            _ => "/dev/zero (deleted)".into(),
        }
    }

    /// Waits until no other call is writing the file.
    pub fn take_turn(&self) -> Result<MutexGuard<'_, ()>> {
        self.turn.lock_unless_cancelled()
    }

    pub fn check_writable(&self) -> Result<()> {
        if self.node().is_some() {
            card::check_writable()?;
        }
        self.check_not_running()
    }

    fn check_not_running(&self) -> Result<()> {
        if self.is_running() { Err(Errno::ETXTBSY) } else { Ok(()) }
    }

    /// Runs `work` with the file's lock, and again if it had to let go for want of memory.
    fn locked<T>(&self, mut work: impl FnMut() -> Result<T>) -> Result<T> {
        memory::retry_after_oom(&mut || {
            let _guard = self.lock.lock();
            work()
        })
    }
}

/// All these files, as memory sees them.
pub struct PageCache;

impl memory::Files for PageCache {
    fn supply(&self, file: FileId, page: u32, at: (SpaceId, UserAddr)) -> Result<()> {
        contents::supply(file, page, at)
    }

    fn read_ahead(&self, file: FileId, marker: u32) {
        read_ahead::note_marker(file, marker);
    }

    fn note_store(&self, file: FileId, may_write_back: bool) {
        if let Some(file) = RegularFile::by_id(file).ok().filter(|file| !file.has_failed()) {
            file.note_change();
            if may_write_back {
                file.limit_dirty_data();
            }
        }
    }

    fn write_back(&self) -> bool {
        dirty::write_back_for_room()
    }
}

/// Allocates what files on the card need. The heap has room for that from boot.
pub(super) fn start() {
    table::start();
    *BUFFER.lock() = vec![0; memory::transfer_bytes()];
}

fn buffer() -> MutexGuard<'static, Vec<u8>> {
    BUFFER.lock()
}

/// What a stop means that waiting did not end.
fn errno_of(stop: Stop) -> Errno {
    match stop {
        Stop::Exhausted => Errno::EXHAUSTED,
        Stop::Limit => Errno::ENOMEM,
        _ => Errno::EIO,
    }
}
