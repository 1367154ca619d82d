//! The commands that the driver sends (Physical 4.7.4), each with the kind of reply it gets.

use crate::{Direction, Error};
use sdio_host::sd::CurrentState;
use sdio_host::sd::{CardStatus, SD};

/// What comes back on the command line (Physical 4.9).
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reply {
    None,
    /// 48 bits with a CRC and the command's index: R1, R6 and R7.
    Short,
    /// The same, after which the card may signal that it is busy: R1b.
    Busy,
    /// 48 bits with neither CRC nor index: R3.
    Unchecked,
    /// 136 bits with a CRC but no index: R2.
    Long,
}

/// The blocks that follow a command.
#[derive(Clone, Copy)]
pub struct Data {
    pub direction: Direction,
    pub block_bytes: u16,
    pub blocks: u16,
}

/// The short address that a card takes during start-up.
#[derive(Clone, Copy)]
pub struct Address(pub u16);

impl Address {
    /// The address of every card that has none yet, and of no other.
    pub const NONE: Self = Self(0);

    const fn argument(self) -> u32 {
        (self.0 as u32) << 16
    }
}

#[derive(Clone, Copy)]
pub struct Command {
    pub index: u8,
    pub argument: u32,
    pub reply: Reply,
    pub data: Option<Data>,
}

impl Command {
    pub const GO_IDLE: Self = Self::new(0, 0, Reply::None);
    pub const SEND_IDENTITY: Self = Self::new(2, 0, Reply::Long);
    pub const SEND_ADDRESS: Self = Self::new(3, 0, Reply::Short);
    /// Asks for function 1 of group 1, high speed, and leaves the other groups alone.
    pub const SWITCH_TO_HIGH_SPEED: Self = Self::new(6, 0x80FF_FFF1, Reply::Short).reading(64);
    pub const DESELECT: Self = Self::new(7, Address::NONE.argument(), Reply::None);
    /// Offers 2.7 to 3.6 V and a check pattern. Cards since version 2.00 echo both.
    pub const CHECK_INTERFACE: Self = Self::new(8, 0x1AA, Reply::Short);
    pub const STOP: Self = Self::new(12, 0, Reply::Short);
    pub const USE_SECTOR_BLOCKS: Self = Self::new(16, crate::SECTOR_BYTES as u32, Reply::Short);
    /// Follows [`Self::application`].
    pub const APP_USE_FOUR_LINES: Self = Self::new(6, 2, Reply::Short);

    pub const fn select(card: Address) -> Self {
        Self::new(7, card.argument(), Reply::Busy)
    }

    pub const fn send_description(card: Address) -> Self {
        Self::new(9, card.argument(), Reply::Long)
    }

    pub const fn send_status(card: Address) -> Self {
        Self::new(13, card.argument(), Reply::Short)
    }

    /// Makes the card look up the next command among the `APP_` ones.
    pub const fn application(card: Address) -> Self {
        Self::new(55, card.argument(), Reply::Short)
    }

    /// Follows [`Self::application`]. Only a card that passed the interface check may be offered
    /// high capacity (Physical 4.2.3).
    pub const fn app_power_up(offer_high_capacity: bool) -> Self {
        const ANY_VOLTAGE: u32 = 0x00FF_8000;
        Self::new(41, ANY_VOLTAGE | (offer_high_capacity as u32) << 30, Reply::Unchecked)
    }

    /// Moves `blocks` sectors, from `position` in the card's own unit.
    pub const fn transfer(direction: Direction, position: u32, blocks: u16) -> Self {
        let index = match (direction, blocks) {
            (Direction::Read, 1) => 17,
            (Direction::Read, _) => 18,
            (Direction::Write, 1) => 24,
            (Direction::Write, _) => 25,
        };
        let data = Data { direction, block_bytes: crate::SECTOR_BYTES as u16, blocks };
        Self { data: Some(data), ..Self::new(index, position, Reply::Short) }
    }

    const fn new(index: u8, argument: u32, reply: Reply) -> Self {
        Self { index, argument, reply, data: None }
    }

    const fn reading(self, block_bytes: u16) -> Self {
        Self { data: Some(Data { direction: Direction::Read, block_bytes, blocks: 1 }), ..self }
    }
}

/// The card's status register, as in an R1 reply (Physical 4.10.1).
#[derive(Clone, Copy)]
pub struct Status(pub u32);

impl Status {
    /// Fails if the card reports that a transfer went wrong.
    ///
    /// Three bits are left out. "Illegal command" and "CRC error" speak of an earlier command,
    /// whose missing reply was seen at the time. "Out of range" may be set by a good transfer that
    /// ends at the last sector (Physical 4.3.3), and no request goes past it.
    pub fn check(self) -> Result<Self, Error> {
        let bits = self.bits();
        if bits.wp_violation() {
            Err(Error::ReadOnly)
        } else if bits.card_is_locked() {
            Err(Error::Unsupported)
        } else if bits.address_error()
            || bits.block_len_error()
            || bits.card_ecc_failed()
            || bits.cc_error()
            || bits.error()
        {
            Err(Error::Refused(self.0))
        } else {
            Ok(self)
        }
    }

    pub fn state(self) -> CurrentState {
        self.bits().state()
    }

    /// Whether the card is selected and has nothing left to program.
    pub fn is_ready(self) -> bool {
        self.state() == CurrentState::Transfer && self.bits().ready_for_data()
    }

    fn bits(self) -> CardStatus<SD> {
        self.0.into()
    }
}
