//! The hardware generator of random numbers.

use crate::map::RNG;
use kernel::board::{Nanos, now};
use tock_registers::interfaces::{ReadWriteable, Readable, Writeable};
use tock_registers::registers::{ReadOnly, ReadWrite};
use tock_registers::{register_bitfields, register_structs};

register_structs! {
    /// The manual leaves this block out, so the names are those of Linux's `bcm2835-rng.c`.
    pub Rng {
        (0x00 => ctrl: ReadWrite<u32, CTRL::Register>),
        (0x04 => status: ReadWrite<u32, STATUS::Register>),
        (0x08 => data: ReadOnly<u32>),
        (0x0C => @END),
    }
}

register_bitfields![u32,
    CTRL [RBGEN 0],
    STATUS [
        /// The first bits are less random, and so many are thrown away.
        WARMUP OFFSET(0) NUMBITS(20) [Usual = 0x4_0000],
        WORDS OFFSET(24) NUMBITS(8) [],
    ],
];

/// How long after boot the generator is given up, and how long it gets for each word once it runs.
const PATIENCE_NS: Nanos = 3_000_000_000;
const WORD_NS: Nanos = 2_000_000;

pub fn start() {
    if !RNG.ctrl.is_set(CTRL::RBGEN) {
        RNG.status.write(STATUS::WARMUP::Usual);
        RNG.ctrl.modify(CTRL::RBGEN::SET);
    }
}

/// Whether it has warmed up, or never will.
pub fn is_ready() -> bool {
    RNG.status.read(STATUS::WORDS) > 0 || now() > PATIENCE_NS
}

/// Gives nothing if the generator stays silent or repeats itself.
pub fn read() -> Option<[u8; 32]> {
    let mut words = [[0; 4]; 8];
    for word in &mut words {
        let deadline = PATIENCE_NS.max(now() + WORD_NS);
        while RNG.status.read(STATUS::WORDS) == 0 {
            if now() > deadline {
                return None;
            }
        }
        *word = RNG.data.get().to_le_bytes();
    }
    let is_stuck = words.windows(2).any(|pair| pair[0] == pair[1]);
    words.as_flattened().try_into().ok().filter(|_| !is_stuck)
}
