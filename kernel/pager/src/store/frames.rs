//! The frame table: what each frame of RAM is used for, and the lists that thread through it.
//!
//! A frame is on at most one list. Asking a frame for a role that it does not have is a bug in
//! the pager, and panics.

use alloc::{vec, vec::Vec};

use codec::History;

use super::{record::Owner, ring::Slot};
use crate::Frame;
use crate::policy::{age::Tick, replacement::Shelf};

#[derive(Clone, Copy)]
pub enum Role {
    Free,
    /// The kernel's own, or lent to it.
    Kernel,
    /// A root or middle table, or a leaf's companion.
    Table,
    Leaf(LeafInfo),
    /// A program's page or a file block, uncompressed.
    Page(PageInfo),
    Ring(Slot),
}

#[derive(Clone, Copy)]
pub struct LeafInfo {
    pub owner: Owner,
    /// The companion frame.
    pub words: Frame,
    /// Entries that are not empty.
    pub used: u16,
    /// Entries that are resident or in the ring.
    pub in_ram: u16,
    /// What the codecs have learnt about these pages.
    pub history: History,
}

#[derive(Clone, Copy)]
pub struct PageInfo {
    pub owner: Owner,
    /// The leaf table with its entry.
    pub table: Frame,
    /// The last time at which the page may have been used.
    pub seen: Tick,
    pub shelf: Shelf,
    /// How many more rounds it has earned by being used.
    pub credit: u8,
    /// It is unchanged since it was read from a file, so swap never needs it.
    pub matches_file: bool,
    /// It is used more rarely than anything in the ring, and will not displace any of that.
    pub passing: bool,
}

impl PageInfo {
    pub fn new(owner: Owner, table: Frame, shelf: Shelf, seen: Tick) -> Self {
        Self { owner, table, seen, shelf, credit: 0, matches_file: false, passing: false }
    }
}

/// An `Option<Frame>` in four bytes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Link(u32);

impl Link {
    pub const NONE: Self = Self(u32::MAX);

    #[inline]
    pub fn to(frame: Frame) -> Self {
        Self(frame.index())
    }

    #[inline]
    pub fn get(self) -> Option<Frame> {
        (self != Self::NONE).then_some(Frame::new(self.0))
    }
}

impl Default for Link {
    fn default() -> Self {
        Self::NONE
    }
}

#[derive(Clone, Copy)]
struct Row {
    older: Link,
    newer: Link,
    role: Role,
}

pub struct Frames {
    rows: Vec<Row>,
    /// Free frames form a stack through `older`, so the one still in the CPU's cache is next.
    free_top: Link,
    free_count: u32,
    /// How many frames the kernel has.
    pub lent: u32,
}

macro_rules! role_accessors {
    ($get:ident, $get_mut:ident, $role:ident, $info:ty) => {
        #[inline]
        pub fn $get(&self, frame: Frame) -> &$info {
            match &self.row(frame).role {
                Role::$role(info) => info,
                _ => wrong_role(frame),
            }
        }

        #[inline]
        pub fn $get_mut(&mut self, frame: Frame) -> &mut $info {
            match &mut self.row_mut(frame).role {
                Role::$role(info) => info,
                _ => wrong_role(frame),
            }
        }
    };
}

#[cold]
#[track_caller]
fn wrong_role(frame: Frame) -> ! {
    panic!("frame {} is not what it is taken for", frame.index())
}

impl Frames {
    pub fn new(count: u32) -> Self {
        let row = Row { older: Link::NONE, newer: Link::NONE, role: Role::Kernel };
        Self { rows: vec![row; count as usize], free_top: Link::NONE, free_count: 0, lent: count }
    }

    pub fn heap_bytes(count: u32) -> usize {
        count as usize * size_of::<Row>()
    }

    #[inline]
    pub fn free_count(&self) -> u32 {
        self.free_count
    }

    /// Takes a free frame. The caller has made room for it.
    #[inline]
    pub fn allocate(&mut self, role: Role) -> Frame {
        let frame = self.free_top.get().expect("room was made");
        self.free_top = self.row(frame).older;
        self.free_count -= 1;
        self.row_mut(frame).role = role;
        frame
    }

    /// Frees a frame that is on no list and that the TLB no longer knows.
    #[inline]
    pub fn free(&mut self, frame: Frame) {
        let older = core::mem::replace(&mut self.free_top, Link::to(frame));
        let row = self.row_mut(frame);
        (row.older, row.role) = (older, Role::Free);
        self.free_count += 1;
    }

    #[inline]
    pub fn role(&self, frame: Frame) -> &Role {
        &self.row(frame).role
    }

    /// The frame after this one on its list.
    #[inline]
    pub fn newer(&self, frame: Frame) -> Option<Frame> {
        self.row(frame).newer.get()
    }

    role_accessors!(leaf, leaf_mut, Leaf, LeafInfo);
    role_accessors!(page, page_mut, Page, PageInfo);
    role_accessors!(slot, slot_mut, Ring, Slot);

    #[inline]
    fn row(&self, frame: Frame) -> &Row {
        &self.rows[frame.index() as usize]
    }

    #[inline]
    fn row_mut(&mut self, frame: Frame) -> &mut Row {
        &mut self.rows[frame.index() as usize]
    }
}

/// Frames in order of age.
#[derive(Clone, Copy, Default)]
pub struct List {
    oldest: Link,
    newest: Link,
    len: u32,
}

impl List {
    #[inline]
    pub fn len(&self) -> u32 {
        self.len
    }

    #[inline]
    pub fn oldest(&self) -> Option<Frame> {
        self.oldest.get()
    }

    pub fn newest(&self) -> Option<Frame> {
        self.newest.get()
    }

    /// The frames, oldest first.
    pub fn iter<'a>(&self, frames: &'a Frames) -> impl Iterator<Item = Frame> + use<'a> {
        core::iter::successors(self.oldest(), |&frame| frames.newer(frame))
    }

    #[inline]
    pub fn push_newest(&mut self, frames: &mut Frames, frame: Frame) {
        self.insert(frames, frame, None);
    }

    /// Puts `frame` just before `newer`, or last if there is none.
    #[inline]
    pub fn insert(&mut self, frames: &mut Frames, frame: Frame, newer: Option<Frame>) {
        let newer = newer.map_or(Link::NONE, Link::to);
        let older = core::mem::replace(self.before(frames, newer), Link::to(frame));
        *self.after(frames, older) = Link::to(frame);
        let row = frames.row_mut(frame);
        (row.older, row.newer) = (older, newer);
        self.len += 1;
    }

    #[inline]
    pub fn remove(&mut self, frames: &mut Frames, frame: Frame) {
        let Row { older, newer, .. } = *frames.row(frame);
        *self.after(frames, older) = newer;
        *self.before(frames, newer) = older;
        self.len -= 1;
    }

    #[inline]
    fn after<'a>(&'a mut self, frames: &'a mut Frames, link: Link) -> &'a mut Link {
        link.get().map_or(&mut self.oldest, |frame| &mut frames.row_mut(frame).newer)
    }

    #[inline]
    fn before<'a>(&'a mut self, frames: &'a mut Frames, link: Link) -> &'a mut Link {
        link.get().map_or(&mut self.newest, |frame| &mut frames.row_mut(frame).older)
    }
}

const _: () = assert!(size_of::<Row>() == 32, "the frame table takes a 128th of RAM");
