//! Which files the pager has: those in use, and those of the card that were closed most lately.
//!
//! A file is in use while it has a handle, a mapping, or changes that the card has not taken. After
//! that it is known by its first cluster, so that opening it again finds its pages still cached.

use alloc::collections::VecDeque;
use alloc::rc::Rc;
use alloc::string::String;
use alloc::vec::Vec;
use core::cell::Cell;

use codec::PAGE_BYTES;
use fs::fat::Node;
use linux_raw_sys::general::F_SEAL_SEAL;
use logic::Errno;
use pager::{FileId, FileKind};

use super::{Medium, RegularFile, State};
use crate::clock;
use crate::files::card::{self, with_volume};
use crate::files::{Result, shm};
use crate::global::{Global, UnderLock};
use crate::memory::{self, heap, with_pager};
use crate::sched::Mutex;

/// One closed file is kept for this many frames, up to a limit. Each takes about 150 bytes.
const FRAMES_FOR_A_CLOSED_FILE: usize = 32;
const MAX_CLOSED_FILES: usize = 1024;

/// Files in memory, shared anonymous mappings too, each pin a few frames. There may be one for this
/// many frames, and this many more.
const FRAMES_FOR_A_MEMORY_FILE: usize = 192;
const LEAST_MEMORY_FILES: usize = 213;

/// Sorted by id.
static IN_USE: Global<UnderLock<Vec<Rc<State>>>> = Global::new(UnderLock(Vec::new()));
/// The first of those that have lost their last handle, so that nobody has to search for them.
static IDLE: Global<UnderLock<Option<Rc<State>>>> = Global::new(UnderLock(None));
static MEMORY_FILES: Global<usize> = Global::new(0);
static LIMITED: Global<(u64, u32)> = Global::new((0, 0));
/// The oldest first.
static CLOSED: Global<VecDeque<Closed>> = Global::new(VecDeque::new());
/// How many ids have been tried.
static IDS: Global<u64> = Global::new(0);

#[derive(Clone, Copy)]
struct Closed {
    id: FileId,
    first_cluster: u32,
    size: u32,
}

impl Drop for RegularFile {
    fn drop(&mut self) {
        // The other reference is the table's. A file in the list has a third.
        if Rc::strong_count(&self.0) == 2 {
            self.next_idle.set(IDLE.borrow_mut().replace(self.0.clone()));
        }
    }
}

impl RegularFile {
    /// The file of a node on the card.
    pub fn open(node: &Node) -> Result<Self> {
        if let Some(file) = Self::if_open(node) {
            return Ok(file);
        }
        card::load(node);
        make_room();
        let mut spare = None;
        let result = loop {
            // Getting an id may sleep, and anything can happen to the file meanwhile.
            match Self::find_or_add(node, &mut spare) {
                Ok(None) => spare = Some(new_id(FileKind::OnCard)?),
                result => break result,
            }
        };
        spare.into_iter().for_each(free_pages);
        result?.ok_or(Errno::ENOMEM)
    }

    /// An empty file in memory.
    pub fn in_memory(label: String) -> Result<Self> {
        Self::new_in_memory(Medium::Memory(label), 0)
    }

    /// Zeros, for a shared mapping of no file.
    pub fn anonymous(len_bytes: u64) -> Result<Self> {
        Self::new_in_memory(Medium::Anonymous, len_bytes.next_multiple_of(PAGE_BYTES as u64))
    }

    pub fn if_open(node: &Node) -> Option<Self> {
        Self::by_id(FileId(node.label().get())).ok().filter(|file| file.node() == Some(node))
    }

    pub fn by_id(id: FileId) -> Result<Self> {
        let in_use = IN_USE.borrow_mut();
        let index = in_use.binary_search_by_key(&id, |file| file.id).or(Err(Errno::EIO))?;
        Ok(Self(in_use[index].clone()))
    }

    /// Frees what is cached of a closed file that has been removed.
    pub fn forget_cached(node: &Node) {
        if let Ok(Some(first_cluster)) = with_volume(|volume| Ok(volume.first_cluster(node)))
            && let Some(closed) = take_closed(first_cluster)
        {
            free_pages(closed.id);
        }
    }

    /// Gives `None` if the pager does not have the file, and there is no `spare` id to take.
    fn find_or_add(node: &Node, spare: &mut Option<FileId>) -> Result<Option<Self>> {
        let (metadata, first_cluster) =
            with_volume(|volume| Ok((volume.metadata(node)?, volume.first_cluster(node))))?;
        if let Some(file) = Self::if_open(node) {
            return Ok(Some(file));
        }
        admit()?;
        // On a damaged card, two files can begin in one cluster.
        let is_it = |closed: &Closed| {
            Some(closed.first_cluster) == first_cluster && closed.size == metadata.size
        };
        let cached = CLOSED.borrow_mut().iter().position(is_it);
        let cached = cached.and_then(|index| CLOSED.borrow_mut().remove(index));
        let id = cached.map(|closed| closed.id).or_else(|| spare.take());
        Ok(id.map(|id| {
            Self::add(id, Medium::Card(node.clone()), metadata.size.into(), metadata.modified)
        }))
    }

    fn new_in_memory(medium: Medium, size: u64) -> Result<Self> {
        make_room();
        // Also those that were made for a call which then failed.
        release_idle();
        if MEMORY_FILES.get() >= LEAST_MEMORY_FILES + memory::frames() / FRAMES_FOR_A_MEMORY_FILE {
            return Err(Errno::ENFILE);
        }
        let id = new_id(FileKind::InMemory)?;
        admit().inspect_err(|_| free_pages(id))?;
        Ok(Self::add(id, medium, size, clock::wall_seconds()))
    }

    fn add(id: FileId, medium: Medium, size: u64, modified: u64) -> Self {
        let stored_bytes = if let Medium::Card(node) = &medium {
            node.label().set(id.0);
            size
        } else {
            *MEMORY_FILES.borrow_mut() += 1;
            0
        };
        let file = Self(Rc::new(State {
            id,
            medium,
            turn: Mutex::new(()),
            lock: Mutex::new(()),
            size: Cell::new(size),
            promised_bytes: Cell::new(size),
            modified: Cell::new(modified),
            stored_bytes: Cell::new(stored_bytes),
            reserved_bytes: Cell::new(stored_bytes),
            backlog: Default::default(),
            running: Cell::default(),
            seals: Cell::new(F_SEAL_SEAL),
            counted: Cell::default(),
            next_idle: Cell::new(None),
        }));
        let mut in_use = IN_USE.borrow_mut();
        let index = in_use.partition_point(|other| other.id < id);
        in_use.insert(index, file.0.clone());
        file
    }

    /// Whether only the table and this very handle keep it.
    fn is_unused(&self) -> bool {
        Rc::strong_count(&self.0) == 2 && !self.is_mapped()
    }

    /// Drops a handle without putting the file in the list of idle ones.
    fn drop_quietly(self) {
        // Once the file has left the table, one would make the count two.
        let others = [self.0.clone(), self.0.clone()];
        drop(self);
        drop(others);
    }

    fn leave_table(&self) {
        let mut in_use = IN_USE.borrow_mut();
        let index = in_use.partition_point(|other| other.id < self.id);
        in_use.remove(index);
        logic::list::trim(&mut in_use);
        *MEMORY_FILES.borrow_mut() -= usize::from(self.node().is_none());
        self.count_as((0, 0));
        self.owe(0);
    }

    /// Brings its part of [`limited_pages`] up to date.
    pub(super) fn recount(&self) {
        if let Medium::Memory(_) = self.medium {
            self.count_as(with_pager(|pager| {
                (pager.file_pages(self.id), pager.pinned_frames(self.id))
            }));
        }
    }

    fn count_as(&self, new: (u64, u32)) {
        let (old, all) = (self.counted.replace(new), LIMITED.get());
        LIMITED.set((all.0 + new.0 - old.0, all.1 + new.1 - old.1));
    }

    /// This handle's share of the memory that would come back if all were dropped. While a file
    /// is mapped, the pager counts its pages.
    pub fn kernel_bytes(&self) -> u64 {
        let is_kept = self.node().is_some() || self.is_mapped() || shm::names_of(self).1 > 0;
        let pages = with_pager(|pager| match pager.is_short_of_swap() {
            _ if is_kept => 0,
            true => u64::from(pager.pinned_frames(self.id)) + pager.file_pages(self.id),
            false => pager.pinned_frames(self.id).into(),
        });
        let handles = Rc::strong_count(&self.0) as u64 - 1;
        (size_of::<State>() as u64 + pages * PAGE_BYTES as u64) / handles
    }

    /// Writes an unused file of the card back, and keeps only its pages.
    fn retire(&self, node: &Node) -> Result<()> {
        if !self.has_failed() {
            _ = self.commit_without_waiting();
        }
        let (metadata, first_cluster) =
            with_volume(|volume| Ok((volume.metadata(node)?, volume.first_cluster(node))))?;
        if !self.is_unused() || self.has_changes() && !metadata.removed {
            return Ok(());
        }
        self.leave_table();
        // An earlier file that began in the same cluster has been removed since.
        let outdated = first_cluster.and_then(take_closed);
        let dropped = match first_cluster.filter(|_| !metadata.removed) {
            Some(first_cluster) => {
                keep_closed(Closed { id: self.id, first_cluster, size: metadata.size })
            }
            None => Some(self.id),
        };
        outdated.map(|closed| closed.id).into_iter().chain(dropped).for_each(free_pages);
        Ok(())
    }
}

/// The files in use. The table may change between two of them.
pub(super) fn in_use() -> impl Iterator<Item = RegularFile> {
    let mut last = None;
    core::iter::from_fn(move || {
        let in_use = IN_USE.borrow_mut();
        let next = in_use.get(in_use.partition_point(|file| Some(file.id) <= last))?;
        last = Some(next.id);
        Some(RegularFile(next.clone()))
    })
}

/// The pages of the files in memory that [`shm`] bounds, and the frames that they pin. Each file counts
/// as it was when it last grew.
pub fn limited_pages() -> (u64, u32) {
    LIMITED.get()
}

pub fn recount_limited_pages() {
    in_use().for_each(|file| file.recount());
}

/// Lets go of the files that are no longer open or mapped. This may write to the card.
pub fn release_unused() {
    _ = try_release_unused();
}

/// The same, for a caller that can be told if the card fails.
pub fn try_release_unused() -> Result<()> {
    release_idle();
    card::tidy()
}

/// Takes the whole list at once, so that no bystander is left to write the caller's files.
fn release_idle() {
    while let Some(id) = with_pager(|pager| pager.take_unmapped_file()) {
        drop(RegularFile::by_id(id));
    }
    let (mut rest, mut on_card) = (IDLE.borrow_mut().take(), None);
    // Memory first, and at once, since a process may have been ended for it.
    memory::while_freeing(|| {
        while let Some(state) = rest.take() {
            rest = state.next_idle.take();
            if state.node().is_some() {
                state.next_idle.set(on_card.replace(state.clone()));
            } else {
                if_unused(state, |file| {
                    file.leave_table();
                    free_pages(file.id);
                });
            }
        }
    });
    while let Some(state) = on_card {
        on_card = state.next_idle.take();
        // Nobody is left to be told, and a failed write-back is logged.
        if_unused(state, |file| _ = file.node().map(|node| file.retire(node)));
        if on_card.is_some() {
            card::tidy_a_little();
        }
    }
}

/// A file that stays in the table comes back to the list when it is next used, or unmapped.
fn if_unused(state: Rc<State>, release: impl FnOnce(&RegularFile)) {
    let file = RegularFile(state);
    if file.is_unused() {
        release(&file);
    }
    file.drop_quietly();
}

pub(super) fn start() {
    heap::make_room(max_closed() * size_of::<Closed>()).expect("RAM is free at boot");
    CLOSED.borrow_mut().reserve_exact(max_closed());
}

fn max_closed() -> usize {
    (memory::frames() / FRAMES_FOR_A_CLOSED_FILE).min(MAX_CLOSED_FILES)
}

/// Gives the file that had to make way, if any.
fn keep_closed(file: Closed) -> Option<FileId> {
    let mut closed = CLOSED.borrow_mut();
    let oldest = if closed.len() >= max_closed() { closed.pop_front() } else { None };
    closed.push_back(file);
    oldest.map(|oldest| oldest.id)
}

fn take_closed(first_cluster: u32) -> Option<Closed> {
    let mut closed = CLOSED.borrow_mut();
    let index = closed.iter().position(|file| file.first_cluster == first_cluster)?;
    closed.remove(index)
}

/// Grows the heap for one more file. [`admit`] says whether that was enough.
fn make_room() {
    let bytes = 2 * size_of_val(IN_USE.borrow_mut().as_slice());
    _ = heap::make_room(bytes);
}

fn admit() -> Result<()> {
    let mut in_use = IN_USE.borrow_mut();
    let is_full = in_use.len() == in_use.capacity();
    heap::admit(size_of::<State>() + if is_full { 2 * size_of_val(in_use.as_slice()) } else { 0 })?;
    in_use.reserve(1);
    Ok(())
}

/// Opens a new file in the pager.
fn new_id(kind: FileKind) -> Result<FileId> {
    let is_taken =
        |id| RegularFile::by_id(id).is_ok() || CLOSED.borrow_mut().iter().any(|file| file.id == id);
    let id = loop {
        let (tried, all) = (IDS.replace(IDS.get() + 1), u64::from(u32::MAX));
        let id = FileId((tried % all) as u32 + 1);
        if tried < all || !is_taken(id) {
            break id;
        }
    };
    memory::retry(|pager| pager.open_file(id, kind))?;
    Ok(id)
}

fn free_pages(id: FileId) {
    _ = memory::retry_io(&mut |pager| pager.close_file(id));
}
