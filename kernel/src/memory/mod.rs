//! The kernel's side of the pager.
//!
//! The pager never sleeps. When it cannot go on it returns a [`Stop`], and [`overcome`] does what
//! that asks: sleeps for the card, lets other tasks in, reads a file, or ends the largest task.
//! The caller then repeats its call. [`retry`] and [`access`] are that loop.

mod exhaustion;
mod page;
mod space;

use core::cell::RefMut;

use codec::{PAGE_BYTES, Page};
use pager::{Access, FileId, Frame, Layout, SpaceId, Stop, UserAddr};

pub use self::exhaustion::tasks_killed;
pub use self::page::KernelPage;
pub use self::space::AddressSpace;
use crate::arch::machine::Hardware;
use crate::errno::Errno;
use crate::sync::Global;
use crate::{disk, file, heap, log, options, signal, task, user};

/// The pager, on the real machine.
pub type Pager = pager::Pager<Hardware>;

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
    /// The running task has been killed, so the result no longer matters.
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
///
/// # Safety
///
/// It is called once, and the frames are mapped and used for nothing else.
pub unsafe fn start(layout: Layout, free: impl Iterator<Item = usize>) {
    LAYOUT.set(layout);
    // SAFETY: the caller's promise is the one that `Hardware` asks for.
    let mut pager = Pager::new(unsafe { Hardware::new() }, layout, options::get().pager);
    free.for_each(|index| pager.give_frame(Frame::new(index as u32)));
    *PAGER.borrow_mut() = Some(pager);
}

/// The frames in all of RAM.
pub fn frames() -> usize {
    LAYOUT.get().frames as usize
}

/// Gives the pager a swap log of this size, or none, and the frames that its tables do not need.
pub fn attach_swap(log_bytes: Option<u64>) {
    let heap_bytes = |swap_bytes| Layout { swap_bytes, ..LAYOUT.get() }.heap_bytes();
    let spare = heap::grow_for_last_time(heap_bytes(log_bytes.unwrap_or(0)) - heap_bytes(0));
    with_pager(|pager| {
        spare
            .step_by(PAGE_BYTES)
            .for_each(|offset| pager.give_frame(Frame::new((offset / PAGE_BYTES) as u32)));
        if let Some(log_bytes) = log_bytes {
            pager.attach_swap(log_bytes, options::get().swap_start);
        }
    });
}

/// The pager, for the disk queue, which collects its requests itself.
#[inline(always)]
pub fn pager() -> RefMut<'static, Pager> {
    RefMut::map(PAGER.borrow_mut(), |pager| pager.as_mut().expect("the pager is made at boot"))
}

/// Makes one call to the pager, and starts the disk requests that came of it.
#[inline(always)]
pub fn with_pager<T>(call: impl FnOnce(&mut Pager) -> T) -> T {
    let mut pager = pager();
    let result = call(&mut pager);
    if pager.has_request() {
        drop(pager);
        disk::advance();
    }
    result
}

/// Writes what the pager has to say to the log.
pub fn log_events() {
    for event in core::iter::from_fn(|| pager().take_event()) {
        log!("{event}");
    }
}

/// Repeats a call that touches no page's contents until it ends.
pub fn retry<T>(mut call: impl FnMut(&mut Pager) -> Result<T, Stop>) -> Result<T, Failure> {
    loop {
        match with_pager(&mut call) {
            Ok(result) => return Ok(result),
            Err(stop) => wait_out(stop)?,
        }
    }
}

/// Repeats a call that needs the page at `address` until it ends.
fn access(
    space: SpaceId,
    address: UserAddr,
    call: &mut dyn FnMut(&mut Pager) -> Result<(), Stop>,
) -> Result<(), Failure> {
    while let Err(stop) = with_pager(&mut *call) {
        overcome(stop, space, address)?;
    }
    Ok(())
}

/// Does what `stop` asks, for a call that needs the page at `address`.
pub fn overcome(stop: Stop, space: SpaceId, address: UserAddr) -> Result<(), Failure> {
    match stop {
        Stop::File { file, page } => supply(file, page, space, address),
        _ => wait_out(stop),
    }
}

fn wait_out(stop: Stop) -> Result<(), Failure> {
    log_events();
    match stop {
        Stop::Disk => disk::wait_for_swap(),
        Stop::Busy => task::breathe(),
        Stop::Exhausted => exhaustion::make_room()?,
        Stop::File { .. } => return Err(Failure::Unreadable),
        Stop::Unmapped => return Err(Failure::Unmapped),
        Stop::Forbidden => return Err(Failure::Forbidden),
        Stop::Lost => return Err(Failure::Lost),
        Stop::Limit => return Err(Failure::NoMemory),
    }
    if signal::is_killed() { Err(Failure::Killed) } else { Ok(()) }
}

/// Never inlined, so that only a fault on a file pays for a page of stack.
#[inline(never)]
fn supply(file: FileId, page: u32, space: SpaceId, address: UserAddr) -> Result<(), Failure> {
    let mut contents = Page::ZERO;
    file::read_page(file, page, &mut contents).or(Err(Failure::Unreadable))?;
    retry(|pager| pager.supply(space, address, &contents))
}

/// Makes the page at `address` resident, and ready for this kind of access.
pub fn fault_in(space: SpaceId, address: UserAddr, kind: Access) -> Result<(), Failure> {
    access(space, address, &mut |pager| pager.fault(space, address, kind))
}

/// Fills `bytes` from an address space.
pub fn read(space: SpaceId, from: UserAddr, bytes: &mut [u8]) -> Result<(), Errno> {
    copy(space, from, bytes.len(), &mut |pager, address, part| {
        pager.read(space, address, &mut bytes[part])
    })
}

/// Copies `bytes` into an address space.
pub fn write(space: SpaceId, to: UserAddr, bytes: &[u8]) -> Result<(), Errno> {
    copy(space, to, bytes.len(), &mut |pager, address, part| {
        pager.write(space, address, &bytes[part])
    })
}

/// Copies the part of a buffer that lies in one page, at the address given.
type CopyPart<'a> =
    dyn FnMut(&mut Pager, UserAddr, core::ops::Range<usize>) -> Result<(), Stop> + 'a;

fn copy(
    space: SpaceId,
    start: UserAddr,
    len_bytes: usize,
    copy_part: &mut CopyPart,
) -> Result<(), Errno> {
    let mut done = 0;
    while done < len_bytes {
        let address = user::at(start, done as u64);
        let end = len_bytes.min(done + PAGE_BYTES - address.get() as usize % PAGE_BYTES);
        let copied = access(space, address, &mut |pager| copy_part(pager, address, done..end));
        if copied == Err(Failure::Lost) {
            signal::on_lost_in_call(address);
        }
        copied?;
        done = end;
    }
    Ok(())
}
