//! A pipe's bytes, in pages that it is given as it fills and drops as it drains.
//!
//! Those cannot be paged out, so all pipes share a budget. An empty pipe can always take a page, so
//! no pipe waits for another.

use alloc::collections::VecDeque;
use core::ops::DerefMut;

use pager::PAGE_BYTES;

use crate::Errno;

/// The most that one pipe holds, as on Linux.
pub const CAPACITY_BYTES: usize = 16 * PAGE_BYTES;
/// A full pipe may start and end in the middle of a page.
pub const MAX_PAGES: usize = CAPACITY_BYTES / PAGE_BYTES + 1;
/// A write of up to this much is never mixed with another: POSIX's `PIPE_BUF`.
pub const ATOMIC_BYTES: usize = PAGE_BYTES;

/// `len` bytes that begin at `start` in the first page. An empty pipe has no pages.
pub struct Pipe<P> {
    pages: VecDeque<P>,
    start: usize,
    len: usize,
    capacity: usize,
    /// One of the two ends has been closed.
    pub is_broken: bool,
}

/// What came of a write that was not refused.
#[derive(Debug, PartialEq, Eq)]
pub enum Written {
    Bytes(usize),
    /// Nothing yet: write again, with a spare page.
    NeedsPage,
}

impl<P> Default for Pipe<P> {
    fn default() -> Self {
        Self {
            pages: VecDeque::with_capacity(MAX_PAGES),
            start: 0,
            len: 0,
            capacity: CAPACITY_BYTES,
            is_broken: false,
        }
    }
}

impl<P: DerefMut<Target = [u8; PAGE_BYTES]>> Pipe<P> {
    pub fn waiting_bytes(&self) -> usize {
        self.len
    }

    /// Gives the most that it holds, after changing that to at least `wanted`.
    pub fn resize(&mut self, wanted: Option<usize>) -> Result<usize, Errno> {
        self.capacity = match wanted.map(|bytes| bytes.max(PAGE_BYTES).checked_next_power_of_two())
        {
            None => self.capacity,
            Some(Some(bytes)) if bytes < self.len => return Err(Errno::EBUSY),
            Some(Some(bytes @ ..=CAPACITY_BYTES)) => bytes,
            Some(_) => return Err(Errno::EPERM),
        };
        Ok(self.capacity)
    }

    pub fn pages(&self) -> usize {
        self.pages.len()
    }

    /// Whether it would take `len` bytes.
    pub fn accepts(&self, len: usize, has_budget: bool) -> bool {
        let may_grow = self.len == 0 || has_budget;
        self.len + len <= self.capacity && (len <= self.room() || may_grow)
    }

    /// Takes the first [`ATOMIC_BYTES`] of `bytes`, or none of them.
    pub fn write(
        &mut self,
        bytes: &[u8],
        spare: Option<P>,
        has_budget: bool,
    ) -> Result<Written, Errno> {
        let (bytes, room) = (&bytes[..bytes.len().min(ATOMIC_BYTES)], self.room());
        let (fitting, rest) = bytes.split_at(bytes.len().min(room));
        if self.is_broken {
            return Err(Errno::EPIPE);
        } else if !self.accepts(bytes.len(), has_budget) {
            return Err(Errno::EAGAIN);
        } else if !rest.is_empty() && spare.is_none() {
            return Ok(Written::NeedsPage);
        }
        if let Some(last) = self.pages.back_mut() {
            last[PAGE_BYTES - room..][..fitting.len()].copy_from_slice(fitting);
        }
        if let Some(mut page) = spare.filter(|_| !rest.is_empty()) {
            page[..rest.len()].copy_from_slice(rest);
            self.pages.push_back(page);
        }
        self.len += bytes.len();
        Ok(Written::Bytes(bytes.len()))
    }

    /// Gives no bytes only if no more can come.
    pub fn read(&mut self, out: &mut [u8]) -> Result<usize, Errno> {
        let mut done = 0;
        while let Some(first) = self.pages.front().filter(|_| done < out.len()) {
            let len = (out.len() - done).min(self.len).min(PAGE_BYTES - self.start);
            out[done..][..len].copy_from_slice(&first[self.start..][..len]);
            (done, self.start, self.len) = (done + len, self.start + len, self.len - len);
            if self.start == PAGE_BYTES || self.len == 0 {
                self.pages.pop_front();
                self.start = 0;
            }
        }
        if done == 0 && !self.is_broken { Err(Errno::EAGAIN) } else { Ok(done) }
    }

    /// What is left of the last page.
    fn room(&self) -> usize {
        self.pages.len() * PAGE_BYTES - self.start - self.len
    }
}
