//! A record: one stored page, the same in the ring and on disk.
//!
//! ```text
//!  63     52 51      39 38     36 35           0
//! │  check  │  length  │ method  │    owner     │   word 0
//! │        link        │        checksum        │   word 1
//! │  the payload, padded to a multiple of 8 …
//! ```
//!
//! `checksum` covers the payload and travels with it unchanged, from the codec's output to its
//! input. `check` covers the header alone, so that a record can be skipped without being read.

use codec::{Method, PAGE_BYTES};

use crate::map::{descriptor::LEAF_PAGES, location::Stored};
use crate::{SpaceId, VirtPage};

pub const HEADER_BYTES: u32 = 16;
/// Records start on multiples of this.
pub const ALIGN_BYTES: u32 = 8;
/// Smaller records are padded, which bounds how many a segment holds.
pub const MIN_BYTES: u32 = 64;
/// The size of an uncompressed record.
pub const MAX_BYTES: u32 = HEADER_BYTES + PAGE_BYTES as u32;

/// The back reference: whose record this is. The order keeps neighbouring pages together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Owner {
    space: SpaceId,
    is_table: bool,
    page: VirtPage,
}

impl Owner {
    #[inline]
    pub fn of_page(space: SpaceId, page: VirtPage) -> Self {
        Self { space, is_table: false, page }
    }

    /// The leaf table that covers `page`.
    #[inline]
    pub fn of_table(space: SpaceId, page: VirtPage) -> Self {
        let first = page.number() / LEAF_PAGES * LEAF_PAGES;
        Self { space, is_table: true, page: VirtPage::truncating(first.into()) }
    }

    #[inline]
    pub fn space(self) -> SpaceId {
        self.space
    }

    /// The page, or the first one that the table covers.
    #[inline]
    pub fn page(self) -> VirtPage {
        self.page
    }

    #[inline]
    pub fn is_table(self) -> bool {
        self.is_table
    }

    /// The owner of the page `pages` further up, or down. A table has no neighbours.
    pub fn neighbour(self, pages: i32) -> Option<Self> {
        (!self.is_table).then_some(Self { page: self.page.step(pages)?, ..self })
    }

    #[inline]
    pub fn bits(self) -> u64 {
        u64::from(self.space.0) << 28
            | u64::from(self.is_table) << 27
            | u64::from(self.page.number())
    }

    #[inline]
    pub fn from_bits(bits: u64) -> Self {
        let (space, is_table) = (SpaceId((bits >> 28) as u8), bits >> 27 & 1 != 0);
        Self { space, is_table, page: VirtPage::truncating(bits) }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    pub owner: Owner,
    pub method: Method,
    pub payload_bytes: u32,
    pub checksum: u32,
    /// In a clean record of the ring, its address on disk. On disk, the log's seal, which
    /// tells it from other versions of the same page.
    pub link: u32,
}

impl Header {
    #[inline]
    pub fn new(owner: Owner, method: Method, payload: &[u8]) -> Self {
        let (payload_bytes, checksum) = (payload.len() as u32, codec::checksum(payload));
        Self { owner, method, payload_bytes, checksum, link: 0 }
    }

    /// The size of the whole record.
    #[inline]
    pub fn size_bytes(self) -> u32 {
        (HEADER_BYTES + self.payload_bytes).next_multiple_of(ALIGN_BYTES).max(MIN_BYTES)
    }

    /// Whether this is the record that a location word of `owner` describes.
    #[inline]
    pub fn matches(self, owner: Owner, stored: Stored) -> bool {
        self.owner == owner
            && self.method == stored.method()
            && self.size_bytes() == stored.size_bytes()
    }

    #[inline]
    pub fn to_words(self) -> [u64; 2] {
        let first = self.owner.bits()
            | u64::from(self.method.bits()) << 36
            | u64::from(self.payload_bytes) << 39;
        let second = u64::from(self.link) << 32 | u64::from(self.checksum);
        [first | check(first ^ second) << 52, second]
    }

    /// The header in these words, unless they are damaged or are no header.
    #[inline]
    pub fn from_words([first, second]: [u64; 2]) -> Option<Self> {
        let payload_bytes = (first >> 39 & 0x1fff) as u32;
        let intact = first >> 52 == check((first << 12 >> 12) ^ second);
        (intact && payload_bytes <= PAGE_BYTES as u32).then_some(Self {
            owner: Owner::from_bits(first),
            method: Method::from_bits((first >> 36 & 7) as u8)?,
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

/// Twelve parity bits: any one flipped bit changes them, and zeros do not pass.
#[inline]
fn check(bits: u64) -> u64 {
    let folded = bits ^ bits >> 36;
    (folded ^ folded >> 12 ^ folded >> 24 ^ 0xa5a) & 0xfff
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_flipped_bit_of_a_header_is_noticed() {
        let owner = Owner::of_page(SpaceId(200), VirtPage::truncating(0x765_4321));
        let header = Header { link: 0x89ab_cdef, ..Header::new(owner, Method::RAW, &[7; 4096]) };
        assert_eq!(Header::from_words(header.to_words()), Some(header));
        for bit in 0..128 {
            let mut words = header.to_words();
            words[bit / 64] ^= 1 << (bit % 64);
            assert_eq!(Header::from_words(words), None, "bit {bit}");
        }
        assert_eq!(Header::from_words([0; 2]), None);
    }
}
