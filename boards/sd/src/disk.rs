//! Requests: one at a time, moved along by interrupts, and retried when they fail.
//!
//! ```text
//! start ─▶ Commanding ─▶ Moving ─▶ Finishing ─▶ Confirming (writes only) ─▶ done
//!              ▲            any error │
//!              └────── recover ◀──────┘   up to ATTEMPTS times
//! ```
//!
//! The controller interrupts only for the event that a request waits for, and for errors, so a
//! stray event cannot hold the line.

use crate::card::{Card, Speed};
use crate::command::{Command, Status};
use crate::host::Host;
use crate::registers::{Event, INTERRUPT};
use crate::settle::{PROGRAM_NS, Programming, Settled, settle};
use crate::{Buffer, Bus, Direction, Error, SECTOR_BYTES};

/// How often a request, or the card's start-up, is tried.
const ATTEMPTS: u8 = 4;
/// The most steps taken for one interrupt, so that the serial port's FIFO does not overflow.
const STEPS_AT_ONCE: usize = 16;

/// What a request waits for.
#[derive(Clone, Copy)]
enum Phase {
    /// The reply to the read or write command.
    Commanding,
    /// The controller's buffer, to move this block of the request.
    Moving { block: u16 },
    /// The end of the transfer on the bus.
    Finishing,
    /// The card's status, which alone tells whether a write was programmed.
    Confirming { deadline_ns: u64 },
}

#[derive(Clone, Copy)]
struct Request {
    direction: Direction,
    sector: u64,
    blocks: u16,
    failures: u8,
    phase: Phase,
}

impl Request {
    fn awaited(&self) -> Event {
        match (self.phase, self.direction) {
            (Phase::Commanding | Phase::Confirming { .. }, _) => INTERRUPT::CMD_DONE,
            (Phase::Moving { .. }, Direction::Read) => INTERRUPT::READ_RDY,
            (Phase::Moving { .. }, Direction::Write) => INTERRUPT::WRITE_RDY,
            (Phase::Finishing, _) => INTERRUPT::DATA_DONE,
        }
    }
}

enum State {
    /// The card is selected and waits for a command.
    Ready,
    /// The card is deselected and its clock is stopped.
    Asleep,
    /// Something failed, and the card could be in any state.
    Unsettled,
    Busy(Request),
}

enum Step {
    Wait,
    Next(Phase),
    Done,
}

/// An SD card and its controller.
pub struct Disk<B> {
    host: Host<B>,
    card: Card,
    /// False after a new start that failed: what answers may be half set up, or another card.
    started: bool,
    programming: Programming,
    state: State,
}

impl<B: Bus> Disk<B> {
    /// Starts the card. `base_hz` is the clock that the controller divides for it.
    pub fn open(bus: B, base_hz: u32) -> Result<Self, Error> {
        let mut host = Host::new(bus, base_hz);
        let mut card = Card::start(&mut host, Speed::High);
        for attempt in 2..=ATTEMPTS {
            card = card.or_else(|_| Card::start(&mut host, speed_for(attempt)));
        }
        let programming = Programming::Over;
        Ok(Self { card: card?, host, started: true, programming, state: State::Ready })
    }

    /// The size of the card.
    pub fn sectors(&self) -> u64 {
        self.card.sectors
    }

    /// Whether the card is write-protected.
    pub fn is_read_only(&self) -> bool {
        self.card.read_only
    }

    /// Begins to move `len_bytes` from `sector` on, waking the card if it sleeps.
    pub fn start(
        &mut self,
        direction: Direction,
        sector: u64,
        len_bytes: usize,
    ) -> Result<(), Error> {
        let blocks = u16::try_from(len_bytes / SECTOR_BYTES).map_err(|_| Error::BadRequest)?;
        let whole = blocks > 0 && len_bytes.is_multiple_of(SECTOR_BYTES);
        let inside = sector.checked_add(blocks.into()).is_some_and(|end| end <= self.sectors());
        if !whole || !inside || matches!(self.state, State::Busy(_)) {
            return Err(Error::BadRequest);
        }
        if direction == Direction::Write && self.is_read_only() {
            return Err(Error::ReadOnly);
        }
        self.wake();
        let request = Request { direction, sector, blocks, failures: 0, phase: Phase::Commanding };
        self.attempt(request).or_else(|error| self.retry(request, error))
    }

    /// Answers an interrupt, and gives the request's result once it has one.
    ///
    /// `buffer` is the request's data: the same bytes at every call, as many as were asked for.
    pub fn service(&mut self, mut buffer: Buffer) -> Option<Result<(), Error>> {
        for _ in 0..STEPS_AT_ONCE {
            let State::Busy(request) = self.state else { break };
            match self.step(request, &mut buffer) {
                Ok(Step::Wait) => break,
                Ok(Step::Next(phase)) => self.proceed(Request { phase, ..request }),
                Ok(Step::Done) => {
                    self.programming = Programming::Over;
                    self.stop(State::Ready);
                    return Some(Ok(()));
                }
                Err(error) => return self.retry(request, error).err().map(Err),
            }
        }
        None
    }

    /// Gives up the request under way. The next one begins by recovering the card.
    pub fn abort(&mut self) {
        if matches!(self.state, State::Busy(_)) {
            self.stop(State::Unsettled);
        }
    }

    /// Deselects an idle card and stops its clock. The board cannot switch its supply off.
    pub fn sleep(&mut self) {
        if matches!(self.state, State::Ready) {
            self.state = match self.host.run(Command::deselect()) {
                Ok(_) => {
                    self.host.stop_clock();
                    State::Asleep
                }
                Err(_) => State::Unsettled,
            };
        }
    }

    /// Undoes [`Self::sleep`]. If that fails, the next request recovers the card or reports why.
    pub fn wake(&mut self) {
        if matches!(self.state, State::Asleep) {
            self.host.start_clock();
            self.state = match self.card.select(&mut self.host) {
                Ok(()) => State::Ready,
                Err(_) => State::Unsettled,
            };
        }
    }

    /// Sends the request's command, to start from its first sector.
    fn attempt(&mut self, request: Request) -> Result<(), Error> {
        if matches!(self.state, State::Unsettled) {
            self.recover(request.failures + 1)?;
        }
        let position = self.card.position(request.sector);
        self.host.send(Command::transfer(request.direction, position, request.blocks))?;
        if request.direction == Direction::Write {
            self.programming = Programming::Possible;
        }
        self.proceed(Request { phase: Phase::Commanding, ..request });
        Ok(())
    }

    /// Gets a failed request going again, or returns the last error once its attempts are spent.
    fn retry(&mut self, mut request: Request, mut error: Error) -> Result<(), Error> {
        loop {
            self.stop(State::Unsettled);
            request.failures += 1;
            let is_final = matches!(error, Error::ReadOnly | Error::Changed | Error::BadRequest);
            // Another try would only keep the processor waiting for as long again.
            let is_overdue = self.programming == Programming::Overdue;
            if is_final || is_overdue || request.failures == ATTEMPTS {
                return Err(error);
            }
            match self.attempt(request) {
                Ok(()) => return Ok(()),
                Err(next) => error = next,
            }
        }
    }

    /// Resets the lines and stops the card. If it does not answer, and before a last attempt in
    /// any case, starts it afresh.
    fn recover(&mut self, attempt: u8) -> Result<(), Error> {
        // Settling comes first even so: a reset must not catch the card while it programs.
        if self.started
            && settle(&mut self.host, &self.card, &mut self.programming)? == Settled::Ready
            && attempt < ATTEMPTS
        {
            return Ok(());
        }
        self.started = false;
        let card = Card::start(&mut self.host, speed_for(attempt))?;
        if card.identity != self.card.identity {
            return Err(Error::Changed);
        }
        (self.card, self.started) = (card, true);
        Ok(())
    }

    fn proceed(&mut self, request: Request) {
        self.host.interrupt_on(Some(request.awaited()));
        self.state = State::Busy(request);
    }

    fn stop(&mut self, state: State) {
        self.host.interrupt_on(None);
        self.state = state;
    }

    fn step(&mut self, request: Request, buffer: &mut Buffer) -> Result<Step, Error> {
        let host = &mut self.host;
        if !host.take(request.awaited())? {
            return Ok(Step::Wait);
        }
        let next = match request.phase {
            Phase::Commanding => {
                Status(host.reply()).check()?;
                Phase::Moving { block: 0 }
            }
            Phase::Moving { block } => {
                let start = usize::from(block) * SECTOR_BYTES;
                let sector = start..start + SECTOR_BYTES;
                let moved = match (buffer, request.direction) {
                    (Buffer::Read(bytes), Direction::Read) => {
                        bytes.get_mut(sector).map(|to| host.read_block(to))
                    }
                    (Buffer::Write(bytes), Direction::Write) => {
                        bytes.get(sector).map(|from| host.write_block(from))
                    }
                    _ => None,
                };
                moved.ok_or(Error::BadRequest)?;
                let block = block + 1;
                if block < request.blocks { Phase::Moving { block } } else { Phase::Finishing }
            }
            Phase::Finishing => {
                if request.blocks > 1 {
                    Status(host.stop_reply()).check()?;
                }
                if request.direction == Direction::Read {
                    return Ok(Step::Done);
                }
                host.send(Command::send_status(self.card.address))?;
                Phase::Confirming { deadline_ns: host.now_ns() + PROGRAM_NS }
            }
            Phase::Confirming { deadline_ns } => {
                if Status(host.reply()).check()?.is_ready() {
                    return Ok(Step::Done);
                } else if host.now_ns() > deadline_ns {
                    return Err(Error::Timeout);
                }
                host.send(Command::send_status(self.card.address))?;
                request.phase
            }
        };
        Ok(Step::Next(next))
    }
}

/// The last attempt does without high speed, which a poor contact may not carry.
fn speed_for(attempt: u8) -> Speed {
    if attempt < ATTEMPTS { Speed::High } else { Speed::Default }
}
