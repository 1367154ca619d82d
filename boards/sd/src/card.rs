//! Bringing a card from any state to the one in which it transfers data (Physical 4.2 and 4.3).

use crate::command::{Address, Command, Status};
use crate::host::{BUSY_NS, Host};
use crate::{Bus, Error, SECTOR_BYTES};
use sdio_host::sd::CurrentState;
use sdio_host::sd::{CSD, OCR, SD};

const DEFAULT_SPEED_HZ: u32 = 25_000_000;
const HIGH_SPEED_HZ: u32 = 50_000_000;
/// A card may take one second to power up (Physical 4.2.3).
const POWER_UP_NS: u64 = 1_500_000_000;

// Bits of the card-specific data register (Physical 5.3).
const WRITE_PROTECTED: u128 = 0b11 << 12;
const HAS_SWITCH_COMMAND: u128 = 1 << (84 + 10);
const BLOCK_BITS_SHIFT: u32 = 80;

/// The fastest mode to ask a card for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Speed {
    Default,
    High,
}

/// A card that has been started.
#[derive(Clone, Copy)]
pub struct Card {
    /// Maker, product and serial number, which tell one card from another.
    pub identity: u128,
    pub address: Address,
    pub sectors: u64,
    pub read_only: bool,
    /// SDHC and SDXC cards count in sectors, and SDSC cards in bytes.
    high_capacity: bool,
}

impl Card {
    /// Resets the controller and the card, and leaves the card selected.
    pub fn start<B: Bus>(host: &mut Host<B>, speed: Speed) -> Result<Self, Error> {
        host.reset()?;
        host.run(Command::GO_IDLE)?;
        let high_capacity = power_up(host)?.high_capacity();
        let identity = host.run_long(Command::SEND_IDENTITY)?;
        let address = Address((host.run(Command::SEND_ADDRESS)? >> 16) as u16);
        let description = host.run_long(Command::send_description(address))?;
        let card = Self {
            identity,
            address,
            sectors: sectors(description, high_capacity).ok_or(Error::Unsupported)?,
            read_only: description & WRITE_PROTECTED != 0,
            high_capacity,
        };
        host.set_clock(DEFAULT_SPEED_HZ)?;
        card.select(host)?;
        if !high_capacity {
            Status(host.run(Command::USE_SECTOR_BLOCKS)?).check()?;
        }
        card.widen_bus(host)?;
        if speed == Speed::High && description & HAS_SWITCH_COMMAND != 0 {
            switch_to_high_speed(host)?;
        }
        Ok(card)
    }

    /// How a command names `sector`, which must be on the card.
    pub fn position(&self, sector: u64) -> u32 {
        (if self.high_capacity { sector } else { sector * SECTOR_BYTES as u64 }) as u32
    }

    pub fn select<B: Bus>(&self, host: &mut Host<B>) -> Result<(), Error> {
        Status(host.run(Command::select(self.address))?).check().map(drop)
    }

    /// Ends whatever a failed request left the card doing, and waits until it can take another.
    pub fn settle<B: Bus>(&self, host: &mut Host<B>) -> Result<(), Error> {
        host.reset_lines()?;
        host.poll(BUSY_NS, Error::Timeout, |host| {
            let status = Status(host.run(Command::send_status(self.address))?);
            match status.state() {
                CurrentState::Sending | CurrentState::Receiving => {
                    host.run(Command::STOP)?;
                }
                CurrentState::Standby | CurrentState::Disconnected => self.select(host)?,
                _ => {}
            }
            Ok(status.is_ready())
        })?;
        // The controller may have buffered data that the card sent before it was stopped.
        host.reset_lines()
    }

    /// Every SD memory card has four data lines (Physical 5.6).
    fn widen_bus<B: Bus>(&self, host: &mut Host<B>) -> Result<(), Error> {
        host.run(Command::application(self.address))?;
        Status(host.run(Command::APP_USE_FOUR_LINES)?).check()?;
        host.use_four_lines();
        Ok(())
    }
}

/// Agrees on the voltage, and waits until the card is ready to be identified.
fn power_up<B: Bus>(host: &mut Host<B>) -> Result<OCR<SD>, Error> {
    let modern = match host.run(Command::CHECK_INTERFACE) {
        Ok(echo) if echo & 0xFFF == Command::CHECK_INTERFACE.argument => true,
        Ok(_) => return Err(Error::Unsupported),
        Err(Error::NoAnswer) => false,
        Err(error) => return Err(error),
    };
    let mut conditions = OCR::from(0);
    host.poll(POWER_UP_NS, Error::Timeout, |host| {
        host.run(Command::application(Address::NONE))?;
        conditions = host.run(Command::app_power_up(modern))?.into();
        Ok(!conditions.is_busy())
    })?;
    Ok(conditions)
}

/// The card's size, if a command's 32-bit argument can reach all of it.
fn sectors(description: u128, high_capacity: bool) -> Option<u64> {
    let block_bits = (description >> BLOCK_BITS_SHIFT) as u32 & 0xF;
    let bytes = CSD::<SD>::from(description).block_count() << block_bits;
    let sectors = bytes / SECTOR_BYTES as u64;
    let positions = if high_capacity { sectors } else { bytes };
    (sectors > 0 && positions <= 1 << 32).then_some(sectors)
}

/// Doubles the clock if the card agrees (Physical 4.3.10).
fn switch_to_high_speed<B: Bus>(host: &mut Host<B>) -> Result<(), Error> {
    let mut outcome = [0; 64];
    host.run_reading(Command::SWITCH_TO_HIGH_SPEED, &mut outcome)?;
    // Bits 379 to 376 name the function that group 1 now has.
    if outcome[16] & 0xF == 1 {
        host.set_clock(HIGH_SPEED_HZ)?;
    }
    Ok(())
}
