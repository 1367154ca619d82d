//! The queue of requests, and the state of the device that serves them.
//!
//! ```text
//!          a job, card awake                     interrupt or timeout
//!   Idle ─────────────────────────────▶ Busy ─────────────────────────▶ Idle
//!     └── a job, card asleep ─▶ SpinningUp ─┘
//! ```
//!
//! The pager decides when the card sleeps and how long it takes to wake, so every job is announced
//! to it. Every state but `Idle` has a deadline, so no device can hold a task for ever.

use alloc::boxed::Box;
use alloc::collections::VecDeque;
use core::mem;
use core::ptr::NonNull;

use fs::partition::SwapLog;
use pager::{IoError, Reason};

use super::{MAX_TRANSFER_BYTES, SWAP_DONE};
use crate::board::{BlockDevice, Direction, DiskError, SECTOR_BYTES};
use crate::clock::{self, NANOS_PER_SECOND, Nanos};
use crate::task::{self, MAX_THREADS, Slot};
use crate::timer::Alarm;
use crate::{log, memory};

/// A card may be busy for half a second after each write, and its driver tries more than once.
const TIMEOUT_NS: Nanos = 10 * NANOS_PER_SECOND;
/// After this many timeouts in a row, reads or writes fail without being tried. They are counted
/// apart, because a worn card that can no longer be written can often still be read.
const TIMEOUTS_WHEN_DEAD: u32 = 3;
/// The pager has at most one read and one write out.
const MAX_SWAP_JOBS: usize = 2;

type Outcome = Result<(), DiskError>;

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

/// Something for the device to do, and who asked for it.
pub enum Job {
    Swap(pager::Request),
    File(Slot, Transfer),
    Flush(Slot),
}

impl Job {
    fn direction(&self) -> Direction {
        match self {
            Self::Swap(request) => request.direction(),
            Self::File(_, transfer) => transfer.direction,
            Self::Flush(_) => Direction::Write,
        }
    }

    fn reason(&self) -> Reason {
        match self {
            Self::Swap(request) => request.reason(),
            Self::File(_, Transfer { direction: Direction::Read, .. }) => Reason::FileRead,
            Self::File(..) | Self::Flush(_) => Reason::FileWrite,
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
    swap_log: Option<SwapLog>,
    state: State,
    /// It has room for a job from every task and the pager's, so it never allocates.
    waiting: VecDeque<Job>,
    outcomes: [Option<Outcome>; MAX_THREADS],
    has_unflushed_writes: bool,
    /// For each [`Direction`].
    timeouts_in_a_row: [u32; 2],
    counters: Counters,
}

impl Queue {
    pub fn new(device: Box<dyn BlockDevice>) -> Self {
        Self {
            device,
            swap_log: None,
            state: State::Idle,
            waiting: VecDeque::with_capacity(MAX_THREADS + MAX_SWAP_JOBS),
            outcomes: [None; _],
            has_unflushed_writes: false,
            timeouts_in_a_row: [0; _],
            counters: Counters::default(),
        }
    }

    pub fn device(&self) -> &dyn BlockDevice {
        &*self.device
    }

    pub fn counters(&self) -> Counters {
        self.counters
    }

    pub fn set_swap_log(&mut self, log: Option<SwapLog>) {
        self.swap_log = log;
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

    pub fn take_outcome(&mut self, slot: Slot) -> Option<Outcome> {
        self.outcomes[slot.index()].take()
    }

    pub fn submit(&mut self, job: Job) {
        self.waiting.push_back(job);
        self.advance();
    }

    /// Starts the next job if the device is free, and sets the alarm.
    pub fn advance(&mut self) {
        loop {
            self.waiting
                .extend(core::iter::from_fn(|| memory::pager().take_request()).map(Job::Swap));
            let State::Idle = self.state else { break };
            let Some(job) = self.waiting.pop_front() else { break };
            self.begin(job);
        }
        Alarm::Disk.set(match self.state {
            State::Idle => memory::pager().disk().sleep_at(),
            State::SpinningUp { until: time, .. } | State::Busy { deadline: time, .. } => {
                Some(time)
            }
        });
    }

    pub fn on_interrupt(&mut self) {
        if let Some(outcome) = self.device.on_interrupt() {
            match mem::replace(&mut self.state, State::Idle) {
                State::Busy { job, .. } => {
                    *self.timeouts(&job) = 0;
                    self.finish(job, outcome);
                }
                not_busy => self.state = not_busy,
            }
            self.advance();
        }
    }

    pub fn on_alarm(&mut self, now: Nanos) {
        if let State::Busy { .. } = self.state {
            // The answer may be here, behind the timer in the order of interrupts.
            self.on_interrupt();
        }
        match mem::replace(&mut self.state, State::Idle) {
            State::Idle if memory::pager().disk().sleep_at().is_some_and(|time| time <= now) => {
                memory::pager().disk().sleep(now);
                self.device.sleep();
            }
            State::SpinningUp { job, until } if until <= now => self.start(job),
            State::Busy { job, deadline } if deadline <= now => self.time_out(job),
            not_due => self.state = not_due,
        }
        self.advance();
    }

    /// Wakes the device if it has to, and starts `job` when it is ready.
    fn begin(&mut self, job: Job) {
        let now = clock::now();
        let spin_up = memory::pager().disk().begin(now, job.reason());
        match spin_up.map(|delay| self.device.wake().map(|()| delay)) {
            None | Some(Ok(0)) => self.start(job),
            Some(Ok(delay)) => self.state = State::SpinningUp { job, until: now + delay },
            Some(Err(error)) => self.finish(job, Err(error)),
        }
    }

    fn start(&mut self, mut job: Job) {
        let is_dead = *self.timeouts(&job) >= TIMEOUTS_WHEN_DEAD;
        let is_under_way = match &mut job {
            _ if is_dead => Err(DiskError::Timeout),
            Job::Swap(request) => {
                self.locate(request).and_then(|transfer| self.start_transfer(transfer))
            }
            Job::File(_, transfer) => self.start_transfer(*transfer),
            Job::Flush(_) => Ok(self.device.start_flush()),
        };
        match is_under_way {
            Ok(true) => self.state = State::Busy { job, deadline: clock::now() + TIMEOUT_NS },
            ended => self.finish(job, ended.map(drop)),
        }
    }

    /// Places a request on the card. Whatever the pager asks, it cannot reach outside its log.
    fn locate(&self, request: &mut pager::Request) -> Result<Transfer, DiskError> {
        let (offset_bytes, buffer) = (request.offset_bytes(), NonNull::from(request.buffer()));
        let log = self
            .swap_log
            .filter(|log| offset_bytes.saturating_add(buffer.len() as u64) <= log.len_bytes);
        let sector =
            log.ok_or(DiskError::OutOfRange)?.first_sector + offset_bytes / SECTOR_BYTES as u64;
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

    fn time_out(&mut self, job: Job) {
        self.device.abort();
        self.counters.timeouts += 1;
        *self.timeouts(&job) += 1;
        if *self.timeouts(&job) == TIMEOUTS_WHEN_DEAD {
            let requests = if job.direction() == Direction::Read { "reads" } else { "writes" };
            log!("the card has stopped answering {requests}, so no more are tried");
        }
        self.finish(job, Err(DiskError::Timeout));
    }

    fn finish(&mut self, job: Job, outcome: Outcome) {
        let account = |direction, len_bytes: usize| {
            memory::pager().disk().end(clock::now(), direction, len_bytes as _)
        };
        let slot = match job {
            Job::Swap(mut request) => {
                account(request.direction(), request.buffer().len());
                memory::pager().complete(request, outcome.or(Err(IoError)));
                memory::log_events();
                return SWAP_DONE.wake_all();
            }
            Job::File(slot, Transfer { direction, buffer, .. }) => {
                account(direction, buffer.len());
                self.count(direction, buffer.len() as u64);
                slot
            }
            Job::Flush(slot) => {
                account(Direction::Write, 0);
                self.has_unflushed_writes &= outcome.is_err();
                slot
            }
        };
        self.outcomes[slot.index()] = Some(outcome);
        task::wake(slot);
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
