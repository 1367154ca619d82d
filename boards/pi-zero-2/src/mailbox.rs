//! Questions to the firmware, over the mailbox's property channel.
//!
//! A message is one tag in one cache line, which holds nothing else. The firmware runs on the GPU
//! and reads RAM directly, so the line is written back before a question and dropped after it.
//! Every function gives `None`, or does nothing, if the firmware does not answer in time.

use crate::cpu;
use crate::map::MAILBOX;
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};
use kernel::board::{Nanos, now, physical_address};
use tock_registers::interfaces::{Readable, Writeable};
use tock_registers::registers::{ReadOnly, WriteOnly};
use tock_registers::{register_bitfields, register_structs};

register_structs! {
    /// Mailbox 0 comes from the GPU, and mailbox 1 goes to it.
    pub Mailbox {
        (0x00 => mail0_read: ReadOnly<u32, MAIL::Register>),
        (0x04 => _reserved0),
        (0x18 => mail0_status: ReadOnly<u32, STATUS::Register>),
        (0x1C => _mail0_config),
        (0x20 => mail1_write: WriteOnly<u32, MAIL::Register>),
        (0x24 => _reserved1),
        (0x38 => mail1_status: ReadOnly<u32, STATUS::Register>),
        (0x3C => @END),
    }
}

register_bitfields![u32,
    /// The other bits are those of a message's address.
    MAIL [CHANNEL OFFSET(0) NUMBITS(4) [Property = 8]],
    STATUS [EMPTY 30, FULL 31],
    /// The third word of a tag.
    TAG_CODE [
        LENGTH OFFSET(0) NUMBITS(31) [],
        RESPONSE OFFSET(31) NUMBITS(1) [],
    ],
];

/// Where the GPU sees RAM without going through its own cache.
const UNCACHED_ALIAS: u32 = 0xC000_0000;
const REQUEST_SUCCESSFUL: u32 = 0x8000_0000;
const PATIENCE: Nanos = 1_000_000_000;

#[derive(Clone, Copy)]
enum Tag {
    ArmMemory = 0x1_0005,
    SetPower = 0x2_8001,
    ClockRate = 0x3_0002,
    HighestClockRate = 0x3_0004,
    SetClockRate = 0x3_8002,
}

#[derive(Clone, Copy)]
pub enum Clock {
    Card = 1,
    Serial = 2,
    Arm = 3,
}

#[repr(align(64))]
struct Line([AtomicU32; 16]);

static MESSAGE: Line = Line([const { AtomicU32::new(0) }; 16]);

/// The RAM that the GPU leaves to the kernel, from address 0.
pub fn ram_bytes() -> Option<u64> {
    let [base, bytes] = ask(Tag::ArmMemory, &[0, 0])?;
    (base == 0 && bytes != 0).then_some(bytes.into())
}

pub fn clock_hz(clock: Clock) -> Option<u32> {
    rate(Tag::ClockRate, clock)
}

pub fn run_at_full_speed(clock: Clock) {
    /// Lets the firmware raise the voltage along with the clock.
    const WITH_TURBO: u32 = 0;
    if let Some(hz) = rate(Tag::HighestClockRate, clock) {
        ask(Tag::SetClockRate, &[clock as u32, hz, WITH_TURBO]);
    }
}

pub fn power_card_controller() {
    const CARD: u32 = 0;
    const ON_AND_STABLE: u32 = 0b11;
    ask(Tag::SetPower, &[CARD, ON_AND_STABLE]);
}

/// Some firmware answers zero for a clock that it has not set itself.
fn rate(tag: Tag, clock: Clock) -> Option<u32> {
    ask(tag, &[clock as u32, 0]).map(|[_, hz]| hz).filter(|&hz| hz != 0)
}

/// Sends one tag. Every tag above is answered with two words, in place of the first two `values`.
fn ask(tag: Tag, values: &[u32]) -> Option<[u32; 2]> {
    let value_bytes = size_of_val(values) as u32;
    let header = [size_of::<Line>() as u32, 0, tag as u32, value_bytes, 0];
    // The zeros that fill the rest of the line begin with the end tag.
    let mut words = header.iter().chain(values);
    for slot in &MESSAGE.0 {
        slot.store(words.next().copied().unwrap_or(0), Relaxed);
    }
    cpu::write_back_and_forget(&MESSAGE);
    let address = physical_address((&raw const MESSAGE).cast()).get() as u32;
    exchange(MAIL::CHANNEL::Property.modify(address | UNCACHED_ALIAS))?;
    cpu::write_back_and_forget(&MESSAGE);

    let [_, outcome, _, _, code, first, second, ..] =
        MESSAGE.0.each_ref().map(|word| word.load(Relaxed));
    let answer = [first, second];
    let is_whole = TAG_CODE::LENGTH.read(code) as usize >= size_of_val(&answer);
    (outcome == REQUEST_SUCCESSFUL && TAG_CODE::RESPONSE.is_set(code) && is_whole).then_some(answer)
}

/// Posts `letter` and waits until it comes back, dropping anything else that arrives.
fn exchange(letter: u32) -> Option<()> {
    let deadline = now() + PATIENCE;
    let mut posted = false;
    while now() < deadline {
        if !MAILBOX.mail0_status.is_set(STATUS::EMPTY) {
            if MAILBOX.mail0_read.get() == letter && posted {
                return Some(());
            }
        } else if !posted && !MAILBOX.mail1_status.is_set(STATUS::FULL) {
            MAILBOX.mail1_write.set(letter);
            posted = true;
        }
    }
    None
}
