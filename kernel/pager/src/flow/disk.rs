//! The pager's side of the disk: it hands out requests, and is told how they ended.
//!
//! At most one read and one write are out at a time. Each owns its buffer while it is out.

use alloc::{vec, vec::Vec};

use crate::{Machine, Pager, Reason};

pub const SECTOR_BYTES: u64 = 512;

/// Which way a request moves data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// From the disk.
    Read,
    /// To the disk.
    Write,
}

/// The disk could not carry out a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct IoError;

/// A transfer of whole sectors, to be given back through [`Pager::complete`].
#[derive(Debug)]
pub struct Request {
    direction: Direction,
    offset_bytes: u64,
    len_bytes: usize,
    buffer: Vec<u8>,
}

impl Request {
    /// Which way the data goes.
    pub fn direction(&self) -> Direction {
        self.direction
    }

    /// Why the disk is needed.
    pub fn reason(&self) -> Reason {
        match self.direction {
            Direction::Read => Reason::SwapRead,
            Direction::Write => Reason::SwapWrite,
        }
    }

    /// Where in the swap log the transfer starts.
    pub fn offset_bytes(&self) -> u64 {
        self.offset_bytes
    }

    /// The bytes to write, or the room to read into.
    pub fn buffer(&mut self) -> &mut [u8] {
        &mut self.buffer[..self.len_bytes]
    }

    /// What the request holds from `offset_bytes` of the log on; nothing if that is outside it.
    pub(super) fn bytes_from(&self, offset_bytes: u64) -> &[u8] {
        let start = offset_bytes.checked_sub(self.offset_bytes);
        start.and_then(|start| self.buffer[..self.len_bytes].get(start as usize..)).unwrap_or(&[])
    }
}

/// A buffer, and the one request that may be using it.
#[derive(Default)]
pub struct Channel {
    /// Empty while a request has it.
    pub buffer: Vec<u8>,
    untaken: Option<Request>,
}

impl Channel {
    pub fn new(bytes: u32) -> Self {
        Self { buffer: vec![0; bytes as usize], untaken: None }
    }

    /// Asks for the sectors that hold the bytes from `start` to `end`. Returns their size.
    pub fn submit(&mut self, direction: Direction, start: u64, end: u64) -> u64 {
        let offset_bytes = start / SECTOR_BYTES * SECTOR_BYTES;
        let len_bytes = end.next_multiple_of(SECTOR_BYTES) - offset_bytes;
        let buffer = core::mem::take(&mut self.buffer);
        self.untaken =
            Some(Request { direction, offset_bytes, len_bytes: len_bytes as usize, buffer });
        len_bytes
    }
}

impl<M: Machine> Pager<M> {
    /// The next request for the disk. A read comes first, since a task is waiting for it.
    #[inline]
    pub fn take_request(&mut self) -> Option<Request> {
        self.reads.channel.untaken.take().or_else(|| self.writes.channel.untaken.take())
    }

    /// Whether [`Pager::take_request`] has one to give. It is cheaper, for the path of a fault.
    #[inline]
    pub fn has_request(&self) -> bool {
        self.reads.channel.untaken.is_some() || self.writes.channel.untaken.is_some()
    }

    /// Ends a request. Afterwards, wake every task that sleeps on [`Stop::Disk`](crate::Stop::Disk).
    pub fn complete(&mut self, request: Request, result: Result<(), IoError>) {
        match request.direction {
            Direction::Read => {
                self.finish_read(result.map(|()| &request));
                self.reads.channel.buffer = request.buffer;
            }
            Direction::Write => {
                self.finish_write(result);
                self.writes.channel.buffer = request.buffer;
            }
        }
    }
}
