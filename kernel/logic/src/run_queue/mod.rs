//! Chooses the thread that each core runs: always the one with the least virtual time.
//!
//! All cores share one queue. A thread that wakes is put a little ahead of those that kept running,
//! and gets an idle core, or else the core of a thread that is far behind it. There is no tick. The
//! next deadline is that of a sleeper, or the end of a slice if a thread is waiting for a core.

mod account;
mod heap;
mod nice;

use alloc::vec::Vec;

use self::account::Account;
pub use self::account::{Settings, State};
use self::heap::Heap;
pub use self::nice::Nice;
#[expect(deprecated)]
pub use crate::compat::RunQueue;
use crate::cores::{CoreId, CoreSet, MAX_CORES};
use crate::list;
use crate::load::Load;
use crate::thread::{MAX_THREADS, ThreadId, Waiters};
use crate::time::{NANOS_PER_MILLI, Nanos};

/// How long a thread runs while others are waiting.
pub const SLICE_NS: Nanos = 10 * NANOS_PER_MILLI;
/// How far below the floor a thread's virtual time can be, and so how far ahead a sleep puts it.
const MAX_CREDIT_NS: Nanos = 10 * NANOS_PER_MILLI;
/// How much running above the floor a thread is charged for in full. It gets so far only on a core
/// that the threads at the floor may not use, and it owes them nothing for that.
const MAX_DEBT_NS: u32 = 100 * NANOS_PER_MILLI as u32;
/// Beyond that it is charged this part, which keeps the order among such threads.
const EXCESS_DIVISOR: Nanos = 1024;
/// The lead with which a woken thread cuts a slice short. Without it a pipeline would switch at every write.
const PREEMPTING_LEAD_NS: Nanos = 5 * NANOS_PER_MILLI;

/// The core that makes a call, and the time of it.
#[derive(Clone, Copy)]
pub struct Caller {
    pub core: CoreId,
    pub now: Nanos,
}

#[derive(Clone, Copy)]
struct Core {
    running: Option<ThreadId>,
    slice_end: Nanos,
    /// It has been asked to call [`Schedule::switch`]: Linux's `need_resched`.
    should_switch: bool,
    is_interrupted: bool,
}

pub struct Schedule {
    /// By thread. The last is not vacant.
    accounts: Vec<Account>,
    /// The threads that wait for a core.
    ready: Heap,
    /// The sleepers that have a deadline.
    timed: Heap,
    cores: [Core; MAX_CORES],
    online: CoreSet,
    /// The cores that have yet to be told to switch.
    to_interrupt: CoreSet,
    /// The cores that have no thread, and do the kernel's own work or have been called to.
    workers: CoreSet,
    /// The virtual time that the threads which compete for a core have reached. It never falls.
    floor_ns: Nanos,
    charged_until: Nanos,
    load: Load,
}

impl Schedule {
    /// No thread, and only the first core.
    pub const EMPTY: Self = Self {
        accounts: Vec::new(),
        ready: Heap::EMPTY,
        timed: Heap::EMPTY,
        cores: [Core { running: None, slice_end: 0, should_switch: false, is_interrupted: false };
            _],
        online: CoreSet::first(1),
        to_interrupt: CoreSet::NONE,
        workers: CoreSet::NONE,
        floor_ns: 0,
        charged_until: 0,
        load: Load::OF_CORES,
    };

    /// What its lists take for each place of a thread.
    pub const PLACE_BYTES: usize = size_of::<Account>() + 2 * size_of::<ThreadId>();

    pub fn add_core(&mut self, core: CoreId) {
        self.online = self.online.with(core);
    }

    /// Adds a thread that is ready to run, unless there are too many.
    pub fn add(&mut self, caller: Caller) -> Option<ThreadId> {
        let vacant = self.accounts.iter().position(|account| account.state == State::Vacant);
        let index =
            Some(vacant.unwrap_or(self.accounts.len())).filter(|&index| index < MAX_THREADS)?;
        self.charge(caller.now);
        let account = Account {
            state: State::Runnable,
            settings: self.running(caller.core).map(|it| self.settings(it)).unwrap_or_default(),
            core: caller.core,
            cpu_ns: 0,
            virtual_ns: self.floor_ns,
            deferred_ns: 0,
            heap_index: 0,
        };
        self.accounts.resize(self.accounts.len().max(index + 1), account);
        self.accounts[index] = account;
        self.trim();
        let thread = ThreadId(index as u16);
        self.ready.push(thread, &mut self.accounts);
        self.wake_core_for(thread, caller.core);
        Some(thread)
    }

    /// Fits the lists to the threads that there are, and says how many places are left.
    pub fn trim(&mut self) -> usize {
        let last = self.accounts.iter().rposition(|account| account.state != State::Vacant);
        self.accounts.truncate(last.map_or(0, |last| last + 1));
        list::trim(&mut self.accounts);
        self.ready.keep_room_for(self.accounts.len());
        self.timed.keep_room_for(self.accounts.len());
        self.accounts.len()
    }

    /// Takes the caller's core from whichever thread had it, and gives it to the next.
    pub fn switch(&mut self, Caller { core, now }: Caller) -> Option<ThreadId> {
        self.charge(now);
        if let Some(previous) = self.running(core) {
            self.ready.push(previous, &mut self.accounts);
        }
        // The core that devices interrupt leaves the threads that it has woken to the others.
        let stands_back = core == CoreId::FIRST && self.is_free(core) && !self.is_contended();
        let next = self.first_ready_for(core).filter(|_| !stands_back);
        if let Some(next) = next {
            self.ready.remove(next, &mut self.accounts);
            self.accounts[next.index()].core = core;
            self.dismiss_worker(core);
        }
        let own = &mut self.cores[core.index()];
        (own.running, own.slice_end, own.should_switch) = (next, now + SLICE_NS, false);

        // With affinities, the thread that this core was woken for may be left over.
        for other in self.online.iter() {
            if self.is_free(other) && self.is_contended() && self.first_ready_for(other).is_some() {
                self.ask_to_switch(other);
            }
        }
        next
    }

    /// Whether `core` should call [`Schedule::switch`].
    #[inline]
    pub fn should_switch(&self, core: CoreId) -> bool {
        self.cores[core.index()].should_switch
    }

    /// The cores that have been asked to switch since this was last called.
    #[inline]
    pub fn take_cores_to_interrupt(&mut self) -> CoreSet {
        core::mem::take(&mut self.to_interrupt)
    }

    /// The idle cores that are lent to the kernel's own work. A thread may have any of them.
    #[inline]
    pub fn workers(&self) -> CoreSet {
        self.workers
    }

    /// Makes one more idle core a worker, if there is one, and gives it.
    pub fn call_worker(&mut self, own: CoreId) -> Option<CoreId> {
        let others = CoreSet::from_bits(self.online.bits() & !self.workers.bits());
        let core = self.best_free_core(others, [own; 2])?;
        self.workers = self.workers.with(core);
        Some(core)
    }

    pub fn dismiss_worker(&mut self, core: CoreId) {
        self.workers = self.workers.without(core);
    }

    /// Says whether the core is serving devices. That does not count towards its thread's virtual
    /// time: a card without DMA would use up a bystander's turns on another's requests.
    pub fn set_interrupted(&mut self, is_interrupted: bool, caller: Caller) {
        self.charge(caller.now);
        self.cores[caller.core.index()].is_interrupted = is_interrupted;
    }

    /// Puts the caller's thread to sleep, or ends it. Its core must switch next.
    pub fn leave(&mut self, state: State, caller: Caller) {
        self.charge(caller.now);
        let thread = self.cores[caller.core.index()].running.take().expect("a thread is running");
        self.cores[caller.core.index()].should_switch = false;
        self.accounts[thread.index()].state = state;
        match state {
            State::Runnable => self.ready.push(thread, &mut self.accounts),
            State::Sleeping { until: Some(_), .. } => self.timed.push(thread, &mut self.accounts),
            _ => {}
        }
    }

    /// Puts the caller's thread behind those that wait for a core, but for any that niceness holds
    /// far back.
    pub fn go_last(&mut self, caller: Caller) {
        self.charge(caller.now);
        let last = self.ready.threads().iter().map(|&thread| self.virtual_ns(thread)).max();
        let behind = last.unwrap_or(0).min(self.floor_ns + 2 * SLICE_NS) + 1;
        let thread = self.running(caller.core).expect("a thread is running");
        self.accounts[thread.index()].virtual_ns = self.virtual_ns(thread).max(behind);
    }

    /// Ends the sleep of `thread`, if there is such a thread and it is asleep.
    pub fn wake(&mut self, thread: ThreadId, caller: Caller) {
        let State::Sleeping { until, interruptibly } = self.state(thread) else { return };
        self.charge(caller.now);
        if !interruptibly {
            self.defer_debt(thread, caller);
        }
        if until.is_some() {
            self.timed.remove(thread, &mut self.accounts);
        }
        let account = &mut self.accounts[thread.index()];
        account.state = State::Runnable;
        account.virtual_ns = account.virtual_ns.max(self.floor_ns.saturating_sub(MAX_CREDIT_NS));
        self.ready.push(thread, &mut self.accounts);
        if !self.wake_core_for(thread, caller.core) {
            self.preempt_for(thread);
        }
    }

    /// Lets a thread compete as if its niceness had not put it far behind, until it leaves the
    /// kernel. It may hold a lock there, or memory, that more deserving threads are waiting for.
    pub fn defer_debt(&mut self, thread: ThreadId, caller: Caller) {
        self.charge(caller.now);
        let debt_ns = self.virtual_ns(thread).saturating_sub(self.floor_ns + SLICE_NS);
        if debt_ns == 0 {
            return;
        }
        let is_ready = self.state(thread) == State::Runnable && self.core_running(thread).is_none();
        let account = &mut self.accounts[thread.index()];
        account.deferred_ns += debt_ns;
        account.virtual_ns -= debt_ns;
        if is_ready {
            self.ready.remove(thread, &mut self.accounts);
            self.ready.push(thread, &mut self.accounts);
        }
    }

    /// The thread on `core` is going back to its program, and takes up any debt that was deferred.
    /// Says whether the core should switch first.
    #[inline]
    pub fn take_up_debt(&mut self, core: CoreId) -> bool {
        let thread = self.running(core).expect("a thread is running");
        let account = &mut self.accounts[thread.index()];
        let debt_ns = core::mem::take(&mut account.deferred_ns);
        account.virtual_ns += debt_ns;
        self.should_switch(core) || debt_ns > 0 && self.is_contended()
    }

    pub fn wake_all(&mut self, waiters: Waiters, caller: Caller) {
        waiters.iter().for_each(|thread| self.wake(thread, caller));
    }

    /// When to call [`Schedule::on_deadline`].
    pub fn deadline(&self) -> Option<Nanos> {
        let wake_up = self.timed.first().map(|thread| self.accounts[thread.index()].key());
        if !self.is_contended() {
            return wake_up;
        }
        let busy = self.cores.iter().filter(|core| core.running.is_some());
        busy.map(|core| core.slice_end).chain(wake_up).min()
    }

    /// Wakes the sleepers whose time has come, and ends the slices whose time has.
    pub fn on_deadline(&mut self, caller: Caller) {
        while let Some(thread) = self.timed.first()
            && self.accounts[thread.index()].key() <= caller.now
        {
            self.wake(thread, caller);
        }
        for core in self.online.iter() {
            let Core { running, slice_end, .. } = self.cores[core.index()];
            if running.is_some() && slice_end <= caller.now && self.is_contended() {
                self.cores[core.index()].slice_end = caller.now + SLICE_NS;
                self.ask_to_switch(core);
            }
        }
    }

    pub fn settings(&self, thread: ThreadId) -> Settings {
        self.accounts[thread.index()].settings
    }

    /// A thread that may no longer use its core leaves that at the next switch.
    pub fn configure(&mut self, thread: ThreadId, settings: Settings, caller: Caller) {
        self.charge(caller.now);
        self.accounts[thread.index()].settings = settings;
        match self.core_running(thread) {
            Some(core) if !settings.affinity.contains(core) => self.ask_to_switch(core),
            None if self.state(thread) == State::Runnable => {
                self.wake_core_for(thread, caller.core);
            }
            _ => {}
        }
    }

    #[inline]
    pub fn running(&self, core: CoreId) -> Option<ThreadId> {
        self.cores[core.index()].running
    }

    /// The core that a thread runs on, or ran on last.
    pub fn last_core(&self, thread: ThreadId) -> CoreId {
        self.accounts[thread.index()].core
    }

    /// The core that a thread is running on now.
    pub fn core_running(&self, thread: ThreadId) -> Option<CoreId> {
        let core = self.accounts.get(thread.index())?.core;
        (self.running(core) == Some(thread)).then_some(core)
    }

    /// Whether no thread is runnable, on any core.
    pub fn is_idle(&self) -> bool {
        self.runnable() == 0
    }

    /// How many threads have a core or wait for one.
    pub fn runnable(&self) -> usize {
        self.ready.threads().len() + self.cores.iter().filter(|core| core.running.is_some()).count()
    }

    pub fn state(&self, thread: ThreadId) -> State {
        self.accounts.get(thread.index()).map_or(State::Vacant, |account| account.state)
    }

    /// The time that a thread has run for, in the kernel and out of it.
    pub fn cpu_ns(&self, thread: ThreadId, now: Nanos) -> Nanos {
        let uncharged =
            self.core_running(thread).map_or(0, |_| now.saturating_sub(self.charged_until));
        self.accounts[thread.index()].cpu_ns + uncharged
    }

    /// The load over one, five and fifteen minutes, in hundredths of a thread.
    pub fn load_averages(&mut self, now: Nanos) -> [u64; 3] {
        self.charge(now);
        self.load.in_parts(100)
    }

    /// Charges each running thread for its time so far, and raises the floor.
    fn charge(&mut self, now: Nanos) {
        if now <= self.charged_until {
            return;
        }
        let elapsed = now - core::mem::replace(&mut self.charged_until, now);
        let (mut runnable, mut furthest) = (self.ready.threads().len(), None);
        for core in &self.cores {
            let Some(thread) = core.running else { continue };
            let account = &mut self.accounts[thread.index()];
            let (nice, before) = (account.settings.nice, account.virtual_ns);
            account.cpu_ns += elapsed;
            if !core.is_interrupted {
                let charged = before + nice.virtual_ns(elapsed.try_into().unwrap_or(u32::MAX));
                let in_full = charged.min(self.floor_ns + nice.virtual_ns(MAX_DEBT_NS)).max(before);
                account.virtual_ns = (in_full + (charged - in_full) / EXCESS_DIVISOR)
                    .max(self.floor_ns.saturating_sub(MAX_CREDIT_NS));
            }
            (runnable, furthest) = (runnable + 1, furthest.max(Some(account.virtual_ns)));
        }
        self.load.record(runnable as u64, elapsed);
        // Threads that run side by side take nothing from each other, so the furthest one counts.
        let waiting = self.ready.first().map(|thread| self.virtual_ns(thread));
        let reached = waiting.into_iter().chain(furthest).min();
        self.floor_ns = self.floor_ns.max(reached.unwrap_or(0));
    }

    fn first_ready_for(&self, core: CoreId) -> Option<ThreadId> {
        let may_run = |&thread: &ThreadId| self.settings(thread).affinity.contains(core);
        self.ready.first().filter(may_run).or_else(|| {
            let allowed = self.ready.threads().iter().copied().filter(may_run);
            allowed.min_by_key(|&thread| (self.virtual_ns(thread), thread))
        })
    }

    /// Whether more threads are waiting than idle cores are on their way to take.
    fn is_contended(&self) -> bool {
        let coming = self.cores.iter().filter(|core| core.should_switch && core.running.is_none());
        self.ready.first().is_some() && self.ready.threads().len() > coming.count()
    }

    /// Whether a core is idle, and has not been woken.
    fn is_free(&self, core: CoreId) -> bool {
        self.running(core).is_none() && !self.should_switch(core)
    }

    /// Wakes an idle core for a thread that is ready, and says whether there was one. The caller's
    /// own needs no interrupt, and the thread's last one may still have its data in its cache.
    fn wake_core_for(&mut self, thread: ThreadId, own: CoreId) -> bool {
        let Account { settings, core: last, .. } = self.accounts[thread.index()];
        let found = self.best_free_core(settings.affinity.intersection(self.online), [own, last]);
        found.map(|core| self.ask_to_switch(core)).is_some()
    }

    /// A core among `allowed` that has no thread: if possible not a worker, then not the one that
    /// devices interrupt, and then one of the `favourites`.
    fn best_free_core(&self, allowed: CoreSet, favourites: [CoreId; 2]) -> Option<CoreId> {
        allowed.iter().filter(|&core| self.is_free(core)).min_by_key(|&core| {
            8 * u8::from(self.workers.contains(core))
                + 4 * u8::from(core == CoreId::FIRST)
                + 2 * u8::from(core != favourites[0])
                + u8::from(core != favourites[1])
        })
    }

    /// Cuts short the slice of the thread that is furthest behind this one, if that is far enough.
    fn preempt_for(&mut self, thread: ThreadId) {
        let allowed = self.settings(thread).affinity.intersection(self.online);
        let furthest = (allowed.iter().filter(|&core| !self.should_switch(core)))
            .filter_map(|core| Some((self.virtual_ns(self.running(core)?), core)))
            .max_by_key(|&(virtual_ns, _)| virtual_ns);
        if let Some((virtual_ns, core)) = furthest
            && virtual_ns > self.virtual_ns(thread) + PREEMPTING_LEAD_NS
        {
            self.ask_to_switch(core);
        }
    }

    fn ask_to_switch(&mut self, core: CoreId) {
        self.cores[core.index()].should_switch = true;
        self.to_interrupt = self.to_interrupt.with(core);
    }

    #[inline]
    fn virtual_ns(&self, thread: ThreadId) -> Nanos {
        self.accounts[thread.index()].virtual_ns
    }
}
