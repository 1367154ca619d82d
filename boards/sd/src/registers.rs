//! The controller's registers (BCM2835 manual, chapter 5), and the fields that the driver uses.
//!
//! Every access goes through a [`Bus`](crate::Bus), so that a test can stand in for the controller.
//! `Emmc` only gives the layout, and a [`Register`] names one of its words for the bus.

use core::marker::PhantomData;
use core::mem::offset_of;
use tock_registers::fields::{Field, FieldValue};
use tock_registers::registers::ReadWrite;
use tock_registers::{RegisterLongName, register_bitfields, register_structs};

register_structs! {
    Emmc {
        (0x00 => _arg2),
        (0x04 => blksizecnt: ReadWrite<u32, BLKSIZECNT::Register>),
        (0x08 => arg1: ReadWrite<u32>),
        (0x0C => cmdtm: ReadWrite<u32, CMDTM::Register>),
        (0x10 => resp0: ReadWrite<u32>),
        (0x14 => resp1: ReadWrite<u32>),
        (0x18 => resp2: ReadWrite<u32>),
        (0x1C => resp3: ReadWrite<u32>),
        (0x20 => data: ReadWrite<u32>),
        (0x24 => status: ReadWrite<u32, STATUS::Register>),
        (0x28 => control0: ReadWrite<u32, CONTROL0::Register>),
        (0x2C => control1: ReadWrite<u32, CONTROL1::Register>),
        (0x30 => interrupt: ReadWrite<u32, INTERRUPT::Register>),
        (0x34 => irpt_mask: ReadWrite<u32, INTERRUPT::Register>),
        (0x38 => irpt_en: ReadWrite<u32, INTERRUPT::Register>),
        (0x3C => @END),
    }
}

register_bitfields![u32,
    pub BLKSIZECNT [
        BLKSIZE OFFSET(0) NUMBITS(10) [],
        BLKCNT OFFSET(16) NUMBITS(16) [],
    ],
    pub CMDTM [
        TM_BLKCNT_EN OFFSET(1) NUMBITS(1) [],
        TM_AUTO_CMD_EN OFFSET(2) NUMBITS(2) [Cmd12 = 1],
        TM_DAT_DIR OFFSET(4) NUMBITS(1) [HostToCard = 0, CardToHost = 1],
        TM_MULTI_BLOCK OFFSET(5) NUMBITS(1) [],
        CMD_RSPNS_TYPE OFFSET(16) NUMBITS(2) [NoResponse = 0, Bits136 = 1, Bits48 = 2, Bits48Busy = 3],
        CMD_CRCCHK_EN OFFSET(19) NUMBITS(1) [],
        CMD_IXCHK_EN OFFSET(20) NUMBITS(1) [],
        CMD_ISDATA OFFSET(21) NUMBITS(1) [],
        CMD_INDEX OFFSET(24) NUMBITS(6) [],
    ],
    pub STATUS [CMD_INHIBIT 0, DAT_INHIBIT 1],
    pub CONTROL0 [
        HCTL_DWIDTH OFFSET(1) NUMBITS(1) [OneLine = 0, FourLines = 1],
        /// The manual leaves this out (Host 2.2.11).
        POWER_CONTROL OFFSET(8) NUMBITS(4) [On3V3 = 0xF],
    ],
    pub CONTROL1 [
        CLK_INTLEN OFFSET(0) NUMBITS(1) [],
        CLK_STABLE OFFSET(1) NUMBITS(1) [],
        CLK_EN OFFSET(2) NUMBITS(1) [],
        CLK_FREQ_MS2 OFFSET(6) NUMBITS(2) [],
        CLK_FREQ8 OFFSET(8) NUMBITS(8) [],
        /// The longest is 2^27 card clocks, which is 2.7 s at 50 MHz.
        DATA_TOUNIT OFFSET(16) NUMBITS(4) [Longest = 0xE],
        SRST_HC OFFSET(24) NUMBITS(1) [],
        SRST_CMD OFFSET(25) NUMBITS(1) [],
        SRST_DATA OFFSET(26) NUMBITS(1) [],
    ],
    pub INTERRUPT [
        CMD_DONE 0,
        DATA_DONE 1,
        WRITE_RDY 4,
        READ_RDY 5,
        CTO_ERR 16,
        CCRC_ERR 17,
        CEND_ERR 18,
        CBAD_ERR 19,
        DTO_ERR 20,
        DCRC_ERR 21,
        DEND_ERR 22,
        ACMD_ERR 24,
    ],
];

/// The place of a register whose fields are `R`.
#[derive(Clone, Copy)]
pub struct Register<R = ()> {
    pub offset: usize,
    fields: PhantomData<R>,
}

impl<R: RegisterLongName> Register<R> {
    /// `_word` makes the compiler check `R` against the layout.
    const fn new(offset: usize, _word: fn(&Emmc) -> &ReadWrite<u32, R>) -> Self {
        Self { offset, fields: PhantomData }
    }
}

macro_rules! register {
    ($name:ident) => {
        Register::new(offset_of!(Emmc, $name), |emmc| &emmc.$name)
    };
}

pub const BLKSIZECNT: Register<BLKSIZECNT::Register> = register!(blksizecnt);
pub const ARG1: Register = register!(arg1);
pub const CMDTM: Register<CMDTM::Register> = register!(cmdtm);
pub const RESP0: Register = register!(resp0);
pub const RESP1: Register = register!(resp1);
pub const RESP2: Register = register!(resp2);
/// Also keeps the reply to a stop command that the controller sent by itself.
pub const RESP3: Register = register!(resp3);
pub const DATA: Register = register!(data);
pub const STATUS: Register<STATUS::Register> = register!(status);
pub const CONTROL0: Register<CONTROL0::Register> = register!(control0);
pub const CONTROL1: Register<CONTROL1::Register> = register!(control1);
/// The events that have happened. Writing a one clears one.
pub const INTERRUPT: Register<INTERRUPT::Register> = register!(interrupt);
/// The events that are recorded.
pub const IRPT_MASK: Register<INTERRUPT::Register> = register!(irpt_mask);
/// The events that raise the interrupt line.
pub const IRPT_EN: Register<INTERRUPT::Register> = register!(irpt_en);

/// Something that the controller reports.
pub type Event = Field<u32, INTERRUPT::Register>;
pub type Events = FieldValue<u32, INTERRUPT::Register>;

pub fn errors() -> Events {
    use INTERRUPT::*;
    let command = CTO_ERR::SET + CCRC_ERR::SET + CEND_ERR::SET + CBAD_ERR::SET;
    command + DTO_ERR::SET + DCRC_ERR::SET + DEND_ERR::SET + ACMD_ERR::SET
}

pub fn all_events() -> Events {
    use INTERRUPT::*;
    CMD_DONE::SET + DATA_DONE::SET + WRITE_RDY::SET + READ_RDY::SET + errors()
}
