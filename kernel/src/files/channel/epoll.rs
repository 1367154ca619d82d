//! `epoll`: a list of files and the events that are wanted of each. A wait polls them all.

use alloc::rc::{Rc, Weak};
use alloc::vec::Vec;
use core::cell::{Cell, RefCell};

use linux_raw_sys::general::{
    EPOLL_CTL_ADD, EPOLL_CTL_DEL, EPOLL_CTL_MOD, EPOLLET, EPOLLONESHOT, POLLERR, POLLHUP, POLLIN,
};
use logic::Errno;

use super::{Channel, Readiness, events};
use crate::files::{Kind, OpenFile, Result};
use crate::global::Global;
use crate::memory::heap;
use crate::sched::{Changes, WaitQueue};

static PASS: Global<u64> = Global::new(0);

/// `POLL` bits, and what the program knows their file by.
#[derive(Clone, Copy)]
pub struct Event {
    pub events: u32,
    pub data: u64,
}

struct Interest {
    fd: i32,
    /// The interest ends when the file's last descriptor is closed.
    file: Weak<OpenFile>,
    wanted: Event,
    /// The file's changes when it was last reported.
    reported: Option<Changes>,
}

impl Interest {
    /// The events that are to be reported now.
    fn news(&self) -> Readiness {
        let Some(file) = self.file.upgrade() else { return Readiness::default() };
        let Readiness { events, changes } = file.poll();
        let is_old = self.wanted.events & EPOLLET != 0 && self.reported == Some(changes);
        Readiness { events: if is_old { 0 } else { events & self.wanted.events }, changes }
    }
}

pub struct Epoll {
    interests: RefCell<Vec<Interest>>,
    /// One may watch another, but not one that watches a third, so there are no loops.
    watches_one: Cell<bool>,
    is_watched: Cell<bool>,
    /// What polling it gave, and in which pass.
    found: Cell<Option<(u64, Readiness)>>,
    changed: WaitQueue,
}

impl Epoll {
    pub fn new() -> Self {
        Self {
            interests: RefCell::default(),
            watches_one: Cell::new(false),
            is_watched: Cell::new(false),
            found: Cell::new(None),
            changed: WaitQueue::new(),
        }
    }

    /// Call it before polling some files. Until the next call, each `epoll` polls its own only once,
    /// however many descriptors lead to it.
    pub fn begin_pass() {
        *PASS.borrow_mut() += 1;
    }

    /// Adds, changes or ends the interest in the file that is open as `fd`.
    pub fn control(
        &self,
        operation: u32,
        fd: i32,
        file: &Rc<OpenFile>,
        wanted: Event,
    ) -> Result<()> {
        let inner = file.inode.channel::<Self>();
        if inner.as_deref().is_some_and(|inner| core::ptr::eq(inner, self)) {
            return Err(Errno::EINVAL);
        } else if !file.is_stream() {
            return Err(Errno::EPERM);
        }
        let room_bytes = 2 * size_of::<Interest>() * (self.interests.borrow().len() + 1);
        if operation == EPOLL_CTL_ADD {
            heap::make_room(room_bytes)?;
        }
        let mut interests = self.interests.borrow_mut();
        interests.retain(|interest| interest.file.strong_count() > 0);
        let wanted = Event { events: wanted.events | POLLERR | POLLHUP, ..wanted };
        let new = Interest { fd, file: Rc::downgrade(file), wanted, reported: None };
        match (
            operation,
            interests.iter().position(|old| old.fd == fd && old.file.ptr_eq(&new.file)),
        ) {
            (EPOLL_CTL_ADD, Some(_)) => return Err(Errno::EEXIST),
            (EPOLL_CTL_ADD, None) => {
                inner.map_or(Ok(()), |inner| self.nest(&inner))?;
                interests.try_reserve(1).or(Err(Errno::ENOMEM))?;
                interests.push(new);
            }
            (EPOLL_CTL_MOD, Some(index)) => interests[index] = new,
            (EPOLL_CTL_DEL, Some(index)) => drop(interests.remove(index)),
            (EPOLL_CTL_MOD | EPOLL_CTL_DEL, None) => return Err(Errno::ENOENT),
            _ => return Err(Errno::EINVAL),
        }
        self.changed.wake_all();
        Ok(())
    }

    fn nest(&self, inner: &Self) -> Result<()> {
        if self.is_watched.get() || inner.watches_one.get() {
            return Err(Errno::ELOOP);
        }
        self.watches_one.set(true);
        inner.is_watched.set(true);
        Ok(())
    }

    pub fn len(&self) -> usize {
        self.interests.borrow().len()
    }

    /// Passes up to `most` events to `report`. The next call begins where this one had to stop.
    pub fn collect(&self, most: usize, mut report: impl FnMut(Event)) {
        self.changed.enlist();
        let (mut interests, mut count) = (self.interests.borrow_mut(), 0);
        let last = interests.iter_mut().position(|interest| {
            if let Readiness { events: events @ 1.., changes } = interest.news() {
                report(Event { events, ..interest.wanted });
                (interest.reported, count) = (Some(changes), count + 1);
                if interest.wanted.events & EPOLLONESHOT != 0 {
                    interest.wanted.events = 0;
                }
            }
            count == most
        });
        interests.rotate_left(last.map_or(0, |last| last + 1));
    }
}

impl Channel for Epoll {
    fn poll(&self) -> Readiness {
        if let Some((_, found)) = self.found.get().filter(|&(pass, _)| pass == PASS.get()) {
            return found;
        }
        let (mut has_news, mut changes) = (false, self.changed.enlist());
        for news in self.interests.borrow().iter().map(Interest::news) {
            (has_news, changes) =
                (has_news || news.events != 0, changes.wrapping_add(news.changes));
        }
        let found = Readiness { events: events([(POLLIN, has_news)]), changes };
        self.found.set(Some((PASS.get(), found)));
        found
    }

    fn kind(&self) -> (Kind, &'static str) {
        (Kind::Nameless, "eventpoll")
    }
}
