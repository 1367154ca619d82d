//! Pipes.
//!
//! Their bytes wait in frames that are borrowed as they fill and given back as they drain. These
//! cannot be paged out, so all pipes share a budget; but an empty pipe can always take a page, and
//! so no pipe waits for another.

use alloc::collections::VecDeque;
use alloc::rc::Rc;
use core::cell::{Cell, RefCell};

use codec::PAGE_BYTES;
use linux_raw_sys::general::{POLLERR, POLLHUP, POLLIN, POLLOUT};

use super::{Inode, Result};
use crate::errno::Errno;
use crate::heap;
use crate::memory::KernelPage;
use crate::signal::{self, Signal};
use crate::sync::{Global, WaitQueue};

/// The most that one pipe holds, as on Linux.
pub const CAPACITY_BYTES: usize = 16 * PAGE_BYTES;

/// A write of up to this much is never mixed with another: POSIX's `PIPE_BUF`.
const ATOMIC_BYTES: usize = PAGE_BYTES;

const SHARED_PAGES: usize = 48;

static PAGES_IN_USE: Global<usize> = Global::new(0);

/// A new pipe's end for reading and its end for writing.
pub fn new() -> Result<[Inode; 2]> {
    /// A full pipe may start and end in the middle of a page.
    const MAX_PAGES: usize = CAPACITY_BYTES / PAGE_BYTES + 1;
    heap::admit(size_of::<Pipe>() + MAX_PAGES * size_of::<KernelPage>())?;
    let queue = Queue { pages: VecDeque::with_capacity(MAX_PAGES), start: 0, len: 0 };
    let pipe = Rc::new(Pipe {
        queue: RefCell::new(queue),
        broken: Cell::new(false),
        changed: WaitQueue::new(),
    });
    Ok([false, true].map(|writes| Inode::Pipe(Rc::new(End { pipe: pipe.clone(), writes }))))
}

struct Pipe {
    queue: RefCell<Queue>,
    /// One of the two ends has been closed.
    broken: Cell<bool>,
    changed: WaitQueue,
}

pub struct End {
    pipe: Rc<Pipe>,
    writes: bool,
}

impl End {
    /// The same for both ends, and for no other pipe that exists.
    pub fn number(&self) -> u64 {
        u64::from(Rc::as_ptr(&self.pipe).addr() as u32)
    }

    pub fn waiting_bytes(&self) -> usize {
        self.pipe.queue.borrow().len
    }

    pub(super) fn read(&self, out: &mut [u8]) -> Result<usize> {
        if self.writes {
            return Err(Errno::EBADF);
        }
        let len = self.pipe.queue.borrow_mut().pop(out);
        if len == 0 && !self.pipe.broken.get() {
            return Err(Errno::EAGAIN);
        }
        self.pipe.changed.wake_all();
        Ok(len)
    }

    /// Takes the first [`ATOMIC_BYTES`] of `bytes`, or none of them.
    pub(super) fn write(&self, bytes: &[u8]) -> Result<usize> {
        if !self.writes {
            return Err(Errno::EBADF);
        }
        let bytes = &bytes[..bytes.len().min(ATOMIC_BYTES)];
        let mut spare = None;
        loop {
            if self.pipe.broken.get() {
                signal::raise(Signal::PIPE);
                return Err(Errno::EPIPE);
            }
            let mut queue = self.pipe.queue.borrow_mut();
            if !queue.accepts(bytes.len()) {
                return Err(Errno::EAGAIN);
            }
            if bytes.len() <= queue.room() || spare.is_some() {
                queue.push(bytes, spare);
                self.pipe.changed.wake_all();
                return Ok(bytes.len());
            }
            drop(queue);
            // This may sleep, so everything is checked again.
            spare = Some(KernelPage::new()?);
        }
    }

    pub(super) fn poll(&self) -> u32 {
        self.pipe.changed.enlist();
        let (queue, broken) = (self.pipe.queue.borrow(), self.pipe.broken.get());
        let event = |event, holds| if holds { event } else { 0 };
        if self.writes {
            event(POLLOUT, queue.accepts(ATOMIC_BYTES)) | event(POLLERR, broken)
        } else {
            event(POLLIN, queue.len > 0) | event(POLLHUP, broken)
        }
    }
}

impl Drop for End {
    fn drop(&mut self) {
        self.pipe.broken.set(true);
        self.pipe.changed.wake_all();
    }
}

/// `len` bytes that begin at `start` in the first page. An empty queue has no pages.
struct Queue {
    pages: VecDeque<KernelPage>,
    start: usize,
    len: usize,
}

impl Queue {
    /// What is left of the last page.
    fn room(&self) -> usize {
        self.pages.len() * PAGE_BYTES - self.start - self.len
    }

    fn accepts(&self, len: usize) -> bool {
        let may_grow = self.len == 0 || PAGES_IN_USE.get() < SHARED_PAGES;
        self.len + len <= CAPACITY_BYTES && (len <= self.room() || may_grow)
    }

    /// Fills the last page, and puts what is left over in `spare`.
    fn push(&mut self, bytes: &[u8], spare: Option<KernelPage>) {
        let room = self.room();
        let (fitting, rest) = bytes.split_at(bytes.len().min(room));
        if let Some(last) = self.pages.back_mut() {
            last[PAGE_BYTES - room..][..fitting.len()].copy_from_slice(fitting);
        }
        if let Some(mut page) = spare.filter(|_| !rest.is_empty()) {
            page[..rest.len()].copy_from_slice(rest);
            self.pages.push_back(page);
            *PAGES_IN_USE.borrow_mut() += 1;
        }
        self.len += bytes.len();
    }

    fn pop(&mut self, out: &mut [u8]) -> usize {
        let mut done = 0;
        while let Some(first) = self.pages.front().filter(|_| done < out.len()) {
            let len = (out.len() - done).min(self.len).min(PAGE_BYTES - self.start);
            out[done..][..len].copy_from_slice(&first[self.start..][..len]);
            (done, self.start, self.len) = (done + len, self.start + len, self.len - len);
            if self.start == PAGE_BYTES || self.len == 0 {
                self.pages.pop_front();
                self.start = 0;
                *PAGES_IN_USE.borrow_mut() -= 1;
            }
        }
        done
    }
}

impl Drop for Queue {
    fn drop(&mut self) {
        *PAGES_IN_USE.borrow_mut() -= self.pages.len();
    }
}
