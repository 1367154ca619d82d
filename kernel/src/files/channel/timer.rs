//! `timerfd`: a count of how often a timer has run out. It is worked out when somebody looks.

use core::cell::Cell;

use linux_raw_sys::general::POLLIN;
use logic::timer::Timer;

use super::{Channel, Readiness, events, give_count};
use crate::clock::{self, Nanos};
use crate::files::{Kind, Result};
use crate::sched::{self, WaitQueue};

pub struct TimerFile {
    /// Linux's number for the clock that absolute times are on.
    pub clock: u32,
    /// On the time since boot.
    timer: Cell<Timer>,
    expirations: Cell<u64>,
    changed: WaitQueue,
}

impl TimerFile {
    pub fn new(clock: u32) -> Self {
        Self { clock, timer: Cell::default(), expirations: Cell::new(0), changed: WaitQueue::new() }
    }

    pub fn setting(&self) -> [Nanos; 2] {
        self.timer.get().setting(clock::now())
    }

    pub fn set(&self, timer: Timer) {
        self.timer.set(timer);
        self.expirations.set(0);
        self.changed.wake_all();
    }

    fn catch_up(&self) -> u64 {
        let mut timer = self.timer.get();
        let more = timer.take_expirations(clock::now());
        if more > 0 {
            self.timer.set(timer);
            self.expirations.update(|count| count.saturating_add(more));
            self.changed.wake_all();
        }
        self.expirations.get()
    }
}

impl Channel for TimerFile {
    fn read(&self, out: &mut [u8]) -> Result<usize> {
        let len = give_count(out, self.catch_up())?;
        self.expirations.set(0);
        // Whoever has seen this count has yet to arrange a wake-up for the next.
        self.changed.wake_all();
        Ok(len)
    }

    fn poll(&self) -> Readiness {
        let has_run_out = self.catch_up() > 0;
        if let Some(due) = self.timer.get().due.filter(|_| !has_run_out) {
            sched::wake_by(due);
        }
        Readiness { events: events([(POLLIN, has_run_out)]), changes: self.changed.enlist() }
    }

    fn kind(&self) -> (Kind, &'static str) {
        (Kind::Nameless, "timerfd")
    }
}
