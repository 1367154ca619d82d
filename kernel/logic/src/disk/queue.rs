//! The queue of requests, and the state of the device that serves them.
//!
//! ```text
//!          a job, card awake                     interrupt or timeout
//!   Idle ─────────────────────────────▶ Busy ─────────────────────────▶ Idle
//!     └── a job, card asleep ─▶ SpinningUp ─┘
//! ```
//!
//! The pager decides when the card sleeps and how long it takes to wake, so every job is announced
//! to it. Every state but `Idle` has a deadline, so no device can hold a thread for ever.

use alloc::boxed::Box;
use alloc::collections::VecDeque;
use core::mem;
use core::ops::Range;
use core::ptr::NonNull;

use pager::{DiskPower, IoError, Machine, Pager, Reason, Request};

use super::{BlockDevice, Direction, DiskError, SECTOR_BYTES};

use crate::time::{NANOS_PER_SECOND, Nanos};

/// The largest request that a driver has to take.
const MAX_TRANSFER_BYTES: usize = 1 << 20;
/// A card may be busy for half a second after each write, and its driver tries more than once.
pub const TIMEOUT_NS: Nanos = 10 * NANOS_PER_SECOND;
/// After this many timeouts in a row, reads or writes fail without being tried. They are counted
/// apart, because a worn card that can no longer be written can often still be read.
const TIMEOUTS_WHEN_DEAD: u32 = 3;
/// The pager has at most one read and one write out, and the file system one job.
const MAX_JOBS: usize = 3;

type Outcome = Result<(), DiskError>;

/// What the queue needs of the pager.
pub trait Swap {
    fn take_request(&mut self) -> Option<Request>;
    fn complete(&mut self, request: Request, result: Result<(), IoError>);
    fn power(&mut self) -> &mut DiskPower;
}

impl<M: Machine> Swap for Pager<M> {
    fn take_request(&mut self) -> Option<Request> {
        self.take_request()
    }

    fn complete(&mut self, request: Request, result: Result<(), IoError>) {
        self.complete(request, result);
    }

    fn power(&mut self) -> &mut DiskPower {
        self.disk()
    }
}

/// What has happened that somebody may be waiting for.
#[derive(Default)]
pub struct News {
    /// The file system's job has ended.
    pub has_served: bool,
    pub has_swapped: bool,
    /// No more such requests will be tried.
    pub given_up: Option<Direction>,
}

/// Sectors to move, and a buffer that stays valid until they have been.
#[derive(Clone, Copy)]
pub struct Transfer {
    direction: Direction,
    sector: u64,
    buffer: NonNull<[u8]>,
}

impl Transfer {
    /// # Safety
    ///
    /// Until its job has ended, `buffer` stays valid and nothing else writes it, or for a read
    /// from the device uses it at all.
    pub unsafe fn new(direction: Direction, sector: u64, buffer: NonNull<[u8]>) -> Self {
        Self { direction, sector, buffer }
    }
}

/// Something for the device to do.
pub enum Job {
    Swap(Request),
    File(Transfer),
    Flush,
}

impl Job {
    fn direction(&self) -> Direction {
        match self {
            Self::Swap(request) => request.direction(),
            Self::File(transfer) => transfer.direction,
            Self::Flush => Direction::Write,
        }
    }

    fn reason(&self) -> Reason {
        match self {
            Self::Swap(request) => request.reason(),
            Self::File(Transfer { direction: Direction::Read, .. }) => Reason::FileRead,
            Self::File(..) | Self::Flush => Reason::FileWrite,
        }
    }
}

enum State {
    Idle,
    SpinningUp { job: Job, until: Nanos },
    Busy { job: Job, deadline: Nanos },
}

/// Traffic that is not the pager's, and trouble.
#[derive(Clone, Copy, Default)]
pub struct Counters {
    pub file_reads: u64,
    pub file_read_bytes: u64,
    pub file_writes: u64,
    pub file_write_bytes: u64,
    pub timeouts: u64,
}

pub struct Queue {
    device: Box<dyn BlockDevice>,
    clock: fn() -> Nanos,
    /// The sectors that the pager may use.
    swap_log: Range<u64>,
    state: State,
    /// It has room for every job, so it never allocates.
    waiting: VecDeque<Job>,
    /// Of the file system's job, until it is taken.
    outcome: Option<Outcome>,
    has_unflushed_writes: bool,
    /// For each [`Direction`].
    timeouts_in_a_row: [u32; 2],
    counters: Counters,
    news: News,
}

impl Queue {
    pub fn new(device: Box<dyn BlockDevice>, clock: fn() -> Nanos) -> Self {
        Self {
            device,
            clock,
            swap_log: 0..0,
            state: State::Idle,
            waiting: VecDeque::with_capacity(MAX_JOBS),
            outcome: None,
            has_unflushed_writes: false,
            timeouts_in_a_row: [0; _],
            counters: Counters::default(),
            news: News::default(),
        }
    }

    pub fn device(&self) -> &dyn BlockDevice {
        &*self.device
    }

    pub fn counters(&self) -> Counters {
        self.counters
    }

    pub fn set_swap_log(&mut self, sectors: Range<u64>) {
        self.swap_log = sectors;
    }

    pub fn has_unflushed_writes(&self) -> bool {
        self.has_unflushed_writes
    }

    pub fn has_swap_job(&self) -> bool {
        let current = match &self.state {
            State::Idle => None,
            State::SpinningUp { job, .. } | State::Busy { job, .. } => Some(job),
        };
        current.into_iter().chain(&self.waiting).any(|job| matches!(job, Job::Swap(_)))
    }

    pub fn take_outcome(&mut self) -> Option<Outcome> {
        self.outcome.take()
    }

    pub fn take_news(&mut self) -> News {
        mem::take(&mut self.news)
    }

    /// Adds the file system's job. It has no other until it has taken the outcome.
    pub fn submit(&mut self, job: Job) {
        self.waiting.push_back(job);
    }

    /// Collects the pager's requests, and starts the next job if the device is free. Call it after
    /// any other change. It says when to call [`Queue::on_deadline`].
    pub fn advance(&mut self, swap: &mut dyn Swap) -> Option<Nanos> {
        loop {
            self.waiting.extend(core::iter::from_fn(|| swap.take_request()).map(Job::Swap));
            let State::Idle = self.state else { break };
            let Some(job) = self.waiting.pop_front() else { break };
            self.begin(job, swap);
        }
        match self.state {
            State::Idle => swap.power().sleep_at(),
            State::SpinningUp { until: time, .. } | State::Busy { deadline: time, .. } => {
                Some(time)
            }
        }
    }

    pub fn on_interrupt(&mut self, swap: &mut dyn Swap) {
        if let Some(outcome) = self.device.on_interrupt() {
            match mem::replace(&mut self.state, State::Idle) {
                State::Busy { job, .. } => {
                    *self.timeouts(&job) = 0;
                    self.finish(job, outcome, swap);
                }
                not_busy => self.state = not_busy,
            }
        }
    }

    pub fn on_deadline(&mut self, swap: &mut dyn Swap) {
        let now = (self.clock)();
        if let State::Busy { .. } = self.state {
            // The answer may be here, behind the timer in the order of interrupts.
            self.on_interrupt(swap);
        }
        match mem::replace(&mut self.state, State::Idle) {
            State::Idle if swap.power().sleep_at().is_some_and(|time| time <= now) => {
                swap.power().sleep(now);
                self.device.sleep();
            }
            State::SpinningUp { job, until } if until <= now => self.start(job, swap),
            State::Busy { job, deadline } if deadline <= now => self.time_out(job, swap),
            not_due => self.state = not_due,
        }
    }

    /// Wakes the device if it has to, and starts `job` when it is ready.
    fn begin(&mut self, job: Job, swap: &mut dyn Swap) {
        let now = (self.clock)();
        let spin_up = swap.power().begin(now, job.reason());
        match spin_up.map(|delay| self.device.wake().map(|()| delay)) {
            None | Some(Ok(0)) => self.start(job, swap),
            Some(Ok(delay)) => self.state = State::SpinningUp { job, until: now + delay },
            Some(Err(error)) => self.finish(job, Err(error), swap),
        }
    }

    fn start(&mut self, mut job: Job, swap: &mut dyn Swap) {
        let is_dead = *self.timeouts(&job) >= TIMEOUTS_WHEN_DEAD;
        let is_under_way = match &mut job {
            _ if is_dead => Err(DiskError::Timeout),
            Job::Swap(request) => {
                self.locate(request).and_then(|transfer| self.start_transfer(transfer))
            }
            Job::File(transfer) => self.start_transfer(*transfer),
            Job::Flush => Ok(self.device.start_flush()),
        };
        match is_under_way {
            Ok(true) => self.state = State::Busy { job, deadline: (self.clock)() + TIMEOUT_NS },
            ended => self.finish(job, ended.map(drop), swap),
        }
    }

    /// Places a request on the card. Whatever the pager asks, it cannot reach outside its log.
    fn locate(&self, request: &mut Request) -> Result<Transfer, DiskError> {
        let sector = self.swap_log.start + request.offset_bytes() / SECTOR_BYTES as u64;
        let buffer = NonNull::from(request.buffer());
        if sector + buffer.len().div_ceil(SECTOR_BYTES) as u64 > self.swap_log.end {
            return Err(DiskError::OutOfRange);
        }
        // SAFETY: the request owns its buffer, which is on the heap, and its job keeps it untouched.
        Ok(unsafe { Transfer::new(request.direction(), sector, buffer) })
    }

    fn start_transfer(
        &mut self,
        Transfer { direction, sector, buffer }: Transfer,
    ) -> Result<bool, DiskError> {
        let is_whole =
            buffer.len().is_multiple_of(SECTOR_BYTES) && buffer.len() <= MAX_TRANSFER_BYTES;
        let end = sector.saturating_add((buffer.len() / SECTOR_BYTES) as u64);
        if !is_whole || end > self.device.sectors() {
            Err(DiskError::OutOfRange)
        } else if direction == Direction::Write && self.device.is_read_only() {
            Err(DiskError::ReadOnly)
        } else if buffer.is_empty() {
            Ok(false)
        } else {
            // SAFETY: the device is idle, and a `Transfer`'s buffer lasts until its job has ended.
            unsafe { self.device.start(direction, sector, buffer) }.map(|()| true)
        }
    }

    fn timeouts(&mut self, job: &Job) -> &mut u32 {
        &mut self.timeouts_in_a_row[job.direction() as usize]
    }

    fn time_out(&mut self, job: Job, swap: &mut dyn Swap) {
        self.device.abort();
        self.counters.timeouts += 1;
        *self.timeouts(&job) += 1;
        if *self.timeouts(&job) == TIMEOUTS_WHEN_DEAD {
            self.news.given_up = Some(job.direction());
        }
        self.finish(job, Err(DiskError::Timeout), swap);
    }

    fn finish(&mut self, job: Job, outcome: Outcome, swap: &mut dyn Swap) {
        let now = (self.clock)();
        let mut account =
            |direction, len_bytes: usize| swap.power().end(now, direction, len_bytes as _);
        match job {
            Job::Swap(mut request) => {
                account(request.direction(), request.buffer().len());
                swap.complete(request, outcome.or(Err(IoError)));
                self.news.has_swapped = true;
                return;
            }
            Job::File(Transfer { direction, buffer, .. }) => {
                account(direction, buffer.len());
                self.count(direction, buffer.len() as u64);
            }
            Job::Flush => {
                account(Direction::Write, 0);
                self.has_unflushed_writes &= outcome.is_err();
            }
        }
        (self.outcome, self.news.has_served) = (Some(outcome), true);
    }

    fn count(&mut self, direction: Direction, len_bytes: u64) {
        let counters = &mut self.counters;
        let (requests, bytes) = match direction {
            Direction::Read => (&mut counters.file_reads, &mut counters.file_read_bytes),
            Direction::Write => (&mut counters.file_writes, &mut counters.file_write_bytes),
        };
        *requests += 1;
        *bytes += len_bytes;
        self.has_unflushed_writes |= direction == Direction::Write;
    }
}
