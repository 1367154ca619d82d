//! A record: one stored page, the same in the ring and on disk.
//!
//! ```text
//!  63     56 55      43 42     40 39           0
//! │  check  │  length  │ method  │     key      │   word 0
//! │        link        │        checksum        │   word 1
//! │  the payload, padded to a multiple of 8 …
//! ```
//!
//! `checksum` covers the payload and travels with it unchanged, from the codec's output to its
//! input. `check` covers the header alone, so that a record can be skipped without being read.

use codec::{Method, PAGE_BYTES};

use super::location::Stored;
use crate::name::Key;

pub const HEADER_BYTES: u32 = 16;
/// Records start on multiples of this.
pub const ALIGN_BYTES: u32 = 8;
/// Smaller records are padded, which bounds how many a segment holds.
pub const MIN_BYTES: u32 = 64;
/// The size of an uncompressed record.
pub const MAX_BYTES: u32 = HEADER_BYTES + PAGE_BYTES as u32;

const METHOD_SHIFT: u32 = Key::BITS;
const LENGTH_SHIFT: u32 = METHOD_SHIFT + 3;
const CHECK_SHIFT: u32 = LENGTH_SHIFT + 13;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    /// Whose page it is. On disk it is what it was when the record was written.
    pub key: Key,
    pub method: Method,
    pub payload_bytes: u32,
    pub checksum: u32,
    /// In the ring, a clean record's address on disk, or the number in its batch of one that is
    /// being written. On disk, the log's seal, which tells it from other versions of the page.
    pub link: u32,
}

impl Header {
    #[inline]
    pub fn new(key: Key, method: Method, payload: &[u8]) -> Self {
        let (payload_bytes, checksum) = (payload.len() as u32, codec::checksum(payload));
        Self { key, method, payload_bytes, checksum, link: 0 }
    }

    /// The size of the whole record.
    #[inline]
    pub fn size_bytes(self) -> u32 {
        (HEADER_BYTES + self.payload_bytes).next_multiple_of(ALIGN_BYTES).max(MIN_BYTES)
    }

    /// Whether the record has the form that a location word describes.
    #[inline]
    pub fn fits(self, stored: Stored) -> bool {
        self.method == stored.method() && self.size_bytes() == stored.size_bytes()
    }

    #[inline]
    pub fn to_words(self) -> [u64; 2] {
        let first = self.key.bits()
            | u64::from(self.method.bits()) << METHOD_SHIFT
            | u64::from(self.payload_bytes) << LENGTH_SHIFT;
        let second = u64::from(self.link) << 32 | u64::from(self.checksum);
        [first | check(first ^ second) << CHECK_SHIFT, second]
    }

    /// The header in these words, unless they are damaged or are no header.
    #[inline]
    pub fn from_words([first, second]: [u64; 2]) -> Option<Self> {
        let fields = first % (1 << CHECK_SHIFT);
        let payload_bytes = (fields >> LENGTH_SHIFT) as u32;
        let intact = first >> CHECK_SHIFT == check(fields ^ second);
        (intact && payload_bytes <= PAGE_BYTES as u32).then_some(Self {
            key: Key::from_bits(first),
            method: Method::from_bits((first >> METHOD_SHIFT & 7) as u8)?,
            payload_bytes,
            checksum: second as u32,
            link: (second >> 32) as u32,
        })
    }

    /// The header at the start of `bytes`.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let (first, rest) = bytes.split_first_chunk()?;
        Self::from_words([u64::from_le_bytes(*first), u64::from_le_bytes(*rest.first_chunk()?)])
    }

    /// The payload of the record at the start of `bytes`, if all of it is there.
    pub fn payload(self, bytes: &[u8]) -> Option<&[u8]> {
        bytes.get(HEADER_BYTES as usize..)?.get(..self.payload_bytes as usize)
    }

    /// Lays the record out at the start of `out`.
    pub fn serialise(self, payload: &[u8], out: &mut [u8]) {
        let (header, rest) = out[..self.size_bytes() as usize].split_at_mut(HEADER_BYTES as usize);
        header.copy_from_slice(self.to_words().map(u64::to_le_bytes).as_flattened());
        let (body, padding) = rest.split_at_mut(payload.len());
        body.copy_from_slice(payload);
        padding.fill(0);
    }
}

/// Eight parity bits: any one flipped bit changes them, and zeros do not pass.
#[inline]
fn check(bits: u64) -> u64 {
    let folded = bits ^ bits >> 32;
    let folded = folded ^ folded >> 16;
    (folded ^ folded >> 8 ^ 0xa5) & 0xff
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_flipped_bit_of_a_header_is_noticed() {
        let key = Key::from_bits(0xc8_0765_4321);
        let header = Header { link: 0x89ab_cdef, ..Header::new(key, Method::RAW, &[7; 4096]) };
        assert_eq!(Header::from_words(header.to_words()), Some(header));
        for bit in 0..128 {
            let mut words = header.to_words();
            words[bit / 64] ^= 1 << (bit % 64);
            assert_eq!(Header::from_words(words), None, "bit {bit}");
        }
        assert_eq!(Header::from_words([0; 2]), None);
    }
}
