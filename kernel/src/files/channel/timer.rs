//! `timerfd`: a count of how often a timer has run out.
//!
//! Only the first time since it was last read takes an interrupt. The rest are worked out when
//! somebody looks.

use alloc::collections::VecDeque;
use alloc::rc::{Rc, Weak};
use core::cell::Cell;

use linux_raw_sys::general::POLLIN;
use logic::Errno;
use logic::timer::Timer;

use super::{Channel, Queues, events, give_count};
use crate::clock::{self, Nanos};
use crate::files::{Kind, Result};
use crate::global::{Global, UnderLock};
use crate::memory::heap;
use crate::sched::{Alarm, EventQueue};

/// The place of a timer that waits for nothing but a new date.
const NEVER: Nanos = Nanos::MAX;

/// A timer, and the time that it waits for.
type Place = (Nanos, Weak<TimerFile>);

/// By time, and then by address. It has room for every timer.
static WAITING: Global<UnderLock<VecDeque<Place>>> = Global::new(UnderLock(VecDeque::new()));
static COUNT: Global<usize> = Global::new(0);

/// What setting the date does to a timer.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum NewDate {
    IsIgnored,
    Moves,
    /// It moves, and the next read fails.
    Cancels,
}

pub struct TimerFile {
    itself: Weak<Self>,
    /// Linux's number for the clock that absolute times are on.
    pub clock: u32,
    /// On the time since boot, when that was at this date.
    timer: Cell<Timer>,
    date_at_boot: Cell<Nanos>,
    new_date: Cell<NewDate>,
    is_cancelled: Cell<bool>,
    expirations: Cell<u64>,
    /// Its place in [`WAITING`].
    waits_until: Cell<Option<Nanos>>,
    changed: EventQueue,
}

impl TimerFile {
    pub fn new(clock: u32) -> Result<Rc<Self>> {
        let growth =
            || Some(2 * COUNT.get() + 1).filter(|_| WAITING.borrow_mut().capacity() <= COUNT.get());
        let bytes = || growth().unwrap_or(0) * size_of::<Place>() + size_of::<Self>();
        heap::make_room(bytes()).and_then(|()| heap::admit(bytes()))?;
        if let Some(room) = growth() {
            let mut waiting = WAITING.borrow_mut();
            let more = room - waiting.len();
            waiting.reserve_exact(more);
        }
        *COUNT.borrow_mut() += 1;
        Ok(Rc::new_cyclic(|itself| Self {
            itself: itself.clone(),
            clock,
            timer: Cell::default(),
            date_at_boot: Cell::new(0),
            new_date: Cell::new(NewDate::IsIgnored),
            is_cancelled: Cell::new(false),
            expirations: Cell::new(0),
            waits_until: Cell::new(None),
            changed: EventQueue::new(),
        }))
    }

    pub fn setting(&self) -> [Nanos; 2] {
        self.timer.get().setting(clock::now())
    }

    /// As on Linux, it is set even if this reports a cancellation that no read has.
    pub fn set(&self, timer: Timer, new_date: NewDate) -> Result<()> {
        self.timer.set(timer);
        self.new_date.set(new_date);
        self.date_at_boot.set(clock::date_at_boot());
        self.expirations.set(0);
        self.take_place();
        let is_reported = new_date == NewDate::Cancels && timer.due.is_some();
        if self.is_cancelled.take() && is_reported { Err(Errno::ECANCELED) } else { Ok(()) }
    }

    /// [`Alarm::TimerFile`] is due.
    pub fn on_alarm() {
        let now = clock::now();
        while let Some((_, timer)) = Self::waiting(0).filter(|&(time, _)| time <= now) {
            timer.catch_up();
        }
        Alarm::TimerFile.set(Self::earliest());
    }

    /// The date has been set.
    pub fn on_new_date() {
        let (mut index, date) = (0, clock::date_at_boot());
        while let Some((_, timer)) = Self::waiting(index) {
            let old = timer.date_at_boot.replace(date);
            if old == date || timer.new_date.get() == NewDate::IsIgnored {
                index += 1;
                continue;
            }
            let due = timer.timer.get().due.map(|due| due.saturating_add(old).saturating_sub(date));
            timer.timer.update(|timer| Timer { due, ..timer });
            timer.take_place();
            if timer.new_date.get() == NewDate::Cancels {
                timer.is_cancelled.set(true);
                timer.changed.announce();
            }
        }
    }

    fn waiting(index: usize) -> Option<(Nanos, Rc<Self>)> {
        WAITING.borrow_mut().get(index).and_then(|(time, timer)| Some((*time, timer.upgrade()?)))
    }

    fn earliest() -> Option<Nanos> {
        WAITING.borrow_mut().front().map(|&(time, _)| time).filter(|&time| time != NEVER)
    }

    fn take_place(&self) {
        let due = self.timer.get().due.filter(|_| self.expirations.get() == 0);
        self.wait_until(due.or((self.new_date.get() != NewDate::IsIgnored).then_some(NEVER)));
    }

    fn wait_until(&self, time: Option<Nanos>) {
        let mut waiting = WAITING.borrow_mut();
        let place = |waiting: &VecDeque<Place>, time| {
            waiting.partition_point(|(its, other)| {
                (*its, other.as_ptr()) < (time, self.itself.as_ptr())
            })
        };
        if let Some(old) = self.waits_until.replace(time).map(|old| place(&waiting, old)) {
            waiting.remove(old);
        }
        if let Some(time) = time {
            let index = place(&waiting, time);
            waiting.insert(index, (time, self.itself.clone()));
        }
        drop(waiting);
        Alarm::TimerFile.set(Self::earliest());
    }

    fn catch_up(&self) -> u64 {
        let mut timer = self.timer.get();
        let more = timer.take_expirations(clock::now());
        if more > 0 {
            self.timer.set(timer);
            let before = self.expirations.get();
            self.expirations.set(before.saturating_add(more));
            if before == 0 {
                self.take_place();
                self.changed.announce();
            }
        }
        self.expirations.get()
    }
}

impl Channel for TimerFile {
    fn read(&self, out: &mut [u8]) -> Result<usize> {
        let len = give_count(out, self.catch_up().max(self.is_cancelled.get().into()))?;
        self.expirations.set(0);
        self.take_place();
        if self.is_cancelled.take() { Err(Errno::ECANCELED) } else { Ok(len) }
    }

    fn events(&self) -> u32 {
        events([(POLLIN, self.catch_up() > 0 || self.is_cancelled.get())])
    }

    fn queues(&self) -> Queues<'_> {
        [Some(&self.changed), None]
    }

    fn kind(&self) -> (Kind, &'static str) {
        (Kind::Nameless, "timerfd")
    }
}

impl Drop for TimerFile {
    fn drop(&mut self) {
        self.wait_until(None);
        if COUNT.replace(COUNT.get() - 1) == 1 {
            **WAITING.borrow_mut() = VecDeque::new();
        }
    }
}
