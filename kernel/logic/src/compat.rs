//! Items of earlier releases that the kernel no longer uses.
#![expect(deprecated)]

use crate::cores::CoreId;
use crate::run_queue::{Caller, Schedule, State};
use crate::thread::{ThreadId, Waiters};
use crate::time::Nanos;

/// A [`Schedule`] for one core. Each method is that of the same name there.
#[deprecated = "use `run_queue::Schedule`"]
pub struct RunQueue(Schedule);

fn at(now: Nanos) -> Caller {
    Caller { core: CoreId::FIRST, now }
}

impl RunQueue {
    pub const EMPTY: Self = Self(Schedule::EMPTY);

    pub fn add(&mut self, now: Nanos) -> Option<ThreadId> {
        self.0.add(at(now))
    }

    pub fn trim(&mut self) -> usize {
        self.0.trim()
    }

    pub fn switch(&mut self, now: Nanos) -> Option<ThreadId> {
        self.0.switch(at(now))
    }

    pub fn should_give_way(&self) -> bool {
        self.running().is_some() && self.0.should_switch(CoreId::FIRST)
    }

    pub fn set_interrupted(&mut self, is_interrupted: bool, now: Nanos) {
        self.0.set_interrupted(is_interrupted, at(now));
    }

    pub fn leave(&mut self, state: State, now: Nanos) {
        self.0.leave(state, at(now));
    }

    pub fn go_last(&mut self, now: Nanos) {
        self.0.go_last(at(now));
    }

    pub fn wake(&mut self, thread: ThreadId, now: Nanos) {
        self.0.wake(thread, at(now));
    }

    pub fn wake_all(&mut self, waiters: Waiters, now: Nanos) {
        self.0.wake_all(waiters, at(now));
    }

    pub fn deadline(&self) -> Option<Nanos> {
        self.0.deadline()
    }

    pub fn on_deadline(&mut self, now: Nanos) {
        self.0.on_deadline(at(now));
    }

    pub fn running(&self) -> Option<ThreadId> {
        self.0.running(CoreId::FIRST)
    }

    pub fn is_idle(&self) -> bool {
        self.0.is_idle()
    }

    pub fn state(&self, thread: ThreadId) -> State {
        self.0.state(thread)
    }

    pub fn cpu_ns(&self, thread: ThreadId, now: Nanos) -> Nanos {
        self.0.cpu_ns(thread, now)
    }

    pub fn load_averages(&mut self, now: Nanos) -> [u64; 3] {
        self.0.load_averages(now)
    }
}
