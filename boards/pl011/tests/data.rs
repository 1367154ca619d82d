//! Damaged characters. The bits are taken from the manual, and not from the driver.

#[path = "../src/data.rs"]
mod data;

use data::first_sound_byte;

const FRAMING: u32 = 1 << 8;
const PARITY: u32 = 1 << 9;
const BREAK: u32 = 1 << 10;
const OVERRUN: u32 = 1 << 11;

#[test]
fn damaged_characters_are_dropped_and_their_neighbours_are_kept() {
    let mut fifo = [1, FRAMING | 2, PARITY | 3, 0, BREAK, OVERRUN | 4, 0xFF, FRAMING].into_iter();
    let bytes: Vec<_> = std::iter::from_fn(|| first_sound_byte(&mut fifo)).collect();
    assert_eq!((bytes, fifo.len()), (vec![1, 0, 4, 0xFF], 0));
}

#[test]
fn endless_noise_does_not_keep_the_processor() {
    let mut line = std::iter::repeat_n(FRAMING | 3, 1000);
    assert_eq!(first_sound_byte(&mut line), None);
    assert!(line.len() > 900);
}
