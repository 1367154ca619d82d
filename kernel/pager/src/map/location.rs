//! The location word: Freedman's extra word beside each entry, saying where the stored copy is.
//!
//! His *present* bit is [`Place::Ring`], and his *compressed* bit is an invalid descriptor. A page
//! can be resident and have a copy too; evicting it unchanged then costs nothing.
//!
//! ```text
//!  63        32 31     17 16    8 7      5 4    2    1      0
//! │  position  │  stamp  │ size/8 │ method │ kind │ dense │  0  │   a record, lost, or nowhere
//! │                 the value, as a signed number  │   0   │  1  │   same-filled
//! │       the value, whose bits 1:0 equal 33:32    │   1   │  1  │   same-filled
//! ```
//!
//! Bit 0 of a record's word is clear, so the word is also an invalid descriptor. That is how a
//! middle table says where a leaf table went.

use codec::Method;

use crate::policy::age::Stamp;
use crate::store::{log::DiskAddr, record, ring::RingAddr};

/// Where the stored copy of a page is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Location {
    /// There is none. Unless the page is resident, its region says what it holds.
    Nowhere,
    /// Every 64-bit word of the page is this one.
    Filled(Fill),
    /// In a record.
    Stored(Stored),
    /// The only copy was damaged. Any access ends the owner.
    Lost,
}

/// A record, as its owner knows it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stored {
    pub place: Place,
    pub method: Method,
    /// Header, payload and padding.
    pub size_bytes: u32,
    /// When the page was last used.
    pub stamp: Stamp,
    /// The dense codec has been tried.
    pub dense: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    Ring(RingAddr, Standing),
    Disk(DiskAddr),
}

/// What it takes to get a record out of the ring.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    /// It must be written.
    Dirty,
    /// It is in the write that is under way. A newer version of the page starts as `Dirty`, so a
    /// write that completes cannot be mistaken for that version's.
    Writing,
    /// It is on disk too, at the address in its header.
    Clean,
    /// Clean, and not used since it was read.
    Fetched,
    /// A file holds the same bytes.
    Disposable,
}

impl Standing {
    #[inline]
    pub fn is_dirty(self) -> bool {
        matches!(self, Self::Dirty | Self::Writing)
    }

    #[inline]
    pub fn is_on_disk(self) -> bool {
        matches!(self, Self::Clean | Self::Fetched)
    }
}

/// A 64-bit value that fits in a location word: any repeated 32-bit pattern, integer, pointer or
/// round floating-point number. A page filled with another value becomes a minimal record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fill(u64);

impl Fill {
    pub fn new(value: u64) -> Option<Self> {
        [Self(value << 2 | 0b01), Self(value | 0b11)].into_iter().find(|fill| fill.value() == value)
    }

    pub fn value(self) -> u64 {
        match self.0 & 0b10 {
            0 => (self.0 as i64 >> 2) as u64,
            _ => self.0 & !0b11 | self.0 >> 32 & 0b11,
        }
    }
}

const LOST: u64 = 1;
const DISK: u64 = 2;
/// This kind and those above it are the ring's, in the order of `STANDINGS`.
const RING: u64 = 3;
const STANDINGS: [Standing; 5] =
    [Standing::Dirty, Standing::Writing, Standing::Clean, Standing::Fetched, Standing::Disposable];

impl Location {
    #[inline]
    pub fn from_word(word: u64) -> Self {
        if word & 1 != 0 {
            return Self::Filled(Fill(word));
        }
        let position = (word >> 32) as u32;
        let place = match word >> 2 & 7 {
            0 => return Self::Nowhere,
            LOST => return Self::Lost,
            DISK => Place::Disk(DiskAddr(position)),
            kind => Place::Ring(RingAddr(position), STANDINGS[(kind - RING) as usize]),
        };
        let Some(method) = Method::from_bits((word >> 5 & 7) as u8) else { return Self::Lost };
        // Nine bits cannot count the size of a raw record, which is always the same.
        let size_bytes =
            if method == Method::RAW { record::MAX_BYTES } else { (word as u32 >> 8 & 0x1ff) * 8 };
        let stamp = Stamp::from_bits(word as u32 >> 17);
        Self::Stored(Stored { place, method, size_bytes, stamp, dense: word & 2 != 0 })
    }

    #[inline]
    pub fn to_word(self) -> u64 {
        let stored = match self {
            Self::Nowhere => return 0,
            Self::Lost => return LOST << 2,
            Self::Filled(fill) => return fill.0,
            Self::Stored(stored) => stored,
        };
        let (kind, position) = match stored.place {
            Place::Disk(address) => (DISK, address.0),
            Place::Ring(address, standing) => (RING + standing as u64, address.0),
        };
        u64::from(position) << 32
            | u64::from(stored.stamp.bits()) << 17
            | u64::from((stored.size_bytes / 8) & 0x1ff) << 8
            | u64::from(stored.method.bits()) << 5
            | kind << 2
            | u64::from(stored.dense) << 1
    }
}

impl Stored {
    /// The same record in another place.
    #[inline]
    pub fn at(self, place: Place) -> Location {
        Location::Stored(Self { place, ..self })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn common_fill_values_need_no_record() {
        let pointer = 0x0000_aaab_0000_1230;
        for value in [0, 1, u64::MAX, 0xdead_beef_dead_beef, pointer, (-2.5f64).to_bits()] {
            let word = Location::Filled(Fill::new(value).unwrap()).to_word();
            assert!(matches!(Location::from_word(word), Location::Filled(f) if f.value() == value));
        }
        assert_eq!(Fill::new(0x8000_0000_0000_0001), None);
    }

    #[test]
    fn the_word_of_a_record_is_an_invalid_descriptor() {
        let places = STANDINGS.map(|standing| Place::Ring(RingAddr(u32::MAX), standing));
        for place in places.into_iter().chain([Place::Disk(DiskAddr(u32::MAX))]) {
            let location = Location::Stored(Stored {
                place,
                method: Method::RAW,
                size_bytes: record::MAX_BYTES,
                stamp: Stamp::from_bits(u32::MAX),
                dense: true,
            });
            assert_eq!(location.to_word() & 1, 0);
            assert_eq!(Location::from_word(location.to_word()), location);
        }
    }
}
