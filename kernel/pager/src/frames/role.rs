//! What a frame can be used for, and what the frame table keeps about each use.

use codec::History;

use super::{Frames, Link};
use crate::address::{Frame, LEAF_PAGES};
use crate::name::{Key, LeafKey, ObjectId};
use crate::policy::{
    age::Tick,
    replacement::Lru,
    sizing::{Arrival, FillTime},
};

#[derive(Clone, Copy)]
pub enum Role {
    Free,
    /// The kernel's own, or lent to it.
    Kernel,
    /// A table in the MMU's format, or the root of an object's tree.
    Table,
    Directory(DirectoryInfo),
    Leaf(LeafInfo),
    /// An uncompressed page.
    Page(PageInfo),
    Ring(RingInfo),
}

/// The middle level of an object's tree: a word for each of 512 leaves.
#[derive(Clone, Copy)]
pub struct DirectoryInfo {
    pub object: ObjectId,
    /// The first of those leaves.
    pub key: LeafKey,
    /// Words that are not empty.
    pub used: u16,
}

/// The location words of 512 pages.
#[derive(Clone, Copy)]
pub struct LeafInfo {
    pub object: ObjectId,
    pub key: LeafKey,
    /// The table with their descriptors.
    pub table: Frame,
    /// Descriptors and words that are not empty, and the words that point into the ring.
    pub mapped: u16,
    pub located: u16,
    pub in_ring: u16,
    /// What the codecs have learnt about these pages.
    pub history: History,
}

#[derive(Clone, Copy)]
pub struct PageInfo {
    /// Its *home*: the one entry that owns it.
    leaf: Frame,
    index: u16,
    /// How many other entries map it.
    pub borrowers: u32,
    /// The last time at which the page may have been used.
    pub seen: Tick,
    /// When it came back from the ring, if it did.
    pub arrival: Arrival,
    pub lru: Lru,
    pub second_chances: u8,
    /// Its file has the same bytes, so swap never needs it.
    pub is_clean: bool,
    /// It is not expected to be used again, so it should displace nothing from the ring.
    pub is_use_once: bool,
    /// It is clean, and the instruction cache has seen it as it is.
    pub is_synced: bool,
}

impl PageInfo {
    #[inline]
    pub(super) fn new(home: Entry, lru: Lru, seen: Tick) -> Self {
        Self {
            leaf: home.words,
            index: home.index,
            borrowers: 0,
            seen,
            lru,
            arrival: Arrival::default(),
            second_chances: 0,
            is_clean: false,
            is_use_once: false,
            is_synced: false,
        }
    }

    #[inline]
    pub fn has_home(&self, entry: Entry) -> bool {
        (self.leaf, self.index) == (entry.words, entry.index)
    }

    pub fn set_home(&mut self, home: Entry) {
        (self.leaf, self.index) = (home.words, home.index);
    }
}

/// The parts of the ring. `store::ring` draws them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Section {
    Main,
    /// The bottom of the ring: what is written and dropped next.
    Outbound,
    ReadAhead,
    Cache,
    /// Clean pages of files that programs were using, such as their code.
    Mapped,
}

impl Section {
    /// From the bottom to the top.
    pub const ALL: [Self; 5] =
        [Self::Outbound, Self::Cache, Self::Mapped, Self::ReadAhead, Self::Main];

    /// Whether it holds the pages that files have too.
    #[inline]
    pub fn is_of_files(self) -> bool {
        matches!(self, Self::Cache | Self::Mapped)
    }
}

/// A frame of the ring: one row of Freedman's cache descriptor table.
#[derive(Clone, Copy)]
pub struct RingInfo {
    pub section: Section,
    /// The dense codec has seen everything in it.
    pub is_dense: bool,
    pub filled: FillTime,
    pub live_bytes: u16,
    /// The live bytes that have no other copy.
    pub dirty_bytes: u16,
    /// Headers lie from `first` up to `end`. Before `first` is the rest of a record that starts in
    /// another frame, at the ring address `spill_in`.
    pub first: u16,
    pub end: u16,
    pub spill_in: u32,
    /// The frame in which the last record goes on.
    pub spill_out: Link,
}

/// A handle on a location word: a page's, with the descriptor beside it, or that of a whole leaf in
/// a directory. Reclaim may free its table, so it is looked up after making room, never before.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Entry {
    /// The leaf or the directory.
    pub words: Frame,
    /// The leaf's descriptors. A directory has none, and repeats itself here.
    pub table: Frame,
    index: u16,
}

impl Entry {
    #[inline(always)]
    pub fn of_page(frames: &Frames, leaf: Frame, index: usize) -> Self {
        Self { words: leaf, table: frames.leaf(leaf).table, index: index as u16 }
    }

    #[inline(always)]
    pub fn of_leaf(directory: Frame, index: usize) -> Self {
        Self { words: directory, table: directory, index: index as u16 }
    }

    /// The home of the page in `frame`.
    #[inline(always)]
    pub fn home_of(frames: &Frames, frame: Frame) -> Self {
        let info = frames.page(frame);
        Self::of_page(frames, info.leaf, info.index.into())
    }

    /// Another entry of the same table.
    #[inline(always)]
    pub fn at(self, index: usize) -> Self {
        Self { index: index as u16, ..self }
    }

    #[inline(always)]
    pub fn index(self) -> usize {
        usize::from(self.index) % LEAF_PAGES as usize
    }

    /// Whether it stands for a whole leaf.
    #[inline(always)]
    pub fn is_leaf(self) -> bool {
        self.words == self.table
    }

    #[inline]
    pub fn key(self, frames: &Frames) -> Key {
        match self.is_leaf() {
            true => frames.directory(self.words).key.key(u32::from(self.index) * LEAF_PAGES, true),
            false => frames.leaf(self.words).key.key(self.index.into(), false),
        }
    }

    /// The object whose tree it is in.
    #[inline]
    pub fn object(self, frames: &Frames) -> ObjectId {
        match self.is_leaf() {
            true => frames.directory(self.words).object,
            false => frames.leaf(self.words).object,
        }
    }
}
