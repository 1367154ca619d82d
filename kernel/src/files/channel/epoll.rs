//! `epoll`: which of many files are ready, at a cost that does not grow with their number.
//!
//! Each *interest* watches its file's queues, and an event there puts it on its `epoll`'s list of
//! candidates. A wait polls only those. The file owns the interest, which so ends when that is closed.

use alloc::collections::VecDeque;
use alloc::rc::{Rc, Weak};
use alloc::vec::Vec;
use core::cell::{Cell, RefCell};

use linux_raw_sys::general::{
    EPOLL_CTL_ADD, EPOLL_CTL_DEL, EPOLL_CTL_MOD, EPOLLET, EPOLLEXCLUSIVE, EPOLLONESHOT,
    EPOLLWAKEUP, POLLERR, POLLHUP, POLLIN, POLLOUT,
};
use logic::{Errno, list};

use super::{Channel, Queues, events};
use crate::files::{Kind, OpenFile, Result};
use crate::global::Global;
use crate::memory::heap;
use crate::sched::{EventQueue, Watcher};

/// The most in a chain of which each watches the next, as on Linux.
const MAX_CHAIN: u32 = 5;
/// The most steps of the search for longer chains, whose number can grow exponentially.
const MAX_SEARCH_STEPS: u32 = 100_000;
/// All that may go with `EPOLLEXCLUSIVE`, which is allowed to wake more than one `epoll`, and does.
const WITH_EXCLUSIVE: u32 =
    EPOLLEXCLUSIVE | EPOLLET | EPOLLWAKEUP | POLLIN | POLLOUT | POLLERR | POLLHUP;
/// An interest, and its places in lists.
const INTEREST_BYTES: usize = size_of::<Interest>() + 16 * size_of::<usize>();

/// The number of the event that is being passed up through nested `epoll`s, and how far it has come.
static RELAYED: Global<(u64, u32)> = Global::new((0, 0));

/// `POLL` bits, and what the program knows their file by.
#[derive(Clone, Copy)]
pub struct Event {
    pub events: u32,
    pub data: u64,
}

struct Interest {
    fd: i32,
    file: Weak<OpenFile>,
    epoll: Weak<Epoll>,
    wanted: Cell<Event>,
    is_candidate: Cell<bool>,
}

/// Those in one file.
#[derive(Default)]
pub struct Interests(RefCell<Vec<Rc<Interest>>>);

impl Interest {
    fn events(&self) -> u32 {
        self.file.upgrade().map_or(0, |file| file.events() & self.wanted.get().events)
    }
}

impl Watcher for Interest {
    fn notify(self: Rc<Self>) {
        let Some(epoll) = self.epoll.upgrade().filter(|_| self.wanted.get().events != 0) else {
            return;
        };
        epoll.nominate(&self);
        // An event may reach an `epoll` by many ways, and is passed on once.
        let (last, depth) = RELAYED.get();
        let number = last + u64::from(depth == 0);
        if epoll.last_relayed.replace(number) != number {
            RELAYED.set((number, depth + 1));
            epoll.changed.announce();
            RELAYED.set((number, depth));
        }
    }
}

impl Drop for Interest {
    fn drop(&mut self) {
        self.epoll.upgrade().inspect(|epoll| epoll.interests.update(|count| count - 1));
    }
}

pub struct Epoll {
    /// It has room for every interest that is not in it.
    candidates: RefCell<VecDeque<Weak<Interest>>>,
    interests: Cell<usize>,
    /// Those interests, and some that have ended. It has as much room.
    all: RefCell<Vec<Weak<Interest>>>,
    /// The interests that it has in other `epoll`s, and those that others have in it.
    inner: RefCell<Vec<Weak<Interest>>>,
    outer: RefCell<Vec<Weak<Interest>>>,
    last_relayed: Cell<u64>,
    pub changed: EventQueue,
}

impl Epoll {
    pub fn new() -> Self {
        Self {
            candidates: RefCell::default(),
            interests: Cell::new(0),
            all: RefCell::default(),
            inner: RefCell::default(),
            outer: RefCell::default(),
            last_relayed: Cell::new(0),
            changed: EventQueue::new(),
        }
    }

    /// Adds, changes or ends the interest in the file that is open as `fd`.
    pub fn control(
        self: &Rc<Self>,
        operation: u32,
        fd: i32,
        file: &Rc<OpenFile>,
        wanted: Event,
    ) -> Result<()> {
        let inner = file.inode.channel::<Self>();
        let is_exclusive = |event: Event| event.events & EPOLLEXCLUSIVE != 0;
        let may_be_exclusive =
            operation == EPOLL_CTL_ADD && inner.is_none() && wanted.events & !WITH_EXCLUSIVE == 0;
        if !file.is_stream() {
            return Err(Errno::EPERM);
        } else if inner.as_ref().is_some_and(|inner| Rc::ptr_eq(inner, self))
            || is_exclusive(wanted) && !may_be_exclusive
        {
            return Err(Errno::EINVAL);
        } else if operation == EPOLL_CTL_ADD {
            heap::make_room(self.growth_bytes(file))?;
        }
        let wanted = Event { events: wanted.events | POLLERR | POLLHUP, ..wanted };
        let mut all = file.interests.0.borrow_mut();
        let found = all.iter().position(|it| it.fd == fd && it.epoll.as_ptr() == Rc::as_ptr(self));
        let interest = match (operation, found) {
            (EPOLL_CTL_ADD, Some(_)) => return Err(Errno::EEXIST),
            (EPOLL_CTL_ADD, None) => {
                let interest = self.add(fd, file, inner, wanted)?;
                if all.is_empty() {
                    all.reserve_exact(1);
                }
                all.push(interest.clone());
                interest
            }
            (EPOLL_CTL_MOD, Some(index)) if !is_exclusive(all[index].wanted.get()) => {
                all[index].wanted.set(wanted);
                all[index].clone()
            }
            (EPOLL_CTL_DEL, Some(index)) => {
                all.swap_remove(index);
                return Ok(());
            }
            (EPOLL_CTL_MOD | EPOLL_CTL_DEL, None) => return Err(Errno::ENOENT),
            _ => return Err(Errno::EINVAL),
        };
        if interest.events() != 0 {
            interest.notify();
        }
        Ok(())
    }

    /// What one more interest in `file` may take of the heap. No list of the file's is longer than
    /// that of a queue's watchers.
    fn growth_bytes(&self, file: &OpenFile) -> usize {
        let of_file: usize =
            file.queues().into_iter().flatten().map(EventQueue::growth_bytes).sum();
        let own = 2 * self.room_wanted().unwrap_or(0) + 2 * self.inner.borrow().len();
        INTEREST_BYTES + 2 * of_file + own * size_of::<Weak<Interest>>()
    }

    /// The room that the candidates should get before an interest is added, unless they have enough.
    /// Some may have ended.
    fn room_wanted(&self) -> Option<usize> {
        let (candidates, interests) = (self.candidates.borrow(), self.interests.get() + 1);
        let all = self.all.borrow();
        (candidates.len() + interests > candidates.capacity() || all.len() == all.capacity())
            .then_some(3 * interests)
    }

    fn add(
        self: &Rc<Self>,
        fd: i32,
        file: &Rc<OpenFile>,
        inner: Option<Rc<Self>>,
        wanted: Event,
    ) -> Result<Rc<Interest>> {
        heap::admit(self.growth_bytes(file))?;
        inner.iter().try_for_each(|inner| self.check_nesting(inner))?;
        if let Some(room) = self.room_wanted() {
            let mut candidates = self.candidates.borrow_mut();
            candidates.retain(|interest| interest.strong_count() > 0);
            let more = room - candidates.len();
            candidates.reserve_exact(more);
            let mut all = self.all.borrow_mut();
            all.retain(|interest| interest.strong_count() > 0);
            let more = room - all.len();
            all.reserve_exact(more);
        }
        let interest = Rc::new(Interest {
            fd,
            file: Rc::downgrade(file),
            epoll: Rc::downgrade(self),
            wanted: Cell::new(wanted),
            is_candidate: Cell::new(false),
        });
        self.interests.update(|count| count + 1);
        let weak = Rc::downgrade(&interest);
        self.all.borrow_mut().push(weak.clone());
        file.queues().into_iter().flatten().for_each(|queue| queue.watch(weak.clone()));
        for list in inner.iter().flat_map(|inner| [&self.inner, &inner.outer]) {
            list.borrow_mut().retain(|other| other.strong_count() > 0);
            list.borrow_mut().push(weak.clone());
        }
        Ok(interest)
    }

    /// Refuses to watch `inner` if that would make a loop, or too long a chain.
    fn check_nesting(&self, inner: &Self) -> Result<()> {
        let steps = &mut { MAX_SEARCH_STEPS };
        let length =
            self.longest_chain(true, inner, steps)? + inner.longest_chain(false, self, steps)?;
        if length > MAX_CHAIN { Err(Errno::ELOOP) } else { Ok(()) }
    }

    /// The length of the longest chain from here, outwards or inwards, unless one meets `avoided`.
    fn longest_chain(&self, is_outwards: bool, avoided: &Self, steps: &mut u32) -> Result<u32> {
        *steps =
            steps.checked_sub(1).filter(|_| !core::ptr::eq(self, avoided)).ok_or(Errno::ELOOP)?;
        let mut longest = 0;
        let list = if is_outwards { &self.outer } else { &self.inner };
        for interest in list.borrow().iter().filter_map(Weak::upgrade) {
            let next = match is_outwards {
                true => interest.epoll.upgrade(),
                false => interest.file.upgrade().and_then(|file| file.inode.channel()),
            };
            if let Some(next) = next {
                longest = longest.max(next.longest_chain(is_outwards, avoided, steps)?);
            }
        }
        Ok(longest + 1)
    }

    fn nominate(&self, interest: &Rc<Interest>) {
        if !interest.is_candidate.replace(true) {
            self.candidates.borrow_mut().push_back(Rc::downgrade(interest));
        }
    }

    /// The most that can be ready.
    pub fn candidates(&self) -> usize {
        self.candidates.borrow().len()
    }

    /// Drops candidates until the first is ready, and gives that with its events. It looks at no
    /// more than are `left`.
    fn first_ready(&self, left: &mut usize) -> Option<(Rc<Interest>, u32)> {
        loop {
            *left = left.checked_sub(1)?;
            let first = self.candidates.borrow().front()?.upgrade();
            match first.map(|interest| (interest.events(), interest)) {
                Some((events @ 1.., interest)) => return Some((interest, events)),
                _ => self.drop_first(),
            }
        }
    }

    fn drop_first(&self) {
        let first = self.candidates.borrow_mut().pop_front();
        first.and_then(|first| first.upgrade()).inspect(|first| first.is_candidate.set(false));
    }

    /// Passes up to `most` events to `report`. The next call begins where this one had to stop.
    pub fn collect(&self, most: usize, mut report: impl FnMut(Event)) {
        let left = &mut self.candidates();
        for (interest, events) in core::iter::from_fn(|| self.first_ready(left)).take(most) {
            let wanted = interest.wanted.get();
            report(Event { events, ..wanted });
            self.drop_first();
            if wanted.events & EPOLLONESHOT != 0 {
                interest.wanted.set(Event { events: 0, ..wanted });
            } else if wanted.events & EPOLLET == 0 {
                self.nominate(&interest);
            }
        }
    }
}

impl Drop for Epoll {
    fn drop(&mut self) {
        for file in self.all.get_mut().iter().filter_map(|it| it.upgrade()?.file.upgrade()) {
            let mut interests = file.interests.0.borrow_mut();
            interests.retain(|interest| interest.epoll.strong_count() > 0);
            list::trim(&mut interests);
        }
    }
}

impl Channel for Epoll {
    fn kernel_bytes(&self) -> usize {
        size_of::<Self>() + self.interests.get() * INTEREST_BYTES
    }

    fn events(&self) -> u32 {
        events([(POLLIN, self.first_ready(&mut self.candidates()).is_some())])
    }

    fn queues(&self) -> Queues<'_> {
        [Some(&self.changed), None]
    }

    fn kind(&self) -> (Kind, &'static str) {
        (Kind::Nameless, "eventpoll")
    }
}
