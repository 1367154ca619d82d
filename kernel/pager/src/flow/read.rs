//! From the disk to the ring: the sectors of one record, and of its neighbours in a sequential run.
//!
//! Tasks take turns, first come first served. Anything may happen to a page while its read is
//! out, so nothing is assumed when it ends: a record is taken only if its owner still points at
//! that place, and it has the right owner, seal and checksum.

use alloc::collections::VecDeque;

use super::disk::{Channel, Direction, IoError, Request, SECTOR_BYTES};
use super::fault::FAULT_FRAMES;
use crate::map::entry::Entry;
use crate::map::location::{Location, Place, Standing, Stored};
use crate::policy::streams::Stream;
use crate::store::log::DiskAddr;
use crate::store::record::{Header, Owner};
use crate::store::ring::{APPEND_FRAMES, FRAME_BYTES, Head, Queue};
use crate::{Access, Event, Machine, Pager, Stop};

/// More tasks than this wait without a place in the line.
const LINE_LENGTH: usize = 32;

/// A record is read this many times before it is given up.
const ATTEMPTS: u8 = 3;

/// Reading through a gap this large takes about as long as starting another request.
const GAP_BYTES: u64 = 12 << 10;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// Make the page or table resident.
    Use,
    /// Bring the record into the ring, still compressed.
    Copy,
    /// Free what this very copy of a table points at. That needs no frame.
    Discard { address: DiskAddr, seal: u32 },
}

#[derive(Clone, Copy)]
pub struct Demand {
    owner: Owner,
    purpose: Purpose,
    stream: Stream,
    failures: u8,
}

impl Demand {
    pub fn new(owner: Owner, purpose: Purpose, stream: Stream) -> Self {
        Self { owner, purpose, stream, failures: 0 }
    }
}

#[derive(Clone, Copy)]
pub enum Job {
    /// A demand, and how many pages beyond it the read covers.
    Serve(Demand, u32),
    Clean,
}

/// A record that is on disk and nowhere else.
#[derive(Clone, Copy)]
pub struct OnDisk {
    pub entry: Entry,
    pub stored: Stored,
    pub address: DiskAddr,
}

#[derive(Default)]
pub struct Reads {
    pub channel: Channel,
    job: Option<Job>,
    line: VecDeque<Demand>,
    /// Free frames set aside for what the read will bring.
    pub promised_frames: u32,
}

impl Reads {
    pub fn new(buffer_bytes: u32) -> Self {
        let line = VecDeque::with_capacity(LINE_LENGTH);
        Self { channel: Channel::new(buffer_bytes), line, ..Self::default() }
    }

    pub fn heap_bytes(buffer_bytes: u32) -> usize {
        buffer_bytes as usize + LINE_LENGTH * size_of::<Demand>()
    }

    pub fn is_busy(&self) -> bool {
        self.job.is_some()
    }

    /// The owner that is being read for, or will be next.
    pub fn next_owner(&self) -> Option<Owner> {
        match self.job {
            Some(Job::Serve(demand, _)) => Some(demand.owner),
            _ => self.line.front().map(|demand| demand.owner),
        }
    }

    fn jump_the_line(&mut self, demand: Demand) {
        self.line.truncate(LINE_LENGTH - 1);
        self.line.push_front(demand);
    }
}

/// The frames that `bytes` of records take in the ring.
pub fn frames_for(bytes: u64) -> u32 {
    (bytes / u64::from(FRAME_BYTES)) as u32 + APPEND_FRAMES
}

impl<M: Machine> Pager<M> {
    /// Joins the line for the disk, and returns what the caller should wait for.
    pub(super) fn demand(&mut self, mut demand: Demand) -> Stop {
        let line = &mut self.reads.line;
        let place = line.iter().position(|waiting| waiting.owner == demand.owner);
        if let Purpose::Discard { .. } = demand.purpose {
            // It frees memory, so it must not wait behind those that need some.
            demand.failures =
                place.and_then(|place| line.remove(place)).map_or(0, |old| old.failures);
            self.reads.jump_the_line(demand);
        } else if place.is_none() && line.len() < LINE_LENGTH {
            line.push_back(demand);
        }
        while !self.reads.is_busy() {
            let Some(&first) = self.reads.line.front() else { return Stop::Busy };
            match self.serve(first) {
                Ok(()) => drop(self.reads.line.pop_front()),
                // Reading ahead is no reason to end a task.
                Err(Stop::Exhausted) if first.stream.length > 0 => {
                    self.reads.line[0].stream = Stream::default()
                }
                Err(stop) => return stop,
            }
        }
        Stop::Disk
    }

    /// Starts the read for a demand, unless it is no longer needed.
    fn serve(&mut self, demand: Demand) -> Result<(), Stop> {
        let Some(record) = self.demanded(demand) else { return Ok(()) };
        let mut start = record.address.offset_bytes();
        let mut end = start + u64::from(record.stored.size_bytes());
        let mut ahead = 0;
        for distance in 1..=self.appetite.window(demand.stream) {
            let Some(next) = self.neighbour(demand, distance) else { continue };
            let next_start = next.address.offset_bytes();
            let next_end = next_start + u64::from(next.stored.size_bytes());
            let size = end.max(next_end) - start.min(next_start) + 2 * SECTOR_BYTES;
            if next_start > end + GAP_BYTES
                || next_end + GAP_BYTES < start
                || size > self.sizes.read_bytes().into()
            {
                break;
            }
            (start, end, ahead) = (start.min(next_start), end.max(next_end), distance);
        }
        let frames = match demand.purpose {
            Purpose::Discard { .. } => 0,
            Purpose::Use | Purpose::Copy => {
                let frames = frames_for(end - start) + FAULT_FRAMES;
                self.reclaim(frames)?;
                frames
            }
        };
        self.start_read(Job::Serve(demand, ahead), start, end, frames);
        Ok(())
    }

    pub(super) fn start_read(&mut self, job: Job, start: u64, end: u64, promised_frames: u32) {
        (self.reads.job, self.reads.promised_frames) = (Some(job), promised_frames);
        self.stats.swap_reads += 1;
        self.stats.swap_read_bytes += self.reads.channel.submit(Direction::Read, start, end);
    }

    pub(super) fn finish_read(&mut self, result: Result<&Request, IoError>) {
        self.reads.promised_frames = 0;
        self.stats.swap_read_errors += u64::from(result.is_err());
        match self.reads.job.take().expect("a read was out") {
            Job::Clean => self.clean_chunk(result),
            Job::Serve(demand, ahead) => {
                self.deliver(demand, result);
                let Ok(request) = result else { return };
                for distance in 1..=ahead {
                    if let Some(record) = self.neighbour(demand, distance)
                        && let Some((header, payload)) = self.verified(record, request)
                    {
                        self.stats.prefetched +=
                            u64::from(self.adopt(record, header, payload, Standing::Fetched));
                    }
                }
            }
        }
    }

    /// Does what a demand was for, here and now, so that no other task can undo it first.
    fn deliver(&mut self, demand: Demand, result: Result<&Request, IoError>) {
        let Some(record) = self.demanded(demand) else { return };
        let Some((header, payload)) =
            result.ok().and_then(|request| self.verified(record, request))
        else {
            self.reads.line.retain(|waiting| waiting.owner != demand.owner);
            let failures = demand.failures + 1;
            if failures < ATTEMPTS {
                return self.reads.jump_the_line(Demand {
                    failures,
                    stream: Stream::default(),
                    ..demand
                });
            }
            return self.lose(
                record.entry,
                Event::LostOnDisk { offset_bytes: record.address.offset_bytes() },
            );
        };
        if let Purpose::Discard { .. } = demand.purpose {
            return self.discard_table_from(record.entry, header.method, payload);
        }
        let adopted = self.adopt(record, header, payload, Standing::Fetched);
        if adopted && demand.purpose == Purpose::Use && self.frames.free_count() >= FAULT_FRAMES {
            // If this fails the entry says why, and the task finds out when it tries again.
            let _ = match demand.owner.is_table() {
                true => self.load_table(record.entry),
                false => self.restore_early(record.entry),
            };
        }
    }

    /// Makes a page resident that is in the ring, with no task asking for it at this moment.
    pub(super) fn restore_early(&mut self, entry: Entry) -> Result<(), Stop> {
        let region = self.spaces[entry.owner.space()].regions.at(entry.owner.page());
        let (&region, record) = region.zip(self.in_ring(entry)).ok_or(Stop::Unmapped)?;
        self.restore(record, &region, Access::Read).map(drop)
    }

    /// Puts a record that was read into the ring, `Fetched` or `Dirty`. Says whether there was room.
    pub(super) fn adopt(
        &mut self,
        record: OnDisk,
        header: Header,
        payload: &[u8],
        standing: Standing,
    ) -> bool {
        if !self.has_working_room() {
            return false;
        }
        let queue = if standing == Standing::Fetched { Queue::Arriving } else { Queue::Leaving };
        let at = (Head::Top(queue), self.sizing.birth(&self.clock));
        let header = Header { link: record.address.0, ..header };
        let address = self.ring.append(&mut self.frames, &mut self.machine, at, header, payload);
        self.set_location(record.entry, record.stored.at(Place::Ring(address, standing)).into());
        true
    }

    /// Drops the oldest frame of what was read ahead, if there is too much or it is stale.
    #[inline]
    pub(super) fn shed_arrivals(&mut self) -> bool {
        let Some(bottom) = self.ring.bottom(Queue::Arriving) else { return false };
        let shed = self.ring.len(Queue::Arriving) > self.sizes.staging_frames()
            || self.frame_age(bottom) > self.sizes.frames / 2;
        if shed {
            self.drop_clean_frame(bottom);
        }
        shed
    }

    /// The record of `owner`, if only the disk has its page.
    pub(super) fn on_disk(&self, owner: Owner) -> Option<OnDisk> {
        let entry = self.find(owner).filter(|&entry| self.frame_of(entry).is_none())?;
        let Location::Stored(stored) = self.location(entry) else { return None };
        let Place::Disk(address) = stored.place() else { return None };
        Some(OnDisk { entry, stored, address })
    }

    fn demanded(&self, demand: Demand) -> Option<OnDisk> {
        self.on_disk(demand.owner).filter(|record| match demand.purpose {
            Purpose::Discard { address, seal } => {
                record.address == address && self.log.seal(address) == seal
            }
            Purpose::Use | Purpose::Copy => true,
        })
    }

    fn neighbour(&self, demand: Demand, distance: u32) -> Option<OnDisk> {
        self.on_disk(demand.owner.neighbour(distance as i32 * demand.stream.step())?)
    }

    /// The record's header and payload, if `request` holds them intact.
    fn verified<'a>(&self, record: OnDisk, request: &'a Request) -> Option<(Header, &'a [u8])> {
        let bytes = request.bytes_from(record.address.offset_bytes());
        let header = Header::parse(bytes)?;
        let payload = header.payload(bytes)?;
        (header.matches(record.entry.owner, record.stored)
            && header.link == self.log.seal(record.address)
            && header.checksum == codec::checksum(payload))
        .then_some((header, payload))
    }
}
