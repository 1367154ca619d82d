//! Pipes: their two ends, and the frames that they borrow. `logic::pipe` keeps the bytes.

use alloc::collections::VecDeque;
use alloc::rc::{Rc, Weak};
use alloc::vec::Vec;
use core::cell::{Cell, RefCell};

use codec::PAGE_BYTES;
use linux_raw_sys::general::{POLLERR, POLLHUP, POLLIN, POLLOUT};
use logic::Errno;
pub use logic::pipe::{ATOMIC_BYTES as MAX_MESSAGE_BYTES, CAPACITY_BYTES};
use logic::pipe::{MAX_PAGES, Pipe, Written};

use super::{Channel, Queues, events};
use crate::files::{Inode, Kind, Result};
use crate::global::{Global, UnderLock};
use crate::memory::{self, KernelPage, heap};
use crate::sched::EventQueue;

/// All pipes together get this part of RAM, or room for three full ones.
const RAM_DIVISOR: usize = 32;
const LEAST_BUDGET_PAGES: usize = 48;
/// The most messages that one pipe holds.
const MAX_MESSAGES: usize = 128;
/// The most that one takes of the heap.
const HEAP_BYTES: usize =
    size_of::<Shared>() + MAX_PAGES * size_of::<KernelPage>() + 2 * MAX_MESSAGES;

static PAGES_IN_USE: Global<usize> = Global::new(0);
/// The pipes that would take more if the budget were not spent.
static STARVED: Global<UnderLock<Vec<Weak<Shared>>>> = Global::new(UnderLock(Vec::new()));

/// A new pipe's end for reading and its end for writing.
pub fn new_pipe() -> Result<[Inode; 2]> {
    let (reader, writer) = ends(false)?;
    Ok([Inode::Channel(Rc::new(reader)), Inode::Channel(Rc::new(writer))])
}

pub(super) fn ends(keeps_messages: bool) -> Result<(Reader, Writer)> {
    heap::admit(HEAP_BYTES)?;
    let shared = Rc::new(Shared {
        pipe: RefCell::default(),
        lengths: keeps_messages.then(|| VecDeque::with_capacity(MAX_MESSAGES).into()),
        filled: EventQueue::new(),
        drained: EventQueue::new(),
        is_starved: Cell::new(false),
    });
    Ok((Reader(shared.clone()), Writer(shared)))
}

struct Shared {
    pipe: RefCell<Pipe<KernelPage>>,
    /// Of the messages in it, if it keeps them apart.
    lengths: Option<RefCell<VecDeque<u16>>>,
    filled: EventQueue,
    drained: EventQueue,
    is_starved: Cell<bool>,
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
        let starved = core::mem::take(&mut **STARVED.borrow_mut());
        for pipe in starved.iter().filter_map(Weak::upgrade) {
            pipe.is_starved.set(false);
            pipe.drained.announce();
        }
    }
}

impl Shared {
    fn change<T>(&self, change: impl FnOnce(&mut Pipe<KernelPage>) -> T) -> T {
        let mut pipe = self.pipe.borrow_mut();
        let (before, result) = (pipe.pages(), change(&mut pipe));
        count_pages(before, pipe.pages());
        result
    }

    /// Sees to it that writers hear when there is budget again. If the heap is full, they hear only of
    /// the next read.
    fn note_refusal(self: &Rc<Self>) {
        let mut starved = STARVED.borrow_mut();
        if has_budget() || self.is_starved.get() {
            return;
        } else if starved.len() == starved.capacity() {
            starved.retain(|pipe| pipe.strong_count() > 0);
        }
        if heap::admit(2 * size_of_val(starved.as_slice())).is_ok() {
            starved.push(Rc::downgrade(self));
            self.is_starved.set(true);
        }
    }

    /// The share of each end that is open.
    fn kernel_bytes(self: &Rc<Self>) -> usize {
        (HEAP_BYTES + self.pipe.borrow().pages() * PAGE_BYTES) / Rc::strong_count(self)
    }

    fn messages(&self) -> usize {
        self.lengths.as_ref().map_or(0, |lengths| lengths.borrow().len())
    }

    fn is_broken(&self) -> bool {
        self.pipe.borrow().is_broken
    }

    fn resize(&self, wanted: Option<usize>) -> Result<usize> {
        self.drained.announce();
        self.pipe.borrow_mut().resize(wanted)
    }

    fn sever(&self) {
        self.pipe.borrow_mut().is_broken = true;
        self.filled.announce();
        self.drained.announce();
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
        self.0.drained.announce();
        Ok(len)
    }

    fn events(&self) -> u32 {
        let has_some = self.0.pipe.borrow().waiting_bytes() + self.0.messages() > 0;
        events([(POLLIN, has_some), (POLLHUP, self.0.is_broken())])
    }

    fn queues(&self) -> Queues<'_> {
        [Some(&self.0.filled), None]
    }

    fn kernel_bytes(&self) -> usize {
        self.0.kernel_bytes()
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
            let written = self.0.change(|pipe| pipe.write(bytes, spare, has_budget));
            match written.inspect_err(|_| self.0.note_refusal())? {
                Written::Bytes(len) => break len,
                // This may sleep, so everything is checked again.
                Written::NeedsPage => spare = Some(KernelPage::new()?),
            }
        };
        self.0.lengths.iter().for_each(|lengths| lengths.borrow_mut().push_back(len as u16));
        self.0.filled.announce();
        Ok(len)
    }

    fn events(&self) -> u32 {
        let has_room = self.0.messages() < MAX_MESSAGES
            && self.0.pipe.borrow().accepts(MAX_MESSAGE_BYTES, has_budget());
        if !has_room {
            self.0.note_refusal();
        }
        events([(POLLOUT, has_room), (POLLERR, self.0.is_broken())])
    }

    fn queues(&self) -> Queues<'_> {
        [None, Some(&self.0.drained)]
    }

    fn kernel_bytes(&self) -> usize {
        self.0.kernel_bytes()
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
