//! Requests to the swap disk.
//!
//! At most one read and one write are out at a time. Each owns its buffer while it is out.

use alloc::{vec, vec::Vec};

use super::cipher::Cipher;
use super::log::{DiskAddr, Log};
use super::record::{ALIGN_BYTES, HEADER_BYTES, Header};
use crate::disk::{Direction, SECTOR_BYTES};
use crate::policy::power::Reason;

/// A transfer of whole sectors, to be given back through
/// [`Pager::complete`](crate::Pager::complete).
#[derive(Debug)]
pub struct Request {
    direction: Direction,
    offset_bytes: u64,
    len_bytes: usize,
    /// Where in the buffer the bytes that were asked for start.
    first: usize,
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

    /// Leaves nothing to be read but the records that are authentic.
    pub(super) fn decrypt(&mut self, cipher: &Cipher, log: &Log) {
        let (before, records) = self.buffer[..self.len_bytes].split_at_mut(self.first);
        before.fill(0);
        let address = DiskAddr::new(self.offset_bytes + self.first as u64);
        self.len_bytes = self.first + cipher.decrypt(log, address, records);
    }

    /// Moves `offset_bytes` on to the next record that starts in the request, and gives its header.
    /// It skips whatever the segment's latest write did not put there as a header.
    pub(super) fn next_header(&self, log: &Log, offset_bytes: &mut u64) -> Option<Header> {
        while let bytes = self.bytes_from(*offset_bytes)
            && bytes.len() >= HEADER_BYTES as usize
        {
            let address = DiskAddr::new(*offset_bytes);
            let header = Header::parse(bytes).filter(|header| {
                let end = *offset_bytes + u64::from(header.size_bytes());
                header.link == log.seal(address) && end <= log.extent(log.segment_of(address)).end
            });
            if header.is_some() {
                return header;
            }
            *offset_bytes += u64::from(ALIGN_BYTES);
        }
        None
    }

    /// What the request holds from `offset_bytes` of the log on; nothing if that is outside it.
    pub(super) fn bytes_from(&self, offset_bytes: u64) -> &[u8] {
        let start =
            offset_bytes.checked_sub(self.offset_bytes).and_then(|start| start.try_into().ok());
        start.and_then(|start: usize| self.buffer[..self.len_bytes].get(start..)).unwrap_or(&[])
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
        let first = (start - offset_bytes) as usize;
        self.untaken =
            Some(Request { direction, offset_bytes, len_bytes: len_bytes as usize, first, buffer });
        len_bytes
    }

    #[inline]
    pub fn has_request(&self) -> bool {
        self.untaken.is_some()
    }

    pub fn take_request(&mut self) -> Option<Request> {
        self.untaken.take()
    }

    /// Takes the buffer back from a request that has ended.
    pub fn recycle(&mut self, request: Request) {
        self.buffer = request.buffer;
    }
}
