//! From the ring to the disk: the oldest dirty records, packed into a segment and written at once.
//!
//! Records go as they are, still compressed. They stay in the ring while the write is under way,
//! and afterwards too, as clean frames that can be dropped the moment one is needed (Douglis, 1993,
//! 4.2). If the write fails they are simply dirty again.

use alloc::collections::BinaryHeap;
use alloc::vec::Vec;

use codec::Method;

use super::location::{Location, Place, State, Stored};
use super::log::{DiskAddr, SegmentId};
use super::record::{self, ALIGN_BYTES, Header};
use super::request::Channel;
use super::walk::Walk;
use super::{InRing, ReverseMap, Storage, Store};
use crate::address::Frame;
use crate::disk::{Direction, IoError, SECTOR_BYTES};
use crate::event::Event;
use crate::frames::{Role, Section};
use crate::machine::Machine;
use crate::name::Key;
use crate::policy::limits::FRAME_BYTES;
use crate::policy::tuning::TUNING;
use crate::settings::SwapFormat;

/// A record of the segment being written: its key, its number in the batch and its size on disk.
/// The number tells apart the records of a family's members for one page. They sort by key.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Staged(u64);

impl Staged {
    const FIELD_BITS: u32 = 12;

    fn new(key: Key, number: u32, size_bytes: u32) -> Self {
        let key_and_number = key.bits() << Self::FIELD_BITS | u64::from(number);
        Self(key_and_number << Self::FIELD_BITS | u64::from(size_bytes / ALIGN_BYTES))
    }

    fn key(self) -> Key {
        Key::from_bits(self.0 >> (2 * Self::FIELD_BITS))
    }

    fn number(self) -> u32 {
        (self.0 >> Self::FIELD_BITS) as u32 % (1 << Self::FIELD_BITS)
    }

    fn size_bytes(self) -> u32 {
        self.0 as u32 % (1 << Self::FIELD_BITS) * ALIGN_BYTES
    }
}

const _: () = {
    let [.., (_, largest_segment_bytes, _)] = TUNING.swap_geometry;
    assert!(largest_segment_bytes / record::MIN_BYTES <= 1 << Staged::FIELD_BITS);
};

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
}

impl Store {
    #[inline]
    pub fn is_writing(&self) -> bool {
        self.writes.segment.is_some()
    }

    /// Whether swap works and has a free segment.
    #[inline]
    pub fn can_write(&self) -> bool {
        self.log.usage().can_write(self.cleaner.is_running())
    }

    #[inline]
    pub fn swap_live_bytes(&self) -> u64 {
        self.log.usage().live_bytes
    }

    /// Whether swap is so full that no page should be both in RAM and there.
    pub fn swap_is_nearly_full(&self) -> bool {
        self.log.usage().is_nearly_full()
    }
}

impl<M: Machine, R: ReverseMap> Storage<'_, M, R> {
    /// Whether swap can be written, and the day's budget allows it.
    #[inline]
    pub fn may_write(&self) -> bool {
        self.store.can_write() && self.policy.budget_allows_write(|| self.ram.machine.now())
    }

    /// Says once that the budget is about to be passed, if it is.
    pub fn note_over_budget(&mut self) {
        if !self.may_write() && !self.store.writes.told_over_budget {
            self.store.writes.told_over_budget = true;
            self.store.events.push(Event::OverBudget);
        }
    }

    /// Whether a whole segment of dirty records waits at the bottom of the ring.
    pub fn has_segment_to_write(&self) -> bool {
        self.store.ring.chain(Section::SwapOut).dirty_bytes
            >= self.policy.limits().segment_bytes.into()
    }

    /// Frees the ring's bottom frame if that needs no write. Says whether it did.
    pub fn drop_bottom(&mut self) -> bool {
        if self.drop_bottom_of(Section::SwapOut) {
            return true;
        }
        // What waits to be written is older than anything in the main section, so it goes first.
        if self.has_segment_to_write() && self.may_write() {
            return false;
        }
        // The cleaner can make a frame dirty again, and that must not hide the clean ones above it.
        let (frames, ring) = (&self.ram.frames, &self.store.ring);
        let is_clean = |&frame: &Frame| frames.ring(frame).dirty_bytes == 0;
        let clean = ring.chain(Section::SwapOut).list.iter(frames).find(is_clean);
        let Some(frame) = clean.or(ring.bottom(Section::Main)) else { return false };
        self.drop_if_clean(frame)
    }

    /// Starts the next write before the clean frames run out (Douglis, 1993, 4.2).
    pub fn write_ahead(&mut self) {
        let [swap_out, main] =
            [Section::SwapOut, Section::Main].map(|it| self.store.ring.chain(it));
        let segment_bytes = u64::from(self.policy.limits().segment_bytes);
        let is_low = swap_out.live_bytes - swap_out.dirty_bytes
            < TUNING.write_ahead_at.of_u64(segment_bytes);
        let main_is_next = main.dirty_bytes >= segment_bytes
            && main
                .list
                .oldest()
                .is_some_and(|bottom| self.ram.frames.ring(bottom).dirty_bytes > 0);
        if is_low && (main_is_next || self.has_segment_to_write()) {
            self.write_if_awake();
        }
    }

    /// Starts a write that nobody waits for, unless that would wake the disk. Says whether it did.
    pub fn write_if_awake(&mut self) -> bool {
        !self.policy.disk().is_asleep()
            && !self.store.is_writing()
            && self.may_write()
            && self.start_write()
    }

    /// Returns the frames that wait to be written to where they can be compacted.
    pub fn requeue_swap_out(&mut self) {
        let ring = &mut self.store.ring;
        while let Some(frame) = ring.chain(Section::SwapOut).list.newest() {
            ring.move_frame(&mut self.ram.frames, frame, Section::Main, ring.bottom(Section::Main));
        }
    }

    /// Writes a segment from the ring's bottom. Says whether there was anything dirty to deal with.
    pub fn start_write(&mut self) -> bool {
        let dirty_bytes = |store: &Store| {
            store.ring.chain(Section::SwapOut).dirty_bytes
                + store.ring.chain(Section::Main).dirty_bytes
        };
        let before = dirty_bytes(self.store);
        if before == 0 {
            return false;
        }
        self.choose_batch();
        if self.store.writes.batch.is_empty() {
            if dirty_bytes(self.store) == before && self.store.ring.len(Section::Main) == 0 {
                self.find_damaged_headers();
            }
            return true;
        }
        let segment = self.store.log.begin_write().expect("the caller checked for a free segment");
        // Neighbours in memory become neighbours on disk, and one read brings them back.
        // A heap sorts in place too, in a tenth of the code.
        let batch = &mut self.store.writes.batch;
        *batch = BinaryHeap::from(core::mem::take(batch)).into_sorted_vec();
        self.store.cipher.iter_mut().for_each(|cipher| cipher.begin_write(segment));
        let (start, mut used) = (self.store.log.bytes_in(segment.0), 0);
        for index in 0..self.store.writes.batch.len() {
            let staged = self.store.writes.batch[index];
            used += self.lay_out(staged, DiskAddr::new(start + used as u64), used);
        }
        let writes = &mut self.store.writes;
        writes.channel.buffer[used..used.next_multiple_of(SECTOR_BYTES as usize)].fill(0);
        let bytes = writes.channel.submit(Direction::Write, start, start + used as u64);
        writes.segment = Some(segment);
        self.policy.note_swap_write(self.ram.machine.now(), bytes);
        self.store.stats.swap_writes += 1;
        self.store.stats.swap_write_bytes += bytes;
        true
    }

    /// Marks a segment's worth of records as `Writing`, moving their frames to `SwapOut`.
    fn choose_batch(&mut self) {
        self.store.writes.batch.clear();
        let mut room = self.policy.limits().segment_bytes;
        let mut may_take = TUNING.write_search_segments * room / FRAME_BYTES;
        let mut next = self.store.ring.bottom(Section::SwapOut);
        while let Some(frame) = next.or_else(|| self.take_from_main(&mut may_take)) {
            let mut walk = Walk::of(frame);
            while let Some(record) = self.next_live(&mut walk) {
                if record.state != State::Dirty {
                    continue;
                }
                if self.is_resident(record.entry) {
                    // Compressing it again, if it ever comes to that, is cheaper than a write.
                    self.leave_ring(record);
                    continue;
                }
                let size_bytes = match self.policy.settings().swap_format {
                    SwapFormat::Packed => record.stored.size_bytes(),
                    SwapFormat::Raw => record::MAX_BYTES,
                };
                let Some(left) = room.checked_sub(self.store.log.room_for(size_bytes)) else {
                    return;
                };
                room = left;
                self.stage(record, size_bytes);
            }
            next = match self.ram.frames.role(frame) {
                Role::Ring(_) => self.ram.frames.newer(frame),
                _ => self.store.ring.bottom(Section::SwapOut),
            };
        }
    }

    fn stage(&mut self, record: InRing, size_bytes: u32) {
        let Some(header) = self.header(record) else { return self.damaged(record) };
        let number = self.store.writes.batch.len() as u32;
        record.address.set_header(self.ram, Header { link: number, ..header });
        self.store.writes.batch.push(Staged::new(header.key, number, size_bytes));
        self.set_location(record.entry, record.with_state(State::Writing));
    }

    fn take_from_main(&mut self, may_take: &mut u32) -> Option<Frame> {
        *may_take = may_take.checked_sub(1)?;
        let frame = self.store.ring.bottom(Section::Main)?;
        self.store.ring.move_frame(&mut self.ram.frames, frame, Section::SwapOut, None);
        Some(frame)
    }

    /// Copies a record into the buffer, and gives the room that it takes. One that is damaged
    /// leaves zeros, and is no longer `Writing`.
    fn lay_out(&mut self, staged: Staged, address: DiskAddr, offset: usize) -> usize {
        let header = self.being_written(staged).and_then(|record| {
            if record.stored.size_bytes() == staged.size_bytes() {
                return self.gather(record);
            }
            self.decode(record, None).then(|| {
                let scratch = &mut *self.store.scratch;
                scratch.payload.copy_from_slice(scratch.page.bytes());
                Header::new(staged.key(), Method::RAW, &scratch.payload)
            })
        });
        let Store { writes, scratch, log, cipher, .. } = &mut *self.store;
        let out =
            &mut writes.channel.buffer[offset..][..log.room_for(staged.size_bytes()) as usize];
        match header {
            Some(header) => Header { link: log.seal(address), ..header }
                .serialise(&scratch.payload[..header.payload_bytes as usize], out),
            None => out.fill(0),
        }
        cipher.iter().for_each(|cipher| cipher.encrypt(log, address, out));
        out.len()
    }

    /// The record behind `staged`, unless its page has been changed, freed or damaged since.
    fn being_written(&mut self, staged: Staged) -> Option<InRing> {
        loop {
            let is_it = |stored: Stored| match stored.place() {
                Place::Ring(address, State::Writing) => {
                    address.header(self.ram).is_none_or(|header| header.link == staged.number())
                }
                _ => false,
            };
            let record = InRing::of(self.ram, self.rmap.find(self.ram, staged.key(), is_it)?)?;
            if self.header(record).is_some() {
                return Some(record);
            }
            self.damaged(record);
        }
    }

    pub(super) fn finish_write(&mut self, result: Result<(), IoError>) {
        let segment = self.store.writes.segment.take().expect("a write was out");
        let start = self.store.log.bytes_in(segment.0);
        let mut offset_bytes = start;
        for index in 0..self.store.writes.batch.len() {
            let staged = self.store.writes.batch[index];
            if let Some(record) = self.being_written(staged) {
                let location = match result {
                    Ok(()) => {
                        self.written(record, DiskAddr::new(offset_bytes), staged.size_bytes())
                    }
                    Err(IoError) => record.with_state(State::Dirty),
                };
                self.set_location(record.entry, location);
            }
            offset_bytes += u64::from(self.store.log.room_for(staged.size_bytes()));
        }
        self.store.log.end_write(segment, result.is_ok());
        if result.is_err() {
            self.store.stats.swap_write_errors += 1;
            if self.store.log.usage().has_failed() {
                self.store.events.push(Event::SwapDead);
            } else if self.store.stats.swap_write_errors <= TUNING.logged_errors {
                self.store.events.push(Event::WriteFailed { offset_bytes: start });
            }
        }
    }

    /// The location of a record that is now at `disk_addr` as well.
    fn written(&mut self, record: InRing, disk_addr: DiskAddr, size_bytes: u32) -> Location {
        match self.header(record) {
            Some(header) if size_bytes == header.size_bytes() => {
                record.address.set_header(self.ram, Header { link: disk_addr.0, ..header });
                record.with_state(State::Clean)
            }
            _ => {
                Stored::new(Place::Disk(disk_addr), Method::RAW, size_bytes, record.stored.stamp())
                    .into()
            }
        }
    }
}
