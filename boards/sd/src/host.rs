//! The Arasan controller: its clock and resets, and single commands.
//!
//! It is an SD Host Controller 3.00 with faults, all of which are handled here:
//! - A register write that comes within two card clocks of the last may be lost.
//! - Its capability and card-detect bits mean nothing, so the base clock is given to us.
//! - Its high-speed bit must stay clear, even at 50 MHz.

use crate::command::{Command, Reply};
use crate::registers::*;
use crate::{Bus, Direction, Error};
use sdio_host::common_cmd::{Cmd, R2};
use tock_registers::fields::{Field, FieldValue};
use tock_registers::{LocalRegisterCopy, RegisterLongName};

const IDENTIFICATION_HZ: u32 = 400_000;
const LARGEST_DIVISOR: u32 = 1023;
/// How long the controller gets for a reset, a clock change or a reply.
const STEP_NS: u64 = 100_000_000;
/// How long a card may keep the data lines for a command that writes nothing.
const BUSY_NS: u64 = 1_000_000_000;

pub struct Host<B> {
    bus: B,
    base_hz: u32,
    /// What CONTROL1 holds when no reset is under way.
    control1: LocalRegisterCopy<u32, CONTROL1::Register>,
    /// What IRPT_EN holds.
    signalled: u32,
    write_gap_ns: u64,
    next_write_ns: u64,
}

impl<B: Bus> Host<B> {
    pub fn new(bus: B, base_hz: u32) -> Self {
        let write_gap_ns = write_gap_ns(IDENTIFICATION_HZ);
        let control1 = LocalRegisterCopy::new(0);
        Self { bus, base_hz, control1, signalled: 0, write_gap_ns, next_write_ns: 0 }
    }

    /// Resets everything, and leaves one data line and the identification clock running.
    pub fn reset(&mut self) -> Result<(), Error> {
        // Pauses are counted in card clocks, so with next to no clock they would last minutes.
        if self.base_hz < IDENTIFICATION_HZ {
            return Err(Error::Unsupported);
        }
        self.write_gap_ns = write_gap_ns(IDENTIFICATION_HZ);
        self.control1.set(0);
        self.pulse(CONTROL1::SRST_HC)?;
        self.write(CONTROL0, CONTROL0::POWER_CONTROL::On3V3 + CONTROL0::HCTL_DWIDTH::OneLine);
        self.write(IRPT_MASK, all_events());
        self.set_clock(IDENTIFICATION_HZ)?;
        // A card wants 1 ms and 74 clocks before its first command (Physical 6.4.1).
        self.pause(2_000_000);
        Ok(())
    }

    /// Abandons the command and transfer under way, and forgets their events.
    pub fn reset_lines(&mut self) -> Result<(), Error> {
        self.pulse(CONTROL1::SRST_CMD)?;
        self.pulse(CONTROL1::SRST_DATA)?;
        self.write(INTERRUPT, all_events());
        Ok(())
    }

    /// Runs the card at the fastest rate that is not above `limit_hz` (Host 3.2.3).
    pub fn set_clock(&mut self, limit_hz: u32) -> Result<(), Error> {
        let divisor = self.base_hz.div_ceil(2 * limit_hz).clamp(1, LARGEST_DIVISOR);
        self.stop_clock();
        // The divisor is taken up, and the stable bit renewed, when the internal clock starts.
        self.write(CONTROL1, CONTROL1::DATA_TOUNIT::Longest);
        let [low, high, ..] = divisor.to_le_bytes().map(u32::from);
        self.control1.write(
            CONTROL1::DATA_TOUNIT::Longest
                + CONTROL1::CLK_FREQ8.val(low)
                + CONTROL1::CLK_FREQ_MS2.val(high),
        );
        self.write_gap_ns = write_gap_ns(self.base_hz / (2 * divisor));
        self.modify_control1(CONTROL1::CLK_INTLEN::SET);
        self.wait_for(CONTROL1, CONTROL1::CLK_STABLE::SET)?;
        self.start_clock();
        Ok(())
    }

    pub fn stop_clock(&mut self) {
        self.pause_eight_clocks();
        self.modify_control1(CONTROL1::CLK_EN::CLEAR);
    }

    pub fn start_clock(&mut self) {
        self.modify_control1(CONTROL1::CLK_EN::SET);
        self.pause_eight_clocks();
    }

    pub fn use_four_lines(&mut self) {
        self.write(CONTROL0, CONTROL0::POWER_CONTROL::On3V3 + CONTROL0::HCTL_DWIDTH::FourLines);
    }

    /// Lets `event` and any error raise the interrupt line, or nothing. All are still recorded.
    pub fn interrupt_on(&mut self, event: Option<Event>) {
        let signalled = event.map_or(0, |event| (event.val(1) + errors()).value);
        if signalled != self.signalled {
            self.signalled = signalled;
            self.set(IRPT_EN, signalled);
        }
    }

    /// Sends a command and returns without its reply.
    pub fn send(&mut self, command: Command) -> Result<(), Error> {
        use CMDTM::*;
        let checked = CMD_CRCCHK_EN::SET + CMD_IXCHK_EN::SET;
        let mut word = CMD_INDEX.val(command.index.into());
        word += match command.reply {
            Reply::None => CMD_RSPNS_TYPE::NoResponse,
            Reply::Short => CMD_RSPNS_TYPE::Bits48 + checked,
            Reply::Busy => CMD_RSPNS_TYPE::Bits48Busy + checked,
            Reply::Unchecked => CMD_RSPNS_TYPE::Bits48,
            Reply::Long => CMD_RSPNS_TYPE::Bits136 + CMD_CRCCHK_EN::SET,
        };
        let mut free = STATUS::CMD_INHIBIT::CLEAR;
        if command.uses_data_lines() {
            free += STATUS::DAT_INHIBIT::CLEAR;
        }
        self.wait_for(STATUS, free)?;
        if let Some(data) = command.data {
            word += CMD_ISDATA::SET;
            word += match data.direction {
                Direction::Read => TM_DAT_DIR::CardToHost,
                Direction::Write => TM_DAT_DIR::HostToCard,
            };
            if data.blocks > 1 {
                word += TM_MULTI_BLOCK::SET + TM_BLKCNT_EN::SET + TM_AUTO_CMD_EN::Cmd12;
            }
            let size = BLKSIZECNT::BLKSIZE.val(data.block_bytes.into());
            self.write(BLKSIZECNT, size + BLKSIZECNT::BLKCNT.val(data.blocks.into()));
        }
        self.write(INTERRUPT, all_events());
        self.set(ARG1, command.argument);
        self.write(CMDTM, word);
        Ok(())
    }

    /// Whether `event` has happened, which is then forgotten. Any error event comes first.
    pub fn take(&mut self, event: Event) -> Result<bool, Error> {
        use INTERRUPT::{CTO_ERR, DATA_DONE, DTO_ERR};
        let events = self.read(INTERRUPT);
        let mut failures = events.bitand(errors().value);
        if events.is_set(DATA_DONE) && events.is_set(event) {
            // A transfer that finished has not timed out, unless blocks of it are still awaited.
            failures.modify(DTO_ERR::CLEAR);
        }
        match failures.get() {
            0 if !events.is_set(event) => Ok(false),
            0 => {
                self.write(INTERRUPT, event.val(1) + DTO_ERR.val(events.read(DTO_ERR)));
                Ok(true)
            }
            only if only == CTO_ERR::SET.value => Err(Error::NoAnswer),
            only if only == DTO_ERR::SET.value => Err(Error::Timeout),
            _ => Err(Error::Garbled),
        }
    }

    /// Sends a command and polls for its reply. After a failure the lines are ready again.
    pub fn run(&mut self, command: impl Into<Command>) -> Result<u32, Error> {
        self.run_reading(command.into(), &mut [])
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
    pub fn run_long(&mut self, command: Cmd<R2>) -> Result<u128, Error> {
        self.run(command)?;
        let words = [RESP3, RESP2, RESP1, RESP0].map(|word| self.read(word).get());
        // The controller drops the register's last byte, its CRC, and shifts the rest down.
        Ok(words.iter().fold(0, |bits, &word| bits << 32 | u128::from(word)) << 8)
    }

    pub fn reply(&mut self) -> u32 {
        self.read(RESP0).get()
    }

    pub fn stop_reply(&mut self) -> u32 {
        self.read(RESP3).get()
    }

    pub fn read_block(&mut self, block: &mut [u8]) {
        for word in block.as_chunks_mut().0 {
            *word = self.bus.read(DATA.offset).to_le_bytes();
        }
    }

    /// The data port is the one register that needs no gap between writes.
    pub fn write_block(&mut self, block: &[u8]) {
        for word in block.as_chunks().0 {
            self.bus.write(DATA.offset, u32::from_le_bytes(*word));
        }
    }

    pub fn now_ns(&mut self) -> u64 {
        self.bus.now_ns()
    }

    fn pause(&mut self, ns: u64) {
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
        self.poll(STEP_NS, Error::Stuck, |host| host.take(INTERRUPT::CMD_DONE))?;
        if command.data.is_some() {
            self.poll(BUSY_NS, Error::Timeout, |host| host.take(INTERRUPT::READ_RDY))?;
            self.read_block(block);
        }
        if command.uses_data_lines() {
            // Not every controller raises `DATA_DONE` after a reply that the card was never busy
            // for, so this watches the lines.
            self.poll(BUSY_NS, Error::Timeout, |host| {
                let free = !host.read(STATUS).is_set(STATUS::DAT_INHIBIT);
                Ok(host.take(INTERRUPT::DATA_DONE)? || free)
            })?;
        }
        Ok(self.reply())
    }

    /// Sets a reset bit, which the controller clears when it is done.
    fn pulse(&mut self, reset: Field<u32, CONTROL1::Register>) -> Result<(), Error> {
        self.set(CONTROL1, reset.val(1).modify(self.control1.get()));
        self.wait_for(CONTROL1, reset.val(0))
    }

    fn modify_control1(&mut self, change: FieldValue<u32, CONTROL1::Register>) {
        self.control1.modify(change);
        self.set(CONTROL1, self.control1.get());
    }

    fn wait_for<R: RegisterLongName + Copy>(
        &mut self,
        register: Register<R>,
        wanted: FieldValue<u32, R>,
    ) -> Result<(), Error> {
        self.poll(STEP_NS, Error::Stuck, |host| Ok(host.read(register).matches_all(wanted)))
    }

    /// A card needs eight clocks to finish with a command (Physical 4.4).
    fn pause_eight_clocks(&mut self) {
        self.pause(4 * self.write_gap_ns);
    }

    fn read<R: RegisterLongName>(&mut self, register: Register<R>) -> LocalRegisterCopy<u32, R> {
        LocalRegisterCopy::new(self.bus.read(register.offset))
    }

    /// Writes `fields`, and zeros to the rest of the register.
    fn write<R: RegisterLongName>(&mut self, register: Register<R>, fields: FieldValue<u32, R>) {
        self.set(register, fields.value);
    }

    fn set<R>(&mut self, register: Register<R>, value: u32) {
        self.write_in_time(register.offset, value);
    }

    fn write_in_time(&mut self, offset: usize, value: u32) {
        while self.now_ns() < self.next_write_ns {}
        self.bus.write(offset, value);
        self.next_write_ns = self.now_ns() + self.write_gap_ns;
    }
}

/// Two card clocks, and a microsecond for the write to get there.
fn write_gap_ns(card_hz: u32) -> u64 {
    2_000_000_000 / u64::from(card_hz) + 1_000
}
