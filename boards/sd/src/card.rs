//! Bringing a card from any state to the one in which it transfers data (Physical 4.2 and 4.3).

use crate::command::{Command, NO_ADDRESS, SWITCH_STATUS_BYTES, Status};
use crate::host::Host;
use crate::{Bus, Error, SECTOR_BYTES};
use sdio_host::sd::{CIC, CSD, OCR, RCA, SD};
use sdio_host::{common_cmd, sd_cmd};
use tock_registers::register_bitfields;

const DEFAULT_SPEED_HZ: u32 = 25_000_000;
const HIGH_SPEED_HZ: u32 = 50_000_000;
/// A card may take one second to power up (Physical 4.2.3).
const POWER_UP_NS: u64 = 1_500_000_000;

register_bitfields![u128,
    /// What `sdio-host` leaves out of the card-specific data (Physical 5.3).
    DESCRIPTION [
        TMP_WRITE_PROTECT 12,
        PERM_WRITE_PROTECT 13,
        CCC_SWITCH 94,
    ],
];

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
    pub address: u16,
    pub sectors: u64,
    pub read_only: bool,
    /// SDHC and SDXC cards count in sectors, and SDSC cards in bytes.
    high_capacity: bool,
}

impl Card {
    /// Resets the controller and the card, and leaves the card selected. It must not be programming.
    pub fn start<B: Bus>(host: &mut Host<B>, speed: Speed) -> Result<Self, Error> {
        host.reset()?;
        host.run(common_cmd::idle())?;
        let high_capacity = power_up(host)?.high_capacity();
        let identity = host.run_long(common_cmd::all_send_cid())?;
        let address = RCA::<SD>::from(host.run(sd_cmd::send_relative_address())?).address();
        let description = host.run_long(common_cmd::send_csd(address))?;
        let card = Self {
            identity,
            address,
            sectors: sectors(description, high_capacity).ok_or(Error::Unsupported)?,
            read_only: DESCRIPTION::TMP_WRITE_PROTECT.is_set(description)
                || DESCRIPTION::PERM_WRITE_PROTECT.is_set(description),
            high_capacity,
        };
        host.set_clock(DEFAULT_SPEED_HZ)?;
        card.select(host)?;
        if !high_capacity {
            Status(host.run(common_cmd::set_block_length(SECTOR_BYTES as u32))?).check()?;
        }
        card.widen_bus(host)?;
        if speed == Speed::High && DESCRIPTION::CCC_SWITCH.is_set(description) {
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

    /// Every SD memory card has four data lines (Physical 5.6).
    fn widen_bus<B: Bus>(&self, host: &mut Host<B>) -> Result<(), Error> {
        host.run(common_cmd::app_cmd(self.address))?;
        Status(host.run(sd_cmd::set_bus_width(true))?).check()?;
        host.use_four_lines();
        Ok(())
    }
}

/// Agrees on the voltage, and waits until the card is ready to be identified.
fn power_up<B: Bus>(host: &mut Host<B>) -> Result<OCR<SD>, Error> {
    /// 2.7 to 3.6 V, as the interface check and as the operating conditions write it.
    const VOLTAGE: u8 = 1;
    const VOLTAGE_WINDOW: u16 = 0x1FF;
    const PATTERN: u8 = 0xAA;
    // Cards since version 2.00 echo the check, and only they may be offered high capacity.
    let modern = match host.run(sd_cmd::send_if_cond(VOLTAGE, PATTERN)).map(CIC::from) {
        Ok(echo) if echo.voltage_accepted() & 0xF == VOLTAGE && echo.pattern() == PATTERN => true,
        Ok(_) => return Err(Error::Unsupported),
        Err(Error::NoAnswer) => false,
        Err(error) => return Err(error),
    };
    let mut conditions = OCR::from(0);
    host.poll(POWER_UP_NS, Error::Timeout, |host| {
        host.run(common_cmd::app_cmd(NO_ADDRESS))?;
        conditions =
            host.run(sd_cmd::sd_send_op_cond(modern, false, false, VOLTAGE_WINDOW))?.into();
        Ok(!conditions.is_busy())
    })?;
    Ok(conditions)
}

/// The card's size, if a command's 32-bit argument can reach all of it.
fn sectors(description: u128, high_capacity: bool) -> Option<u64> {
    let bytes = CSD::<SD>::from(description).card_size();
    let sectors = bytes / SECTOR_BYTES as u64;
    let positions = if high_capacity { sectors } else { bytes };
    (sectors > 0 && positions <= 1 << 32).then_some(sectors)
}

/// Doubles the clock if the card agrees (Physical 4.3.10).
fn switch_to_high_speed<B: Bus>(host: &mut Host<B>) -> Result<(), Error> {
    let mut outcome = [0; SWITCH_STATUS_BYTES];
    host.run_reading(Command::switch_to_high_speed(), &mut outcome)?;
    // Bits 379 to 376 name the function that group 1 now has.
    if outcome[16] & 0xF == 1 {
        host.set_clock(HIGH_SPEED_HZ)?;
    }
    Ok(())
}
