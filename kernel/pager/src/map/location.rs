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
use crate::store::record::{ALIGN_BYTES, MAX_BYTES};
use crate::store::{log::DiskAddr, ring::RingAddr};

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

/// A record, as its owner knows it. It is kept as the word itself, which fits in a register.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stored(u64);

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

/// A field of the word: its lowest bit and its width.
type Field = (u32, u32);

const DENSE: Field = (1, 1);
const KIND: Field = (2, 3);
const METHOD: Field = (5, 3);
const SIZE: Field = (8, 9);
const STAMP: Field = (17, 15);
const POSITION: Field = (32, 32);

const NOWHERE: u32 = 0;
const LOST: u32 = 1;
const DISK: u32 = 2;
/// This kind and those above it are the ring's, in the order of `STANDINGS`.
const RING: u32 = 3;
const STANDINGS: [Standing; 5] =
    [Standing::Dirty, Standing::Writing, Standing::Clean, Standing::Fetched, Standing::Disposable];

impl Location {
    #[inline(always)]
    pub fn from_word(word: u64) -> Self {
        match Stored(word).get(KIND) {
            _ if word & 1 != 0 => Self::Filled(Fill(word)),
            NOWHERE => Self::Nowhere,
            LOST => Self::Lost,
            _ => Self::Stored(Stored(word)),
        }
    }

    #[inline(always)]
    pub fn to_word(self) -> u64 {
        match self {
            Self::Nowhere => 0,
            Self::Lost => Stored(0).with(KIND, LOST).0,
            Self::Filled(Fill(word)) | Self::Stored(Stored(word)) => word,
        }
    }
}

impl Stored {
    #[inline]
    pub fn new(place: Place, method: Method, size_bytes: u32, stamp: Stamp) -> Self {
        let word = Self(0).with(METHOD, method.bits().into()).with(SIZE, size_bytes / ALIGN_BYTES);
        word.at(place).stamped(stamp)
    }

    #[inline(always)]
    pub fn place(self) -> Place {
        match self.get(KIND).checked_sub(RING) {
            Some(standing) => {
                Place::Ring(RingAddr(self.get(POSITION)), STANDINGS[standing as usize])
            }
            None => Place::Disk(DiskAddr(self.get(POSITION))),
        }
    }

    /// The same record in another place.
    #[inline(always)]
    pub fn at(self, place: Place) -> Self {
        let (kind, position) = match place {
            Place::Disk(address) => (DISK, address.0),
            Place::Ring(address, standing) => (RING + standing as u32, address.0),
        };
        self.with(KIND, kind).with(POSITION, position)
    }

    #[inline(always)]
    pub fn method(self) -> Method {
        Method::from_bits(self.get(METHOD) as u8).unwrap_or(Method::RAW)
    }

    /// Header, payload and padding. The field is too short for a raw record, whose size is known.
    #[inline(always)]
    pub fn size_bytes(self) -> u32 {
        let is_raw = self.get(METHOD) == Method::RAW.bits().into();
        if is_raw { MAX_BYTES } else { self.get(SIZE) * ALIGN_BYTES }
    }

    /// When the page was last used.
    #[inline(always)]
    pub fn stamp(self) -> Stamp {
        Stamp::from_bits(self.get(STAMP))
    }

    #[inline(always)]
    pub fn stamped(self, stamp: Stamp) -> Self {
        self.with(STAMP, stamp.bits().into())
    }

    /// Whether the dense codec has had its turn.
    pub fn is_dense(self) -> bool {
        self.get(DENSE) != 0
    }

    pub fn dense(self) -> Self {
        self.with(DENSE, 1)
    }

    #[inline(always)]
    fn get(self, (shift, width): Field) -> u32 {
        (self.0 >> shift & ((1 << width) - 1)) as u32
    }

    #[inline(always)]
    fn with(self, (shift, width): Field, value: u32) -> Self {
        let mask = ((1 << width) - 1) << shift;
        Self(self.0 & !mask | u64::from(value) << shift & mask)
    }
}

impl From<Stored> for Location {
    #[inline(always)]
    fn from(stored: Stored) -> Self {
        Self::Stored(stored)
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
            let stamp = Stamp::from_bits(u32::MAX);
            let stored = Stored::new(place, Method::RAW, MAX_BYTES, stamp).dense();
            let word = Location::Stored(stored).to_word();
            assert_eq!((word & 1, Location::from_word(word)), (0, Location::Stored(stored)));
            assert_eq!(
                (stored.place(), stored.size_bytes(), stored.stamp()),
                (place, MAX_BYTES, stamp)
            );
        }
    }
}
