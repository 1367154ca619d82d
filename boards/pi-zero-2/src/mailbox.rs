//! Questions to the firmware, over the mailbox's property channel.
//!
//! A message is one tag in one cache line, which holds nothing else. The firmware runs on the GPU
//! and reads RAM directly, so the line is written back before a question and dropped after it.
//! Every function gives `None`, or does nothing, if the firmware does not answer in time.

use crate::cpu;
use crate::map::MAILBOX;
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};
use kernel::board::{Nanos, now, physical_address};

const INBOX: usize = 0x00;
const INBOX_STATUS: usize = 0x18;
const OUTBOX: usize = 0x20;
const OUTBOX_STATUS: usize = 0x38;
const EMPTY: u32 = 1 << 30;
const FULL: u32 = 1 << 31;

const PROPERTY_CHANNEL: u32 = 8;
/// Where the GPU sees RAM without going through its own cache.
const UNCACHED_ALIAS: u32 = 0xC000_0000;
const ANSWERED: u32 = 1 << 31;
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
    exchange(address | UNCACHED_ALIAS | PROPERTY_CHANNEL)?;
    cpu::write_back_and_forget(&MESSAGE);

    let [_, outcome, _, _, length, first, second, ..] =
        MESSAGE.0.each_ref().map(|word| word.load(Relaxed));
    (outcome == ANSWERED && length >= ANSWERED | 8).then_some([first, second])
}

/// Posts `letter` and waits until it comes back, dropping anything else that arrives.
fn exchange(letter: u32) -> Option<()> {
    let deadline = now() + PATIENCE;
    let mut posted = false;
    while now() < deadline {
        if MAILBOX.read(INBOX_STATUS) & EMPTY == 0 {
            if MAILBOX.read(INBOX) == letter && posted {
                return Some(());
            }
        } else if !posted && MAILBOX.read(OUTBOX_STATUS) & FULL == 0 {
            MAILBOX.write(OUTBOX, letter);
            posted = true;
        }
    }
    None
}
