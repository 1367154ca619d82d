//! From the bytes that a terminal sends to editing keys.

use alloc::vec::Vec;

const ESCAPE: u8 = 0x1b;
const LONGEST_SEQUENCE_BYTES: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Key {
    Letter(char),
    Enter,
    Tab,
    Left,
    Right,
    Home,
    End,
    Up,
    Down,
    Backspace,
    Delete,
    EraseWord,
    EraseToStart,
    EraseToEnd,
    Interrupt,
    /// Ctrl-D: delete, or on an empty line the end of input.
    Finish,
}

/// Collects the bytes of one key.
#[derive(Default)]
pub struct Keys {
    pending: Vec<u8>,
}

impl Keys {
    /// The key that `byte` completes, if it completes one that we know.
    pub fn feed(&mut self, byte: u8) -> Option<Key> {
        if byte.is_ascii_control() || self.pending.len() == LONGEST_SEQUENCE_BYTES {
            self.pending.clear();
        }
        self.pending.push(byte);
        let key = match self.pending[..] {
            [ESCAPE] | [ESCAPE, b'[' | b'O'] | [ESCAPE, b'[', .., b'0'..=b'?'] => return None,
            [ESCAPE, b'[' | b'O', ref sequence @ ..] => escaped(sequence),
            [ESCAPE, ..] => None,
            [byte] if byte.is_ascii_control() => control(byte),
            ref bytes => match core::str::from_utf8(bytes) {
                Ok(text) => text.chars().next().map(Key::Letter),
                Err(error) if error.error_len().is_none() => return None,
                Err(_) => None,
            },
        };
        self.pending.clear();
        key
    }
}

fn escaped(sequence: &[u8]) -> Option<Key> {
    Some(match sequence {
        b"A" => Key::Up,
        b"B" => Key::Down,
        b"C" => Key::Right,
        b"D" => Key::Left,
        b"H" | b"1~" | b"7~" => Key::Home,
        b"F" | b"4~" | b"8~" => Key::End,
        b"3~" => Key::Delete,
        _ => return None,
    })
}

fn control(byte: u8) -> Option<Key> {
    // The letter that is held with Ctrl.
    Some(match byte ^ 0x40 {
        b'A' => Key::Home,
        b'B' => Key::Left,
        b'C' => Key::Interrupt,
        b'D' => Key::Finish,
        b'E' => Key::End,
        b'F' => Key::Right,
        b'H' | b'?' => Key::Backspace,
        b'I' => Key::Tab,
        b'J' | b'M' => Key::Enter,
        b'K' => Key::EraseToEnd,
        b'N' => Key::Down,
        b'P' => Key::Up,
        b'U' => Key::EraseToStart,
        b'W' => Key::EraseWord,
        _ => return None,
    })
}
