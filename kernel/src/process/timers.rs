//! Timers that send signals: the three of `setitimer`, those of `timer_create`, and the limit on time.

use alloc::vec::Vec;

use logic::timer::Timer;
use logic::{Errno, list};

use super::limits::Limit;
use super::signal::{Cause, Signal};
use super::table::Table;
use super::{Pid, Process, with_current, with_table};
use crate::clock::{self, NANOS_PER_MILLI, NANOS_PER_SECOND, Nanos};
use crate::cores;
use crate::memory::heap;
use crate::sched::{self, Alarm};

/// The least time between two looks at the timers, so that they cannot keep the kernel busy.
const SHORTEST_PERIOD_NS: Nanos = NANOS_PER_MILLI;
/// The same for a clock that runs only while its owner does, and may be standing still.
const CPU_CLOCK_PERIOD_NS: Nanos = 10 * NANOS_PER_MILLI;
/// The most that one process has.
const MAX_TIMERS: u32 = u128::BITS;

type List = Vec<(TimerId, SignalTimer)>;

/// One process's timers.
#[derive(Default)]
pub(super) struct Timers {
    all: List,
    /// The time since boot before which none of them can run out.
    earliest: Option<Nanos>,
}

impl Timers {
    pub(super) fn heap_bytes(&self) -> usize {
        size_of_val(self.all.as_slice())
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Clock {
    /// The date. A time on it is turned into one since boot when it is given.
    Wall,
    SinceBoot,
    /// The time that a process has run for, or a thread.
    Process(Pid),
    Thread(Pid),
    /// The part of a process's time that was spent in its program.
    User(Pid),
}

impl Clock {
    /// A clock ends with its process or thread.
    pub fn read(self) -> Result<Nanos, Errno> {
        match self {
            Self::Wall => Ok(clock::wall()),
            _ => with_table(|table| self.for_timers(table)).ok_or(Errno::EINVAL),
        }
    }

    /// What [`Timer::due`] is for a `time` on this clock, or for that long from now.
    pub fn due(self, time: Nanos, is_absolute: bool) -> Result<Nanos, Errno> {
        match self {
            Self::Wall if is_absolute => Ok(time.saturating_sub(clock::date_at_boot())),
            _ if is_absolute => self.read().and(Ok(time)),
            _ => Ok(with_table(|table| self.for_timers(table))
                .ok_or(Errno::EINVAL)?
                .saturating_add(time)),
        }
    }

    pub fn is_cpu_time(self) -> bool {
        matches!(self, Self::Process(_) | Self::Thread(_) | Self::User(_))
    }

    fn for_timers(self, table: &mut Table) -> Option<Nanos> {
        Some(match self {
            Self::Wall | Self::SinceBoot => clock::now(),
            Self::Process(pid) => table.find(pid)?.cpu_ns(),
            Self::User(pid) => table.find(pid)?.usage().tally.user_ns,
            Self::Thread(tid) => sched::cpu_ns(table.find_owner(tid)?.find_thread(tid)?.id),
        })
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum TimerId {
    /// An `ITIMER_` number. It lasts through `execve`.
    Interval(u32),
    Posix(u32),
    /// What `RLIMIT_CPU` sends.
    Limit(Signal),
}

#[derive(Clone, Copy)]
pub struct SignalTimer {
    pub clock: Clock,
    pub timer: Timer,
    /// What it sends, if anything, and to which thread if not to the process.
    pub signal: Option<Signal>,
    pub thread: Option<Pid>,
    pub cause: Cause,
    /// How often it ran out while its latest signal was waiting.
    pub overruns: u32,
}

impl SignalTimer {
    pub fn from_kernel(clock: Clock, timer: Timer, signal: Signal) -> Self {
        Self { clock, timer, signal: Some(signal), thread: None, cause: Cause::KERNEL, overruns: 0 }
    }

    /// See [`Timer::setting`].
    pub fn setting(&self) -> [Nanos; 2] {
        with_table(|table| self.clock.for_timers(table))
            .map_or([0; 2], |now| self.timer.setting(now))
    }

    fn ring(&mut self, owner: Pid, table: &mut Table) -> Option<()> {
        let missed = self.timer.take_expirations(self.clock.for_timers(table)?).checked_sub(1)?;
        let cause = self.cause.with_overruns(missed);
        let is_own_time = [Clock::Process(owner), Clock::User(owner)].contains(&self.clock);
        let (signal, used_ns) = (self.signal?, self.timer.period.saturating_mul(missed + 1));
        let thread = self
            .thread
            .or_else(|| table.find(owner).filter(|_| is_own_time)?.busiest_thread(signal, used_ns));
        self.overruns = table.send(owner, thread, signal, cause).ok()?.overruns();
        Some(())
    }

    /// The time since boot before which it cannot run out.
    fn earliest(&self, table: &mut Table) -> Option<Nanos> {
        let due = self.timer.due.filter(|_| self.signal.is_some())?;
        if !self.clock.is_cpu_time() {
            return Some(due);
        }
        // A process's clock runs fastest while it has every core.
        let speed = if let Clock::Thread(_) = self.clock { 1 } else { cores::online().count() };
        let left = due.saturating_sub(self.clock.for_timers(table)?) / speed as u64;
        // On a grid, so that looking again in between cannot put it off for ever.
        clock::now().saturating_add(left).checked_next_multiple_of(CPU_CLOCK_PERIOD_NS)
    }
}

/// One of the running process's timers.
pub fn get(id: TimerId) -> Option<SignalTimer> {
    with_current(|process| process.timers.all.iter().find(|it| it.0 == id).map(|it| it.1))
}

/// Adds the timer that `make` gives for the lowest number that is free.
pub fn create(make: impl FnOnce(u32) -> SignalTimer) -> Result<u32, Errno> {
    make_room()?;
    let bit =
        |&(id, _): &(TimerId, _)| if let TimerId::Posix(number) = id { 1 << number } else { 0 };
    let taken: u128 = with_current(|process| process.timers.all.iter().map(bit).sum());
    let number = Some(taken.trailing_ones()).filter(|&it| it < MAX_TIMERS).ok_or(Errno::EAGAIN)?;
    set(TimerId::Posix(number), make(number)).and(Ok(number))
}

/// What a few more timers may take of the heap.
pub(super) fn growth_bytes() -> usize {
    2 * with_current(|process| process.timers.heap_bytes())
        + 4 * size_of::<(TimerId, SignalTimer)>()
}

/// Grows the heap for them, which may sleep.
pub fn make_room() -> Result<(), Errno> {
    heap::make_room(growth_bytes()).or(Err(Errno::EAGAIN))
}

/// Has a process sent `SIGXCPU` at its soft limit and every second after, and killed at its hard one.
pub fn limit_cpu_time(pid: Pid, [soft, hard]: Limit) -> Result<(), Errno> {
    [(Signal::KILL, hard), (Signal::XCPU, soft)].into_iter().try_for_each(|(signal, seconds)| {
        let id = TimerId::Limit(signal);
        let Some(due) = seconds.checked_mul(NANOS_PER_SECOND) else {
            change(pid, &mut |timers| timers.retain(|it| it.0 != id));
            return Ok(());
        };
        let timer = Timer { due: Some(due), period: NANOS_PER_SECOND };
        set_for(pid, id, SignalTimer::from_kernel(Clock::Process(pid), timer, signal))
    })
}

/// Adds a timer, or replaces the one with this id.
pub fn set(id: TimerId, timer: SignalTimer) -> Result<(), Errno> {
    set_for(super::pid(), id, timer)
}

fn set_for(pid: Pid, id: TimerId, timer: SignalTimer) -> Result<(), Errno> {
    let mut result = Ok(());
    change(pid, &mut |timers| {
        timers.retain(|it| it.0 != id);
        result = timers.try_reserve(1).map(|()| timers.push((id, timer))).or(Err(Errno::EAGAIN));
    });
    result
}

/// Removes those of the running process's timers that `is_done` picks.
pub fn forget(is_done: impl Fn(TimerId) -> bool) {
    change(super::pid(), &mut |timers| {
        timers.retain(|&(id, _)| !is_done(id));
        list::trim(timers);
    });
}

fn change(pid: Pid, action: &mut dyn FnMut(&mut List)) {
    if with_table(|table| update(table, pid, &mut |timers, _| action(timers))) == Some(true) {
        Alarm::Interval.set(earliest());
    }
}

/// Lends a process's timers to `action`, and says whether their earliest time has changed.
fn update(table: &mut Table, pid: Pid, action: Action) -> Option<bool> {
    let Timers { mut all, earliest: before } = core::mem::take(&mut table.find(pid)?.timers);
    action(&mut all, table);
    let earliest = all.iter().filter_map(|(_, timer)| timer.earliest(table)).min();
    table.find(pid)?.timers = Timers { all, earliest };
    Some(earliest != before)
}

type Action<'a> = &'a mut dyn FnMut(&mut List, &mut Table);

/// [`Alarm::Interval`] is due.
pub fn on_alarm() {
    let began = clock::now();
    with_table(|table| {
        for index in 0.. {
            let Some(&mut Process { pid, ref timers, .. }) = table.at(index) else { break };
            if timers.earliest.is_some_and(|time| time <= began) {
                update(table, pid, &mut |timers, table| {
                    timers.iter_mut().for_each(|(_, timer)| _ = timer.ring(pid, table));
                });
            }
        }
    });
    let (next, now) = (earliest(), clock::now());
    // However many there are, they get at most half of a core.
    Alarm::Interval.set(next.map(|time| time.max(now + SHORTEST_PERIOD_NS.max(now - began))));
}

fn earliest() -> Option<Nanos> {
    with_table(|table| table.iter().filter_map(|process| process.timers.earliest).min())
}
