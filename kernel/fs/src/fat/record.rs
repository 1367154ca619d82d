//! The 32-byte records that a directory is made of.
//!
//! An entry is one [`Record`], with a short name, the size and the first cluster. If it has a long
//! name, up to 20 [`Piece`]s of that come before the record, the last piece first.

use super::letters::lower;
use super::name::ShortName;
use super::{Kind, link, time};
use crate::bytes::{field, put, u16_at, u32_at};

pub const SLOT_BYTES: usize = 32;
pub type SlotBytes = [u8; SLOT_BYTES];

/// The first byte of a slot whose entry has been removed.
pub const DELETED: u8 = 0xE5;

const ATTRIBUTES_AT: usize = 11;
const READ_ONLY: u8 = 0x01;
const SYSTEM: u8 = 0x04;
const VOLUME_LABEL: u8 = 0x08;
const DIRECTORY: u8 = 0x10;
const ARCHIVE: u8 = 0x20;
/// A set of attributes that no file has, so that systems without long names skip the slot.
const PIECE: u8 = 0x0F;

/// What one slot of a directory holds.
pub enum Slot {
    /// Free, as is every slot after it.
    End,
    Free,
    Piece(Piece),
    Record(Record),
    /// The volume's label, `.` or `..`.
    Other,
}

impl Slot {
    pub fn parse(bytes: SlotBytes) -> Self {
        match (bytes[0], bytes[ATTRIBUTES_AT] & 0x3F) {
            (0, _) => Self::End,
            (DELETED, _) => Self::Free,
            (_, PIECE) => Self::Piece(Piece(bytes)),
            (first, attributes) if first == b'.' || attributes & VOLUME_LABEL != 0 => Self::Other,
            _ => Self::Record(Record(bytes)),
        }
    }
}

#[derive(Clone, Copy)]
pub struct Record(pub SlotBytes);

impl Record {
    const CASE_AT: usize = 12;
    const CREATED_AT: usize = 14;
    const ACCESSED_AT: usize = 18;
    const CLUSTER_HIGH_AT: usize = 20;
    const MODIFIED_AT: usize = 22;
    const CLUSTER_LOW_AT: usize = 26;
    const SIZE_AT: usize = 28;

    /// An empty file or a directory without clusters, and as yet without a name.
    pub fn new(kind: Kind, now: u64) -> Self {
        let mut bytes = [0; SLOT_BYTES];
        bytes[ATTRIBUTES_AT] = if kind == Kind::Directory { DIRECTORY } else { ARCHIVE };
        let stamp = time::to_stamp(now).to_le_bytes();
        put(&mut bytes, Self::CREATED_AT, &stamp);
        put(&mut bytes, Self::ACCESSED_AT, &stamp[2..]);
        put(&mut bytes, Self::MODIFIED_AT, &stamp);
        Self(bytes)
    }

    pub fn kind(&self) -> Kind {
        if self.0[ATTRIBUTES_AT] & DIRECTORY != 0 { Kind::Directory } else { Kind::File }
    }

    pub fn is_link(&self) -> bool {
        self.0[ATTRIBUTES_AT] & SYSTEM != 0 && self.size() == link::FILE_BYTES as u32
    }

    pub fn marked_as_link(mut self) -> Self {
        self.set_size(link::FILE_BYTES as u32);
        self.0[ATTRIBUTES_AT] |= SYSTEM;
        self
    }

    /// On a directory the attribute only tells Windows how to show it.
    pub fn is_read_only(&self) -> bool {
        self.0[ATTRIBUTES_AT] & (READ_ONLY | DIRECTORY) == READ_ONLY
    }

    pub fn toggle_read_only(&mut self) {
        self.0[ATTRIBUTES_AT] ^= READ_ONLY;
    }

    /// Tells backup programs that a file has changed, and says whether that is news.
    pub fn set_archive(&mut self) -> bool {
        let is_news = self.0[ATTRIBUTES_AT] & (ARCHIVE | DIRECTORY) == 0;
        if is_news {
            self.0[ATTRIBUTES_AT] |= ARCHIVE;
        }
        is_news
    }

    pub fn short_name(&self) -> ShortName {
        ShortName { bytes: field(&self.0, 0), case: self.0[Self::CASE_AT] }
    }

    pub fn with_short_name(mut self, name: ShortName) -> Self {
        put(&mut self.0, 0, &name.bytes);
        self.0[Self::CASE_AT] = name.case;
        self
    }

    pub fn first_cluster(&self) -> Option<u32> {
        let half = |at| u32::from(u16_at(&self.0, at));
        Some(half(Self::CLUSTER_HIGH_AT) << 16 | half(Self::CLUSTER_LOW_AT)).filter(|&n| n != 0)
    }

    pub fn with_first_cluster(mut self, cluster: Option<u32>) -> Self {
        let bytes = cluster.unwrap_or(0).to_le_bytes();
        put(&mut self.0, Self::CLUSTER_LOW_AT, &bytes[..2]);
        put(&mut self.0, Self::CLUSTER_HIGH_AT, &bytes[2..]);
        self
    }

    pub fn size(&self) -> u32 {
        if self.kind() == Kind::File { u32_at(&self.0, Self::SIZE_AT) } else { 0 }
    }

    /// A system file that grows to a link's size loses that attribute, and so stays a file.
    pub fn set_size(&mut self, size: u32) {
        if size == link::FILE_BYTES as u32 && size != self.size() {
            self.0[ATTRIBUTES_AT] &= !SYSTEM;
        }
        put(&mut self.0, Self::SIZE_AT, &size.to_le_bytes());
    }

    pub fn modified(&self) -> u64 {
        time::from_stamp(u32_at(&self.0, Self::MODIFIED_AT))
    }

    pub fn set_modified(&mut self, seconds: u64) {
        put(&mut self.0, Self::MODIFIED_AT, &time::to_stamp(seconds).to_le_bytes());
    }
}

/// Thirteen UTF-16 units of a long name.
pub struct Piece(pub SlotBytes);

impl Piece {
    pub const UNITS: usize = 13;
    pub const MAX_PER_NAME: usize = 20;
    const UNITS_AT: [u8; Self::UNITS] = [1, 3, 5, 7, 9, 14, 16, 18, 20, 22, 24, 28, 30];
    const CHECKSUM_AT: usize = 13;
    const LAST: u8 = 0x40;

    /// Piece `number`, counted from one, of `name`.
    pub fn new(name: &[u16], number: usize, checksum: u8) -> Self {
        let mut bytes = [0; SLOT_BYTES];
        bytes[0] = number as u8 | if number * Self::UNITS >= name.len() { Self::LAST } else { 0 };
        bytes[ATTRIBUTES_AT] = PIECE;
        bytes[Self::CHECKSUM_AT] = checksum;
        for (index, at) in ((number - 1) * Self::UNITS..).zip(Self::UNITS_AT) {
            let padding = if index == name.len() { 0 } else { 0xFFFF };
            put(&mut bytes, at.into(), &name.get(index).unwrap_or(&padding).to_le_bytes());
        }
        Self(bytes)
    }

    pub fn number(&self) -> usize {
        (self.0[0] & !Self::LAST).into()
    }

    pub fn is_last(&self) -> bool {
        self.0[0] & Self::LAST != 0
    }

    /// That of the short name which the piece belongs to.
    pub fn checksum(&self) -> u8 {
        self.0[Self::CHECKSUM_AT]
    }

    /// Whether this could be a piece of `name`, or of a name that starts with it.
    pub fn agrees_with(&self, name: &[u16]) -> bool {
        let part = name.get(self.number().saturating_sub(1) * Self::UNITS..).unwrap_or_default();
        let mut pairs = part.iter().zip(&Self::UNITS_AT);
        pairs.all(|(&unit, &at)| lower(unit) == lower(u16_at(&self.0, at.into())))
    }

    pub fn units(&self) -> [u16; Self::UNITS] {
        Self::UNITS_AT.map(|at| u16_at(&self.0, at.into()))
    }
}
