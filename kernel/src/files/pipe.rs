//! Pipes: their two ends, and the frames that they borrow. `logic::pipe` keeps the bytes.

use alloc::rc::Rc;
use core::cell::RefCell;

use linux_raw_sys::general::{POLLERR, POLLHUP, POLLIN, POLLOUT};
use logic::Errno;
pub use logic::pipe::CAPACITY_BYTES;
use logic::pipe::{ATOMIC_BYTES, MAX_PAGES, Pipe, Written};

use super::{Inode, Result};
use crate::global::Global;
use crate::memory::{KernelPage, heap};
use crate::sched::WaitQueue;

static PAGES_IN_USE: Global<usize> = Global::new(0);

/// A new pipe's end for reading and its end for writing.
pub fn new() -> Result<[Inode; 2]> {
    heap::admit(size_of::<Shared>() + MAX_PAGES * size_of::<KernelPage>())?;
    let shared = Rc::new(Shared { pipe: RefCell::default(), changed: WaitQueue::new() });
    Ok([false, true].map(|writes| Inode::Pipe(Rc::new(End { shared: shared.clone(), writes }))))
}

struct Shared {
    pipe: RefCell<Pipe<KernelPage>>,
    changed: WaitQueue,
}

pub struct End {
    shared: Rc<Shared>,
    writes: bool,
}

impl End {
    /// The same for both ends, and for no other pipe that exists.
    pub fn number(&self) -> u64 {
        u64::from(Rc::as_ptr(&self.shared).addr() as u32)
    }

    pub fn waiting_bytes(&self) -> usize {
        self.shared.pipe.borrow().waiting_bytes()
    }

    pub(super) fn read(&self, out: &mut [u8]) -> Result<usize> {
        if self.writes { Err(Errno::EBADF) } else { self.change(|pipe| pipe.read(out)) }
    }

    pub(super) fn write(&self, bytes: &[u8]) -> Result<usize> {
        if !self.writes {
            return Err(Errno::EBADF);
        }
        let mut spare = None;
        loop {
            match self.change(|pipe| pipe.write(bytes, spare, PAGES_IN_USE.get()))? {
                Written::Bytes(len) => return Ok(len),
                // This may sleep, so everything is checked again.
                Written::NeedsPage => spare = Some(KernelPage::new()?),
            }
        }
    }

    pub(super) fn poll(&self) -> u32 {
        self.shared.changed.enlist();
        let pipe = self.shared.pipe.borrow();
        let event = |event, holds| if holds { event } else { 0 };
        if self.writes {
            event(POLLOUT, pipe.accepts(ATOMIC_BYTES, PAGES_IN_USE.get()))
                | event(POLLERR, pipe.is_broken)
        } else {
            event(POLLIN, pipe.waiting_bytes() > 0) | event(POLLHUP, pipe.is_broken)
        }
    }

    fn change<T>(&self, change: impl FnOnce(&mut Pipe<KernelPage>) -> Result<T>) -> Result<T> {
        let mut pipe = self.shared.pipe.borrow_mut();
        let pages_before = pipe.pages();
        let result = change(&mut pipe)?;
        PAGES_IN_USE.set(PAGES_IN_USE.get() + pipe.pages() - pages_before);
        self.shared.changed.wake_all();
        Ok(result)
    }
}

impl Drop for End {
    fn drop(&mut self) {
        self.shared.pipe.borrow_mut().is_broken = true;
        self.shared.changed.wake_all();
    }
}

impl Drop for Shared {
    fn drop(&mut self) {
        *PAGES_IN_USE.borrow_mut() -= self.pipe.get_mut().pages();
    }
}
