//! The Arasan controller: its clock and resets, and single commands.
//!
//! It is an SD Host Controller 3.00 with faults, all of which are handled here:
//! - A register write that comes within two card clocks of the last may be lost.
//! - Its capability and card-detect bits mean nothing, so the base clock is given to us.
//! - Its high-speed bit must stay clear, even at 50 MHz.

use crate::command::{Command, Reply};
use crate::registers::*;
use crate::{Bus, Direction, Error};

const IDENTIFICATION_HZ: u32 = 400_000;
/// How long the controller gets for a reset, a clock change or a reply.
const STEP_NS: u64 = 100_000_000;
/// How long a card may be busy. It is allowed 500 ms (Physical 4.6.2), and worn ones take more.
pub const BUSY_NS: u64 = 1_000_000_000;

pub struct Host<B> {
    bus: B,
    base_hz: u32,
    /// What CONTROL1 holds when no reset is under way.
    control1: u32,
    /// What EVENTS_SIGNALLED holds.
    signalled: u32,
    write_gap_ns: u64,
    next_write_ns: u64,
}

impl<B: Bus> Host<B> {
    pub fn new(bus: B, base_hz: u32) -> Self {
        let write_gap_ns = write_gap_ns(IDENTIFICATION_HZ);
        Self { bus, base_hz, control1: 0, signalled: 0, write_gap_ns, next_write_ns: 0 }
    }

    /// Resets everything, and leaves one data line and the identification clock running.
    pub fn reset(&mut self) -> Result<(), Error> {
        self.write_gap_ns = write_gap_ns(IDENTIFICATION_HZ);
        self.control1 = 0;
        self.pulse(RESET_ALL)?;
        self.write(CONTROL0, POWER_3V3);
        self.write(EVENTS_RECORDED, Event::ALL);
        self.set_clock(IDENTIFICATION_HZ)?;
        // A card wants 1 ms and 74 clocks before its first command (Physical 6.4.1).
        self.pause(2_000_000);
        Ok(())
    }

    /// Abandons the command and transfer under way, and forgets their events.
    pub fn reset_lines(&mut self) -> Result<(), Error> {
        self.pulse(RESET_COMMAND_LINE)?;
        self.pulse(RESET_DATA_LINES)?;
        self.write(EVENTS, Event::ALL);
        Ok(())
    }

    /// Runs the card at the fastest rate that is not above `limit_hz` (Host 3.2.3).
    pub fn set_clock(&mut self, limit_hz: u32) -> Result<(), Error> {
        let divisor = self.base_hz.div_ceil(2 * limit_hz).clamp(1, LARGEST_DIVISOR);
        self.stop_clock();
        // The divisor is taken up, and the stable bit renewed, when the internal clock starts.
        self.write(CONTROL1, LONGEST_DATA_TIMEOUT);
        let divisor_bits = (divisor & 0xFF) << 8 | (divisor >> 8) << 6;
        self.control1 = LONGEST_DATA_TIMEOUT | divisor_bits | INTERNAL_CLOCK;
        self.write_gap_ns = write_gap_ns(self.base_hz / (2 * divisor));
        self.write(CONTROL1, self.control1);
        self.wait_for_bits(CONTROL1, CLOCK_STABLE, CLOCK_STABLE)?;
        self.start_clock();
        Ok(())
    }

    pub fn stop_clock(&mut self) {
        self.pause_eight_clocks();
        self.control1 &= !CARD_CLOCK;
        self.write(CONTROL1, self.control1);
    }

    pub fn start_clock(&mut self) {
        self.control1 |= CARD_CLOCK;
        self.write(CONTROL1, self.control1);
        self.pause_eight_clocks();
    }

    pub fn use_four_lines(&mut self) {
        self.write(CONTROL0, POWER_3V3 | FOUR_LINES);
    }

    /// Lets `event` and any error raise the interrupt line, or nothing. All are still recorded.
    pub fn interrupt_on(&mut self, event: Option<Event>) {
        let signalled = event.map_or(0, |event| event.0 | Event::ERRORS);
        if signalled != self.signalled {
            self.signalled = signalled;
            self.write(EVENTS_SIGNALLED, signalled);
        }
    }

    /// Sends a command and returns without its reply.
    pub fn send(&mut self, command: Command) -> Result<(), Error> {
        let mut word = u32::from(command.index) << 24;
        word |= match command.reply {
            Reply::None => 0,
            Reply::Short => REPLY_SHORT | CHECK_CRC | CHECK_INDEX,
            Reply::Busy => REPLY_BUSY | CHECK_CRC | CHECK_INDEX,
            Reply::Unchecked => REPLY_SHORT,
            Reply::Long => REPLY_LONG | CHECK_CRC,
        };
        let uses_data_lines = command.data.is_some() || command.reply == Reply::Busy;
        let lines = COMMAND_LINE_IN_USE | if uses_data_lines { DATA_LINES_IN_USE } else { 0 };
        self.wait_for_bits(STATE, lines, 0)?;
        if let Some(data) = command.data {
            word |= HAS_DATA;
            if data.direction == Direction::Read {
                word |= FROM_CARD;
            }
            if data.blocks > 1 {
                word |= MANY_BLOCKS | COUNT_BLOCKS | STOP_AFTER_LAST_BLOCK;
            }
            self.write(BLOCKS, u32::from(data.blocks) << 16 | u32::from(data.block_bytes));
        }
        self.write(EVENTS, Event::ALL);
        self.write(ARGUMENT, command.argument);
        self.write(COMMAND, word);
        Ok(())
    }

    /// Whether `event` has happened, which is then forgotten. Any error event comes first.
    pub fn take(&mut self, event: Event) -> Result<bool, Error> {
        let events = self.bus.read(EVENTS);
        let mut errors = events & Event::ERRORS;
        if events & Event::FINISHED.0 != 0 {
            // A transfer that finished has not timed out, whatever the other bit says.
            errors &= !Event::DATA_TIMEOUT;
        }
        match errors {
            0 if events & event.0 == 0 => Ok(false),
            0 => {
                self.write(EVENTS, event.0 | events & Event::DATA_TIMEOUT);
                Ok(true)
            }
            Event::NO_REPLY => Err(Error::NoAnswer),
            Event::DATA_TIMEOUT => Err(Error::Timeout),
            _ => Err(Error::Garbled),
        }
    }

    /// Sends a command and polls for its reply. After a failure the lines are ready again.
    pub fn run(&mut self, command: Command) -> Result<u32, Error> {
        self.run_reading(command, &mut [])
    }

    /// The same, for a command that is answered by one small block as well.
    pub fn run_reading(&mut self, command: Command, block: &mut [u8]) -> Result<u32, Error> {
        let result = self.exchange(command, block);
        if result.is_err() {
            self.reset_lines()?;
        }
        result
    }

    /// Runs a command with a long reply, and returns the card's register.
    pub fn run_long(&mut self, command: Command) -> Result<u128, Error> {
        self.run(command)?;
        let words = [12, 8, 4, 0].map(|offset| self.bus.read(RESPONSE + offset));
        // The controller drops the register's last byte, its CRC, and shifts the rest down.
        Ok(words.iter().fold(0, |bits, &word| bits << 32 | u128::from(word)) << 8)
    }

    pub fn reply(&mut self) -> u32 {
        self.bus.read(RESPONSE)
    }

    pub fn stop_reply(&mut self) -> u32 {
        self.bus.read(STOP_RESPONSE)
    }

    pub fn read_block(&mut self, block: &mut [u8]) {
        for word in block.as_chunks_mut().0 {
            *word = self.bus.read(DATA).to_le_bytes();
        }
    }

    /// The data port is the one register that needs no gap between writes.
    pub fn write_block(&mut self, block: &[u8]) {
        for word in block.as_chunks().0 {
            self.bus.write(DATA, u32::from_le_bytes(*word));
        }
    }

    pub fn now_ns(&mut self) -> u64 {
        self.bus.now_ns()
    }

    pub fn pause(&mut self, ns: u64) {
        let until_ns = self.now_ns() + ns;
        while self.now_ns() < until_ns {}
    }

    /// Calls `step` until it says yes, and gives `late` if that takes over `limit_ns`.
    pub fn poll(
        &mut self,
        limit_ns: u64,
        late: Error,
        mut step: impl FnMut(&mut Self) -> Result<bool, Error>,
    ) -> Result<(), Error> {
        let deadline_ns = self.now_ns() + limit_ns;
        loop {
            // The clock is read first, so that one more look always follows the deadline.
            let expired = self.now_ns() > deadline_ns;
            if step(self)? {
                return Ok(());
            } else if expired {
                return Err(late);
            }
        }
    }

    fn exchange(&mut self, command: Command, block: &mut [u8]) -> Result<u32, Error> {
        self.send(command)?;
        self.poll(STEP_NS, Error::Stuck, |host| host.take(Event::REPLIED))?;
        if command.data.is_some() {
            self.poll(BUSY_NS, Error::Timeout, |host| host.take(Event::HAS_BLOCK))?;
            self.read_block(block);
        }
        if command.data.is_some() || command.reply == Reply::Busy {
            // Not every controller raises `FINISHED` after a reply that the card was never busy
            // for, so this watches the lines.
            self.poll(BUSY_NS, Error::Timeout, |host| {
                let free = host.bus.read(STATE) & DATA_LINES_IN_USE == 0;
                Ok(host.take(Event::FINISHED)? || free)
            })?;
        }
        Ok(self.reply())
    }

    /// Sets a reset bit, which the controller clears when it is done.
    fn pulse(&mut self, reset: u32) -> Result<(), Error> {
        self.write(CONTROL1, self.control1 | reset);
        self.wait_for_bits(CONTROL1, reset, 0)
    }

    fn wait_for_bits(&mut self, register: usize, mask: u32, wanted: u32) -> Result<(), Error> {
        self.poll(STEP_NS, Error::Stuck, |host| Ok(host.bus.read(register) & mask == wanted))
    }

    /// A card needs eight clocks to finish with a command (Physical 4.4).
    fn pause_eight_clocks(&mut self) {
        self.pause(4 * self.write_gap_ns);
    }

    fn write(&mut self, register: usize, value: u32) {
        while self.now_ns() < self.next_write_ns {}
        self.bus.write(register, value);
        self.next_write_ns = self.now_ns() + self.write_gap_ns;
    }
}

/// Two card clocks, and a microsecond for the write to get there.
fn write_gap_ns(card_hz: u32) -> u64 {
    2_000_000_000 / u64::from(card_hz.max(1)) + 1_000
}
