//! Commands as the controller needs them. `sdio-host` gives each one's index, argument and kind of
//! reply (Physical 4.7.4), but not whether data or a busy signal follows.

use crate::{Direction, Error};
use sdio_host::common_cmd::{self, Cmd, R1, R2, R3, Resp, Rz};
use sdio_host::sd::{CardStatus, CurrentState, SD};
use sdio_host::sd_cmd::{self, R6, R7};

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

/// A kind of reply as `sdio-host` names it.
pub trait Response: Resp {
    const REPLY: Reply = Reply::Short;
}

impl Response for R1 {}
impl Response for R6 {}
impl Response for R7 {}

impl Response for Rz {
    const REPLY: Reply = Reply::None;
}

impl Response for R2 {
    const REPLY: Reply = Reply::Long;
}

impl Response for R3 {
    const REPLY: Reply = Reply::Unchecked;
}

/// The address of every card that has none yet, and of no other.
pub const NO_ADDRESS: u16 = 0;
/// The size of the status that follows [`Command::switch_to_high_speed`].
pub const SWITCH_STATUS_BYTES: usize = 64;

#[derive(Clone, Copy)]
pub struct Command {
    pub index: u8,
    pub argument: u32,
    pub reply: Reply,
    pub data: Option<Data>,
}

impl<R: Response> From<Cmd<R>> for Command {
    fn from(command: Cmd<R>) -> Self {
        Self { index: command.cmd, argument: command.arg, reply: R::REPLY, data: None }
    }
}

impl Command {
    pub fn select(address: u16) -> Self {
        Self { reply: Reply::Busy, ..common_cmd::select_card(address).into() }
    }

    pub fn deselect() -> Self {
        Self { reply: Reply::None, ..common_cmd::select_card(NO_ADDRESS).into() }
    }

    pub fn send_status(address: u16) -> Self {
        common_cmd::card_status(address, false).into()
    }

    pub fn switch_to_high_speed() -> Self {
        /// Asks for function 1 of group 1, and leaves the other groups alone.
        const SET_HIGH_SPEED: u32 = 0x80FF_FFF1;
        let block_bytes = SWITCH_STATUS_BYTES as u16;
        let data = Data { direction: Direction::Read, block_bytes, blocks: 1 };
        Self { data: Some(data), ..sd_cmd::cmd6(SET_HIGH_SPEED).into() }
    }

    /// Moves `blocks` sectors, from `position` in the card's own unit.
    pub fn transfer(direction: Direction, position: u32, blocks: u16) -> Self {
        let command = match (direction, blocks) {
            (Direction::Read, 1) => common_cmd::read_single_block(position),
            (Direction::Read, _) => common_cmd::read_multiple_blocks(position),
            (Direction::Write, 1) => common_cmd::write_single_block(position),
            (Direction::Write, _) => common_cmd::write_multiple_blocks(position),
        };
        let data = Data { direction, block_bytes: crate::SECTOR_BYTES as u16, blocks };
        Self { data: Some(data), ..command.into() }
    }

    pub fn uses_data_lines(&self) -> bool {
        self.data.is_some() || self.reply == Reply::Busy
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
