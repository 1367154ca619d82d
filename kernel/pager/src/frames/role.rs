//! What a frame can be used for, and what the frame table keeps about each use. As with Linux's
//! `struct page`, each kind of row belongs to the module that allocates such frames: directories and
//! leaves to `object`, and ring frames to `store`.

use codec::History;

use super::{Frames, Link, PageInfo};
use crate::address::{Frame, LEAF_PAGES};
use crate::name::{Key, LeafKey, ObjectId};
use crate::policy::sizing::FillTime;
use crate::policy::writes::WriteHabit;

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
    /// How many of its words are not empty.
    pub used: u16,
}

/// The location words of 512 pages.
#[derive(Clone, Copy)]
#[repr(C, packed(2))]
pub struct LeafInfo {
    pub object: ObjectId,
    pub key: LeafKey,
    /// The table with their descriptors.
    pub table: Frame,
    /// How many descriptors are not empty.
    pub mapped: u16,
    /// How many location words are not empty, and how many of those point into the ring.
    pub located: u16,
    pub in_ring: u16,
    /// What the codecs have learnt about these pages.
    pub history: History,
    pub writes: WriteHabit,
}

/// The parts of the ring. `store::ring` draws them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Section {
    /// Programs' evicted pages, in order of age.
    Main,
    /// The bottom of the ring: what is written to swap and dropped next.
    SwapOut,
    /// Records that were read from swap and have not been used yet.
    ReadAhead,
    /// Clean pages of files.
    File,
}

impl Section {
    /// From the bottom to the top.
    pub const ALL: [Self; 4] = [Self::SwapOut, Self::File, Self::ReadAhead, Self::Main];
}

/// A frame of the ring: one row of Freedman's cache descriptor table.
#[derive(Clone, Copy)]
pub struct RingInfo {
    pub section: Section,
    /// Every record in it has been offered for recompression.
    pub is_recompressed: bool,
    pub filled: FillTime,
    pub live_bytes: u16,
    /// The live bytes that have no other copy.
    pub dirty_bytes: u16,
    /// Headers lie from `first` up to `end`. Before `first` is the rest of a record that starts in
    /// another frame, at the ring address `continued_from`.
    pub first: u16,
    pub end: u16,
    pub continued_from: u32,
    /// The frame in which the last record goes on.
    pub continued_in: Link,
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
    pub fn of_slot(directory: Frame, index: usize) -> Self {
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

    /// Whether it is a *slot*: the entry in a directory that stands for a whole leaf.
    #[inline(always)]
    pub fn is_slot(self) -> bool {
        self.words == self.table
    }

    #[inline]
    pub fn key(self, frames: &Frames) -> Key {
        match self.is_slot() {
            true => frames.directory(self.words).key.key(u32::from(self.index) * LEAF_PAGES, true),
            false => frames.leaf(self.words).key.key(self.index.into(), false),
        }
    }

    /// The object whose tree it is in.
    #[inline]
    pub fn object(self, frames: &Frames) -> ObjectId {
        match self.is_slot() {
            true => frames.directory(self.words).object,
            false => frames.leaf(self.words).object,
        }
    }
}
