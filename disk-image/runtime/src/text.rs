//! Bytes as text and back with nothing lost, so that Latin-1 passes through a program unchanged.
//!
//! A byte that is not part of UTF-8 stands as one of the last 128 characters of Unicode, which are
//! for private use. Those characters themselves stand as their four bytes.

use alloc::{string::String, vec::Vec};

/// Plus a byte of 0x80 or more, the character that stands for it.
const STAND_INS: u32 = 0x10_ff00;

fn stand_in(byte: u8) -> char {
    char::from_u32(STAND_INS + u32::from(byte)).unwrap_or_default()
}

fn byte_for(letter: char) -> Option<u8> {
    u8::try_from(u32::from(letter).checked_sub(STAND_INS)?).ok().filter(|byte| !byte.is_ascii())
}

/// The text that [`encode`] turns into `bytes`.
pub fn decode(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        for letter in chunk.valid().chars() {
            match byte_for(letter) {
                Some(_) => text.extend(letter.encode_utf8(&mut [0; 4]).bytes().map(stand_in)),
                None => text.push(letter),
            }
        }
        text.extend(chunk.invalid().iter().copied().map(stand_in));
    }
    text
}

/// The bytes that `text` stands for.
pub fn encode(text: &str) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(text.len());
    for letter in text.chars() {
        match byte_for(letter) {
            Some(byte) => bytes.push(byte),
            None => bytes.extend(letter.encode_utf8(&mut [0; 4]).bytes()),
        }
    }
    bytes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_bytes_come_back_and_utf8_is_itself() {
        assert_eq!(decode("né".as_bytes()), "né");
        let awkward = [b'a', 0xe9, 0xc3, 0xa9, 0xf4, 0x8f, 0xbf, 0xbc, 0x80];
        for number in 0..awkward.len().pow(4) {
            let bytes = [0, 1, 2, 3].map(|at| awkward[number / awkward.len().pow(at) % 9]);
            assert_eq!(encode(&decode(&bytes)), bytes);
        }
    }
}
