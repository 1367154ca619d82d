//! The bytes of one frame on the line.
//!
//! ```text
//! MARK  kind  length (2, little-endian)  header check  payload …  payload check (2)
//! ```
//!
//! The header has a check of its own, so that noise rarely makes a receiver wait for a payload
//! that will never come.

/// The most that one frame carries.
pub const MAX_PAYLOAD_BYTES: usize = 1024;

/// Opens every frame. UTF-8 text never contains this byte.
pub const MARK: u8 = 0xF5;
pub const HEADER_BYTES: usize = 5;
pub const TRAILER_BYTES: usize = 2;

pub fn header(kind: u8, len_bytes: usize) -> [u8; HEADER_BYTES] {
    let [low, high] = (len_bytes as u16).to_le_bytes();
    let check = !(kind ^ low.rotate_left(3) ^ high.rotate_left(6));
    [MARK, kind, low, high, check]
}

/// The kind and the payload's length, if these bytes are a header.
pub fn parse_header(bytes: &[u8; HEADER_BYTES]) -> Option<(u8, usize)> {
    let [_, kind, low, high, _] = *bytes;
    let len_bytes = usize::from(u16::from_le_bytes([low, high]));
    (len_bytes <= MAX_PAYLOAD_BYTES && header(kind, len_bytes) == *bytes)
        .then_some((kind, len_bytes))
}

/// A polynomial hash with an odd multiplier, which any change to a single byte alters.
pub fn trailer(payload: &[u8]) -> [u8; TRAILER_BYTES] {
    let step = |hash: u16, &byte: &u8| hash.wrapping_mul(0x9E37).wrapping_add(byte.into());
    payload.iter().fold(1, step).to_le_bytes()
}
