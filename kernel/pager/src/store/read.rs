//! From the disk to the ring: the sectors of one record, and of its neighbours in a sequential run.
//!
//! Tasks take turns, first come first served. Anything may happen to a page while its read is
//! out, so nothing is assumed when it ends: a record is taken only if a location word still points
//! at that place, and it has the right key, seal and checksum.

use alloc::collections::VecDeque;

use super::location::{Location, Place, State, Stored};
use super::log::{DiskAddr, Log};
use super::record::Header;
use super::request::{Channel, Request, SECTOR_BYTES};
use super::ring::{APPEND_FRAMES, Head};
use super::{Owners, Storage, Store};
use crate::disk::{Direction, IoError};
use crate::event::Event;
use crate::frames::{Entry, Section};
use crate::machine::Machine;
use crate::name::Key;
use crate::policy::quotas::FRAME_BYTES;
use crate::policy::read_ahead::Stream;
use crate::policy::tuning::TUNING;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// Make the page or leaf resident.
    Use,
    /// Free what a leaf points at. That needs no frame.
    Discard,
}

/// What a read has brought. The caller acts on it at once, so that no other task can undo it first.
pub enum Delivery {
    /// The entry's record is in the ring now.
    ToUse(Entry),
    /// The entry's leaf is in the scratch page.
    ToDiscard(Entry),
}

/// A task's wish for one very record.
#[derive(Clone, Copy)]
pub(super) struct Demand {
    key: Key,
    address: DiskAddr,
    seal: u32,
    purpose: Purpose,
    stream: Stream,
    failures: u8,
}

#[derive(Clone, Copy)]
pub(super) enum Job {
    Serve(Demand, Ahead),
    Clean,
}

/// What a read covers besides the record that is demanded.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Ahead {
    /// So many more pages of its run.
    Pages(u32),
    /// Whatever follows it in its segment.
    Gamble,
}

/// The read that is next, once there is room for what it brings.
#[derive(Clone, Copy)]
pub struct Plan {
    pub(super) job: Job,
    pub(super) start: u64,
    pub(super) end: u64,
}

impl Plan {
    /// The frames that its records take in the ring; none if they do not go there.
    pub fn frames(&self) -> Option<u32> {
        let is_discard =
            matches!(self.job, Job::Serve(demand, _) if demand.purpose == Purpose::Discard);
        (!is_discard).then_some(frames_for(self.end - self.start))
    }

    pub fn reads_ahead(&self) -> bool {
        matches!(self.job, Job::Serve(_, Ahead::Pages(1..) | Ahead::Gamble))
    }
}

/// A record that is on disk and nowhere else.
#[derive(Clone, Copy)]
pub(super) struct OnDisk {
    pub entry: Entry,
    pub stored: Stored,
    pub address: DiskAddr,
}

#[derive(Default)]
pub(super) struct Reads {
    pub channel: Channel,
    job: Option<Job>,
    line: VecDeque<Demand>,
    promised_frames: u32,
}

impl Reads {
    pub fn new(buffer_bytes: u32) -> Self {
        let line = VecDeque::with_capacity(TUNING.waiting_reads);
        Self { channel: Channel::new(buffer_bytes), line, ..Self::default() }
    }

    pub fn heap_bytes(buffer_bytes: u32) -> usize {
        buffer_bytes as usize + TUNING.waiting_reads * size_of::<Demand>()
    }

    /// The key that is being read for, or will be next.
    pub fn next_key(&self) -> Option<Key> {
        match self.job {
            Some(Job::Serve(demand, _)) => Some(demand.key),
            _ => self.line.front().map(|demand| demand.key),
        }
    }

    /// Takes the demand for a record out of the line.
    fn withdraw(&mut self, address: DiskAddr) -> Option<Demand> {
        self.line.remove(self.line.iter().position(|waiting| waiting.address == address)?)
    }

    fn jump_the_line(&mut self, demand: Demand) {
        self.line.truncate(TUNING.waiting_reads - 1);
        self.line.push_front(demand);
    }
}

/// The frames that `bytes` of records take in the ring.
pub(super) fn frames_for(bytes: u64) -> u32 {
    (bytes / u64::from(FRAME_BYTES)) as u32 + APPEND_FRAMES
}

impl Store {
    #[inline]
    pub fn is_reading(&self) -> bool {
        self.reads.job.is_some()
    }

    /// Free frames that are set aside for what the read will bring.
    #[inline]
    pub fn promised_frames(&self) -> u32 {
        self.reads.promised_frames
    }

    /// Cuts the next read down to its one record.
    pub fn forgo_read_ahead(&mut self) {
        if let Some(first) = self.reads.line.front_mut() {
            first.stream = Stream::default();
        }
    }
}

impl<M: Machine, O: Owners> Storage<'_, M, O> {
    /// Joins the line for the record of `entry`, if only the disk has it.
    pub fn join_line(&mut self, entry: Entry, purpose: Purpose, stream: Stream) {
        let Some(OnDisk { address, .. }) = self.on_disk(entry) else { return };
        let (key, seal) = (entry.key(&self.ram.frames), self.store.log.seal(address));
        let demand = Demand { key, address, seal, purpose, stream, failures: 0 };
        let reads = &mut self.store.reads;
        let is_waiting = reads.line.iter().any(|waiting| waiting.address == address);
        if purpose == Purpose::Discard {
            // It frees memory, so it must not wait behind those that need some.
            let failures = reads.withdraw(address).map_or(0, |old| old.failures);
            reads.jump_the_line(Demand { failures, ..demand });
        } else if !is_waiting && reads.line.len() < TUNING.waiting_reads {
            reads.line.push_back(demand);
        }
    }

    /// The read for the first demand in the line that still stands.
    pub fn plan_read(&mut self) -> Option<Plan> {
        let (demand, record) = loop {
            let demand = *self.store.reads.line.front()?;
            match self.demanded(demand) {
                Some(record) => break (demand, record),
                None => drop(self.store.reads.line.pop_front()),
            }
        };
        let (mut start, mut end) = record.extent(&self.store.log);
        let segment_end = self.store.log.bytes_in(self.store.log.segment_of(record.address).0 + 1);
        let gamble_end =
            (end + self.policy.read_ahead.gamble(demand.stream, end - start)).min(segment_end);
        if gamble_end > end
            && gamble_end - start + 2 * SECTOR_BYTES <= self.policy.quotas.read_bytes.into()
        {
            return Some(Plan { job: Job::Serve(demand, Ahead::Gamble), start, end: gamble_end });
        }
        let mut ahead = 0;
        for distance in 1..=self.policy.read_ahead.window(demand.stream) {
            let Some(next) = self.neighbour(record.entry, demand.stream, distance) else {
                continue;
            };
            let (next_start, next_end) = next.extent(&self.store.log);
            let size = end.max(next_end) - start.min(next_start) + 2 * SECTOR_BYTES;
            if next_start > end + TUNING.read_gap_bytes
                || next_end + TUNING.read_gap_bytes < start
                || size > self.policy.quotas.read_bytes.into()
            {
                break;
            }
            (start, end, ahead) = (start.min(next_start), end.max(next_end), distance);
        }
        Some(Plan { job: Job::Serve(demand, Ahead::Pages(ahead)), start, end })
    }

    /// Starts a read, and keeps `promised_frames` free until it ends.
    pub fn start_read(&mut self, Plan { job, start, end }: Plan, promised_frames: u32) {
        if let Job::Serve(demand, ahead) = job {
            self.store.reads.withdraw(demand.address);
            self.policy.read_ahead.note_read(ahead == Ahead::Gamble);
            if !matches!(ahead, Ahead::Pages(1..)) {
                self.policy.spill.note_read(
                    self.policy.sizing.ring_faults_per_read(),
                    self.ram.frames.replaceable(),
                );
            }
        }
        let reads = &mut self.store.reads;
        (reads.job, reads.promised_frames) = (Some(job), promised_frames);
        self.stats.swap_reads += 1;
        self.stats.swap_read_bytes += reads.channel.submit(Direction::Read, start, end);
    }

    pub(super) fn finish_read(&mut self, result: Result<&Request, IoError>) -> Option<Delivery> {
        self.store.reads.promised_frames = 0;
        self.stats.swap_read_errors += u64::from(result.is_err());
        let Job::Serve(demand, ahead) = self.store.reads.job.take().expect("a read was out") else {
            self.clean_chunk(result);
            return None;
        };
        let record = self.demanded(demand)?;
        let intact =
            result.ok().and_then(|request| Some((request, self.verified(record, request)?)));
        let Some((request, (header, payload))) = intact else {
            self.retry(demand, record);
            return None;
        };
        if demand.purpose == Purpose::Discard {
            let Store { codecs, scratch, .. } = &mut *self.store;
            if codecs.decompress(header.method, payload, &mut scratch.page).is_ok() {
                return Some(Delivery::ToDiscard(record.entry));
            }
            self.lose(record.entry, record.lost());
            return None;
        }
        let adopted = self.adopt(record, header, payload, State::Fetched);
        match ahead {
            Ahead::Pages(pages) => {
                for distance in 1..=pages {
                    self.prefetch(self.neighbour(record.entry, demand.stream, distance), request);
                }
            }
            Ahead::Gamble => self.prefetch_from(record.extent(&self.store.log).1, request),
        }
        adopted.then_some(Delivery::ToUse(record.entry))
    }

    /// Takes the live records that lie end to end in `request` from an offset on.
    fn prefetch_from(&mut self, mut offset_bytes: u64, request: &Request) {
        while let Some(header) = Header::parse(request.bytes_from(offset_bytes)) {
            let place = Place::Disk(DiskAddr::new(offset_bytes));
            let entry = self.owners.find(self.ram, header.key, |stored| stored.place() == place);
            self.prefetch(
                entry.filter(|entry| !entry.is_leaf()).and_then(|entry| self.on_disk(entry)),
                request,
            );
            offset_bytes += u64::from(self.store.log.room_for(header.size_bytes()));
        }
    }

    fn prefetch(&mut self, record: Option<OnDisk>, request: &Request) {
        if let Some(record) = record
            && let Some((header, payload)) = self.verified(record, request)
        {
            self.stats.prefetched += u64::from(self.adopt(record, header, payload, State::Fetched));
        }
    }

    /// Puts a demand whose read failed first in line, or gives its record up.
    fn retry(&mut self, demand: Demand, record: OnDisk) {
        self.store.reads.withdraw(demand.address);
        let failures = demand.failures + 1;
        if failures < TUNING.read_attempts {
            self.store.reads.jump_the_line(Demand {
                failures,
                stream: Stream::default(),
                ..demand
            });
        } else {
            self.lose(record.entry, record.lost());
        }
    }

    /// Puts a record that was read into the ring, `Fetched` or `Dirty`. Says whether there was room.
    pub(super) fn adopt(
        &mut self,
        record: OnDisk,
        header: Header,
        payload: &[u8],
        state: State,
    ) -> bool {
        if !self.has_working_room() {
            return false;
        }
        let section = if state == State::Fetched { Section::ReadAhead } else { Section::Outbound };
        let header =
            Header { key: record.entry.key(&self.ram.frames), link: record.address.0, ..header };
        let at = (Head::Top(section), self.policy.fill_time());
        let address = self.store.ring.append(self.ram, at, header, payload);
        self.set_location(record.entry, record.stored.at(Place::Ring(address, state)).into());
        true
    }

    /// The record of `entry`, if only the disk has its page.
    pub(super) fn on_disk(&self, entry: Entry) -> Option<OnDisk> {
        let Location::Stored(stored) = Location::of(self.ram, entry) else { return None };
        let Place::Disk(address) = stored.place() else { return None };
        (!self.is_resident(entry)).then_some(OnDisk { entry, stored, address })
    }

    fn demanded(&self, Demand { key, address, seal, .. }: Demand) -> Option<OnDisk> {
        let entry =
            self.owners.find(self.ram, key, |stored| stored.place() == Place::Disk(address))?;
        self.on_disk(entry).filter(|_| self.store.log.seal(address) == seal)
    }

    fn neighbour(&self, entry: Entry, stream: Stream, distance: u32) -> Option<OnDisk> {
        self.on_disk(self.owners.neighbour(self.ram, entry, distance as i32 * stream.step())?)
    }

    /// The record's header and payload, if `request` holds them intact.
    pub(super) fn verified<'r>(
        &self,
        record: OnDisk,
        request: &'r Request,
    ) -> Option<(Header, &'r [u8])> {
        let bytes = request.bytes_from(record.address.offset_bytes());
        let header = Header::parse(bytes)?;
        let (payload, key) = (header.payload(bytes)?, record.entry.key(&self.ram.frames));
        let is_stray = header.key.family() == key.family() && self.owners.may_stray(key);
        ((header.key == key || is_stray)
            && header.fits(record.stored)
            && header.link == self.store.log.seal(record.address)
            && header.checksum == codec::checksum(payload))
        .then_some((header, payload))
    }
}

impl OnDisk {
    /// Where in the log it starts and ends.
    fn extent(self, log: &Log) -> (u64, u64) {
        let start = self.address.offset_bytes();
        (start, start + u64::from(log.room_for(self.stored.size_bytes())))
    }

    fn lost(self) -> Event {
        Event::LostOnDisk { offset_bytes: self.address.offset_bytes() }
    }
}
