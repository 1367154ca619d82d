//! The pager, its hardware and its disk, driven the way the kernel drives them.

use concertina_pager::{
    Access, Advice, Backing, Direction, Frame, Idle, Job, Layout, Machine, Nanos, PAGE_BYTES, Page,
    Progress, Protection, Settings, Sharing, SpaceId, Span, Stats, Stop, SwapKey, UserAddr, Work,
};

use crate::data;
use crate::disk::{Disk, Outcome};
use crate::hardware::{Hardware, Pager};
use crate::mmu::{RAM_BASE, USER_END};

pub const READ_WRITE: Protection = Protection { read: true, write: true, execute: false };

/// The first page that cannot be mapped.
pub const END_PAGE: u32 = (USER_END / PAGE_BYTES as u64) as u32;

/// An operation that is still stopping after this many tries is stuck.
pub const MOST_TRIES: u32 = 100_000;

pub fn address(page: u32) -> UserAddr {
    UserAddr::new(u64::from(page) * PAGE_BYTES as u64)
}

pub fn span(first: u32, pages: u32) -> Span {
    Span::covering(address(first), address(pages).get()).unwrap()
}

pub struct System {
    pub pager: Pager,
    pub disk: Disk,
    /// How the disk answers the requests that [`System::finish`] waits for.
    pub answer: Box<dyn FnMut(Direction) -> Outcome>,
    /// Accesses that the MMU allowed by itself.
    pub hits: u64,
    /// The jobs that are out, each with whether it has run.
    pub jobs: Vec<(Job, bool)>,
    workers: u32,
    spaces: Vec<SpaceId>,
}

impl System {
    pub fn new(frames: u32, swap_pages: u32, settings: Settings) -> Self {
        Self::with_key(frames, swap_pages, settings, None)
    }

    pub fn with_key(
        frames: u32,
        swap_pages: u32,
        settings: Settings,
        key: Option<SwapKey>,
    ) -> Self {
        let swap_bytes = address(swap_pages).get();
        let layout = Layout { ram_base: RAM_BASE, frames, swap_bytes };
        let mut pager = Pager::with_format(Hardware::new(frames), layout, settings);
        (0..frames).for_each(|index| pager.give_frame(Frame::new(index)));
        match key {
            _ if swap_pages == 0 => {}
            Some(key) => pager.attach_encrypted_swap(swap_bytes, swap_bytes / 2, key),
            None => pager.attach_swap(swap_bytes, swap_bytes / 2),
        }
        Self {
            pager,
            disk: Disk::new(swap_bytes as usize),
            answer: Box::new(|_| Outcome::Good),
            hits: 0,
            jobs: Vec::new(),
            workers: 0,
            spaces: Vec::new(),
        }
    }

    pub fn with_workers(mut self, workers: u32) -> Self {
        (0..workers).for_each(|_| self.pager.add_worker());
        Self { workers, ..self }
    }

    /// Takes a step as an idle core does, and keeps any job. Says whether there was one to take.
    pub fn work_ahead(&mut self) -> bool {
        self.pager.take_call_for_workers();
        match self.pager.work_ahead(1) {
            Work::Job(job) => self.jobs.push((job, false)),
            Work::Step => {}
            Work::Nothing => return false,
        }
        true
    }

    pub fn run_job(&mut self, index: usize) {
        let (job, has_run) = &mut self.jobs[index];
        if !std::mem::replace(has_run, true) {
            let hardware = self.pager.machine_mut();
            job.source().inspect(|&source| hardware.copy(source, job.frame()));
            job.run(hardware.page_mut(job.frame()), || 0);
        }
    }

    /// Gives a job back, whether or not it has run. Says whether it was of use.
    pub fn finish_job(&mut self, index: usize) -> bool {
        self.pager.finish_job(self.jobs.swap_remove(index).0)
    }

    /// Lets a worker do all that it finds to do, each job at once.
    pub fn catch_up(&mut self) {
        for _ in 0..MOST_TRIES {
            while !self.jobs.is_empty() {
                self.run_job(0);
                self.finish_job(0);
            }
            if !self.work_ahead() {
                return self.disk.collect(&mut self.pager);
            }
        }
        panic!("the workers never come to rest");
    }

    /// One try at an access by a program: the MMU, and the fault handler if that refuses.
    pub fn try_access(
        &mut self,
        space: SpaceId,
        page: u32,
        access: Access,
    ) -> Result<&mut Page, Stop> {
        let root = self.pager.root(space);
        let translate =
            |pager: &mut Pager| pager.machine_mut().translate(space, root, address(page), access);
        match translate(&mut self.pager) {
            Some(_) => self.hits += 1,
            // A task that tries again before its job is back stands for another of its threads.
            None if self.workers > 0 => {
                if let Some(job) = self.pager.fault_or_job(space, address(page), access)? {
                    self.jobs.push((job, false));
                    return Err(Stop::Busy);
                }
            }
            None => self.pager.fault(space, address(page), access)?,
        }
        let frame = translate(&mut self.pager).expect("a fault that was handled happened again");
        Ok(self.pager.machine_mut().user_page(frame))
    }

    /// Repeats `call` until it ends, serving the disk whenever it waits.
    pub fn finish<T>(
        &mut self,
        mut call: impl FnMut(&mut Self) -> Result<T, Stop>,
    ) -> Result<T, Stop> {
        for _ in 0..MOST_TRIES {
            let result = call(self);
            self.disk.collect(&mut self.pager);
            match result {
                Err(Stop::Disk) => self.serve_disk(),
                Err(Stop::Busy) if !self.jobs.is_empty() => {
                    self.run_job(self.jobs.len() - 1);
                    self.finish_job(self.jobs.len() - 1);
                }
                Err(Stop::Busy) => {}
                done => return done,
            }
        }
        panic!("the call never ends: {:?}", self.pager.stats());
    }

    pub fn serve_disk(&mut self) {
        let outcome =
            (self.answer)(self.disk.pending.first().expect("waiting for nothing").direction());
        self.disk.complete(&mut self.pager, 0, outcome);
    }

    /// One try at making a space.
    pub fn create_space(&mut self) -> Result<SpaceId, Stop> {
        self.pager.create_space().inspect(|&space| self.spaces.push(space))
    }

    /// One try at ending one.
    pub fn destroy_space(&mut self, space: SpaceId) -> Result<(), Stop> {
        self.pager.destroy_space(space).map(|()| self.spaces.retain(|&other| other != space))
    }

    /// The space that the kernel would end for lack of memory.
    pub fn largest_space(&self) -> Option<SpaceId> {
        self.spaces.iter().copied().max_by_key(|&space| self.pager.footprint_bytes(space))
    }

    /// One try at a private mapping.
    pub fn map(
        &mut self,
        space: SpaceId,
        span: Span,
        protection: Protection,
        backing: Backing,
    ) -> Result<(), Stop> {
        self.pager.map_as(space, span, protection, backing, Sharing::Private)
    }

    pub fn protect(
        &mut self,
        space: SpaceId,
        span: Span,
        protection: Protection,
    ) -> Result<(), Stop> {
        let mut progress = Progress::default();
        self.finish(|it| it.pager.protect_in_steps(space, span, protection, &mut progress))
    }

    pub fn lock(&mut self, space: SpaceId, span: Span, locked: bool) -> Result<(), Stop> {
        let mut progress = Progress::default();
        self.finish(|it| it.pager.lock_in_steps(space, span, locked, &mut progress))
    }

    pub fn advise(&mut self, space: SpaceId, span: Span, advice: Advice) {
        let mut progress = Progress::default();
        self.finish(|it| it.pager.advise(space, span, advice, &mut progress)).unwrap();
    }

    /// A new space with `pages` of zeros mapped from page 0.
    pub fn program(&mut self, pages: u32) -> SpaceId {
        let space = self.finish(|system| system.create_space()).unwrap();
        self.finish(|system| system.map(space, span(0, pages), READ_WRITE, Backing::Zero)).unwrap();
        space
    }

    pub fn store(&mut self, space: SpaceId, page: u32, contents: &Page) -> Result<(), Stop> {
        self.finish(|system| {
            system.try_access(space, page, Access::Write).map(|page| page.clone_from(contents))
        })
    }

    /// Reads a page, which must hold `expected` if it can be read at all.
    pub fn load(&mut self, space: SpaceId, page: u32, expected: &Page) -> Result<(), Stop> {
        self.finish(|system| {
            assert!(
                system.try_access(space, page, Access::Read)? == expected,
                "page {page} has the wrong bytes"
            );
            Ok(())
        })
    }

    /// Writes pages that each compress to about `bytes`.
    pub fn fill(&mut self, space: SpaceId, pages: impl IntoIterator<Item = u32>, bytes: usize) {
        for page in pages {
            self.store(space, page, &data::noise(page.into(), bytes)).unwrap();
        }
    }

    /// Reads back what [`System::fill`] wrote.
    pub fn check(&mut self, space: SpaceId, pages: impl IntoIterator<Item = u32>, bytes: usize) {
        for page in pages {
            self.load(space, page, &data::noise(page.into(), bytes)).unwrap();
        }
    }

    /// How much a statistic rises during `action`.
    pub fn rise(&mut self, of: fn(&Stats) -> u64, action: impl FnOnce(&mut Self)) -> u64 {
        let before = of(&self.pager.stats());
        action(self);
        of(&self.pager.stats()) - before
    }

    /// Lets `ns` pass with no task to run, as the kernel's idle loop does.
    pub fn rest(&mut self, ns: Nanos) {
        let end = self.pager.machine().now() + ns;
        for _ in 0..MOST_TRIES {
            let idle = self.pager.idle();
            self.disk.collect(&mut self.pager);
            match idle {
                _ if !self.disk.pending.is_empty() => self.serve_disk(),
                Idle::Worked => {}
                _ => {
                    if let Some(time) = self.pager.disk().sleep_at().filter(|&time| time < end) {
                        self.pager.disk().sleep(time);
                    }
                    return self.pager.machine().now.set(end.max(self.pager.machine().now()));
                }
            }
        }
        panic!("the idle work never ends");
    }

    pub fn audit(&mut self, damaged: bool) {
        self.pager.machine().assert_coherent();
        self.pager.audit(&self.disk.bytes, damaged);
    }

    pub fn fork(&mut self, parent: SpaceId) -> SpaceId {
        let child = self.finish(|system| system.create_space()).unwrap();
        let mut progress = Progress::default();
        self.finish(|system| system.pager.fork(parent, child, &mut progress)).unwrap();
        child
    }

    pub fn exit(&mut self, space: SpaceId) {
        self.finish(|system| system.destroy_space(space)).unwrap();
    }

    pub fn end_spaces(&mut self) {
        while let Some(space) = self.largest_space() {
            self.exit(space);
        }
    }

    /// Ends every space, and checks that all frames and all of swap have come back.
    pub fn shut_down(mut self, damaged: bool) {
        self.audit(damaged);
        self.end_spaces();
        while !self.jobs.is_empty() {
            self.finish_job(0);
        }
        self.pager.configure(Settings { file_max: Some(0), ..Settings::default() });
        self.rest(1_000_000_000);
        self.audit(damaged);
        let stats = self.pager.stats();
        assert_eq!(
            (stats.frames_free + u64::from(self.workers), stats.snapshots),
            (stats.frames_total, 0)
        );
        assert_eq!(stats.swap_used_bytes, 0);
    }
}
