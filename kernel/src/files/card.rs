//! The card's FAT volume, on the block cache, on the disk queue.
//!
//! One thread at a time is inside the volume. It may sleep there for the disk, but never for memory:
//! the pager's block store declines a block sooner than wait. It stays for only a few requests: files'
//! data moves outside it, and long work is done in steps.

use alloc::boxed::Box;

use codec::PAGE_BYTES;
use fs::cache::{Block, Cache, Store};
use fs::fat::{self, Damage, Node};
use fs::partition::Partition;
use fs::{BlockDevice, IoError, SECTOR_BYTES};
use logic::Errno;
use pager::Stats;

use super::Result;
use crate::arch::stack::{self, Stack};
use crate::clock::{self, NANOS_PER_MILLI, NANOS_PER_SECOND, Nanos};
use crate::devices::disk;
use crate::global::{Global, UnderLock};
use crate::memory::{self, heap, with_pager};
use crate::sched::{self, Mutex, WaitQueue};
use crate::{log, options};

/// The largest read of tables and folders, in blocks of 4 KiB. Files go past the block cache.
const READ_AHEAD_BLOCKS: usize = 4;

/// The indexes of large folders take at most this part of RAM.
const INDEX_DIVISOR: usize = 32;

/// Changes that come closer together than this share one setting and clearing of the dirty flag.
const PAUSE_NS: Nanos = 2 * NANOS_PER_SECOND;

/// How long the volume is left to others between two steps of long work: enough for a path.
const COURTESY_NS: Nanos = 4 * NANOS_PER_MILLI;

/// The chain of a shorter file is loaded in a few reads.
const LONG_FILE_BYTES: u32 = 4 << 20;

pub type Volume = fat::Volume<Cache<FatPartition, PagerStore>>;

/// The volume, and the stack that its user runs on.
type Mounted = (Volume, Box<dyn Stack>);

static VOLUME: Mutex<UnderLock<Option<Mounted>>> = Mutex::new(UnderLock(None));

static FIRST_SECTOR: Global<u64> = Global::new(0);

/// Whether clusters wait to be freed, and whether the last user of the volume kept another waiting.
static HAS_UNFREED: Global<bool> = Global::new(false);
static WAS_WANTED: Global<bool> = Global::new(false);

/// A bit for each kind of [`Damage`] that has been logged.
static LOGGED_DAMAGE: Global<u8> = Global::new(0);

/// Whether the volume has been written since boot.
pub(super) static WAS_WRITTEN: Global<bool> = Global::new(false);
/// When the volume was last written, if the dirty flag has not been seen to since.
static WRITTEN_AT: Global<Option<Nanos>> = Global::new(None);

/// Where the thread sleeps that writes files back and clears the flag.
pub(super) static WRITE_BACK: WaitQueue = WaitQueue::new();

/// The size of an index that the heap had no room for.
static WANTED_INDEX_BYTES: Global<Option<usize>> = Global::new(None);

/// Makes the volume in `partition` the root directory, or logs why it cannot.
#[inline(never)] // Its frame holds the volume, and must be gone before the first program runs.
pub fn mount(partition: Partition) {
    super::regular::start();
    FIRST_SECTOR.set(partition.first_sector);
    let cache = Cache::new(FatPartition(partition), PagerStore, READ_AHEAD_BLOCKS);
    match Volume::mount(cache, clock::wall_seconds) {
        Ok(mut volume) => {
            // The heap is the limit.
            volume.set_node_limit(usize::MAX);
            volume.defer_freeing();
            volume.set_index_limit(memory::frames() * PAGE_BYTES / INDEX_DIVISOR, admit_index);
            let mut stack = memory::new_stack().expect("RAM is free at boot");
            // The first path that is looked up cannot grow the heap.
            _ = heap::make_room(0);
            stack::run_on(&mut *stack, || super::date::restore(&mut volume));
            **VOLUME.lock() = Some((volume, stack));
        }
        Err(fat::Error::Damaged(damage)) => log!("cannot use the FAT partition: {damage}"),
        Err(_) => log!("cannot use the FAT partition: the card cannot be read"),
    }
}

/// The heap cannot grow from inside the volume, since that may wait for memory.
fn admit_index(bytes: usize) -> bool {
    heap::admit(bytes).inspect_err(|_| WANTED_INDEX_BYTES.set(Some(bytes))).is_ok()
}

/// Grows the heap for an index that was refused, so that the next search can make it.
pub fn make_room_for_index() {
    if let Some(bytes) = WANTED_INDEX_BYTES.replace(None) {
        _ = heap::make_room(bytes);
    }
}

/// Runs `work` on the volume, and again for as long as that pauses. It must not touch user memory.
pub fn with_volume<T>(
    mut work: impl FnMut(&mut Volume) -> core::result::Result<T, fat::Error>,
) -> Result<T> {
    let mut result = None;
    while !take_step(&mut |volume| work(volume).map(|value| result = Some(value)))? {
        stand_back();
    }
    result.ok_or(Errno::EIO)
}

/// Runs `work` once, and says whether it is done.
#[inline(never)]
fn take_step(
    work: &mut dyn FnMut(&mut Volume) -> core::result::Result<(), fat::Error>,
) -> Result<bool> {
    let mut guard = VOLUME.lock();
    let (volume, stack) = guard.as_mut().ok_or(Errno::ENODEV)?;
    let result = stack::run_on(&mut **stack, || volume.step(work));
    note_writes(volume);
    WAS_WANTED.set(guard.is_wanted());
    result.transpose().map(|done| done.is_some()).map_err(errno_of)
}

fn note_writes(volume: &mut Volume) {
    let has_more_to_free = !HAS_UNFREED.replace(volume.has_unfreed()) && volume.has_unfreed();
    let is_first_write =
        volume.take_was_written() && WRITTEN_AT.replace(Some(clock::now())).is_none();
    WAS_WRITTEN.set(WAS_WRITTEN.get() || is_first_write);
    if is_first_write || has_more_to_free {
        WRITE_BACK.wake_all();
    }
}

/// Comes after each step of long work in the volume.
fn stand_back() {
    if WAS_WANTED.get() {
        sched::sleep_uninterruptibly(Some(clock::now() + COURTESY_NS));
    }
}

/// Comes before the use of a file or a folder that may be long. If it is damaged, that finds out.
pub fn load(node: &Node) {
    let mut slot = 0;
    _ = with_volume(|volume| match volume.metadata(node)?.size {
        LONG_FILE_BYTES.. => volume.load(node),
        _ => volume.read_through(node, &mut slot),
    });
}

/// Comes before a file is removed. The volume can put off only so many chains, so the remover
/// first helps with those that wait.
pub fn prepare_removal(node: &Node) {
    while with_volume(|volume| Ok(volume.has_much_unfreed())) == Ok(true) && free_some() {}
    load(node);
}

/// Frees some of the clusters that wait for it, and says whether there were any.
pub(super) fn free_some() -> bool {
    let has_some = HAS_UNFREED.get();
    if has_some {
        _ = with_volume(Volume::free_some);
        stand_back();
    }
    has_some
}

/// Fills `out` from `offset`, with zeros past the end of the file. Both are whole sectors.
pub(super) fn read_file(node: &Node, offset: u64, out: &mut [u8]) -> Result<()> {
    let mut done = 0;
    while done < out.len()
        && let Some(extent) = with_volume(|volume| {
            volume.extent_to_read(node, offset + done as u64, out.len() - done)
        })?
    {
        let part = &mut out[done..][..extent.len_bytes.next_multiple_of(SECTOR_BYTES)];
        disk::read(FIRST_SECTOR.get() + extent.sector, part).or(Err(Errno::EIO))?;
        done += extent.len_bytes;
    }
    out[done..].fill(0);
    Ok(())
}

/// Writes the first `len` bytes of `buffer`, and zeros to the end of their last sector, at an `offset`
/// of whole sectors. Nobody may cut the file short meanwhile.
pub(super) fn write_file(node: &Node, offset: u64, buffer: &mut [u8], len: usize) -> Result<()> {
    buffer[len..len.next_multiple_of(SECTOR_BYTES)].fill(0);
    let mut done = 0;
    while done < len {
        let extent =
            change(|volume| volume.extent_to_write(node, offset + done as u64, len - done))?;
        let part = &buffer[done..][..extent.len_bytes.next_multiple_of(SECTOR_BYTES)];
        disk::write(FIRST_SECTOR.get() + extent.sector, part).or(Err(Errno::EIO))?;
        done += extent.len_bytes;
    }
    with_volume(|volume| volume.note_written(node, offset + len as u64))
}

/// When to call [`settle_if_awake`]: after a pause in the writes, but before the card sleeps.
pub(super) fn settle_at() -> Option<Nanos> {
    let written_at = WRITTEN_AT.get()?;
    let mut stats = Stats::default();
    with_pager(|pager| pager.disk().report(clock::now(), &mut stats));
    let pause_ns = match stats.disk_spindown_ms * NANOS_PER_MILLI {
        0 => PAUSE_NS,
        awake_ns => PAUSE_NS.min(awake_ns / 4 * 3),
    };
    Some(written_at + pause_ns)
}

/// As [`settle`], unless `more_is_coming` or it would wake the card. The next write brings a new try.
pub(super) fn settle_if_awake(more_is_coming: bool) {
    if !more_is_coming && !with_pager(|pager| pager.disk().is_asleep()) {
        _ = settle();
    }
    // Its own writes bring none, or one that fails would keep the card awake for ever.
    WRITTEN_AT.set(None);
}

/// As [`with_volume`], for work that writes to the card.
pub fn change<T>(
    mut work: impl FnMut(&mut Volume) -> core::result::Result<T, fat::Error>,
) -> Result<T> {
    check_writable()?;
    with_volume(|volume| {
        volume.device().set_policy(options::get().file_writes);
        work(volume)
    })
}

pub fn check_writable() -> Result<()> {
    if disk::is_read_only() { Err(Errno::EROFS) } else { Ok(()) }
}

/// Stores the entries of files that have been closed, and frees those that were removed.
pub fn tidy() -> Result<()> {
    with_volume(Volume::release_unused)
}

/// Does a little of that, for a thread that may have closed none of them.
pub fn tidy_a_little() {
    _ = take_step(&mut Volume::release_unused);
}

/// Returns when all that the volume has been given is on the card.
pub fn sync() -> Result<()> {
    with_volume(Volume::store_all)?;
    disk::flush().map_err(|_| Errno::EIO)
}

/// The same, and then clears the volume's dirty flag.
pub(super) fn settle() -> Result<()> {
    sync()?;
    with_volume(Volume::sync)?;
    disk::flush().map_err(|_| Errno::EIO)
}

/// Leaves the volume consistent for power-off. A thread that uses it afterwards sleeps for ever.
#[inline(never)]
pub fn unmount(all_written: bool) {
    let mut guard = VOLUME.lock();
    let is_consistent = guard
        .take()
        .is_none_or(|(volume, mut stack)| stack::run_on(&mut *stack, || volume.unmount().is_ok()));
    if !(is_consistent && all_written) {
        log!("some files could not be written to the card");
    }
    core::mem::forget(guard);
}

pub(super) fn errno_of(error: fat::Error) -> Errno {
    use fat::Error::*;
    match error {
        Io => Errno::EIO,
        Damaged(damage) => {
            log_once(damage);
            Errno::EIO
        }
        NotFound => Errno::ENOENT,
        Exists => Errno::EEXIST,
        NotDirectory => Errno::ENOTDIR,
        IsDirectory => Errno::EISDIR,
        NotEmpty => Errno::ENOTEMPTY,
        BadName | IntoItself => Errno::EINVAL,
        NameTooLong => Errno::ENAMETOOLONG,
        NoSpace => Errno::ENOSPC,
        TooLarge => Errno::EFBIG,
        IsRoot => Errno::EBUSY,
        TooManyOpen => Errno::ENFILE,
    }
}

fn log_once(damage: Damage) {
    let bit = 1 << damage as u8;
    if LOGGED_DAMAGE.replace(LOGGED_DAMAGE.get() | bit) & bit == 0 {
        log!("the FAT partition is damaged: {damage}; check the card with fsck.vfat");
    }
}

pub struct FatPartition(Partition);

impl BlockDevice for FatPartition {
    fn sectors(&self) -> u64 {
        self.0.sectors
    }

    fn read(&mut self, sector: u64, buffer: &mut [u8]) -> core::result::Result<(), IoError> {
        disk::read(self.0.first_sector + sector, buffer).map_err(|_| IoError)
    }

    fn write(&mut self, sector: u64, buffer: &[u8]) -> core::result::Result<(), IoError> {
        disk::write(self.0.first_sector + sector, buffer).map_err(|_| IoError)
    }
}

/// Keeps blocks in the pager's frames and ring. Any call may cost a page's compression, and a walk
/// through cached blocks never sleeps, so this is where other threads get their turn.
pub struct PagerStore;

impl Store for PagerStore {
    fn read(&mut self, block: u32, offset: usize, out: &mut [u8]) -> bool {
        sched::preemption_point();
        with_pager(|pager| pager.read_block(block, offset, out))
    }

    fn contains(&self, block: u32) -> bool {
        with_pager(|pager| pager.has_block(block))
    }

    fn insert(&mut self, block: u32, contents: &Block) {
        sched::preemption_point();
        with_pager(|pager| pager.insert_block(block, contents));
    }

    fn update(&mut self, block: u32, offset: usize, bytes: &[u8]) -> bool {
        with_pager(|pager| pager.update_block(block, offset, bytes))
    }

    fn forget(&mut self, block: u32) {
        with_pager(|pager| pager.forget_block(block));
    }
}
