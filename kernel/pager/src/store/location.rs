//! The location word: Freedman's extra word beside each entry, saying where the stored copy is.
//!
//! His *present* bit is [`Place::Ring`], and his *compressed* bit is an invalid descriptor. A page
//! can be resident and have a copy too; evicting it unchanged then costs nothing.
//!
//! ```text
//!  63        32 31     17 16    8 7      5 4    2    1      0
//! │  position  │  stamp  │ size/8 │ method │ kind │ flag  │  0  │   a record, lost, or nowhere
//! │   shift    │         snapshot          │  1   │   1   │  0  │   inherited
//! │   frame    │             0             │  0   │   1   │  0  │   a table in RAM
//! │                 the value, as a signed number  │   0   │  1  │   same-filled
//! │       the value, whose bits 1:0 equal 33:32    │   1   │  1  │   same-filled
//! ```
//!
//! The upper levels of an object's tree hold the same words, each for a whole table.

use codec::Method;

use super::record::{ALIGN_BYTES, MAX_BYTES};
use super::{log::DiskAddr, ring::RingAddr};
use crate::address::{Frame, VirtPage};
use crate::frames::{Entry, Ram};
use crate::machine::Machine;
use crate::name::ObjectId;
use crate::policy::age::Stamp;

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
    /// Wherever a snapshot has it.
    Inherited(Inherited),
}

/// A link to a snapshot's page, at a distance in pages. Only `mremap` makes the distance other than
/// 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Inherited(Word);

impl Inherited {
    pub fn new(snapshot: ObjectId, shift: i32) -> Self {
        let word = Word(0).with(KIND, LOST).with(VARIANT, 1).with(SNAPSHOT, snapshot.0.into());
        Self(word.with(POSITION, shift as u32))
    }

    #[inline]
    pub fn snapshot(self) -> ObjectId {
        ObjectId(self.0.get(SNAPSHOT) as u16)
    }

    #[inline]
    pub fn shift(self) -> i32 {
        self.0.get(POSITION) as i32
    }

    /// The snapshot's page that stands for `page`.
    #[inline]
    pub fn source(self, page: VirtPage) -> VirtPage {
        VirtPage::truncating(page.number().wrapping_add_signed(self.shift()).into())
    }

    /// The same page, as seen from `pages` further up.
    pub fn moved(self, pages: i32) -> Self {
        Self::new(self.snapshot(), self.shift() - pages)
    }
}

/// The word for a table that is in `frame`.
pub fn word_for_table(frame: Frame) -> u64 {
    Word(0).with(VARIANT, 1).with(POSITION, frame.index()).0
}

/// The frame of the table that a word of a root or a directory leads to, if it is in RAM.
#[inline(always)]
pub fn table_in(word: u64) -> Option<Frame> {
    (word as u32 == 1 << VARIANT.0).then_some(Frame::new(Word(word).get(POSITION)))
}

/// A record, as its owner knows it. It is kept as the word itself, which fits in a register.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stored(Word);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    Ring(RingAddr, State),
    Disk(DiskAddr),
}

/// What it takes to get a record out of the ring.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    /// It must be written.
    Dirty,
    /// It is in the write that is under way. A newer version of the page starts as `Dirty`, so a
    /// write that completes cannot be mistaken for that version's.
    Writing,
    /// It is on disk too, at the address in its header.
    Clean,
    /// Clean, and not used since it was read.
    ReadAhead,
    /// A file holds the same bytes.
    FileBacked,
}

impl State {
    #[inline]
    pub fn is_dirty(self) -> bool {
        matches!(self, Self::Dirty | Self::Writing)
    }

    #[inline]
    pub fn is_on_disk(self) -> bool {
        matches!(self, Self::Clean | Self::ReadAhead)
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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Word(u64);

impl Word {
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

/// A field of the word: its lowest bit and its width.
type Field = (u32, u32);

const RECOMPRESSED: Field = (1, 1);
/// In a word that is not a record's, the same bit gives its kind a second meaning.
const VARIANT: Field = RECOMPRESSED;
const SNAPSHOT: Field = (5, 27);
const KIND: Field = (2, 3);
const METHOD: Field = (5, 3);
const SIZE: Field = (8, 9);
const STAMP: Field = (17, 15);
const POSITION: Field = (32, 32);

const NOWHERE: u32 = 0;
const LOST: u32 = 1;
const DISK: u32 = 2;
/// This kind and those above it are the ring's, in the order of `STATES`.
const RING: u32 = 3;
const STATES: [State; 5] =
    [State::Dirty, State::Writing, State::Clean, State::ReadAhead, State::FileBacked];

impl Location {
    #[inline]
    pub fn is_inherited(self) -> bool {
        matches!(self, Self::Inherited(_))
    }

    /// What an entry's word says.
    #[inline(always)]
    pub fn of(ram: &Ram<impl Machine>, entry: Entry) -> Self {
        Self::from_word(ram.words(entry.words)[entry.index()])
    }

    #[inline(always)]
    pub fn from_word(bits: u64) -> Self {
        let word = Word(bits);
        match word.get(KIND) {
            _ if bits & 1 != 0 => Self::Filled(Fill(bits)),
            NOWHERE => Self::Nowhere,
            LOST if word.get(VARIANT) != 0 => Self::Inherited(Inherited(word)),
            LOST => Self::Lost,
            _ => Self::Stored(Stored(word)),
        }
    }

    #[inline(always)]
    pub fn to_word(self) -> u64 {
        match self {
            Self::Nowhere => 0,
            Self::Lost => Word(0).with(KIND, LOST).0,
            Self::Filled(Fill(bits)) => bits,
            Self::Stored(Stored(word)) | Self::Inherited(Inherited(word)) => word.0,
        }
    }

    /// The state of its record, if that is in the ring.
    #[inline(always)]
    pub fn ring_state(self) -> Option<State> {
        let Self::Stored(stored) = self else { return None };
        let Place::Ring(_, state) = stored.place() else { return None };
        Some(state)
    }
}

impl Stored {
    #[inline]
    pub fn new(place: Place, method: Method, size_bytes: u32, stamp: Stamp) -> Self {
        let word = Word(0).with(METHOD, method.bits().into()).with(SIZE, size_bytes / ALIGN_BYTES);
        Self(word).at(place).stamped(stamp)
    }

    #[inline(always)]
    pub fn place(self) -> Place {
        match self.0.get(KIND).checked_sub(RING) {
            Some(state) => Place::Ring(RingAddr(self.0.get(POSITION)), STATES[state as usize]),
            None => Place::Disk(DiskAddr(self.0.get(POSITION))),
        }
    }

    /// The same record in another place.
    #[inline(always)]
    pub fn at(self, place: Place) -> Self {
        let (kind, position) = match place {
            Place::Disk(address) => (DISK, address.0),
            Place::Ring(address, state) => (RING + state as u32, address.0),
        };
        Self(self.0.with(KIND, kind).with(POSITION, position))
    }

    #[inline(always)]
    pub fn method(self) -> Method {
        Method::from_bits(self.0.get(METHOD) as u8).unwrap_or(Method::RAW)
    }

    /// Header, payload and padding. The field is too short for a raw record, whose size is known.
    #[inline(always)]
    pub fn size_bytes(self) -> u32 {
        let is_raw = self.0.get(METHOD) == Method::RAW.bits().into();
        if is_raw { MAX_BYTES } else { self.0.get(SIZE) * ALIGN_BYTES }
    }

    /// When the page was last used.
    #[inline(always)]
    pub fn stamp(self) -> Stamp {
        Stamp::from_bits(self.0.get(STAMP))
    }

    #[inline(always)]
    pub fn stamped(self, stamp: Stamp) -> Self {
        Self(self.0.with(STAMP, stamp.bits().into()))
    }

    /// Whether recompression has been tried on it. That is the flag of a record.
    pub fn is_recompressed(self) -> bool {
        self.0.get(RECOMPRESSED) != 0
    }

    pub fn recompressed(self) -> Self {
        Self(self.0.with(RECOMPRESSED, 1))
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
    fn no_word_is_mistaken_for_another_kind() {
        let inherited = Inherited::new(ObjectId(u16::MAX), -5);
        let word = Location::Inherited(inherited).to_word();
        assert_eq!(
            (table_in(word), Location::from_word(word)),
            (None, Location::Inherited(inherited))
        );
        assert_eq!((inherited.snapshot(), inherited.moved(2).shift()), (ObjectId(u16::MAX), -7));
        assert_eq!(table_in(word_for_table(Frame::new(0))), Some(Frame::new(0)));

        let places = STATES.map(|state| Place::Ring(RingAddr(u32::MAX), state));
        for place in places.into_iter().chain([Place::Disk(DiskAddr(u32::MAX))]) {
            let stamp = Stamp::from_bits(u32::MAX);
            let stored = Stored::new(place, Method::RAW, MAX_BYTES, stamp).recompressed();
            let word = Location::Stored(stored).to_word();
            assert_eq!(
                (table_in(word), Location::from_word(word)),
                (None, Location::Stored(stored))
            );
            assert_eq!(
                (stored.place(), stored.size_bytes(), stored.stamp()),
                (place, MAX_BYTES, stamp)
            );
        }
    }
}
