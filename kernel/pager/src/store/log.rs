//! The swap log's segment table: which segments of the partition hold how much.
//!
//! A segment is written whole, once, and is free again when its last record dies. Free segments
//! are taken in rotation, which spreads wear and makes consecutive writes consecutive on the card.

use alloc::{vec, vec::Vec};
use core::ops::Range;

use super::record::{self, ALIGN_BYTES};
use crate::policy::swap::LogUsage;

/// Where a record starts in the log.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DiskAddr(pub u32);

impl DiskAddr {
    /// How far into a partition an address reaches: 32 GiB.
    pub const REACH_BYTES: u64 = (1 << 32) * ALIGN_BYTES as u64;

    pub fn new(offset_bytes: u64) -> Self {
        Self((offset_bytes / u64::from(ALIGN_BYTES)) as u32)
    }

    pub fn offset_bytes(self) -> u64 {
        u64::from(self.0) * u64::from(ALIGN_BYTES)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SegmentId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SegmentState {
    Free,
    Writing,
    Used,
    /// Used, and the cleaner could not read all of it.
    Uncleanable,
    /// A write to it failed.
    Retired,
}

/// Four bytes, since the table is set aside at boot for the largest log.
#[derive(Clone, Copy)]
pub struct Segment {
    pub state: SegmentState,
    writes: u8,
    /// In units of the records' alignment.
    live: u16,
}

impl Segment {
    pub fn live_bytes(self) -> u32 {
        u32::from(self.live) * ALIGN_BYTES
    }
}

pub struct Log {
    segments: Vec<Segment>,
    segment_bytes: u32,
    /// Where the search for a free segment goes on.
    cursor: u32,
    /// Differs from boot to boot, so that the last boot's records do not pass for this one's.
    salt: u32,
    /// The room after each record, for its tag.
    trailer_bytes: u32,
    usage: LogUsage,
}

impl Log {
    pub fn none(segment_bytes: u32) -> Self {
        Self::new(segment_bytes, 0, 0, 0)
    }

    pub fn new(segment_bytes: u32, count: u32, first_offset: u64, salt: u32) -> Self {
        // The write counters start just short of wrapping, so that every run tests the wrap.
        let unused = Segment { state: SegmentState::Free, live: 0, writes: u8::MAX - 1 };
        Self {
            segments: vec![unused; count as usize],
            segment_bytes,
            cursor: (first_offset / u64::from(segment_bytes) % u64::from(count.max(1))) as u32,
            salt,
            trailer_bytes: 0,
            usage: LogUsage {
                segment_bytes: segment_bytes.into(),
                segments: count,
                free: count,
                retired: 0,
                live_bytes: 0,
                write_failures_in_a_row: 0,
            },
        }
    }

    pub fn leave_room_after_records(&mut self, trailer_bytes: u32) {
        self.trailer_bytes = trailer_bytes;
    }

    /// The room that a record of this size takes.
    #[inline]
    pub fn room_for(&self, record_bytes: u32) -> u32 {
        record_bytes + self.trailer_bytes
    }

    pub fn heap_bytes(count: u32) -> usize {
        count as usize * size_of::<Segment>()
    }

    #[inline]
    pub fn usage(&self) -> &LogUsage {
        &self.usage
    }

    pub fn count(&self) -> u32 {
        self.segments.len() as u32
    }

    pub fn segment(&self, id: SegmentId) -> Segment {
        self.segments[id.0 as usize]
    }

    pub fn segment_of(&self, address: DiskAddr) -> SegmentId {
        SegmentId((address.offset_bytes() / u64::from(self.segment_bytes)) as u32)
    }

    /// The size of `segments` segments, which is also where the segment of that number starts.
    pub fn bytes_in(&self, segments: u32) -> u64 {
        u64::from(segments) * u64::from(self.segment_bytes)
    }

    /// What the record at `address` must carry in its header: where and when it was written. An
    /// older version of its page does not, whether the disk kept it there or sent it from
    /// elsewhere.
    pub fn seal(&self, address: DiskAddr) -> u32 {
        self.generation(self.segment_of(address)).wrapping_mul(0x9e37_79b1) ^ address.0
    }

    /// The bytes of the log that a segment covers.
    pub fn extent(&self, id: SegmentId) -> Range<u64> {
        self.bytes_in(id.0)..self.bytes_in(id.0 + 1)
    }

    /// The part of the log that a read for the record at `address` may cover: its segment, and the
    /// two beside that if they are in use.
    pub fn readable_around(&self, address: DiskAddr) -> Range<u64> {
        let id = self.segment_of(address).0;
        let is_used = |id: u32| {
            self.segments.get(id as usize).is_some_and(|it| it.state == SegmentState::Used)
        };
        let (first, last) =
            (id - u32::from(is_used(id.wrapping_sub(1))), id + u32::from(is_used(id + 1)));
        self.bytes_in(first)..self.bytes_in(last + 1)
    }

    /// A number that changes with each write of the segment.
    pub fn generation(&self, id: SegmentId) -> u32 {
        self.salt.wrapping_add(self.segment(id).writes.into())
    }

    /// Takes the next free segment, to be written.
    pub fn begin_write(&mut self) -> Option<SegmentId> {
        let mut rotation = (self.cursor..self.count()).chain(0..self.cursor).map(SegmentId);
        let id = rotation.find(|&id| self.segment(id).state == SegmentState::Free)?;
        let segment = &mut self.segments[id.0 as usize];
        (segment.state, segment.writes) = (SegmentState::Writing, segment.writes.wrapping_add(1));
        self.cursor = id.0 + 1;
        self.usage.free -= 1;
        Some(id)
    }

    /// Ends a write, after those of its records that are still wanted have been counted.
    pub fn end_write(&mut self, id: SegmentId, succeeded: bool) {
        let failures = &mut self.usage.write_failures_in_a_row;
        *failures = if succeeded { 0 } else { *failures + 1 };
        self.usage.retired += u32::from(!succeeded);
        self.segments[id.0 as usize].state =
            if succeeded { SegmentState::Used } else { SegmentState::Retired };
        self.free_if_empty(id);
    }

    pub fn hold(&mut self, address: DiskAddr, record_bytes: u32) {
        let (id, size_bytes) = (self.segment_of(address), self.room_for(record_bytes));
        self.segments[id.0 as usize].live += (size_bytes / ALIGN_BYTES) as u16;
        self.usage.live_bytes += u64::from(size_bytes);
    }

    pub fn release(&mut self, address: DiskAddr, record_bytes: u32) {
        let (id, size_bytes) = (self.segment_of(address), self.room_for(record_bytes));
        self.segments[id.0 as usize].live -= (size_bytes / ALIGN_BYTES) as u16;
        self.usage.live_bytes -= u64::from(size_bytes);
        self.free_if_empty(id);
    }

    /// Counts no record as alive. Those that are must be held again at once.
    pub fn forget_records(&mut self) {
        self.segments.iter_mut().for_each(|segment| segment.live = 0);
        self.usage.live_bytes = 0;
    }

    pub fn free_empty_segments(&mut self) {
        (0..self.count()).for_each(|id| self.free_if_empty(SegmentId(id)));
    }

    /// The emptiest segment, if it is two raw records short of full. Packing its records again can
    /// waste that much.
    ///
    /// The one written last is spared. Its records may still be in the ring, where reclaim is
    /// waiting to drop them, and cleaning would make them dirty again.
    pub fn sparsest(&self) -> Option<SegmentId> {
        let used = (0..self.count())
            .map(SegmentId)
            .filter(|&id| self.segment(id).state == SegmentState::Used);
        let id = used
            .filter(|id| id.0 + 1 != self.cursor)
            .min_by_key(|&id| self.segment(id).live_bytes())?;
        let dead_bytes = self.segment_bytes - self.segment(id).live_bytes();
        (dead_bytes >= 2 * self.room_for(record::MAX_BYTES)).then_some(id)
    }

    pub fn give_up_cleaning(&mut self, id: SegmentId) {
        self.segments[id.0 as usize].state = SegmentState::Uncleanable;
    }

    fn free_if_empty(&mut self, id: SegmentId) {
        let segment = &mut self.segments[id.0 as usize];
        if segment.live_bytes() == 0
            && matches!(segment.state, SegmentState::Used | SegmentState::Uncleanable)
        {
            segment.state = SegmentState::Free;
            self.usage.free += 1;
        }
    }
}
