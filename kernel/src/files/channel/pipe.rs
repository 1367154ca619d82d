//! Pipes: their two ends, and the frames that they borrow. `logic::pipe` keeps the bytes.

use alloc::collections::VecDeque;
use alloc::rc::Rc;
use core::cell::RefCell;

use linux_raw_sys::general::{POLLERR, POLLHUP, POLLIN, POLLOUT};
use logic::Errno;
pub use logic::pipe::{ATOMIC_BYTES as MAX_MESSAGE_BYTES, CAPACITY_BYTES};
use logic::pipe::{MAX_PAGES, Pipe, Written};

use super::{Channel, Readiness, events};
use crate::files::{Inode, Kind, Result};
use crate::global::Global;
use crate::memory::{self, KernelPage, heap};
use crate::sched::WaitQueue;

/// All pipes together get this part of RAM, or room for three full ones.
const RAM_DIVISOR: usize = 32;
const LEAST_BUDGET_PAGES: usize = 48;
/// The most messages that one pipe holds.
const MAX_MESSAGES: usize = 128;

static PAGES_IN_USE: Global<usize> = Global::new(0);
/// Woken when the budget is no longer spent.
static BUDGET: WaitQueue = WaitQueue::new();

/// A new pipe's end for reading and its end for writing.
pub fn new_pipe() -> Result<[Inode; 2]> {
    let (reader, writer) = ends(false)?;
    Ok([Inode::Channel(Rc::new(reader)), Inode::Channel(Rc::new(writer))])
}

pub(super) fn ends(keeps_messages: bool) -> Result<(Reader, Writer)> {
    heap::admit(size_of::<Shared>() + MAX_PAGES * size_of::<KernelPage>() + 2 * MAX_MESSAGES)?;
    let shared = Rc::new(Shared {
        pipe: RefCell::default(),
        lengths: keeps_messages.then(|| VecDeque::with_capacity(MAX_MESSAGES).into()),
        filled: WaitQueue::new(),
        drained: WaitQueue::new(),
    });
    Ok((Reader(shared.clone()), Writer(shared)))
}

struct Shared {
    pipe: RefCell<Pipe<KernelPage>>,
    /// Of the messages in it, if it keeps them apart.
    lengths: Option<RefCell<VecDeque<u16>>>,
    filled: WaitQueue,
    drained: WaitQueue,
}

pub(super) struct Reader(Rc<Shared>);
pub(super) struct Writer(Rc<Shared>);

fn has_budget() -> bool {
    PAGES_IN_USE.get() < LEAST_BUDGET_PAGES.max(memory::frames() / RAM_DIVISOR)
}

fn count_pages(before: usize, after: usize) {
    let was_spent = !has_budget();
    PAGES_IN_USE.set(PAGES_IN_USE.get() + after - before);
    if was_spent && has_budget() {
        BUDGET.wake_all();
    }
}

impl Shared {
    fn change<T>(&self, change: impl FnOnce(&mut Pipe<KernelPage>) -> T) -> T {
        let mut pipe = self.pipe.borrow_mut();
        let (before, result) = (pipe.pages(), change(&mut pipe));
        count_pages(before, pipe.pages());
        result
    }

    fn messages(&self) -> usize {
        self.lengths.as_ref().map_or(0, |lengths| lengths.borrow().len())
    }

    fn is_broken(&self) -> bool {
        self.pipe.borrow().is_broken
    }

    fn resize(&self, wanted: Option<usize>) -> Result<usize> {
        self.drained.wake_all();
        self.pipe.borrow_mut().resize(wanted)
    }

    fn sever(&self) {
        self.pipe.borrow_mut().is_broken = true;
        self.filled.wake_all();
        self.drained.wake_all();
    }
}

impl Reader {
    /// Takes no more. What has come can still be read.
    pub fn shut_down(&self) {
        self.0.sever();
    }
}

impl Writer {
    pub fn shut_down(&self) {
        self.0.sever();
    }
}

impl Channel for Reader {
    /// If it keeps messages, `out` has room for any.
    fn read(&self, out: &mut [u8]) -> Result<usize> {
        let len = match self.0.lengths.as_ref().and_then(|lengths| lengths.borrow_mut().pop_front())
        {
            Some(0) => 0,
            Some(len) => self.0.change(|pipe| pipe.read(&mut out[..len.into()]))?,
            None => self.0.change(|pipe| pipe.read(out))?,
        };
        self.0.drained.wake_all();
        Ok(len)
    }

    fn poll(&self) -> Readiness {
        let has_some = self.0.pipe.borrow().waiting_bytes() + self.0.messages() > 0;
        let events = events([(POLLIN, has_some), (POLLHUP, self.0.is_broken())]);
        Readiness { events, changes: self.0.filled.enlist() }
    }

    fn kind(&self) -> (Kind, &'static str) {
        (Kind::Pipe, "pipe")
    }

    fn number(&self) -> u64 {
        u64::from(Rc::as_ptr(&self.0).addr() as u32)
    }

    fn waiting_bytes(&self) -> Option<usize> {
        Some(self.0.pipe.borrow().waiting_bytes())
    }

    fn resize(&self, wanted: Option<usize>) -> Result<usize> {
        self.0.resize(wanted)
    }

    fn keeps_messages(&self) -> bool {
        self.0.lengths.is_some()
    }
}

impl Channel for Writer {
    fn write(&self, bytes: &[u8]) -> Result<usize> {
        let mut spare = None;
        let len = loop {
            if self.0.messages() == MAX_MESSAGES && !self.0.is_broken() {
                return Err(Errno::EAGAIN);
            }
            let has_budget = has_budget();
            match self.0.change(|pipe| pipe.write(bytes, spare, has_budget))? {
                Written::Bytes(len) => break len,
                // This may sleep, so everything is checked again.
                Written::NeedsPage => spare = Some(KernelPage::new()?),
            }
        };
        self.0.lengths.iter().for_each(|lengths| lengths.borrow_mut().push_back(len as u16));
        self.0.filled.wake_all();
        Ok(len)
    }

    fn poll(&self) -> Readiness {
        let has_room = self.0.messages() < MAX_MESSAGES
            && self.0.pipe.borrow().accepts(MAX_MESSAGE_BYTES, has_budget());
        let events = events([(POLLOUT, has_room), (POLLERR, self.0.is_broken())]);
        Readiness { events, changes: self.0.drained.enlist().wrapping_add(BUDGET.enlist()) }
    }

    fn kind(&self) -> (Kind, &'static str) {
        (Kind::Pipe, "pipe")
    }

    fn number(&self) -> u64 {
        u64::from(Rc::as_ptr(&self.0).addr() as u32)
    }

    fn waiting_bytes(&self) -> Option<usize> {
        Some(self.0.pipe.borrow().waiting_bytes())
    }

    fn resize(&self, wanted: Option<usize>) -> Result<usize> {
        self.0.resize(wanted)
    }
}

impl Drop for Reader {
    fn drop(&mut self) {
        self.shut_down();
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        self.shut_down();
    }
}

impl Drop for Shared {
    fn drop(&mut self) {
        count_pages(self.pipe.get_mut().pages(), 0);
    }
}
