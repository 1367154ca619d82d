//! The kernel's side of the pager.
//!
//! The pager never sleeps. When it cannot go on it returns a [`Stop`], and the kernel does what
//! that asks: sleeps for the card, lets other threads in, reads a file, or ends a process.
//! The caller then repeats its call. [`retry`] is that loop, and `access` has it for one page.

mod access;
mod exhaustion;
#[allow(unsafe_code)]
pub mod heap;
mod layout;
#[allow(unsafe_code)]
mod page;
mod pressure;
mod space;
#[allow(unsafe_code)]
mod stack;
pub mod user;
mod worker;

use codec::PAGE_BYTES;
use logic::Errno;
use logic::disk::Swap;
use pager::{FileId, Frame, Job, Layout, Region, SpaceId, Span, Stop, Survey, UserAddr};
use spin::Once;

pub use self::access::{Unfinished, fault_in, read, try_fault, write};
pub use self::exhaustion::while_freeing;
pub use self::layout::{LayoutGuard, NOWHERE, addresses};
pub use self::page::KernelPage;
pub use self::pressure::stalls;
pub use self::space::{AddressSpace, Locking, READ_WRITE};
pub use self::stack::{new_scheduler_stack, new_stack};
pub use self::worker::work_ahead;
use crate::arch::machine::Hardware;
use crate::arch::{Format, context};
use crate::devices::disk;
use crate::global::Global;
use crate::{board, cores, log, options, random, sched};

/// The pager, on the real machine.
pub type Pager = pager::Pager<Hardware, Format>;

/// What memory needs of the files that are mapped.
pub trait Files: Sync {
    /// Gives the pager a page that a fault at this address needs.
    fn supply(&self, file: FileId, page: u32, at: (SpaceId, UserAddr)) -> Result<(), Errno>;
    /// Has a file read on from a marker that has just been used. It does not sleep.
    fn read_ahead(&self, file: FileId, marker: u32);
    /// Notes that a store has changed a file. If too many pages are dirty, it `may_write_back`.
    fn note_store(&self, file: FileId, may_write_back: bool);
    /// Writes the dirty pages, so that they can be dropped. Says whether it wrote any.
    fn write_back(&self) -> bool;
}

/// What memory needs of whoever owns the address spaces.
pub trait Processes: Sync {
    /// Sees to it that a space will be destroyed: the largest, unless the user has said otherwise.
    fn end_largest(&self) -> Result<(), Failure>;
    /// The kernel needed a page of the running thread's that is lost.
    fn report_loss(&self, address: UserAddr);
    /// How much of the kernel's memory the running thread's process answers for.
    fn kernel_bytes(&self) -> u64;
    /// Tells the pager the running thread's limits, and says how large a stack of its may grow.
    fn limit_growth(&self, space: SpaceId) -> u64;
}

/// The layers that memory reaches up to.
pub struct Above {
    pub files: &'static dyn Files,
    pub processes: &'static dyn Processes,
}

static ABOVE: Once<Above> = Once::new();
static PAGER: Global<Option<Pager>> = Global::new(None);
static LAYOUT: Global<Layout> = Global::new(Layout { ram_base: 0, frames: 0, swap_bytes: 0 });

/// Why an operation on memory ended without being done.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Failure {
    /// Nothing is mapped there.
    Unmapped,
    /// The mapping does not allow the access.
    Forbidden,
    /// The page's stored copy is damaged or cannot be read.
    Lost,
    /// The page is past the end of its file, or the file cannot be read.
    Unreadable,
    /// A limit was reached.
    NoMemory,
    /// The running thread has been killed, so the result no longer matters.
    Killed,
}

impl From<Failure> for Errno {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::Unmapped | Failure::Forbidden | Failure::Lost | Failure::Unreadable => {
                Self::EFAULT
            }
            Failure::NoMemory | Failure::Killed => Self::ENOMEM,
        }
    }
}

/// Makes the pager, and gives it the frames with these numbers.
pub fn start(hardware: Hardware, layout: Layout, free: impl Iterator<Item = usize>, above: Above) {
    LAYOUT.set(layout);
    ABOVE.call_once(|| above);
    let mut pager = Pager::with_format(hardware, layout, options::get().pager);
    free.for_each(|index| pager.give_frame(Frame::new(index as u32)));
    (0..workers(layout)).for_each(|_| pager.add_worker());
    *PAGER.borrow_mut() = Some(pager);
}

fn above() -> &'static Above {
    ABOVE.get().expect("memory is started at boot")
}

/// The frames in all of RAM.
pub fn frames() -> usize {
    LAYOUT.get().frames as usize
}

/// The size of swap, as far as it is used.
pub fn swap_bytes() -> u64 {
    LAYOUT.get().swap_bytes
}

/// The size of the largest request for a file.
pub fn transfer_bytes() -> usize {
    LAYOUT.get().largest_read_bytes()
}

/// What the pager takes from the heap.
pub fn heap_bytes(layout: Layout) -> usize {
    let cipher_bytes = if options::get().encrypt { layout.cipher_heap_bytes() } else { 0 };
    layout.heap_bytes() + cipher_bytes + workers(layout) * Job::HEAP_BYTES
}

/// How many idle cores can work for the pager at once.
fn workers(layout: Layout) -> usize {
    let most = options::get().cores.map_or(cores::MAX_CORES, |most| most.get().into());
    layout.workers(board::get().cores().count().min(most).min(cores::MAX_CORES))
}

/// Gives the pager a swap log of this size, or none, and the frames that its tables do not need.
pub fn attach_swap(mut log_bytes: Option<u64>) {
    let key = log_bytes.filter(|_| options::get().encrypt).map(|_| random::secret());
    if key == Some(None) {
        log!("swap: disk.encrypt has no source of entropy for its key; running diskless");
        log_bytes = None;
    }
    let heap_bytes = |swap_bytes| heap_bytes(Layout { swap_bytes, ..LAYOUT.get() });
    let spare = heap::grow_for_last_time(heap_bytes(log_bytes.unwrap_or(0)) - heap_bytes(0));
    with_pager(|pager| {
        spare
            .step_by(PAGE_BYTES)
            .for_each(|offset| pager.give_frame(Frame::new((offset / PAGE_BYTES) as u32)));
        let first_offset = options::get().swap_start;
        match (log_bytes, key.flatten()) {
            (Some(bytes), Some(key)) => pager.attach_encrypted_swap(bytes, first_offset, key),
            (Some(bytes), None) => pager.attach_swap(bytes, first_offset),
            (None, _) => {}
        }
        LAYOUT.set(Layout { swap_bytes: pager.stats().swap_total_bytes, ..LAYOUT.get() });
    });
}

#[inline(always)]
fn lend<T>(call: impl FnOnce(&mut Pager) -> T) -> T {
    call(PAGER.borrow_mut().as_mut().expect("memory is started at boot"))
}

/// Makes one call to the pager, and starts the disk requests that came of it. The codecs need more
/// stack than a thread may have left.
#[inline(always)]
pub fn with_pager<T>(call: impl FnOnce(&mut Pager) -> T) -> T {
    context::on_schedulers_stack(|| {
        let result = lend(call);
        follow_up();
        result
    })
}

/// One copy serves all those callers.
#[inline(never)]
fn follow_up() {
    with_pager_here(|_| ());
}

#[inline(always)]
fn with_pager_here<T>(call: impl FnOnce(&mut Pager) -> T) -> T {
    let (result, has_request, has_news, workers) = lend(|pager| {
        let result = call(pager);
        let has_news = pager.has_read_ahead() | pager.has_stalled();
        (result, pager.has_request(), has_news, pager.take_call_for_workers())
    });
    if has_request {
        disk::advance();
    }
    if has_news {
        pass_on_news();
    }
    if workers > 0 {
        sched::call_workers(workers);
    }
    result
}

#[inline(never)]
fn pass_on_news() {
    pressure::update();
    if let Some((file, marker)) = lend(Pager::take_read_ahead) {
        above().files.read_ahead(file, marker);
    }
}

/// The part of the lowest region that is in `span`.
pub fn first_region_in(space: SpaceId, span: Span) -> Option<Region> {
    with_pager(|pager| pager.regions_in(space, span).next())
}

/// Adds the pages of `span` to `found`, in steps, for as long as there is a `space`.
pub fn survey(space: &dyn Fn() -> Option<SpaceId>, span: Span, found: &mut Survey) {
    let mut rest = Some(span);
    while let Some((space, span)) = space().zip(rest) {
        rest = with_pager(|pager| pager.survey(space, span, found));
        sched::preemption_point();
    }
}

/// Lends the pager to the disk queue, which collects its requests itself.
pub fn lend_to_disk(call: &mut dyn FnMut(&mut dyn Swap)) {
    context::on_schedulers_stack(|| lend(|pager| call(pager)));
    log_events();
}

/// Writes what the pager has to say to the log.
pub fn log_events() {
    for event in core::iter::from_fn(|| lend(Pager::take_event)) {
        log!("{event}");
    }
}

/// Repeats a call that touches no page's contents until it ends.
pub fn retry<T>(mut call: impl FnMut(&mut Pager) -> Result<T, Stop>) -> Result<T, Failure> {
    let mut result = None;
    retry_erased(None, &mut |pager| call(pager).map(|value| result = Some(value)))?;
    result.ok_or(Failure::NoMemory)
}

/// The same, once for all callers. Each try waits until nobody is changing the `space`.
fn retry_erased(
    space: Option<SpaceId>,
    call: &mut dyn FnMut(&mut Pager) -> Result<(), Stop>,
) -> Result<(), Failure> {
    let mut growth = heap::Growth::default();
    loop {
        space.into_iter().for_each(|space| layout::wait_until_unlocked(space, None));
        let result = with_pager(|pager| heap::fallibly(&mut growth, || call(pager)));
        heap::free_dead_blocks();
        match (result, growth.wanted_bytes.take()) {
            (Ok(()), _) => return Ok(()),
            (Err(Stop::Limit), Some(bytes)) => {
                growth.offered = Some(heap::Block::new(bytes).or(Err(Failure::NoMemory))?);
            }
            (Err(stop), _) => wait_out(stop)?,
        }
    }
}

/// Repeats a call while it asks only for the disk or a pause. Those waits end whatever any thread
/// does, so the caller may hold a lock, have been killed, or belong to no process.
pub fn retry_io(call: &mut dyn FnMut(&mut Pager) -> Result<(), Stop>) -> Result<(), Stop> {
    loop {
        match with_pager(&mut *call) {
            Err(stop) if wait_for_io(stop) => {}
            result => return result,
        }
    }
}

/// Repeats `work` while it gives [`Errno::EXHAUSTED`], and sees to it that memory comes back.
pub fn retry_after_oom<T>(work: &mut dyn FnMut() -> Result<T, Errno>) -> Result<T, Errno> {
    loop {
        match work() {
            Err(Errno::EXHAUSTED) => wait_out(Stop::Exhausted)?,
            result => return result,
        }
    }
}

/// Waits for the card or lets other threads in, and says whether that is what `stop` asked for.
fn wait_for_io(stop: Stop) -> bool {
    match stop {
        Stop::Disk => pressure::while_stalled(disk::wait_for_swap),
        Stop::Busy => sched::preemption_point(),
        _ => return false,
    }
    true
}

/// Does what `stop` asks, or gives the failure that it stands for.
fn wait_out(stop: Stop) -> Result<(), Failure> {
    log_events();
    match stop {
        Stop::Disk | Stop::Busy => _ = wait_for_io(stop),
        Stop::Exhausted => exhaustion::make_room()?,
        Stop::File { .. } => return Err(Failure::Unreadable),
        Stop::Unmapped => return Err(Failure::Unmapped),
        Stop::Forbidden => return Err(Failure::Forbidden),
        Stop::Lost => return Err(Failure::Lost),
        Stop::Limit => return Err(Failure::NoMemory),
    }
    if sched::is_cancelled() { Err(Failure::Killed) } else { Ok(()) }
}
