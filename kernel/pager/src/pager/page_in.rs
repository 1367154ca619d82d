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
use crate::policy::read_ahead::Pattern;
use crate::policy::replacement::{Lru, NewPage};
use crate::policy::ring::{Copies, Refault};
use crate::space::Region;
use crate::stop::Stop;
use crate::store::location::{Location, State};
use crate::store::{Delivery, InRing, Purpose, Request};

impl<M: Machine, F: Format> Pager<M, F> {
    /// Ends a request. Afterwards, wake every task that sleeps on [`Stop::Disk`].
    pub fn complete(&mut self, request: Request, result: Result<(), IoError>) {
        self.workers.reconsider();
        match self.storage().complete(request, result) {
            Some(Delivery::ToDiscard(slot)) => self.discard_scratch_leaf(slot),
            // If this fails the entry says why, and the task finds out when it tries again.
            Some(Delivery::ToUse(entry)) if self.ram.frames.free_count() >= Self::FAULT_FRAMES => {
                _ = if entry.is_slot() { self.load_leaf(entry) } else { self.page_in_early(entry) };
            }
            _ => {}
        }
    }

    /// Gives the page of `home` a frame, for a fault or else for the kernel. The caller has made
    /// room.
    pub(super) fn page_in(&mut self, home: Entry, fault: Option<&Fault>) -> Result<Frame, Stop> {
        let value = match self.location(home) {
            Location::Stored(_) => return self.page_in_stored(home, fault),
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
        let frame = self.new_anon_frame(home);
        match value {
            0 => self.ram.machine.zero(frame),
            _ => self.ram.machine.page_mut(frame).0 = [value; PAGE_BYTES / 8],
        }
        self.install(home, frame, fault.map(|fault| &fault.region));
        Ok(frame)
    }

    /// Makes a page resident that is in the ring, with no task asking for it at this moment.
    pub(super) fn page_in_early(&mut self, home: Entry) -> Result<(), Stop> {
        let record = InRing::of(&self.ram, home).ok_or(Stop::Unmapped)?;
        self.refault(record, self.region_of(home).as_ref(), Access::Read, None).map(drop)
    }

    /// Queues a read from swap, and returns what the caller should wait for.
    pub(super) fn swap_in(&mut self, entry: Entry, purpose: Purpose, pattern: Pattern) -> Stop {
        self.storage().queue_read(entry, purpose, pattern);
        while !self.store.is_reading() {
            // With nothing left to read, the entry has changed, and the caller must look again.
            let Some(plan) = self.storage().plan_read() else { return Stop::Busy };
            let frames = plan.frames().map(|frames| frames + Self::FAULT_FRAMES);
            match frames.map_or(Ok(()), |frames| self.reclaim(frames)) {
                Ok(()) => {
                    let memory = self.meminfo();
                    self.storage().start_read(plan, frames.unwrap_or(0), &memory);
                }
                // Reading ahead is no reason to end a task.
                Err(Stop::Exhausted) if plan.reads_ahead() => self.store.forgo_read_ahead(),
                Err(stop) => return stop,
            }
        }
        Stop::Disk
    }

    /// A frame for the page of `home`, not yet mapped.
    #[inline]
    pub(super) fn new_frame(&mut self, home: Entry, page: NewPage) -> Frame {
        self.ram.frames.add_page(home, page, self.policy.note_page_in())
    }

    /// The same for a program's page that has no history.
    #[inline]
    pub(super) fn new_anon_frame(&mut self, home: Entry) -> Frame {
        self.new_frame(
            home,
            NewPage { lru: self.initial_lru(), is_clean: false, is_use_once: false },
        )
    }

    #[inline]
    pub(super) fn initial_lru(&self) -> Lru {
        self.policy.initial_lru(self.ram.frames.free_count())
    }

    /// Makes `frame` the resident page of `home`. If that is in a running object, `region` is its
    /// region.
    #[inline]
    pub(super) fn install(&mut self, home: Entry, frame: Frame, region: Option<&Region>) {
        if let Some(region) = region
            && self.objects.mmu_root(home.object(&self.ram.frames)).is_some()
        {
            return self.map_frame(home, frame, region, Access::Read);
        }
        let mapping =
            Mapping { frame, protection: Protection::default(), accessed: false, borrowed: false };
        self.objects.map(&mut self.ram, home, mapping);
        if self.awaits_write_back(frame) {
            self.move_to(frame, Lru::FileDirty);
        }
    }

    /// The region that an entry is in, if that is in a running object.
    pub(super) fn region_of(&self, entry: Entry) -> Option<Region> {
        let root = self.objects.mmu_root(entry.object(&self.ram.frames))?;
        self.spaces[root.space].regions().at(entry.key(&self.ram.frames).page()).copied()
    }

    fn page_in_stored(&mut self, home: Entry, fault: Option<&Fault>) -> Result<Frame, Stop> {
        let Some(record) = InRing::of(&self.ram, home) else {
            let pattern = fault.map_or(Pattern::Unknown, |fault| fault.region.pattern);
            return Err(self.swap_in(home, Purpose::Use, pattern));
        };
        self.note_refault_address(record, fault);
        let Some(fault) = fault else {
            return match record.state {
                State::FileBacked => self.page_in_to_file_cache(record),
                _ => self.refault(record, None, Access::Read, None),
            };
        };
        let object = home.object(&self.ram.frames);
        // A store to a page of another object may yet go to a copy, so its record is kept.
        let is_own_write = fault.is_write() && object == self.spaces[fault.space].object();
        self.refault(
            record,
            Some(&fault.region),
            if is_own_write { Access::Write } else { Access::Read },
            None,
        )
    }

    /// Tells what predicts the next pages, in swap and in the ring, that this one is needed.
    #[inline(always)]
    pub(super) fn note_refault_address(&mut self, record: InRing, fault: Option<&Fault>) {
        if record.state == State::ReadAhead {
            self.stats.prefetch_hits += 1;
            self.policy.note_read_ahead_hit(record.stored.size_bytes());
        }
        if fault.is_some_and(|fault| fault.region.pattern != Pattern::Random) {
            let (home, frames) = (record.entry, &self.ram.frames);
            self.policy.note_fault_address(home.object(frames), home.key(frames).page());
        }
    }

    /// Brings back a page that replacement had evicted. A job may have `decoded` it into its own frame.
    pub(super) fn refault(
        &mut self,
        record: InRing,
        region: Option<&Region>,
        access: Access,
        decoded: Option<&mut Frame>,
    ) -> Result<Frame, Stop> {
        let (distance, is_from_disk) =
            (self.policy.clock().age(record.stored.stamp()), record.state == State::ReadAhead);
        let refault = Refault {
            distance,
            is_write: access == Access::Write || self.expects_write(record, region),
            is_sequential: region.is_some_and(|region| region.pattern == Pattern::Sequential),
            is_raw: record.stored.method() == Method::RAW,
            bypasses_ring: is_from_disk && !self.policy.admits(&self.meminfo(), distance),
            crowds_swap: record.state.is_on_disk() && self.store.swap_is_nearly_full(),
        };
        let (lru, copies) = self.policy.note_refault(refault, self.lists());
        let is_clean = record.state == State::FileBacked;
        let page = NewPage { lru, is_clean, is_use_once: refault.bypasses_ring };
        let frame = self.decode(record, page, decoded)?;

        *if is_from_disk { &mut self.stats.faults_disk } else { &mut self.stats.faults_ring } += 1;
        let bucket = (distance.max(1).ilog2() as usize).min(self.stats.fault_age.len() - 1);
        self.stats.fault_age[bucket] += 1;
        match copies {
            Copies::None => self.set_location(record.entry, Location::Nowhere),
            Copies::OnDisk => self.storage().leave_ring(record),
            Copies::All if is_from_disk => self.storage().admit(record),
            Copies::All => {}
        }
        self.install(record.entry, frame, region);
        Ok(frame)
    }

    /// Whether a page that is being read will soon be written, as its neighbours were. It is not
    /// worth the guess if that would give up a copy on the card.
    #[inline(always)]
    fn expects_write(&mut self, record: InRing, region: Option<&Region>) -> bool {
        record.state == State::Dirty
            && region.is_some_and(|region| region.protection.write)
            && self.ram.frames.leaf_mut(record.entry.words).writes.take_guess()
    }

    /// Brings back a clean page of a file for `read` or `write`. That is not a refault.
    fn page_in_to_file_cache(&mut self, record: InRing) -> Result<Frame, Stop> {
        let page = NewPage { lru: Lru::FileActive, is_clean: true, is_use_once: false };
        let frame = self.decode(record, page, None)?;
        self.install(record.entry, frame, None);
        Ok(frame)
    }

    /// If the record is damaged, its entry now says what is left, and the caller must look again.
    #[inline(always)]
    fn decode(
        &mut self,
        record: InRing,
        page: NewPage,
        decoded: Option<&mut Frame>,
    ) -> Result<Frame, Stop> {
        if let Some(decoded) = decoded {
            self.stats.decompressions += u64::from(record.stored.method() != Method::RAW);
            self.ram.frames.exchange_next(decoded);
            return Ok(self.new_frame(record.entry, page));
        }
        let frame = self.new_frame(record.entry, page);
        if !self.storage().decode(record, Some(frame)) {
            self.ram.frames.free_page(frame);
            return Err(Stop::Busy);
        }
        Ok(frame)
    }
}
