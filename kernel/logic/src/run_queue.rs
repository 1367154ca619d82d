//! Chooses the thread to run: always the one that has had the least time.
//!
//! A thread that wakes is put a little ahead of those that kept running, so one that mostly sleeps
//! runs as soon as it wakes. There is no tick. The next deadline is that of a sleeper, or the end of
//! a slice if another thread is waiting.

use crate::load::Load;
use crate::thread::{MAX_THREADS, ThreadId, Threads};
use crate::time::{NANOS_PER_MILLI, Nanos};

/// How long a thread runs while others are waiting.
pub const SLICE_NS: Nanos = 10 * NANOS_PER_MILLI;
/// How far ahead a sleep can put a thread.
const SLEEP_CREDIT_NS: Nanos = 10 * NANOS_PER_MILLI;
/// The lead with which a woken thread cuts a slice short. Without it a pipeline would switch at every write.
const PREEMPTING_LEAD_NS: Nanos = 5 * NANOS_PER_MILLI;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    /// No thread has this id.
    Vacant,
    Runnable,
    Sleeping {
        until: Option<Nanos>,
        interruptibly: bool,
    },
}

#[derive(Clone, Copy)]
struct Account {
    state: State,
    cpu_ns: Nanos,
    /// The time that it is counted as having had.
    share_ns: Nanos,
}

pub struct RunQueue {
    accounts: [Account; MAX_THREADS],
    running: Option<ThreadId>,
    runnable: Threads,
    /// The sleepers that have a deadline.
    timed: Threads,
    /// The least share of any runnable thread. It never falls.
    least_share_ns: Nanos,
    charged_until: Nanos,
    slice_end: Nanos,
    should_give_way: bool,
    load: Load,
}

impl RunQueue {
    pub const EMPTY: Self = Self {
        accounts: [Account { state: State::Vacant, cpu_ns: 0, share_ns: 0 }; _],
        running: None,
        runnable: Threads::NONE,
        timed: Threads::NONE,
        least_share_ns: 0,
        charged_until: 0,
        slice_end: 0,
        should_give_way: false,
        load: Load::new(),
    };

    /// Adds a thread that is ready to run, unless there are too many.
    pub fn add(&mut self, now: Nanos) -> Option<ThreadId> {
        let thread = Threads::ALL.iter().find(|&thread| self.state(thread) == State::Vacant)?;
        self.settle(now);
        let account = &mut self.accounts[thread.index()];
        (account.cpu_ns, account.share_ns) = (0, self.least_share_ns);
        self.set_state(thread, State::Runnable);
        Some(thread)
    }

    /// Takes the core from whichever thread had it, and gives it to the one that is most owed.
    pub fn switch(&mut self, now: Nanos) -> Option<ThreadId> {
        self.running = self.settle(now);
        (self.slice_end, self.should_give_way) = (now + SLICE_NS, false);
        self.running
    }

    /// Whether the running thread should let [`RunQueue::switch`] choose again.
    pub fn should_give_way(&self) -> bool {
        self.should_give_way
    }

    /// Puts the running thread to sleep, or ends it. It is charged until the next switch.
    pub fn leave(&mut self, state: State, now: Nanos) {
        self.settle(now);
        self.set_state(self.running.expect("a thread is running"), state);
    }

    /// Puts the running thread behind the others that can run.
    pub fn go_last(&mut self, now: Nanos) {
        self.settle(now);
        let last = self.runnable.iter().map(|thread| self.share_ns(thread)).max();
        self.accounts[self.running.expect("a thread is running").index()].share_ns =
            last.unwrap_or(0) + 1;
    }

    /// Ends the sleep of `thread`, if there is such a thread and it is asleep.
    pub fn wake(&mut self, thread: ThreadId, now: Nanos) {
        let State::Sleeping { .. } = self.state(thread) else { return };
        self.settle(now);
        let share_ns =
            self.least_share_ns.saturating_sub(SLEEP_CREDIT_NS).max(self.share_ns(thread));
        self.accounts[thread.index()].share_ns = share_ns;
        self.set_state(thread, State::Runnable);
        let is_far_behind = |running| self.share_ns(running) > share_ns + PREEMPTING_LEAD_NS;
        self.should_give_way |= self.running.is_some_and(is_far_behind);
    }

    /// When to call [`RunQueue::on_deadline`].
    pub fn deadline(&self) -> Option<Nanos> {
        let slice_end = (self.runnable.count() > 1).then_some(self.slice_end);
        self.timed.iter().filter_map(|thread| self.wakes_at(thread)).chain(slice_end).min()
    }

    /// Wakes the sleepers whose time has come, and ends the slice if its time has.
    pub fn on_deadline(&mut self, now: Nanos) {
        for thread in self.timed.iter() {
            if self.wakes_at(thread).is_some_and(|until| until <= now) {
                self.wake(thread, now);
            }
        }
        if now >= self.slice_end {
            (self.slice_end, self.should_give_way) = (now + SLICE_NS, self.running.is_some());
        }
    }

    pub fn running(&self) -> Option<ThreadId> {
        self.running
    }

    pub fn is_idle(&self) -> bool {
        self.runnable == Threads::NONE
    }

    pub fn state(&self, thread: ThreadId) -> State {
        self.accounts[thread.index()].state
    }

    /// The time that a thread has run for, in the kernel and out of it.
    pub fn cpu_ns(&mut self, thread: ThreadId, now: Nanos) -> Nanos {
        self.settle(now);
        self.accounts[thread.index()].cpu_ns
    }

    /// The load over one, five and fifteen minutes, in hundredths of a thread.
    pub fn load_averages(&mut self, now: Nanos) -> [u64; 3] {
        self.settle(now);
        self.load.hundredths()
    }

    /// Charges the running thread for its time so far, and returns the thread that is most owed.
    fn settle(&mut self, now: Nanos) -> Option<ThreadId> {
        let elapsed = now.saturating_sub(core::mem::replace(&mut self.charged_until, now));
        self.load.record(self.runnable.count(), elapsed);
        if let Some(running) = self.running {
            let account = &mut self.accounts[running.index()];
            account.cpu_ns += elapsed;
            account.share_ns += elapsed;
        }
        let most_owed = self.runnable.iter().min_by_key(|&thread| self.share_ns(thread))?;
        self.least_share_ns = self.share_ns(most_owed).max(self.least_share_ns);
        Some(most_owed)
    }

    fn set_state(&mut self, thread: ThreadId, state: State) {
        self.accounts[thread.index()].state = state;
        self.runnable.remove(thread);
        self.timed.remove(thread);
        match state {
            State::Runnable => self.runnable.insert(thread),
            State::Sleeping { until: Some(_), .. } => self.timed.insert(thread),
            _ => {}
        }
    }

    fn share_ns(&self, thread: ThreadId) -> Nanos {
        self.accounts[thread.index()].share_ns
    }

    fn wakes_at(&self, thread: ThreadId) -> Option<Nanos> {
        if let State::Sleeping { until, .. } = self.state(thread) { until } else { None }
    }
}
