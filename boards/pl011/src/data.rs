//! The data register, and which of the words that are read from it are bytes that somebody sent.
//!
//! It touches no device, so that a host test can give it the errors that QEMU cannot make.

use tock_registers::{LocalRegisterCopy, register_bitfields};

// The overrun bit is left out: it says that a neighbour was lost, and the byte itself is good.
register_bitfields![u32,
    pub DR [
        DATA OFFSET(0) NUMBITS(8) [],
        FE OFFSET(8) NUMBITS(1) [],
        PE OFFSET(9) NUMBITS(1) [],
        BE OFFSET(10) NUMBITS(1) [],
    ],
];

/// The deepest FIFO of any PL011. A line that brings only noise is read no further at a time.
const FIFO_WORDS: usize = 32;

/// Takes words up to the first that is no break and has no framing or parity error.
pub fn first_sound_byte(words: impl Iterator<Item = u32>) -> Option<u8> {
    let mut words = words.take(FIFO_WORDS).map(LocalRegisterCopy::<u32, DR::Register>::new);
    let sound = words.find(|word| word.matches_all(DR::FE::CLEAR + DR::PE::CLEAR + DR::BE::CLEAR));
    sound.map(|word| word.read(DR::DATA) as u8)
}
