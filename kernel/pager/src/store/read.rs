//! From the disk to the ring: the sectors of one record, and of the read-ahead window around it.
//!
//! Reads are queued, first come first served. Anything may happen to a page while its read is
//! out, so nothing is assumed when it ends: a record is taken only if a location word still points
//! at that place, and it has the right key, seal and checksum.

use alloc::collections::VecDeque;
use core::ops::Range;

use super::location::{Location, Place, State, Stored};
use super::log::{DiskAddr, Log};
use super::record::Header;
use super::request::{Channel, Request};
use super::ring::{APPEND_FRAMES, AppendPoint};
use super::{ReverseMap, Storage, Store};
use crate::disk::{Direction, IoError};
use crate::event::Event;
use crate::frames::{Entry, Section};
use crate::machine::Machine;
use crate::name::Key;
use crate::policy::MemInfo;
use crate::policy::limits::FRAME_BYTES;
use crate::policy::read_ahead::Pattern;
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

/// A record that a task is waiting for.
#[derive(Clone, Copy)]
pub(super) struct SwapIn {
    key: Key,
    address: DiskAddr,
    seal: u32,
    purpose: Purpose,
    pattern: Pattern,
    failures: u8,
}

#[derive(Clone)]
pub(super) enum Job {
    /// With where the record itself lies in the log.
    SwapIn(SwapIn, Range<u64>),
    Clean,
}

/// The read that is next, once there is room for what it brings.
#[derive(Clone)]
pub struct Plan {
    pub(super) job: Job,
    pub(super) extent: Range<u64>,
}

impl Plan {
    /// The frames that its records take in the ring; none if they do not go there.
    pub fn frames(&self) -> Option<u32> {
        let is_discard = matches!(self.job, Job::SwapIn(it, _) if it.purpose == Purpose::Discard);
        (!is_discard).then_some(frames_for(self.extent.end - self.extent.start))
    }

    pub fn reads_ahead(&self) -> bool {
        matches!(&self.job, Job::SwapIn(_, record) if *record != self.extent)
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
    /// The read that is out.
    current: Option<Plan>,
    queue: VecDeque<SwapIn>,
    reserved_frames: u32,
}

impl Reads {
    pub fn new(buffer_bytes: u32) -> Self {
        let queue = VecDeque::with_capacity(TUNING.queued_reads);
        Self { channel: Channel::new(buffer_bytes), queue, ..Self::default() }
    }

    pub fn heap_bytes(buffer_bytes: u32) -> usize {
        buffer_bytes as usize + TUNING.queued_reads * size_of::<SwapIn>()
    }

    /// The key that is being read for, or will be next.
    pub fn next_key(&self) -> Option<Key> {
        match self.current {
            Some(Plan { job: Job::SwapIn(swap_in, _), .. }) => Some(swap_in.key),
            _ => self.queue.front().map(|swap_in| swap_in.key),
        }
    }

    /// Takes a record out of the queue.
    fn withdraw(&mut self, address: DiskAddr) -> Option<SwapIn> {
        self.queue.remove(self.queue.iter().position(|waiting| waiting.address == address)?)
    }

    fn push_front(&mut self, swap_in: SwapIn) {
        self.queue.truncate(TUNING.queued_reads - 1);
        self.queue.push_front(swap_in);
    }
}

/// The frames that `bytes` of records take in the ring.
pub(super) fn frames_for(bytes: u64) -> u32 {
    (bytes / u64::from(FRAME_BYTES)) as u32 + APPEND_FRAMES
}

impl Store {
    #[inline]
    pub fn is_reading(&self) -> bool {
        self.reads.current.is_some()
    }

    /// Free frames that are set aside for what the read will bring.
    #[inline]
    pub fn reserved_frames(&self) -> u32 {
        self.reads.reserved_frames
    }

    /// Cuts the next read down to its one record.
    pub fn forgo_read_ahead(&mut self) {
        if let Some(first) = self.reads.queue.front_mut() {
            first.pattern = Pattern::Random;
        }
    }
}

impl<M: Machine, R: ReverseMap> Storage<'_, M, R> {
    /// Queues a read of the record of `entry`, if only the disk has it.
    pub fn queue_read(&mut self, entry: Entry, purpose: Purpose, pattern: Pattern) {
        let Some(OnDisk { address, .. }) = self.on_disk(entry) else { return };
        let (key, seal) = (entry.key(&self.ram.frames), self.store.log.seal(address));
        let swap_in = SwapIn { key, address, seal, purpose, pattern, failures: 0 };
        let reads = &mut self.store.reads;
        let is_waiting = reads.queue.iter().any(|waiting| waiting.address == address);
        if purpose == Purpose::Discard {
            // It frees memory, so it must not wait behind those that need some.
            let failures = reads.withdraw(address).map_or(0, |old| old.failures);
            reads.push_front(SwapIn { failures, ..swap_in });
        } else if !is_waiting && reads.queue.len() < TUNING.queued_reads {
            reads.queue.push_back(swap_in);
        }
    }

    /// The read for the first record in the queue that is still wanted.
    pub fn plan_read(&mut self) -> Option<Plan> {
        loop {
            let swap_in = *self.store.reads.queue.front()?;
            if let Some(record) = self.still_wanted(swap_in) {
                let log = &self.store.log;
                let (record, bounds) = (record.extent(log), log.readable_around(record.address));
                let extent = self.policy.swap_window(record.clone(), bounds, swap_in.pattern);
                return Some(Plan { job: Job::SwapIn(swap_in, record), extent });
            }
            self.store.reads.queue.pop_front();
        }
    }

    /// Starts a read, and keeps `reserved_frames` free until it ends.
    pub fn start_read(&mut self, plan: Plan, reserved_frames: u32, memory: &MemInfo) {
        let Store { reads, stats, .. } = &mut *self.store;
        if let Job::SwapIn(swap_in, record) = plan.job.clone() {
            reads.withdraw(swap_in.address);
            self.policy.note_swap_read(record, plan.extent.clone(), memory);
        }
        stats.swap_reads += 1;
        stats.swap_read_bytes +=
            reads.channel.submit(Direction::Read, plan.extent.start, plan.extent.end);
        (reads.current, reads.reserved_frames) = (Some(plan), reserved_frames);
    }

    pub(super) fn finish_read(&mut self, result: Result<&Request, IoError>) -> Option<Delivery> {
        self.store.reads.reserved_frames = 0;
        self.store.stats.swap_read_errors += u64::from(result.is_err());
        let plan = self.store.reads.current.take().expect("a read was out");
        let Job::SwapIn(swap_in, _) = plan.job else {
            self.clean_chunk(result);
            return None;
        };
        let record = self.still_wanted(swap_in)?;
        let intact =
            result.ok().and_then(|request| Some((request, self.verified(record, request)?)));
        let Some((request, (header, payload))) = intact else {
            self.retry(swap_in, record);
            return None;
        };
        if swap_in.purpose == Purpose::Discard {
            let Store { codecs, scratch, .. } = &mut *self.store;
            if codecs.decompress(header.method, payload, &mut scratch.page).is_ok() {
                return Some(Delivery::ToDiscard(record.entry));
            }
            self.lose(record.entry, record.lost());
            return None;
        }
        let adopted = self.adopt(record, header, payload, State::ReadAhead);
        if plan.reads_ahead() {
            self.adopt_window(plan.extent.start, swap_in.key.pages_after(header.key), request);
        }
        adopted.then_some(Delivery::ToUse(record.entry))
    }

    /// Takes the live records of pages that `request` holds from an offset on. If `mremap` has
    /// moved the wanted page by some `distance`, its neighbours have probably moved as far.
    fn adopt_window(&mut self, mut offset_bytes: u64, distance: i32, request: &Request) {
        while let Some(header) = request.next_header(&self.store.log, &mut offset_bytes) {
            let place = Place::Disk(DiskAddr::new(offset_bytes));
            let find = |key| self.rmap.find(self.ram, key, |stored| stored.place() == place);
            let moved = header.key.step(distance).filter(|_| distance != 0);
            if let Some(entry) = find(header.key).or_else(|| find(moved?))
                && let Some(record) = self.on_disk(entry).filter(|_| !entry.is_slot())
                && let Some((header, payload)) = self.verified(record, request)
            {
                let adopted = self.adopt(record, header, payload, State::ReadAhead);
                self.store.stats.prefetched += u64::from(adopted);
            }
            offset_bytes += u64::from(self.store.log.room_for(header.size_bytes()));
        }
    }

    /// Puts a read that failed at the front of the queue, without read-ahead, or gives its record
    /// up.
    fn retry(&mut self, swap_in: SwapIn, record: OnDisk) {
        self.store.reads.withdraw(swap_in.address);
        let failures = swap_in.failures + 1;
        if failures < TUNING.read_attempts {
            self.store.reads.push_front(SwapIn { failures, pattern: Pattern::Random, ..swap_in });
        } else {
            self.lose(record.entry, record.lost());
        }
    }

    /// Puts a record that was read into the ring, `ReadAhead` or `Dirty`. Says whether there was
    /// room.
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
        let section = if state == State::ReadAhead { Section::ReadAhead } else { Section::SwapOut };
        let header =
            Header { key: record.entry.key(&self.ram.frames), link: record.address.0, ..header };
        let at = (AppendPoint::Top(section), self.policy.fill_time());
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

    fn still_wanted(&self, SwapIn { key, address, seal, .. }: SwapIn) -> Option<OnDisk> {
        let entry =
            self.rmap.find(self.ram, key, |stored| stored.place() == Place::Disk(address))?;
        self.on_disk(entry).filter(|_| self.store.log.seal(address) == seal)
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
        let is_relocated = header.key.family() == key.family() && self.rmap.may_be_relocated(key);
        ((header.key == key || is_relocated)
            && header.fits(record.stored)
            && header.link == self.store.log.seal(record.address)
            && header.checksum == codec::checksum(payload))
        .then_some((header, payload))
    }
}

impl OnDisk {
    /// Where in the log it starts and ends.
    fn extent(self, log: &Log) -> Range<u64> {
        let start = self.address.offset_bytes();
        start..start + u64::from(log.room_for(self.stored.size_bytes()))
    }

    fn lost(self) -> Event {
        Event::LostOnDisk { offset_bytes: self.address.offset_bytes() }
    }
}
