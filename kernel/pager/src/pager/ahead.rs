//! Work that idle cores do ahead of need, while programs run: they keep a stock of free frames, and
//! decompress the pages that a run of faults is coming to. Chihaia and Gross (2004) give compression
//! a processor of its own.
//!
//! A worker takes the same steps of reclaim as a fault does. Where a step would run a codec, it hands
//! out a [`Job`] instead, and the step is ended when that comes back. A fault may take a job too.
//! Nobody waits for another core's job: a fault that needs its page, or a frame, goes on as if there
//! were none.

use super::Pager;
use crate::access::Access;
use crate::address::VirtPage;
use crate::machine::Machine;
use crate::mmu::Format;
use crate::name::ObjectId;
use crate::policy::age::Tick;
use crate::policy::replacement::Lru;
use crate::policy::runs::Prediction;
use crate::policy::stock::Reclaimer;
use crate::policy::tuning::TUNING;
use crate::store::{Compression, Decompression, InRing, Job, Task};

/// What [`Pager::work_ahead`] did.
pub enum Work {
    /// It has begun a job.
    Job(Job),
    /// A short step, and there may be more.
    Step,
    /// Nothing, until [`Pager::take_call_for_workers`] says otherwise.
    Nothing,
}

/// What the workers share between their steps.
pub(super) struct Workers {
    called_at: Tick,
    /// Reclaim cannot go on without the disk or a last resort, so they wait for those.
    are_stuck: bool,
    /// What is left of the batch that the last step of reclaim began.
    evictions_left: u32,
    /// When the last pass of shortening ended, and how many of its jobs are out.
    shortened_at: Tick,
    shortening: u32,
    /// How many should be out, as the last worker found. It is kept here to spare faults the question.
    shorteners: u32,
    /// The steps of it that are left until a page comes in, so that an idle machine comes to rest.
    steps_left: u32,
}

impl Workers {
    pub fn new(now: Tick) -> Self {
        Self {
            called_at: now,
            are_stuck: false,
            evictions_left: 0,
            shortened_at: now,
            shortening: 0,
            shorteners: 0,
            steps_left: 0,
        }
    }

    /// Somebody else has reclaimed, or the disk has answered, so what they had found no longer holds.
    #[inline(always)]
    pub fn reconsider(&mut self) {
        (self.are_stuck, self.evictions_left) = (false, 0);
    }

    /// Leaves so many evictions of a batch to their next steps.
    pub fn leave_evictions(&mut self, count: u32) {
        self.evictions_left = count;
    }
}

impl<M: Machine, F: Format> Pager<M, F> {
    /// Lets one more job be out at a time. That takes [`Job::HEAP_BYTES`] and a free frame.
    pub fn add_worker(&mut self) {
        self.store.add_job(&mut self.ram.frames);
    }

    /// How many idle cores should be calling [`Pager::work_ahead`], or 0 if no page has come in since
    /// this was last asked. It is cheap enough to ask after every call.
    #[inline(always)]
    pub fn take_call_for_workers(&mut self) -> u32 {
        let now = self.policy.clock().now();
        let is_news = core::mem::replace(&mut self.workers.called_at, now) != now;
        if !is_news || self.store.job_count() == 0 {
            return 0;
        }
        self.workers.steps_left = TUNING.shortening_steps;
        let spare = self.spare_frames();
        self.workers.are_stuck &= self.policy.stock_deficit(spare) > 0;
        self.workers_wanted(spare)
    }

    /// Takes one step of the work that is left to idle cores, as one of so many `workers`, unless
    /// the others are more than enough.
    pub fn work_ahead(&mut self, workers: u32) -> Work {
        let spare = self.spare_frames();
        if self.workers.are_stuck
            || !self.store.has_spare_job()
            || workers > 1 && workers > self.workers_wanted(spare) + 1
        {
            return Work::Nothing;
        }
        let stall_ns = self.store.stall_ns;
        let evicting = self.ram.frames.lru(Lru::Evicting).len();
        let has_worked = self.policy.stock_allows_guessing(spare) && self.begin_predicted()
            || self.policy.stock_deficit(spare + evicting) > 0 && self.refill_stock()
            || self.shorten();
        self.store.stall_ns = stall_ns;
        let Some(job) = self.store.take_job(Reclaimer::Worker) else {
            return if has_worked { Work::Step } else { Work::Nothing };
        };
        self.workers.shortening += u32::from(matches!(job.task(), Task::Shorten));
        Work::Job(job)
    }

    /// Takes a job back, at any time after it was handed out. One that has not run is cancelled. Says
    /// whether its result was of use.
    pub fn finish_job(&mut self, mut job: Job) -> bool {
        self.storage().take_back(&mut job);
        let is_used = match *job.task() {
            Task::Compress(task) => self.finish_eviction(&job, task),
            Task::Decompress(task) => self.finish_page_in(&mut job, task),
            Task::Shorten => {
                self.workers.shortening -= 1;
                self.storage().finish_shortening(&job)
            }
        };
        self.stats.jobs_cancelled += u64::from(!is_used);
        self.store.recycle_job(job);
        is_used
    }

    /// The record of a page of a program's memory, if the page is in the ring and not resident.
    #[inline(always)]
    pub(super) fn waiting_in_ring(&self, object: ObjectId, page: VirtPage) -> Option<InRing> {
        let exists = self.objects.exists(object);
        let home = (exists && self.objects.is_memory(object))
            .then(|| self.objects.entry(&self.ram, object, page))??;
        InRing::of(&self.ram, home).filter(|_| self.objects.frame(&self.ram, home).is_none())
    }

    /// The free frames that faults can take before one has to reclaim.
    #[inline(always)]
    pub(super) fn spare_frames(&self) -> u32 {
        self.ram.frames.free_count().saturating_sub(self.reserve() + Self::FAULT_FRAMES)
    }

    #[inline]
    fn workers_wanted(&self, spare: u32) -> u32 {
        let workers = if self.workers.are_stuck {
            0
        } else {
            self.policy.most_workers(self.store.job_count())
        };
        let for_runs = self.policy.predictions().div_ceil(TUNING.marker_pages);
        (self.policy.workers_for_stock(spare, workers) + for_runs + self.workers.shorteners)
            .min(workers)
    }

    /// Takes a worker's step for a fault that has found the stock empty.
    #[inline(never)]
    pub(super) fn begin_making_room(&mut self) {
        if self.ram.frames.free_count() < self.reserve() + Self::FAULT_FRAMES
            && !self.workers.are_stuck
        {
            self.refill_stock();
        }
    }

    /// Goes on with the batch of evictions that the last step of reclaim began, or takes a new step.
    fn refill_stock(&mut self) -> bool {
        if let Some(left) = self.workers.evictions_left.checked_sub(1) {
            self.workers.evictions_left = left;
            if self.evict_coldest(&self.meminfo(), Reclaimer::Worker) {
                return true;
            }
        }
        self.workers.are_stuck = self.reclaim_step(Reclaimer::Worker).is_err();
        !self.workers.are_stuck
    }

    /// Takes a step of a pass over the ring's older records, if one is under way or should begin.
    fn shorten(&mut self) -> bool {
        let (memory, workers) = (self.meminfo(), &mut self.workers);
        let rested = self.policy.clock().since(workers.shortened_at);
        workers.shorteners = self.policy.workers_for_shortening(&memory, rested);
        if workers.shortening >= workers.shorteners || workers.steps_left == 0 {
            return false;
        }
        self.workers.steps_left -= 1;
        if !self.storage().begin_shortening(&memory) {
            self.workers.shortened_at = self.policy.clock().now();
        }
        true
    }

    /// Looks at the next page that a run will need. Says whether there was one.
    fn begin_predicted(&mut self) -> bool {
        let Some(Prediction { object, page }) = self.policy.take_prediction() else {
            return false;
        };
        if let Some(record) = self.waiting_in_ring(object, page) {
            let task = Decompression { object, page, access: None };
            self.storage().begin_reading(record, Task::Decompress(task));
        }
        true
    }

    fn finish_page_in(&mut self, job: &mut Job, task: Decompression) -> bool {
        let Some(record) = self.waiting_in_ring(task.object, task.page) else { return false };
        let is_current = self.store.is_source_of(job, record) && self.has_room(Self::FAULT_FRAMES);
        let Some(frame) = job.decoded().filter(|_| is_current) else { return false };
        self.stats.decompressed_ahead += u64::from(task.access.is_none());
        let (region, access) = (self.region_of(record.entry), task.access.unwrap_or(Access::Read));
        self.refault(record, region.as_ref(), access, Some(frame)).is_ok()
    }

    fn finish_eviction(&mut self, job: &Job, task: Compression) -> bool {
        if !self.ram.frames.is_evicting(task.frame, job.id()) {
            return false;
        }
        if !self.storage().has_working_room() {
            let last_used = self.ram.frames.page(task.frame).last_used();
            self.ram.frames.move_to_oldest(task.frame, Lru::InactiveUnreferenced, last_used);
            return false;
        }
        self.evict(task.frame, task.keep_in_ring, &self.meminfo(), Some(job));
        true
    }
}
