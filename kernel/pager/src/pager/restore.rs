//! Making a page resident at its home: from nothing, from a fill value, from the ring or the disk.

use codec::{Method, PAGE_BYTES};

use super::Pager;
use super::fault::Fault;
use crate::access::{Access, Protection};
use crate::address::Frame;
use crate::disk::IoError;
use crate::frames::Entry;
use crate::machine::Machine;
use crate::mmu::{Format, Mapping};
use crate::policy::placing::{Copies, Refault};
use crate::policy::read_ahead::{Pattern, Stream};
use crate::policy::replacement::Lru;
use crate::space::Region;
use crate::stop::Stop;
use crate::store::location::{Location, State};
use crate::store::{Delivery, InRing, Purpose, Request};

impl<M: Machine, F: Format> Pager<M, F> {
    /// Ends a request. Afterwards, wake every task that sleeps on [`Stop::Disk`].
    pub fn complete(&mut self, request: Request, result: Result<(), IoError>) {
        match self.storage().complete(request, result) {
            Some(Delivery::ToDiscard(slot)) => self.discard_scratch_leaf(slot),
            // If this fails the entry says why, and the task finds out when it tries again.
            Some(Delivery::ToUse(entry)) if self.ram.frames.free_count() >= Self::FAULT_FRAMES => {
                _ = if entry.is_leaf() { self.load_leaf(entry) } else { self.restore_early(entry) };
            }
            _ => {}
        }
    }

    /// Gives the page of `home` a frame, for a fault or else for the kernel. The caller has made room.
    pub(super) fn restore(&mut self, home: Entry, fault: Option<&Fault>) -> Result<Frame, Stop> {
        let value = match self.location(home) {
            Location::Stored(_) => return self.restore_stored(home, fault),
            Location::Lost => return Err(Stop::Lost),
            Location::Filled(fill) => {
                self.stats.faults_filled += 1;
                self.set_location(home, Location::Nowhere);
                fill.value()
            }
            Location::Nowhere | Location::Inherited(_) => {
                self.stats.faults_zero += 1;
                0
            }
        };
        let frame = self.new_frame(home, self.first_lru());
        match value {
            0 => self.ram.machine.zero(frame),
            _ => self.ram.machine.page_mut(frame).0 = [value; PAGE_BYTES / 8],
        }
        self.install(home, frame, fault.map(|fault| &fault.region));
        Ok(frame)
    }

    /// Makes a page resident that is in the ring, with no task asking for it at this moment.
    pub(super) fn restore_early(&mut self, home: Entry) -> Result<(), Stop> {
        let record = InRing::of(&self.ram, home).ok_or(Stop::Unmapped)?;
        self.decompress(record, self.region_of(home).as_ref(), Access::Read).map(drop)
    }

    /// Joins the line for the disk, and returns what the caller should wait for.
    pub(super) fn demand(&mut self, entry: Entry, purpose: Purpose, stream: Stream) -> Stop {
        self.storage().join_line(entry, purpose, stream);
        while !self.store.is_reading() {
            let Some(plan) = self.storage().plan_read() else { return Stop::Busy };
            let frames = plan.frames().map(|frames| frames + Self::FAULT_FRAMES);
            match frames.map_or(Ok(()), |frames| self.reclaim(frames)) {
                Ok(()) => self.storage().start_read(plan, frames.unwrap_or(0)),
                // Reading ahead is no reason to end a task.
                Err(Stop::Exhausted) if plan.reads_ahead() => self.store.forgo_read_ahead(),
                Err(stop) => return stop,
            }
        }
        Stop::Disk
    }

    /// A frame for the page of `home`, not yet mapped.
    #[inline]
    pub(super) fn new_frame(&mut self, home: Entry, lru: Lru) -> Frame {
        self.policy.clock.advance();
        self.ram.frames.new_page(home, lru, self.policy.clock.now())
    }

    /// The list for a page with no history. Until RAM is short, none has to prove itself.
    #[inline]
    pub(super) fn first_lru(&self) -> Lru {
        if self.policy.ram_is_plentiful(self.ram.frames.free_count()) {
            Lru::Active
        } else {
            Lru::Inactive
        }
    }

    /// Makes `frame` the resident page of `home`. If a processor runs that, `region` is its region.
    #[inline]
    pub(super) fn install(&mut self, home: Entry, frame: Frame, region: Option<&Region>) {
        if let Some(region) = region
            && self.objects.runner(home.object(&self.ram.frames)).is_some()
        {
            return self.map_frame(home, frame, region, Access::Read);
        }
        let mapping =
            Mapping { frame, protection: Protection::default(), accessed: false, borrowed: false };
        self.objects.map(&mut self.ram, home, mapping);
        if self.awaits_write_back(frame) {
            self.relist(frame, Lru::Dirty);
        }
    }

    /// The region that an entry is in, if a processor runs it.
    pub(super) fn region_of(&self, entry: Entry) -> Option<Region> {
        let root = self.objects.runner(entry.object(&self.ram.frames))?;
        self.spaces[root.space].regions().at(entry.key(&self.ram.frames).page()).copied()
    }

    fn restore_stored(&mut self, home: Entry, fault: Option<&Fault>) -> Result<Frame, Stop> {
        let stream = self.follow(home, fault);
        let Some(record) = InRing::of(&self.ram, home) else {
            return Err(self.demand(home, Purpose::Use, stream));
        };
        if record.state == State::Fetched {
            self.stats.prefetch_hits += 1;
            self.policy.read_ahead.note_hit(stream);
        }
        let Some(fault) = fault else {
            return match record.state {
                State::Disposable => self.decompress_for_cache(record),
                _ => self.decompress(record, None, Access::Read),
            };
        };
        // A store to a page of another object may yet go to a copy, so its record is kept.
        let is_own =
            fault.is_write() && home.object(&self.ram.frames) == self.spaces[fault.space].object();
        self.decompress(
            record,
            Some(&fault.region),
            if is_own { fault.access } else { Access::Read },
        )
    }

    /// A refault: brings back a page that replacement had evicted.
    fn decompress(
        &mut self,
        record: InRing,
        region: Option<&Region>,
        access: Access,
    ) -> Result<Frame, Stop> {
        let distance = self.policy.clock.age(record.stored.stamp());
        let lru = match region.map(|region| region.pattern) {
            Some(Pattern::Sequential) => Lru::Inactive,
            _ => self
                .policy
                .replacement
                .note_refault(self.ram.frames.lists(&self.policy.clock), distance),
        };
        let frame = self.decode(record, lru)?;

        let from_disk = record.state == State::Fetched;
        *if from_disk { &mut self.stats.faults_disk } else { &mut self.stats.faults_ring } += 1;
        let bucket = (distance.max(1).ilog2() as usize).min(self.stats.fault_age.len() - 1);
        self.stats.fault_age[bucket] += 1;
        self.policy.sizing.note_refault(distance, from_disk);
        let is_use_once = from_disk && !self.policy.decide_to_admit(&self.census(), distance);
        self.ram.frames.page_mut(frame).is_use_once = is_use_once;

        let refault = Refault {
            is_write: access == Access::Write,
            is_use_once,
            is_raw: record.stored.method() == Method::RAW,
            crowds_ring: self.policy.spill.decide_to_drop_copy(),
            crowds_swap: record.state.is_on_disk() && self.store.swap_is_crowded(),
        };
        match refault.copies() {
            Copies::None => self.set_location(record.entry, Location::Nowhere),
            Copies::OnDisk => self.storage().leave_ring(record),
            Copies::All if from_disk => self.storage().admit(record),
            Copies::All => {}
        }
        self.install(record.entry, frame, region);
        Ok(frame)
    }

    /// Brings back a clean page of a file for the kernel to read, which says nothing of programs.
    fn decompress_for_cache(&mut self, record: InRing) -> Result<Frame, Stop> {
        let frame = self.decode(record, Lru::Cache)?;
        self.policy.cache.note_refault();
        if record.stored.method() == Method::RAW {
            self.storage().leave_ring(record);
        }
        self.install(record.entry, frame, None);
        Ok(frame)
    }

    /// If the record is damaged, its entry now says what is left, and the caller tries again.
    #[inline(always)]
    fn decode(&mut self, record: InRing, lru: Lru) -> Result<Frame, Stop> {
        let frame = self.new_frame(record.entry, lru);
        if !self.storage().decode(record, Some(frame)) {
            self.ram.frames.free_page(frame);
            return Err(Stop::Busy);
        }
        let info = self.ram.frames.page_mut(frame);
        (info.is_clean, info.arrival) =
            (record.state == State::Disposable, self.policy.sizing.arrival());
        Ok(frame)
    }

    /// The run that this use of a stored page belongs to, as far as reading ahead is to know.
    #[inline(always)]
    fn follow(&mut self, home: Entry, fault: Option<&Fault>) -> Stream {
        let stream = match fault {
            _ if !self.policy.settings.prefetch => Stream::default(),
            None => self.stream_of_reader(home),
            Some(fault) => match fault.region.pattern {
                Pattern::Random => Stream::default(),
                Pattern::Sequential => Stream::ANNOUNCED,
                Pattern::Unknown => self.spaces[fault.space].note_refault(fault.page),
            },
        };
        if fault.is_some() {
            let frames = &self.ram.frames;
            self.policy
                .read_ahead
                .expect(stream, || (home.object(frames), home.key(frames).page()));
        }
        stream
    }

    /// The kernel's reads of a file are taken for a run if the page before is resident.
    fn stream_of_reader(&self, home: Entry) -> Stream {
        let before = home.index().checked_sub(1).map(|index| home.at(index));
        let follows = before.is_some_and(|before| self.objects.frame(&self.ram, before).is_some());
        if follows { Stream::ANNOUNCED } else { Stream::default() }
    }
}
