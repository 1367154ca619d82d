//! The controller's registers, by offset, and the bits of them that the driver uses.

pub const BLOCKS: usize = 0x04;
pub const ARGUMENT: usize = 0x08;
pub const COMMAND: usize = 0x0C;
pub const RESPONSE: usize = 0x10;
/// Where the reply to a stop command that the controller sent by itself is kept.
pub const STOP_RESPONSE: usize = 0x1C;
pub const DATA: usize = 0x20;
pub const STATE: usize = 0x24;
pub const CONTROL0: usize = 0x28;
pub const CONTROL1: usize = 0x2C;
pub const EVENTS: usize = 0x30;
pub const EVENTS_RECORDED: usize = 0x34;
pub const EVENTS_SIGNALLED: usize = 0x38;

// COMMAND (Host 2.2.5 and 2.2.6).
pub const COUNT_BLOCKS: u32 = 1 << 1;
pub const STOP_AFTER_LAST_BLOCK: u32 = 1 << 2;
pub const FROM_CARD: u32 = 1 << 4;
pub const MANY_BLOCKS: u32 = 1 << 5;
pub const REPLY_LONG: u32 = 1 << 16;
pub const REPLY_SHORT: u32 = 2 << 16;
pub const REPLY_BUSY: u32 = 3 << 16;
pub const CHECK_CRC: u32 = 1 << 19;
pub const CHECK_INDEX: u32 = 1 << 20;
pub const HAS_DATA: u32 = 1 << 21;

// STATE (Host 2.2.9).
pub const COMMAND_LINE_IN_USE: u32 = 1 << 0;
pub const DATA_LINES_IN_USE: u32 = 1 << 1;

// CONTROL0 (Host 2.2.10 and 2.2.11).
pub const FOUR_LINES: u32 = 1 << 1;
pub const POWER_3V3: u32 = 0xF << 8;

// CONTROL1 (Host 2.2.14 to 2.2.16).
pub const INTERNAL_CLOCK: u32 = 1 << 0;
pub const CLOCK_STABLE: u32 = 1 << 1;
pub const CARD_CLOCK: u32 = 1 << 2;
/// 2^27 card clocks, which is 2.7 s at 50 MHz.
pub const LONGEST_DATA_TIMEOUT: u32 = 0xE << 16;
pub const RESET_ALL: u32 = 1 << 24;
pub const RESET_COMMAND_LINE: u32 = 1 << 25;
pub const RESET_DATA_LINES: u32 = 1 << 26;
pub const LARGEST_DIVISOR: u32 = 0x3FF;

/// Bits of the interrupt status register (Host 2.2.17 and 2.2.18).
#[derive(Clone, Copy)]
pub struct Event(pub u32);

impl Event {
    pub const REPLIED: Self = Self(1 << 0);
    /// The last block has gone and the card is no longer busy.
    pub const FINISHED: Self = Self(1 << 1);
    pub const WANTS_BLOCK: Self = Self(1 << 4);
    pub const HAS_BLOCK: Self = Self(1 << 5);

    pub const NO_REPLY: u32 = 1 << 16;
    pub const DATA_TIMEOUT: u32 = 1 << 20;
    /// The two above, the CRC, end-bit and index errors, and a failed automatic stop.
    pub const ERRORS: u32 = 0x017F << 16;
    pub const ALL: u32 =
        Self::REPLIED.0 | Self::FINISHED.0 | Self::WANTS_BLOCK.0 | Self::HAS_BLOCK.0 | Self::ERRORS;
}
