//! Futexes: sleeping until another thread says that a word of memory has changed.
//!
//! Nothing sleeps between reading a word and joining its waiters, and a waker on another core needs
//! the kernel lock, so no wake-up is missed.

use bytemuck::{Pod, Zeroable};
use linux_raw_sys::general::{
    FUTEX_BITSET_MATCH_ANY, FUTEX_OWNER_DIED, FUTEX_TID_MASK, FUTEX_WAITERS, ROBUST_LIST_LIMIT,
};
use logic::Errno;
use logic::futex::Futexes;
use pager::{Backing, FileId, PAGE_BYTES, Region, SpaceId, Span, UserAddr};

use super::{Pid, signal, with_current};
use crate::clock::{self, Nanos};
use crate::global::Global;
use crate::memory::{first_region_in, user, with_pager};
use crate::sched;

static FUTEXES: Global<Futexes<Word>> = Global::new(Futexes::hashed_by(Word::hash));
/// What the table takes for each place of a thread.
pub(super) const PLACE_BYTES: usize = Futexes::<Word>::PLACE_BYTES;

/// A word, by a name that is the same for all who can see it.
#[derive(Clone, Copy, PartialEq)]
pub enum Word {
    Private(SpaceId, UserAddr),
    Shared { file: FileId, page: u32, offset: u16 },
}

impl Word {
    /// A program that knows that only its own threads use the word says so with `is_private`.
    pub fn at(address: UserAddr, is_private: bool) -> Result<Self, Errno> {
        let space = sched::space();
        if !address.offset().is_multiple_of(size_of::<u32>()) {
            return Err(Errno::EINVAL);
        } else if is_private {
            return Ok(Self::Private(space, address));
        }
        let page = Span::covering(address, 1).ok_or(Errno::EFAULT)?;
        let region = first_region_in(space, page).ok_or(Errno::EFAULT)?;
        Ok(match Some(region).filter(Region::is_shared).map(|region| region.backing) {
            Some(Backing::File { file, first_page }) => {
                Self::Shared { file, page: first_page, offset: address.offset() as u16 }
            }
            _ => Self::Private(space, address),
        })
    }

    /// Fibonacci hashing, which spreads out the words of an array whatever its stride.
    fn hash(self) -> u32 {
        let (owner, place) = match self {
            Self::Private(space, address) => (space.asid().into(), address.get()),
            Self::Shared { file, page, offset } => {
                (file.0, u64::from(page) * PAGE_BYTES as u64 + u64::from(offset))
            }
        };
        let mixed = (place ^ u64::from(owner) << 40).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        ((mixed >> u32::BITS) as u32).reverse_bits()
    }

    /// Wakes up to `most` of the threads that wait with one of `bits`, and says how many.
    pub fn wake(self, bits: u32, most: u32) -> u32 {
        FUTEXES.borrow_mut().wake(self, bits, most, sched::wake)
    }

    /// Makes up to `most` of its waiters wait for `other`, and says how many.
    pub fn requeue(self, other: Self, most: u32) -> u32 {
        FUTEXES.borrow_mut().requeue(self, other, most)
    }

    /// Sleeps until a wake-up. A signal gives `EINTR`, even one that only stops the process: a
    /// stopped thread must not be given a wake-up that another could have used.
    pub fn wait(self, bits: u32, deadline: Option<Nanos>) -> Result<(), Errno> {
        let thread = sched::current();
        FUTEXES.borrow_mut().add(self, bits, thread);
        let error = loop {
            if deadline.is_some_and(|deadline| deadline <= clock::now()) {
                break Errno::ETIMEDOUT;
            } else if signal::is_pending() {
                break Errno::EINTR;
            }
            sched::sleep_interruptibly(deadline);
            if !FUTEXES.borrow_mut().has(thread) {
                return Ok(());
            }
        };
        FUTEXES.borrow_mut().remove(thread);
        Err(error)
    }
}

pub(super) fn keep_room_for(places: usize) {
    FUTEXES.borrow_mut().keep_room_for(places);
}

/// Linux's `struct robust_list_head`. Each entry starts with the address of the next.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct RobustList {
    first: usize,
    /// From an entry to its mutex's word.
    word_offset: isize,
    /// The entry that is being added or removed, or null.
    pending: usize,
}

/// The running thread is leaving its program: frees its robust mutexes, and wakes whoever joins it.
pub(super) fn release_all() {
    let (tid, list, joined, is_alone) = with_current(|process| {
        let is_alone = process.threads.len() == 1 || process.ending.is_some();
        let (thread, null) = (process.thread(), UserAddr::new(0));
        let list = core::mem::replace(&mut thread.robust_list, null);
        (thread.tid, list, core::mem::replace(&mut thread.clear_on_exit, null), is_alone)
    });
    // Nothing is brought back from the card for words that nobody will look at.
    let shares = || with_pager(|pager| pager.regions(sched::space()).iter().any(Region::is_shared));
    if list.get() != 0 && (!is_alone || shares()) {
        // The list is the program's, and may be anything.
        _ = release_list(list, tid);
    }
    // The update orders the thread's last stores before it, for a joiner that does not sleep.
    if joined.get() != 0 && !is_alone && user::update(joined, &|_| 0).is_ok() {
        wake_one(joined);
    }
}

fn release_list(head: UserAddr, tid: Pid) -> Result<(), Errno> {
    let list: RobustList = user::read_value(head)?;
    // The lowest bit marks a mutex that inherits priority.
    let entry_at = |pointer: usize| UserAddr::new(pointer as u64 & !1);
    let word_of =
        |entry: UserAddr| UserAddr::new(entry.get().wrapping_add_signed(list.word_offset as i64));
    let (mut entry, pending) = (entry_at(list.first), entry_at(list.pending));
    for _ in 0..ROBUST_LIST_LIMIT {
        if entry == head {
            break;
        }
        // Its next owner may link it elsewhere as soon as it is released.
        let next = entry_at(user::read_value(entry)?);
        if entry != pending {
            release(word_of(entry), tid)?;
        }
        entry = next;
        sched::preemption_point();
    }
    // The thread may also have unlocked it, and ended before it woke anybody.
    if pending.get() != 0 && release(word_of(pending), tid)? == 0 {
        wake_one(word_of(pending));
    }
    Ok(())
}

/// Marks a mutex as abandoned if `tid` holds it, and gives what its word was.
fn release(word: UserAddr, tid: Pid) -> Result<u32, Errno> {
    let is_held = |value| value & FUTEX_TID_MASK == tid.0;
    let old = user::update(word, &|old| {
        if is_held(old) { old & FUTEX_WAITERS | FUTEX_OWNER_DIED } else { old }
    })?;
    if is_held(old) && old & FUTEX_WAITERS != 0 {
        wake_one(word);
    }
    Ok(old)
}

fn wake_one(address: UserAddr) {
    if let Ok(word) = Word::at(address, false) {
        word.wake(FUTEX_BITSET_MATCH_ANY, 1);
    }
}
