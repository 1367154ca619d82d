//! Jobs: the codecs' work on one page, for a core that does not hold the pager.
//!
//! A job has its own frame and its own working space, and works on a copy of its input, so nothing
//! that happens meanwhile can disturb it. For the same reason its result may be out of date by the time
//! that it comes back, which the pager then checks.

use alloc::boxed::Box;
use alloc::vec::Vec;

use codec::{Buffer, Choice, Coder, Effort, History, Page};

use super::record::Header;
use super::ring::RingAddr;
use super::{InRing, ReverseMap, Storage, Store};
use crate::access::Access;
use crate::address::{Frame, VirtPage};
use crate::frames::{Frames, JobId};
use crate::machine::{Machine, Nanos};
use crate::name::{Key, ObjectId};
use crate::policy::stock::Reclaimer;

/// A page to compress or decompress. [Run](Job::run) it, and give it back through
/// [`Pager::finish_job`](crate::Pager::finish_job).
pub struct Job(Box<Workspace>);

struct Workspace {
    /// It has the page to compress, or gets the one that is decompressed.
    frame: Frame,
    payload: Buffer,
    coder: Coder,
    id: JobId,
    task: Task,
    /// The header that goes with `payload`, while that is a record.
    header: Option<Header>,
    /// It has run, and has made a record or decoded a sound one.
    has_result: bool,
    /// A thread runs it for its own fault.
    is_awaited: bool,
    ns: Nanos,
}

#[derive(Clone, Copy)]
pub enum Task {
    Compress(Compression),
    Decompress(Decompression),
    Shorten,
}

#[derive(Clone, Copy)]
pub struct Compression {
    pub frame: Frame,
    pub keep_in_ring: bool,
    pub choice: Choice,
    pub effort: Effort,
    pub history: History,
}

#[derive(Clone, Copy)]
pub struct Decompression {
    pub object: ObjectId,
    pub page: VirtPage,
    /// That of the fault which waits for it, unless the page is only predicted.
    pub access: Option<Access>,
}

/// The jobs that are not out.
#[derive(Default)]
pub(super) struct Jobs {
    spare: Vec<Job>,
    /// One that has its task, and is about to be taken.
    untaken: Option<Job>,
    count: u8,
}

impl Job {
    /// What each takes from the heap.
    pub const HEAP_BYTES: usize =
        Coder::HEAP_BYTES + size_of::<(Workspace, [Self; JobId::COUNT])>();

    /// The frame that is the job's alone until it is given back.
    #[inline(always)]
    pub fn frame(&self) -> Frame {
        self.0.frame
    }

    /// A frame to copy into that one first. It may be in use again by then, and hold anything: the
    /// job's result is then thrown away.
    #[inline(always)]
    pub fn source(&self) -> Option<Frame> {
        if let Task::Compress(task) = &self.0.task { Some(task.frame) } else { None }
    }

    /// Does the work in the `page` of that frame, and times it by `now`. It touches nothing else.
    #[inline(always)]
    pub fn run(&mut self, page: &mut Page, now: impl Fn() -> Nanos) {
        let start = now();
        self.0.has_result = self.0.run(page).is_some();
        self.0.ns = now().saturating_sub(start);
    }

    pub(crate) fn id(&self) -> JobId {
        self.0.id
    }

    pub(crate) fn task(&self) -> &Task {
        &self.0.task
    }

    /// Its frame, if it has decompressed a page there. Whoever takes that leaves it another.
    pub(crate) fn decoded(&mut self) -> Option<&mut Frame> {
        self.0.has_result.then_some(&mut self.0.frame)
    }

    /// The record that it has made.
    pub(crate) fn record(&self) -> Option<(Header, &[u8])> {
        let header = self.0.header.filter(|_| self.0.has_result)?;
        Some((header, &self.0.payload.as_ref()[..header.payload_bytes as usize]))
    }

    pub(super) fn ns(&self) -> Nanos {
        self.0.ns
    }
}

impl Workspace {
    #[inline(always)]
    fn run(&mut self, page: &mut Page) -> Option<()> {
        let Self { payload, coder, task, header, .. } = self;
        if let Task::Compress(Compression { choice, effort, history, .. }) = task {
            let packed = coder.compress(page, *choice, *effort, history, payload)?;
            // The page may have another key by the time that it is stored.
            *header = Some(Header::new(Key::from_bits(0), packed.method, packed.bytes));
            return Some(());
        }
        let old = header.take()?;
        let bytes = &payload.as_ref()[..old.payload_bytes as usize];
        if codec::checksum(bytes) != old.checksum {
            return None;
        }
        if let Task::Decompress(_) = task {
            return coder.decompress(old.method, payload, bytes.len(), page).ok();
        }
        let len = coder.shorten(old.method, payload, bytes.len(), page)?;
        *header = Some(Header::new(old.key, old.method, &payload.as_ref()[..len]));
        Some(())
    }
}

impl Store {
    /// Allocates one more job, unless there are as many as there can be. It takes a free frame.
    pub fn add_job(&mut self, frames: &mut Frames) {
        let Some(id) = JobId::new(self.jobs.count) else { return };
        self.jobs.spare.push(Job(Box::new(Workspace {
            frame: frames.take_for_kernel(),
            payload: Buffer::new(),
            coder: Coder::new(),
            id,
            task: Task::Shorten,
            header: None,
            has_result: false,
            is_awaited: false,
            ns: 0,
        })));
        self.jobs.count += 1;
    }

    /// How many jobs can be out at once.
    #[inline(always)]
    pub fn job_count(&self) -> u32 {
        self.jobs.count.into()
    }

    pub fn jobs_out(&self) -> u32 {
        self.job_count() - self.jobs.spare.len() as u32
    }

    #[inline(always)]
    pub fn has_spare_job(&self) -> bool {
        !self.jobs.spare.is_empty()
    }

    #[inline(always)]
    pub fn take_job(&mut self, by: Reclaimer) -> Option<Job> {
        let mut job = self.jobs.untaken.take()?;
        job.0.is_awaited = by == Reclaimer::Caller;
        Some(job)
    }

    /// Keeps a job that has been taken back, for the next task.
    pub fn recycle_job(&mut self, job: Job) {
        self.jobs.spare.push(job);
    }

    /// Whether `record` is still the one that `job` was given.
    #[inline]
    pub fn is_source_of(&self, job: &Job, record: InRing) -> bool {
        self.source_of(job) == Some(record.address)
    }

    /// Where that was, unless another record may be there by now.
    #[inline]
    pub(super) fn source_of(&self, job: &Job) -> Option<RingAddr> {
        self.ring.watched(job.id())
    }

    #[inline]
    fn spare_job(&mut self, task: Task) -> Job {
        let mut job = self.jobs.spare.pop().expect("the caller checked for a spare job");
        (job.0.task, job.0.has_result, job.0.ns) = (task, false, 0);
        job
    }
}

impl<M: Machine, R: ReverseMap> Storage<'_, M, R> {
    /// Gives a spare job a page that no program can use without a trap.
    pub fn begin_compression(&mut self, task: Compression) -> JobId {
        let mut job = self.store.spare_job(Task::Compress(task));
        self.store.codecs.lend(&mut job.0.coder);
        self.store.jobs.untaken.insert(job).id()
    }

    /// Gives a spare job a record for `task`, if a job can read it. Says whether it did.
    #[inline]
    pub fn begin_reading(&mut self, record: InRing, task: Task) -> bool {
        let Some(header) = self.header(record).filter(|it| Coder::reads(it.method)) else {
            return false;
        };
        let mut job = self.store.spare_job(task);
        let payload = &mut job.0.payload.as_mut()[..header.payload_bytes as usize];
        record.address.gather(self.ram, payload);
        job.0.header = Some(header);
        self.store.codecs.lend_to_read(&mut job.0.coder, header.method);
        self.store.ring.watch(job.id(), record.address);
        self.store.jobs.untaken = Some(job);
        true
    }

    /// Counts the work of a job that has come back, whether or not its result is used.
    #[inline]
    pub fn take_back(&mut self, job: &mut Job) {
        let (Workspace { frame, coder, task, ns, is_awaited, .. }, stats) =
            (&mut *job.0, &mut self.store.stats);
        self.store.codecs.take_back(coder, self.ram.machine.page(*frame));
        stats.jobs += 1;
        self.store.stall_ns += if *is_awaited { *ns } else { 0 };
        match task {
            Task::Compress(_) => stats.compress_ns += *ns,
            Task::Shorten => stats.densify_ns += *ns,
            Task::Decompress(Decompression { access, .. }) => {
                stats.decompress_ns += *ns;
                let price = if access.is_some() { *ns } else { self.policy.price_of_job(*ns) };
                self.policy.note_decompression(price);
            }
        }
    }
}
