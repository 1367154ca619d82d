//! Random runs. A seed fixes the machine, its faults, the settings and every step.
//!
//! Tasks are interleaved between any two tries and the disk answers late, so pages are used,
//! rewritten and freed while their records are being written, read, compacted or cleaned. Jobs come
//! back late and in any order, and some without having run. RAM is about a hundred frames and the
//! kernel takes some at random, so it runs out at every possible step.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use codec::Choice;
use concertina_pager::{
    CacheSize, FileId, Frame, Goal, Machine, PAGE_BYTES, Page, Settings, Stats, Stop, SwapFormat,
};
use fastrand::Rng;

use crate::data;
use crate::disk::Outcome;
use crate::files::Files;
use crate::mmu::STEPS_PER_AUDIT;
use crate::model::Model;
use crate::operation::{Operation, Task};
use crate::system::{MOST_TRIES, System};

const STEPS: u64 = 10_000;
const QUICK_SEEDS: u64 = 24;
/// A soak checks every byte at every step, but the counters, which takes far longer, only this often.
const STEPS_PER_SOAK_AUDIT: u64 = 100;
const MOST_TASKS: usize = 6;

/// What goes wrong in a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Trouble {
    None,
    /// Writes fail, to swap and to files. That may end tasks for lack of room, but loses nothing.
    WritesFail,
    /// Bits flip in the ring. Only the tasks that they were aimed at may lose a page.
    RingFlips,
    /// Any request may fail, be damaged or be ignored.
    BadDisk,
}

struct Runner {
    task: Task,
    /// What it is in the middle of, and how often that has been tried.
    doing: Option<(Operation, u32)>,
    waits_for_disk: bool,
    may_lose_pages: bool,
}

impl Runner {
    fn new(task: Task, may_lose_pages: bool) -> Self {
        Self { task, doing: None, waits_for_disk: false, may_lose_pages }
    }
}

struct World {
    rng: Rng,
    system: System,
    files: Files,
    trouble: Trouble,
    /// How many pages a task keeps mapped, and one step in how many serves the disk.
    task_size: usize,
    disk_delay: u32,
    /// One of the workers' steps in how many runs a job or gives it back, if there are workers.
    job_delay: Option<u32>,
    runners: Vec<Runner>,
    kernel_frames: Vec<Frame>,
    blocks: HashMap<u32, Page>,
}

fn random_settings(rng: &mut Rng, frames: u32) -> Settings {
    let size = |rng: &mut Rng| u64::from(rng.u32(..frames)) * PAGE_BYTES as u64;
    let rarely = |rng: &mut Rng| (rng.u32(..6) == 0).then(|| size(rng));
    Settings {
        cache: [
            CacheSize::Auto,
            CacheSize::Auto,
            CacheSize::Auto,
            CacheSize::Off,
            CacheSize::Fixed(size(rng)),
        ][rng.usize(..5)],
        cache_min: rarely(rng).unwrap_or(0),
        cache_max: rarely(rng),
        codec: if rng.bool() { Choice::Auto } else { Choice::ALL[rng.usize(..Choice::ALL.len())] },
        swap_format: if rng.u32(..6) == 0 { SwapFormat::Raw } else { SwapFormat::Packed },
        goal: if rng.bool() { Goal::Speed } else { Goal::Energy },
        file_max: rarely(rng),
        anon_max: rarely(rng),
        prefetch: rng.u32(..6) > 0,
        write_budget: rarely(rng),
        ..Settings::default()
    }
}

impl World {
    fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let frames = rng.u32(56..190);
        let swap_pages = [0, 64, 128, 200, 1000][rng.usize(..5)];
        let troubles = [
            Trouble::None,
            Trouble::None,
            Trouble::WritesFail,
            Trouble::RingFlips,
            Trouble::BadDisk,
        ];
        let (settings, key) =
            (random_settings(&mut rng, frames), seed.is_multiple_of(3).then_some([7; _]));
        let workers = [0, 1, 3, 4][seed as usize % 4];
        let mut system =
            System::with_key(frames + workers, swap_pages, settings, key).with_workers(workers);
        Self {
            files: Files::open(&mut system.pager, &mut rng),
            system,
            trouble: troubles[rng.usize(..troubles.len())],
            task_size: rng.usize(40..400),
            disk_delay: rng.u32(2..40),
            job_delay: (workers > 0).then(|| rng.u32(1..30)),
            runners: Vec::new(),
            kernel_frames: Vec::new(),
            blocks: HashMap::new(),
            rng,
        }
    }

    fn may_be_damaged(&self) -> bool {
        matches!(self.trouble, Trouble::RingFlips | Trouble::BadDisk)
    }

    fn step(&mut self, audits: bool) {
        let hits = self.system.hits;
        let runnable: Vec<usize> =
            (0..self.runners.len()).filter(|&i| !self.runners[i].waits_for_disk).collect();
        let disk_is_due = runnable.is_empty() || self.rng.u32(..self.disk_delay) == 0;
        if disk_is_due && !self.system.disk.pending.is_empty() {
            self.serve_disk();
        } else if let Some(delay) = self.job_delay.filter(|_| self.rng.u32(..3) == 0) {
            self.act_as_worker(delay);
        } else {
            match self.rng.choice(runnable).filter(|_| self.rng.u32(..8) > 0) {
                Some(index) => self.run(index),
                None => self.act_as_kernel(),
            }
        }
        self.system.disk.collect(&mut self.system.pager);
        let anyone_waits = self.runners.iter().any(|runner| runner.waits_for_disk);
        assert!(!anyone_waits || !self.system.disk.pending.is_empty(), "a task waits for nothing");
        // The pager did not run in a step that the MMU served.
        if audits && self.system.hits == hits {
            self.system.audit(self.may_be_damaged());
        }
    }

    fn serve_disk(&mut self) {
        let System { pager, disk, .. } = &mut self.system;
        let index = self.rng.usize(..disk.pending.len());
        let is_write = disk.pending[index].direction() == concertina_pager::Direction::Write;
        let outcome = match (self.trouble, self.rng.u32(..40)) {
            (Trouble::WritesFail, 0..4) if is_write => Outcome::Fails,
            (Trouble::BadDisk, 0 | 1) => Outcome::Fails,
            (Trouble::BadDisk, 2 | 3) => Outcome::Flips(self.rng.usize(..1 << 20)),
            (Trouble::BadDisk, 4) => Outcome::Lies,
            _ => Outcome::Good,
        };
        disk.complete(pager, index, outcome);
        self.runners.iter_mut().for_each(|runner| runner.waits_for_disk = false);
    }

    fn act_as_worker(&mut self, delay: u32) {
        let (rng, system) = (&mut self.rng, &mut self.system);
        let Some(index) = rng.choice(0..system.jobs.len()).filter(|_| rng.u32(..=delay) < 2) else {
            system.work_ahead();
            return;
        };
        if rng.u32(..16) > 0 {
            system.run_job(index);
        }
        if rng.u32(..4) > 0 {
            system.finish_job(index);
        }
    }

    fn run(&mut self, index: usize) {
        let (mut operation, tries) =
            self.runners[index].doing.unwrap_or_else(|| (self.choose(index), 0));
        assert!(tries < MOST_TRIES.min(STEPS as u32 / 4), "{operation:x?} makes no progress");
        let runner = &mut self.runners[index];
        let result = runner.task.attempt(&mut self.system, &mut self.files, &mut operation);
        runner.doing = result.is_err().then_some((operation, tries + 1));
        match (result, operation) {
            (Ok(()), Operation::Exit) => drop(self.runners.swap_remove(index)),
            (Ok(()), Operation::Fork(child, _)) => {
                let child =
                    Runner::new(Task::new(child, runner.task.model.clone()), runner.may_lose_pages);
                self.runners.push(child);
            }
            (Err(Stop::Disk), _) => runner.waits_for_disk = true,
            (Err(Stop::Lost), _) => {
                assert!(runner.may_lose_pages, "{operation:x?} lost a page");
                runner.doing = None;
            }
            (Err(Stop::Exhausted), _) => self.end_largest(),
            _ => {}
        }
    }

    fn choose(&mut self, index: usize) -> Operation {
        match self.rng.u32(..600) {
            0 | 1 => return Operation::Exit,
            2..9 if self.runners.len() < MOST_TASKS => {
                if let Ok(child) = self.system.create_space() {
                    return Operation::Fork(child, Default::default());
                }
            }
            _ => {}
        }
        self.runners[index].task.choose(&mut self.rng, &self.system, &self.files, self.task_size)
    }

    /// Ends a task wherever it is. A child that it was making ends with it.
    fn end_largest(&mut self) {
        let Some(largest) = self.system.largest_space() else { return };
        let makes = |runner: &Runner| match runner.doing {
            Some((Operation::Fork(child, _), _)) => Some(child),
            _ => None,
        };
        let is_it =
            |runner: &Runner| runner.task.space == largest || makes(runner) == Some(largest);
        self.end(self.runners.iter().position(is_it).unwrap());
    }

    fn end(&mut self, index: usize) {
        let runner = &mut self.runners[index];
        runner.waits_for_disk = false;
        if let Some((Operation::Fork(child, _), _)) = runner.doing.replace((Operation::Exit, 0)) {
            let unborn = Runner::new(Task::new(child, Model::default()), false);
            self.runners.push(Runner { doing: Some((Operation::Exit, 0)), ..unborn });
        }
    }

    fn act_as_kernel(&mut self) {
        if self.runners.len() < 2 && self.rng.bool() {
            if let Ok(space) = self.system.create_space() {
                let task = Task::new(space, Model::default());
                self.runners.push(Runner::new(task, self.trouble == Trouble::BadDisk));
            }
            return;
        }
        let (rng, pager) = (&mut self.rng, &mut self.system.pager);
        let frames = pager.stats().frames_total as u32;
        match rng.u32(..100) {
            0 => pager.configure(random_settings(rng, frames)),
            1 if !self.runners.is_empty() && rng.u32(..4) == 0 => {
                let index = rng.usize(..self.runners.len());
                self.end(index);
            }
            2..6 if self.trouble == Trouble::RingFlips && !self.runners.is_empty() => {
                let runner = rng.choice(&mut self.runners).unwrap();
                // A small seed hits the header.
                let seed = if rng.bool() { rng.u64(..128) } else { rng.u64(..) };
                runner.may_lose_pages |= pager.flip_ring_bit(runner.task.space, seed);
            }
            6..12 if self.kernel_frames.len() < frames as usize / 4 => {
                if let Ok(frame) = pager.take_frame() {
                    *pager.machine_mut().page_mut(frame) = data::noise(frame.index().into(), 64);
                    self.kernel_frames.push(frame);
                }
            }
            6..18 => {
                if let Some(frame) = self.kernel_frames.pop() {
                    assert!(*pager.machine().page(frame) == data::noise(frame.index().into(), 64));
                    pager.give_frame(frame);
                }
            }
            18..22 => {
                let now = pager.machine().now() + rng.u64(..5_000_000_000);
                pager.machine().now.set(now);
                if pager.disk().sleep_at().is_some_and(|time| time <= now) {
                    pager.disk().sleep(now);
                }
            }
            22..45 => drop(pager.idle()),
            45..85 => self.use_file(),
            _ => self.use_block(),
        }
    }

    fn use_file(&mut self) {
        let writes_fail = matches!(self.trouble, Trouble::WritesFail | Trouble::BadDisk);
        let file = &mut self.files[FileId(self.rng.u32(..Files::COUNT))];
        match file.step(
            &mut self.system.pager,
            &mut self.rng,
            if writes_fail { 3 } else { u32::MAX },
        ) {
            Err(Stop::Lost) => assert_eq!(self.trouble, Trouble::BadDisk, "a file lost a page"),
            Err(Stop::Exhausted) if file.is_locked() => self.end_largest(),
            Ok(()) | Err(Stop::Disk | Stop::Busy | Stop::Exhausted) => {}
            Err(stop) => panic!("a file gave {stop:?}"),
        }
    }

    /// Ends the tasks and writes the files back. The card must then have every page that is not lost.
    fn sync_and_close_files(&mut self) {
        let Self { system, files, trouble, .. } = self;
        system.end_spaces();
        for id in (0..Files::COUNT).map(FileId) {
            // The first round ends whatever job was under way.
            for _ in 0..2 {
                files[id].begin_sync();
                while files[id].is_locked() {
                    let result = system.finish(|system| files[id].work(&mut system.pager, false));
                    assert!(result.is_ok() || *trouble == Trouble::BadDisk, "{result:?}");
                }
            }
            for page in files[id].unwritten() {
                let result = system.finish(|system| system.pager.read_file(id, page, 0, &mut []));
                assert_eq!(result, Err(Stop::Lost), "page {page} of {id:?} was never written");
            }
            system.finish(|system| system.pager.close_file(id)).unwrap();
        }
    }

    /// The file cache may forget any block, but must never return old bytes.
    fn use_block(&mut self) {
        let (rng, pager) = (&mut self.rng, &mut self.system.pager);
        let number = 490 + rng.u32(..40);
        let block = self.blocks.entry(number).or_insert_with(|| data::any(number.into()));
        let (fresh, start) = (data::any(rng.u64(..)), rng.usize(..PAGE_BYTES));
        match rng.u32(..8) {
            0 => {
                block.bytes_mut()[start..].copy_from_slice(&fresh.bytes()[start..]);
                pager.update_block(number, start, &fresh.bytes()[start..]);
            }
            1 => {
                *block = fresh;
                if rng.bool() {
                    pager.forget_block(number)
                } else {
                    pager.insert_block(number, block.bytes())
                }
            }
            _ => {
                let mut out = vec![0; PAGE_BYTES - start];
                match pager.read_block(number, start, &mut out) {
                    true => {
                        assert!(out == block.bytes()[start..], "block {number} has the wrong bytes")
                    }
                    false => pager.insert_block(number, block.bytes()),
                }
            }
        }
    }
}

/// Names the seed if the run panics.
struct Replay(u64);

impl Drop for Replay {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("replay with CONCERTINA_SEED={}", self.0);
        }
    }
}

fn simulate(seed: u64, steps_per_audit: u64) -> Stats {
    let _replay = Replay(seed);
    let mut world = World::new(seed);
    (0..STEPS).for_each(|step| world.step(step % steps_per_audit == 0));
    let (stats, damaged) = (world.system.pager.stats(), world.may_be_damaged());
    world.kernel_frames.drain(..).for_each(|frame| world.system.pager.give_frame(frame));
    world.sync_and_close_files();
    world.system.shut_down(damaged);
    stats
}

fn number_from_environment(name: &str) -> Option<u64> {
    let text = std::env::var(name).ok()?;
    Some(
        text.trim()
            .parse()
            .unwrap_or_else(|_| panic!("{name} must be a whole number, not {text:?}")),
    )
}

#[test]
fn random_runs_lose_and_leak_nothing() {
    if let Some(seed) = number_from_environment("CONCERTINA_SEED") {
        simulate(seed, 1);
        return;
    }
    let soak = number_from_environment("CONCERTINA_SOAK_SECONDS").map(Duration::from_secs);
    let (start, mut totals) = (Instant::now(), HashMap::<String, u64>::new());
    let first = if soak.is_some() { fastrand::u64(..1 << 48) } else { 0 };
    let mut runs = 0;
    while runs < QUICK_SEEDS || soak.is_some_and(|soak| start.elapsed() < soak) {
        simulate(first + runs, if soak.is_some() { STEPS_PER_SOAK_AUDIT } else { STEPS_PER_AUDIT })
            .visit(|key, value| *totals.entry(key.to_string()).or_default() += value);
        runs += 1;
    }
    println!("{} operations from seed {first} in {:.0?}", runs * STEPS, start.elapsed());

    // The runs are worth something only if they reach every mechanism.
    for key in "faults_filled faults_file faults_ring faults_disk faults_table faults_shared faults_copy evictions_reused burped_bytes \
                densified prefetch_hits segments_cleaned segments_retired swap_read_errors \
                jobs jobs_cancelled decompressed_ahead pages_lost block_hits disk_wakes_swap_read"
        .split_whitespace()
    {
        println!("{key} {}", totals[key]);
        assert!(totals[key] > 0, "no run reached {key}");
    }
}
