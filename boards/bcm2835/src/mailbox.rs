//! Questions to the firmware, over the mailbox's property channel.
//!
//! A message is a list of tags, in cache lines that hold nothing else. The firmware runs on the GPU
//! and reads RAM directly, so the lines are written back before a question and dropped after it.
//! Every function gives `None`, or does nothing, if the firmware does not answer in time.

use crate::map::MAILBOX;
use crate::model;
use core::ops::Range;
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};
use kernel::board::{Nanos, Resolution, now, physical_address, write_back_and_forget};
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

/// The bits of a bus address that choose among the GPU's views of RAM.
const ALIAS_BITS: u32 = 0xC000_0000;
const REQUEST_SUCCESSFUL: u32 = 0x8000_0000;
const PATIENCE: Nanos = 1_000_000_000;

#[derive(Clone, Copy)]
enum Tag {
    ArmMemory = 0x1_0005,
    SetPower = 0x2_8001,
    ClockRate = 0x3_0002,
    HighestClockRate = 0x3_0004,
    MeasuredClockRate = 0x3_0047,
    SetClockRate = 0x3_8002,
    AllocateBuffer = 0x4_0001,
    PhysicalSize = 0x4_0003,
    Pitch = 0x4_0008,
    DisplayCount = 0x4_0013,
    SetPhysicalSize = 0x4_8003,
    SetVirtualSize = 0x4_8004,
    SetDepth = 0x4_8005,
    SetVirtualOffset = 0x4_8009,
}

#[derive(Clone, Copy)]
pub enum Clock {
    Card = 1,
    Serial = 2,
    Arm = 3,
}

/// What the firmware has set aside for the screen.
pub struct Framebuffer {
    /// Physical addresses.
    pub memory: Range<u64>,
    /// How far apart the rows of pixels begin. It may be more than they take.
    pub pitch_bytes: u32,
}

/// The shortest cache line of any model. The message is aligned for the longest.
const LINE_WORDS: usize = 8;

#[repr(align(64))]
struct Message([AtomicU32; 4 * LINE_WORDS]);

static MESSAGE: Message = Message([const { AtomicU32::new(0) }; _]);

/// The RAM that the GPU leaves to the kernel, from address 0.
pub fn ram_bytes() -> Option<u64> {
    let [base, bytes] = ask(Tag::ArmMemory, [0, 0])?;
    (base == 0 && bytes != 0).then_some(bytes.into())
}

pub fn clock_hz(clock: Clock) -> Option<u32> {
    rate(Tag::ClockRate, clock)
}

/// What a counter finds that a clock runs at, to the nearest MHz. Firmware from before 2019 does not say.
pub fn measured_clock_hz(clock: Clock) -> Option<u32> {
    const MHZ: u32 = 1_000_000;
    rate(Tag::MeasuredClockRate, clock).map(|hz| hz.saturating_add(MHZ / 2) / MHZ * MHZ)
}

pub fn run_at_full_speed(clock: Clock) {
    /// Lets the firmware raise the voltage along with the clock.
    const WITH_TURBO: u32 = 0;
    if let Some(hz) = rate(Tag::HighestClockRate, clock) {
        ask(Tag::SetClockRate, [clock as u32, hz, WITH_TURBO]);
    }
}

pub fn power_card_controller() {
    const CARD: u32 = 0;
    const ON_AND_STABLE: u32 = 0b11;
    ask(Tag::SetPower, [CARD, ON_AND_STABLE]);
}

/// Firmware from before 2019 does not say.
pub fn display_count() -> Option<u32> {
    ask(Tag::DisplayCount, [0]).map(|[count]| count)
}

/// The monitor's size, less the margins that a television may hide.
pub fn display_size() -> Option<Resolution> {
    ask(Tag::PhysicalSize, [0, 0]).map(|[width, height]| Resolution { width, height })
}

/// A framebuffer of 16-bit pixels that has `rows` in all, of which the top ones are shown.
pub fn framebuffer(Resolution { width, height }: Resolution, rows: u32) -> Option<Framebuffer> {
    let wanted = ([width, height], [width, rows], [u16::BITS], [0, 0]);
    let (mut given, mut buffer, mut pitch) = (wanted, [0, 0], [0]);
    // The firmware takes these as one request, and answers each with what it could do.
    ask_all(&mut [
        (Tag::SetPhysicalSize, &mut given.0),
        (Tag::SetVirtualSize, &mut given.1),
        (Tag::SetDepth, &mut given.2),
        (Tag::SetVirtualOffset, &mut given.3),
        (Tag::AllocateBuffer, &mut buffer),
        (Tag::Pitch, &mut pitch),
    ])?;
    let [start, len_bytes] = [buffer[0] & !ALIAS_BITS, buffer[1]].map(u64::from);
    // The whole size may have been rounded up.
    given.1 = [given.1[0].min(width), given.1[1].min(rows)];
    (given == wanted)
        .then_some(Framebuffer { memory: start..start + len_bytes, pitch_bytes: pitch[0] })
}

/// Some firmware answers zero for a clock that it has not set itself.
fn rate(tag: Tag, clock: Clock) -> Option<u32> {
    ask(tag, [clock as u32, 0]).map(|[_, hz]| hz).filter(|&hz| hz != 0)
}

fn ask<const WORDS: usize>(tag: Tag, mut values: [u32; WORDS]) -> Option<[u32; WORDS]> {
    ask_all(&mut [(tag, &mut values)]).map(|()| values)
}

/// Sends tags, and puts each one's answer in place of its values. None above has over two words.
fn ask_all(tags: &mut [(Tag, &mut [u32])]) -> Option<()> {
    let body = tags.iter().flat_map(|(tag, values)| {
        [*tag as u32, size_of_val(*values) as u32, 0].into_iter().chain(values.iter().copied())
    });
    // The zeros that fill the rest of the message begin with the end tag.
    let mut words = [size_of::<Message>() as u32, 0].into_iter().chain(body);
    MESSAGE.0.iter().for_each(|slot| slot.store(words.next().unwrap_or(0), Relaxed));
    let share =
        || MESSAGE.0.iter().step_by(LINE_WORDS).for_each(|line| write_back_and_forget(line));
    share();
    let address = physical_address((&raw const MESSAGE).cast()).get() as u32;
    exchange(MAIL::CHANNEL::Property.modify(address | model::get().bus_alias))?;
    share();

    let mut words = MESSAGE.0.iter().map(|word| word.load(Relaxed));
    words.nth(1).filter(|&outcome| outcome == REQUEST_SUCCESSFUL)?;
    for (tag, values) in tags {
        // A late answer to an earlier question would have other tags.
        words.next().filter(|&answered| answered == *tag as u32)?;
        let code = words.nth(1).filter(|&code| TAG_CODE::RESPONSE.is_set(code))?;
        if (TAG_CODE::LENGTH.read(code) as usize) < size_of_val(*values).min(size_of::<[u32; 2]>())
        {
            return None;
        }
        values.iter_mut().zip(&mut words).for_each(|(value, word)| *value = word);
    }
    Some(())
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
