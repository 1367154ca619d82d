//! Doubly linked lists of frames. The links are in the frame table, so a list never allocates.

use super::{Frames, Row};
use crate::address::Frame;

/// An `Option<Frame>` in four bytes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Link(u32);

impl Link {
    pub const NONE: Self = Self(u32::MAX);

    #[inline(always)]
    pub fn to(frame: Frame) -> Self {
        Self(frame.index())
    }

    #[inline(always)]
    pub fn get(self) -> Option<Frame> {
        (self != Self::NONE).then_some(Frame::new(self.0))
    }
}

impl Default for Link {
    fn default() -> Self {
        Self::NONE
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
    #[inline(always)]
    pub fn len(&self) -> u32 {
        self.len
    }

    #[inline(always)]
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

    /// Puts `frame` just before `newer`, or last if there is none.
    #[inline]
    pub fn insert(&mut self, frames: &mut Frames, frame: Frame, newer: Option<Frame>) {
        self.link(&mut frames.rows, frame, newer);
    }

    #[inline]
    pub fn remove(&mut self, frames: &mut Frames, frame: Frame) {
        self.unlink(&mut frames.rows, frame);
    }

    #[inline]
    pub(super) fn link(&mut self, rows: &mut [Row], frame: Frame, newer: Option<Frame>) {
        let newer = newer.map_or(Link::NONE, Link::to);
        let older = core::mem::replace(self.before(rows, newer), Link::to(frame));
        *self.after(rows, older) = Link::to(frame);
        let row = &mut rows[frame.index() as usize];
        (row.older, row.newer) = (older, newer);
        self.len += 1;
    }

    #[inline]
    pub(super) fn unlink(&mut self, rows: &mut [Row], frame: Frame) {
        let Row { older, newer, .. } = rows[frame.index() as usize];
        *self.after(rows, older) = newer;
        *self.before(rows, newer) = older;
        self.len -= 1;
    }

    /// [`Link::NONE`] is beyond any table, so one check does for both.
    #[inline(always)]
    fn after<'a>(&'a mut self, rows: &'a mut [Row], link: Link) -> &'a mut Link {
        rows.get_mut(link.0 as usize).map_or(&mut self.oldest, |row| &mut row.newer)
    }

    #[inline(always)]
    fn before<'a>(&'a mut self, rows: &'a mut [Row], link: Link) -> &'a mut Link {
        rows.get_mut(link.0 as usize).map_or(&mut self.newest, |row| &mut row.older)
    }
}
