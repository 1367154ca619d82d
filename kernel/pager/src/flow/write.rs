//! From the ring to the disk: the oldest dirty records, packed into a segment and written at once.
//!
//! Records go as they are, still compressed. They stay in the ring while the write is under way,
//! and afterwards too, as clean frames that can be dropped the moment one is needed (Douglis, 1993,
//! 4.2). If the write fails they are simply dirty again.

use alloc::vec::Vec;

use codec::Method;

use super::disk::{Channel, Direction, IoError, SECTOR_BYTES};
use super::records::{InRing, Walk};
use crate::event::{Event, REPORTED_ERRORS};
use crate::map::location::{Location, Place, Standing, Stored};
use crate::store::frames::Role;
use crate::store::log::{DiskAddr, SegmentId};
use crate::store::record::{self, Header, Owner};
use crate::store::ring::{FRAME_BYTES, Queue, Ring};
use crate::{Frame, Machine, Pager, SwapFormat};

/// A record of the segment being written: its owner, then its size on disk. They sort by owner.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Staged(u64);

impl Staged {
    fn new(owner: Owner, size_bytes: u32) -> Self {
        Self(owner.bits() << 16 | u64::from(size_bytes))
    }

    fn owner(self) -> Owner {
        Owner::from_bits(self.0 >> 16)
    }

    fn size_bytes(self) -> u32 {
        u32::from(self.0 as u16)
    }
}

#[derive(Default)]
pub struct Writes {
    pub channel: Channel,
    segment: Option<SegmentId>,
    batch: Vec<Staged>,
    told_over_budget: bool,
}

impl Writes {
    pub fn new(segment_bytes: u32) -> Self {
        let batch = Vec::with_capacity((segment_bytes / record::MIN_BYTES) as usize);
        Self { channel: Channel::new(segment_bytes), batch, ..Self::default() }
    }

    pub fn heap_bytes(segment_bytes: u32) -> usize {
        segment_bytes as usize + (segment_bytes / record::MIN_BYTES) as usize * size_of::<Staged>()
    }

    #[inline]
    pub fn is_busy(&self) -> bool {
        self.segment.is_some()
    }

    pub fn first_over_budget(&mut self) -> bool {
        !core::mem::replace(&mut self.told_over_budget, true)
    }
}

impl<M: Machine> Pager<M> {
    /// Whether swap works and has a segment to give.
    #[inline]
    pub(super) fn can_write(&self) -> bool {
        !self.log.is_dead() && self.log.free > self.segments_held_back()
    }

    /// Whether it can, and the day's budget allows a segment more.
    #[inline]
    pub(super) fn may_write(&self) -> bool {
        let spent =
            || self.power.written_today(self.machine.now()) + u64::from(self.sizes.segment_bytes);
        self.can_write() && self.settings.write_budget.is_none_or(|budget| spent() <= budget)
    }

    /// Frees the ring's bottom frame if that needs no write. Says whether it did.
    pub(super) fn drop_bottom(&mut self) -> bool {
        let clean_bottom =
            |queue| self.ring.bottom(queue).filter(|&f| self.frames.slot(f).dirty_bytes == 0);
        let segment_waits =
            self.ring.chain(Queue::Leaving).dirty_bytes >= self.sizes.segment_bytes.into();
        let frame = clean_bottom(Queue::Leaving)
            .or_else(|| clean_bottom(Queue::Main).filter(|_| !(segment_waits && self.may_write())));
        frame.map(|frame| self.drop_clean_frame(frame)).is_some()
    }

    /// Starts the next write before the clean frames run out, if the disk is awake anyway.
    pub(super) fn write_ahead(&mut self) -> bool {
        let (leaving, segment_bytes) =
            (self.ring.chain(Queue::Leaving), u64::from(self.sizes.segment_bytes));
        let main_is_next = leaving.dirty_bytes < segment_bytes;
        let main_has_dirt = self.ring.chain(Queue::Main).dirty_bytes >= segment_bytes
            && self
                .ring
                .bottom(Queue::Main)
                .is_some_and(|bottom| self.frames.slot(bottom).dirty_bytes > 0);
        leaving.live_bytes - leaving.dirty_bytes < segment_bytes / 4
            && (!main_is_next || main_has_dirt)
            && !self.writes.is_busy()
            && !self.power.is_asleep()
            && self.may_write()
            && self.start_write()
    }

    /// Returns the frames that wait to be written to where they can be burped.
    pub(super) fn recall_leaving(&mut self) {
        while let Some(frame) = self.ring.chain(Queue::Leaving).list.newest() {
            self.ring.requeue(&mut self.frames, frame, Queue::Main, self.ring.bottom(Queue::Main));
        }
    }

    /// Writes a segment from the ring's bottom. Says whether there was anything dirty to deal with.
    pub(super) fn start_write(&mut self) -> bool {
        if self.ring.chain(Queue::Leaving).dirty_bytes + self.ring.chain(Queue::Main).dirty_bytes
            == 0
        {
            return false;
        }
        self.choose_batch();
        if self.writes.batch.is_empty() {
            return true;
        }
        let segment = self.log.begin_write().expect("the caller checked for a free segment");
        // Neighbours in memory become neighbours on disk, and one read brings them back.
        self.writes.batch.sort_unstable();
        let (start, mut used) = (self.log.bytes_in(segment.0), 0);
        for index in 0..self.writes.batch.len() {
            let staged = self.writes.batch[index];
            self.lay_out(staged, self.log.seal(DiskAddr::new(start + used as u64)), used);
            used += staged.size_bytes() as usize;
        }
        self.writes.channel.buffer[used..used.next_multiple_of(SECTOR_BYTES as usize)].fill(0);

        let bytes = self.writes.channel.submit(Direction::Write, start, start + used as u64);
        self.writes.segment = Some(segment);
        self.power.note_swap_write(self.machine.now(), bytes);
        self.stats.swap_writes += 1;
        self.stats.swap_write_bytes += bytes;
        true
    }

    /// Marks a segment's worth of records as `Writing`, moving their frames to `Leaving`.
    fn choose_batch(&mut self) {
        self.writes.batch.clear();
        let mut room = self.sizes.segment_bytes;
        let mut may_take = 8 * self.sizes.segment_bytes / FRAME_BYTES;
        let mut next = self.ring.bottom(Queue::Leaving);
        while let Some(frame) = next.or_else(|| self.take_from_main(&mut may_take)) {
            let mut walk = Walk::of(frame);
            while let Some(record) = self.next_live(&mut walk) {
                if record.standing != Standing::Dirty {
                    continue;
                }
                if self.frame_of(record.entry).is_some() {
                    // Compressing it again, if it ever comes to that, is cheaper than a write.
                    self.leave_ring(record);
                    continue;
                }
                let size_bytes = match self.settings.swap_format {
                    SwapFormat::Packed => record.stored.size_bytes(),
                    SwapFormat::Raw => record::MAX_BYTES,
                };
                let Some(left) = room.checked_sub(size_bytes) else { return };
                room = left;
                self.writes.batch.push(Staged::new(record.entry.owner, size_bytes));
                self.set_location(record.entry, record.standing(Standing::Writing));
            }
            next = match self.frames.role(frame) {
                Role::Ring(_) => self.frames.newer(frame),
                _ => self.ring.bottom(Queue::Leaving),
            };
        }
    }

    fn take_from_main(&mut self, may_take: &mut u32) -> Option<Frame> {
        *may_take = may_take.checked_sub(1)?;
        let frame = self.ring.bottom(Queue::Main)?;
        self.ring.requeue(&mut self.frames, frame, Queue::Leaving, None);
        Some(frame)
    }

    /// Copies a record into the buffer. One that is damaged leaves zeros, and is no longer `Writing`.
    fn lay_out(&mut self, staged: Staged, seal: u32, offset: usize) {
        let header = self.being_written(staged).and_then(|record| {
            if record.stored.size_bytes() == staged.size_bytes() {
                return self.gather(record);
            }
            self.decode(record, None).then(|| {
                self.scratch.payload.copy_from_slice(self.scratch.page.bytes());
                Header::new(staged.owner(), Method::RAW, &self.scratch.payload)
            })
        });
        let out = &mut self.writes.channel.buffer[offset..][..staged.size_bytes() as usize];
        match header {
            Some(header) => Header { link: seal, ..header }
                .serialise(&self.scratch.payload[..header.payload_bytes as usize], out),
            None => out.fill(0),
        }
    }

    /// The record behind `staged`, unless its page has been changed or freed since.
    fn being_written(&self, staged: Staged) -> Option<InRing> {
        self.in_ring(self.find(staged.owner())?)
            .filter(|record| record.standing == Standing::Writing)
    }

    pub(super) fn finish_write(&mut self, result: Result<(), IoError>) {
        let segment = self.writes.segment.take().expect("a write was out");
        let start = self.log.bytes_in(segment.0);
        let mut offset_bytes = start;
        for index in 0..self.writes.batch.len() {
            let staged = self.writes.batch[index];
            if let Some(record) = self.being_written(staged) {
                let location = match result {
                    Ok(()) => {
                        self.written(record, DiskAddr::new(offset_bytes), staged.size_bytes())
                    }
                    Err(IoError) => record.standing(Standing::Dirty),
                };
                self.set_location(record.entry, location);
            }
            offset_bytes += u64::from(staged.size_bytes());
        }
        self.log.end_write(segment, result.is_ok());
        if result.is_err() {
            self.stats.swap_write_errors += 1;
            if self.log.is_dead() {
                self.tell(Event::SwapDead);
            } else if self.stats.swap_write_errors <= REPORTED_ERRORS {
                self.tell(Event::WriteFailed { offset_bytes: start });
            }
        }
    }

    /// The location of a record that is now at `home` as well.
    fn written(&mut self, record: InRing, home: DiskAddr, size_bytes: u32) -> Location {
        let stored = record.stored;
        if size_bytes != stored.size_bytes() {
            return Stored::new(Place::Disk(home), Method::RAW, size_bytes, stored.stamp()).into();
        }
        let Some(header) = self.header(record) else { return stored.at(Place::Disk(home)).into() };
        Ring::set_header(&mut self.machine, record.address, Header { link: home.0, ..header });
        record.standing(Standing::Clean)
    }
}
