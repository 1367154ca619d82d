//! Chooses the thread to run: always the one that has had the least time.
//!
//! A thread that wakes is put a little ahead of those that kept running, so one that mostly sleeps
//! runs as soon as it wakes. There is no tick. The next deadline is that of a sleeper, or the end of
//! a slice if another thread is waiting.

use alloc::vec::Vec;

use crate::list;
use crate::load::Load;
use crate::thread::{MAX_THREADS, ThreadId, Waiters};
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
    /// By thread. The last is not vacant.
    accounts: Vec<Account>,
    running: Option<ThreadId>,
    /// These two have room for every thread, so that only adding one takes from the heap.
    runnable: Vec<ThreadId>,
    /// The sleepers that have a deadline, the latest first.
    timed: Vec<(Nanos, ThreadId)>,
    /// The least share of any runnable thread. It never falls.
    least_share_ns: Nanos,
    charged_until: Nanos,
    slice_end: Nanos,
    should_give_way: bool,
    is_interrupted: bool,
    load: Load,
}

impl RunQueue {
    pub const EMPTY: Self = Self {
        accounts: Vec::new(),
        running: None,
        runnable: Vec::new(),
        timed: Vec::new(),
        least_share_ns: 0,
        charged_until: 0,
        slice_end: 0,
        should_give_way: false,
        is_interrupted: false,
        load: Load::new(),
    };

    /// Adds a thread that is ready to run, unless there are too many.
    pub fn add(&mut self, now: Nanos) -> Option<ThreadId> {
        let vacant = self.accounts.iter().position(|account| account.state == State::Vacant);
        let index =
            Some(vacant.unwrap_or(self.accounts.len())).filter(|&index| index < MAX_THREADS)?;
        self.settle(now);
        let account = Account { state: State::Vacant, cpu_ns: 0, share_ns: self.least_share_ns };
        self.accounts.resize(self.accounts.len().max(index + 1), account);
        self.accounts[index] = account;
        self.runnable.reserve(self.accounts.len() - self.runnable.len());
        self.timed.reserve(self.accounts.len() - self.timed.len());
        let thread = ThreadId(index as u16);
        self.set_state(thread, State::Runnable);
        Some(thread)
    }

    /// Gives back the room that ended threads took, and says how many places are left.
    pub fn trim(&mut self) -> usize {
        let last = self.accounts.iter().rposition(|account| account.state != State::Vacant);
        self.accounts.truncate(last.map_or(0, |last| last + 1));
        list::trim(&mut self.accounts);
        list::trim_to(&mut self.runnable, self.accounts.len());
        list::trim_to(&mut self.timed, self.accounts.len());
        self.accounts.len()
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

    /// Says whether the core is serving devices. That time does not count towards the running
    /// thread's share: a card without DMA would use up a bystander's turns on another's requests.
    pub fn set_interrupted(&mut self, is_interrupted: bool, now: Nanos) {
        self.settle(now);
        self.is_interrupted = is_interrupted;
    }

    /// Puts the running thread to sleep, or ends it. A sleeper is charged until the next switch.
    pub fn leave(&mut self, state: State, now: Nanos) {
        self.settle(now);
        self.set_state(self.running.expect("a thread is running"), state);
        self.running.take_if(|_| state == State::Vacant);
    }

    /// Puts the running thread behind the others that can run.
    pub fn go_last(&mut self, now: Nanos) {
        self.settle(now);
        let last = self.runnable.iter().map(|&thread| self.share_ns(thread)).max();
        self.accounts[self.running.expect("a thread is running").index()].share_ns =
            last.unwrap_or(0) + 1;
    }

    /// Ends the sleep of `thread`, if there is such a thread and it is asleep.
    pub fn wake(&mut self, thread: ThreadId, now: Nanos) {
        if let State::Sleeping { .. } = self.state(thread) {
            self.settle(now);
            self.make_runnable(thread);
        }
    }

    pub fn wake_all(&mut self, waiters: Waiters, now: Nanos) {
        self.settle(now);
        for thread in waiters.iter(self.accounts.len()) {
            if let State::Sleeping { .. } = self.state(thread) {
                self.make_runnable(thread);
            }
        }
    }

    fn make_runnable(&mut self, thread: ThreadId) {
        let share_ns =
            self.least_share_ns.saturating_sub(SLEEP_CREDIT_NS).max(self.share_ns(thread));
        self.accounts[thread.index()].share_ns = share_ns;
        self.set_state(thread, State::Runnable);
        let is_far_behind = |running| self.share_ns(running) > share_ns + PREEMPTING_LEAD_NS;
        self.should_give_way |= self.running.is_some_and(is_far_behind);
    }

    /// When to call [`RunQueue::on_deadline`].
    pub fn deadline(&self) -> Option<Nanos> {
        let slice_end = (self.runnable.len() > 1).then_some(self.slice_end);
        self.timed.last().map(|&(until, _)| until).into_iter().chain(slice_end).min()
    }

    /// Wakes the sleepers whose time has come, and ends the slice if its time has.
    pub fn on_deadline(&mut self, now: Nanos) {
        self.settle(now);
        while let Some(&(_, thread)) = self.timed.last().filter(|&&(until, _)| until <= now) {
            self.make_runnable(thread);
        }
        if now >= self.slice_end {
            (self.slice_end, self.should_give_way) = (now + SLICE_NS, self.running.is_some());
        }
    }

    pub fn running(&self) -> Option<ThreadId> {
        self.running
    }

    pub fn is_idle(&self) -> bool {
        self.runnable.is_empty()
    }

    pub fn state(&self, thread: ThreadId) -> State {
        self.accounts.get(thread.index()).map_or(State::Vacant, |account| account.state)
    }

    /// The time that a thread has run for, in the kernel and out of it.
    pub fn cpu_ns(&self, thread: ThreadId, now: Nanos) -> Nanos {
        let uncharged =
            if self.running == Some(thread) { now.saturating_sub(self.charged_until) } else { 0 };
        self.accounts[thread.index()].cpu_ns + uncharged
    }

    /// The load over one, five and fifteen minutes, in hundredths of a thread.
    pub fn load_averages(&mut self, now: Nanos) -> [u64; 3] {
        self.settle(now);
        self.load.hundredths()
    }

    /// Charges the running thread for its time so far, and returns the thread that is most owed.
    fn settle(&mut self, now: Nanos) -> Option<ThreadId> {
        let elapsed = now.saturating_sub(core::mem::replace(&mut self.charged_until, now));
        self.load.record(self.runnable.len() as u64, elapsed);
        if let Some(running) = self.running {
            let account = &mut self.accounts[running.index()];
            account.cpu_ns += elapsed;
            account.share_ns += if self.is_interrupted { 0 } else { elapsed };
        }
        let most_owed =
            self.runnable.iter().copied().min_by_key(|&thread| self.share_ns(thread))?;
        self.least_share_ns = self.share_ns(most_owed).max(self.least_share_ns);
        Some(most_owed)
    }

    fn set_state(&mut self, thread: ThreadId, state: State) {
        let place_of = |timed: &[_], until| timed.partition_point(|&other| other > (until, thread));
        match core::mem::replace(&mut self.accounts[thread.index()].state, state) {
            State::Runnable => self.runnable.retain(|&other| other != thread),
            State::Sleeping { until: Some(until), .. } => {
                _ = self.timed.remove(place_of(&self.timed, until))
            }
            _ => {}
        }
        match state {
            State::Runnable => self.runnable.push(thread),
            State::Sleeping { until: Some(until), .. } => {
                self.timed.insert(place_of(&self.timed, until), (until, thread))
            }
            _ => {}
        }
    }

    fn share_ns(&self, thread: ThreadId) -> Nanos {
        self.accounts[thread.index()].share_ns
    }
}
