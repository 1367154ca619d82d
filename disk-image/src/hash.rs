//! The hash by which a card's lists know a file: 64-bit FNV-1a of its bytes.

use std::io::{self, Write};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hash(pub u64);

impl Hash {
    /// That of no bytes.
    pub const EMPTY: Self = Self(0xCBF2_9CE4_8422_2325);

    pub fn of(bytes: &[u8]) -> Self {
        Self::EMPTY.and(bytes)
    }

    /// No path has a zero byte, and hardly any file begins like this.
    pub fn of_link(target: &[u8]) -> Self {
        Self::of(b"\0link\0").and(target)
    }

    fn and(self, bytes: &[u8]) -> Self {
        let step = |hash: u64, &byte: &u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01B3);
        Self(bytes.iter().fold(self.0, step))
    }
}

impl Write for Hash {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        *self = self.and(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
