//! A model of the Arasan controller in simulated time, with faults that a test can plant.
//!
//! Nothing in it is instant, and it panics at everything that the real one punishes and QEMU
//! forgives. Its register numbers are its own, taken from the specification and not the driver.

use super::card::{Answer, Card, GENERAL_ERROR};
use std::collections::VecDeque;

const REPLIED: u32 = 1 << 0;
const FINISHED: u32 = 1 << 1;
const WANTS_BLOCK: u32 = 1 << 4;
const HAS_BLOCK: u32 = 1 << 5;
const NO_REPLY: u32 = 1 << 16;
const REPLY_CRC: u32 = 1 << 17;
const DATA_TIMEOUT: u32 = 1 << 20;
const DATA_CRC: u32 = 1 << 21;
const STOP_FAILED: u32 = 1 << 24;

/// A status that is not answered takes this long, so that waiting out a silent card is few steps.
const SILENCE_NS: u64 = 5_000_000;

/// Something that goes wrong with one command.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    CommandLost,
    /// The card obeys, but its reply is damaged.
    ReplyGarbled,
    CrcAtBlock(u32),
    TimeoutAtBlock(u32),
    /// The controller times out, and says as well that the transfer has finished.
    EndAtBlock(u32),
    /// The controller does nothing more until its lines are reset.
    HangAtBlock(u32),
    /// The card forgets that it was started.
    BrownOutAtBlock(u32),
    /// The card drops the data, and says so only in its status.
    ProgramFailsAtBlock(u32),
    StopLost,
}

pub type Noise = Box<dyn FnMut(u32, u64) -> Option<Fault>>;

enum Due {
    Reply(u32),
    Block,
    End,
    NotBusy,
}

#[derive(Default)]
pub struct Controller {
    pub card: Option<Card>,
    pub now_ns: u64,
    pub base_hz: u64,
    /// Planted faults. Each read or write command takes the next.
    pub faults: VecDeque<Fault>,
    /// Is asked about every command that takes none of `faults`, given its index and the time.
    pub noise: Option<Noise>,
    /// How long the card takes over each block.
    pub block_ns: u64,
    /// Data is damaged at any faster clock.
    pub clean_up_to_hz: u64,
    /// Says that a write has finished while the card is still busy with it.
    pub hasty: bool,
    /// Resets never finish.
    pub wedged: bool,
    /// The index of every command that was sent.
    pub commands: Vec<u32>,
    registers: [u32; 16],
    next_write_ns: u64,
    settled_at_ns: u64,
    clock_on_ns: u64,
    last_reply_ns: u64,
    due: Option<(u64, Due)>,
    command_line_busy: bool,
    data_lines_busy: bool,
    fault: Option<Fault>,
    block: u32,
    buffer: VecDeque<u8>,
    buffer_open: bool,
}

impl Controller {
    pub fn card_hz(&self) -> Option<u64> {
        (self.registers[11] & 5 == 5).then(|| self.divided_hz())
    }

    pub fn interrupting(&self) -> bool {
        self.registers[12] & self.registers[14] != 0
    }

    /// Lets time pass until the next thing happens, if anything will.
    pub fn skip(&mut self) -> bool {
        let Some((at_ns, _)) = self.due else { return false };
        self.pass(at_ns.saturating_sub(self.now_ns));
        true
    }

    pub fn pass(&mut self, ns: u64) {
        self.now_ns += ns;
        match self.due.take_if(|(at_ns, _)| *at_ns <= self.now_ns) {
            Some((_, Due::Reply(word))) => self.reply(word),
            Some((_, Due::Block)) => self.open_buffer(),
            Some((_, Due::End)) => self.end(),
            Some((_, Due::NotBusy)) => {
                self.data_lines_busy = false;
                self.raise(FINISHED);
            }
            None => {}
        }
    }

    pub fn read(&mut self, offset: usize) -> u32 {
        self.pass(100);
        let settled = self.now_ns >= self.settled_at_ns && !self.wedged;
        match offset {
            0x10..=0x1C | 0x30 => self.registers[offset / 4],
            0x20 => self.read_data(),
            0x24 => u32::from(self.command_line_busy) | u32::from(self.data_lines_busy) << 1,
            0x2C if settled => self.registers[11] & 0xFF_FFFF | (self.registers[11] & 1) << 1,
            0x2C => self.registers[11],
            _ => panic!("register {offset:#x} cannot be relied on"),
        }
    }

    pub fn write(&mut self, offset: usize, value: u32) {
        self.pass(100);
        if offset == 0x20 {
            return self.write_data(value);
        }
        assert!(self.now_ns >= self.next_write_ns, "a write to {offset:#x} came too soon");
        match offset {
            0x0C => self.issue(value),
            0x2C => self.control(value),
            0x30 => self.registers[12] &= !value,
            0x28 if value & 0x1C != 0 => panic!("high-speed timing and DMA do not work"),
            0x04 if self.data_lines_busy => panic!("the block count changed during a transfer"),
            0x04 | 0x08 | 0x28 | 0x34 | 0x38 => self.registers[offset / 4] = value,
            _ => panic!("register {offset:#x} is not for writing"),
        }
        self.next_write_ns = self.now_ns + self.clocks_ns(2);
    }

    fn divided_hz(&self) -> u64 {
        let divisor = self.registers[11] >> 8 & 0xFF | (self.registers[11] >> 6 & 3) << 8;
        self.base_hz / u64::from(2 * divisor).max(1)
    }

    fn clocks_ns(&self, clocks: u64) -> u64 {
        clocks * 1_000_000_000 / self.divided_hz()
    }

    fn after(&mut self, ns: u64, due: Due) {
        self.due = Some((self.now_ns + ns, due));
    }

    fn raise(&mut self, event: u32) {
        self.registers[12] |= event & self.registers[13];
    }

    fn control(&mut self, value: u32) {
        let old = self.registers[11];
        if self.card.as_ref().is_some_and(|card| card.is_programming(self.now_ns)) {
            assert!(value & 1 << 24 == 0, "the bus lost its power while the card programs");
            assert!(value & 5 == 5, "the clock stopped while the card programs");
        }
        if value & 1 << 24 != 0 {
            self.registers = [0; 16];
        } else if old & 4 != 0 {
            assert_eq!(old & 0xFFC1, value & 0xFFC1, "the divisor changed under a running clock");
            let finished = self.now_ns >= self.last_reply_ns + self.clocks_ns(8);
            assert!(value & 4 != 0 || finished, "the clock stopped too soon after a command");
        } else if value & 4 != 0 {
            assert!(old & 1 != 0 && self.now_ns >= self.settled_at_ns, "the clock is not stable");
            self.clock_on_ns = self.now_ns;
        }
        if value & (1 << 24 | 1 << 25) != 0 {
            (self.command_line_busy, self.due) = (false, None);
        }
        if value & (1 << 24 | 1 << 26) != 0 {
            (self.data_lines_busy, self.buffer_open, self.due) = (false, false, None);
        }
        if value >> 24 != 0 || value & !old & 1 != 0 {
            self.settled_at_ns = self.now_ns + 50_000;
        }
        self.registers[11] = value;
    }

    fn issue(&mut self, word: u32) {
        let (index, has_data) = (word >> 24, word & 1 << 21 != 0);
        assert!(self.card_hz().is_some(), "command {index} was sent with the clock off");
        assert!(self.now_ns >= self.settled_at_ns, "command {index} was sent during a reset");
        assert!(index != 0 || self.now_ns >= self.clock_on_ns + 1_000_000, "no time to power up");
        assert!(!self.command_line_busy, "command {index} was sent on a busy command line");
        assert!(!self.data_lines_busy, "command {index} was sent during a transfer");
        assert_eq!(self.registers[11] >> 16 & 0xF, 0xE, "the data timeout is too short");
        self.commands.push(index);
        self.registers[3] = word;
        self.command_line_busy = true;
        self.data_lines_busy = has_data || word >> 16 & 3 == 3;
        self.block = 0;
        self.fault = matches!(index, 17 | 18 | 24 | 25).then(|| self.faults.pop_front()).flatten();
        self.fault = self.fault.or_else(|| self.noise.as_mut()?(index, self.now_ns));
        self.after(self.clocks_ns(120), Due::Reply(word));
    }

    fn ask(&mut self, index: u32, argument: u32) -> Answer {
        let (now_ns, hz) = (self.now_ns, self.divided_hz());
        self.last_reply_ns = now_ns;
        self.card.as_mut().map_or(Answer::None, |card| card.command(index, argument, now_ns, hz))
    }

    /// After an error the lines stay busy until they are reset.
    fn reply(&mut self, word: u32) {
        let answer = match self.fault {
            Some(Fault::CommandLost) => Answer::None,
            _ => self.ask(word >> 24, self.registers[2]),
        };
        let (length, checks) = (word >> 16 & 3, word >> 19 & 3);
        match (answer, length, checks) {
            (Answer::None, 0, _) => {}
            _ if self.fault == Some(Fault::ReplyGarbled) => return self.raise(REPLY_CRC),
            (Answer::None, ..) => {
                self.now_ns += if word >> 24 == 13 { SILENCE_NS } else { 0 };
                return self.raise(NO_REPLY);
            }
            (Answer::Short(bits), 2 | 3, 3) | (Answer::Unchecked(bits), 2, 0) => {
                self.registers[4] = bits;
            }
            (Answer::Long(bits), 1, 1) => {
                (0..4).for_each(|i| self.registers[4 + i] = (bits >> (8 + 32 * i)) as u32);
            }
            _ => panic!("command {} expects the wrong kind of reply", word >> 24),
        }
        self.command_line_busy = false;
        self.raise(REPLIED);
        if word & 1 << 21 != 0 {
            self.after(self.block_ns, Due::Block);
        } else if length == 3 {
            self.after(20_000, Due::NotBusy);
        }
    }

    fn reading(&self) -> bool {
        self.registers[3] & 1 << 4 != 0
    }

    fn open_buffer(&mut self) {
        let too_fast = self.divided_hz() > self.clean_up_to_hz;
        let (reading, wide) = (self.reading(), self.registers[10] & 2 != 0);
        let Some(card) = &mut self.card else { return self.raise(DATA_TIMEOUT) };
        assert_eq!(wide, card.session.four_lines, "the two ends disagree on the bus width");
        match self.fault {
            _ if too_fast => return self.raise(DATA_CRC),
            Some(Fault::CrcAtBlock(n)) if n == self.block => return self.raise(DATA_CRC),
            Some(Fault::TimeoutAtBlock(n)) if n == self.block => return self.raise(DATA_TIMEOUT),
            Some(Fault::EndAtBlock(n)) if n == self.block => {
                return self.raise(DATA_TIMEOUT | FINISHED);
            }
            Some(Fault::HangAtBlock(n)) if n == self.block => return,
            Some(Fault::BrownOutAtBlock(n)) if n == self.block => {
                card.session = Default::default();
                return self.raise(DATA_TIMEOUT);
            }
            Some(Fault::ProgramFailsAtBlock(n)) if n == self.block && !reading => {
                card.session.errors |= GENERAL_ERROR;
            }
            _ => {}
        }
        self.buffer = if reading { card.send_block().into() } else { VecDeque::new() };
        let block_bytes = self.registers[1] as usize & 0x3FF;
        assert_eq!(block_bytes, if reading { self.buffer.len() } else { 512 });
        self.buffer_open = true;
        self.raise(if reading { HAS_BLOCK } else { WANTS_BLOCK });
    }

    fn read_data(&mut self) -> u32 {
        assert!(self.buffer_open && self.reading(), "data was read before it was ready");
        let word = [(); 4].map(|()| self.buffer.pop_front().unwrap());
        if self.buffer.is_empty() {
            self.close_buffer();
        }
        u32::from_le_bytes(word)
    }

    fn write_data(&mut self, word: u32) {
        assert!(self.buffer_open && !self.reading(), "data was written before there was room");
        self.buffer.extend(word.to_le_bytes());
        if self.buffer.len() == 512 {
            let block = std::mem::take(&mut self.buffer).into();
            self.card.as_mut().unwrap().receive_block(block, self.now_ns);
            self.close_buffer();
        }
    }

    fn close_buffer(&mut self) {
        self.buffer_open = false;
        self.block += 1;
        let counted = self.registers[3] & 0x22 == 0x22;
        let more = counted && self.block < self.registers[1] >> 16;
        self.after(self.block_ns, if more { Due::Block } else { Due::End });
    }

    fn end(&mut self) {
        if self.registers[3] & 1 << 2 != 0 {
            let lost = self.fault == Some(Fault::StopLost);
            match if lost { Answer::None } else { self.ask(12, 0) } {
                Answer::Short(status) => self.registers[7] = status,
                _ => return self.raise(STOP_FAILED),
            }
        }
        let busy_until_ns = self.card.as_ref().map_or(0, |card| card.session.busy_until_ns);
        let busy_ns = if self.hasty { 0 } else { busy_until_ns.saturating_sub(self.now_ns) };
        self.after(busy_ns, Due::NotBusy);
    }
}
