//! What idle cores do for programs, and what becomes of a job whose page has changed meanwhile.

use codec::Choice;
use concertina_pager::{Access, Advice, Goal, Machine, PAGE_BYTES, Settings, SpaceId, Stats, Stop};

use crate::data;
use crate::policy::{FRAMES, random, refaults, system};
use crate::system::{System, span};

const PAGES: u32 = 2 * FRAMES;
const BYTES: usize = 500;

/// A machine with workers, and a program of twice its RAM that fits in the ring.
fn busy_machine(settings: Settings) -> (System, SpaceId) {
    let mut system = system(settings).with_workers(4);
    let space = system.program(PAGES);
    system.fill(space, 0..PAGES, BYTES);
    (system, space)
}

#[test]
fn a_fault_does_not_compress_while_a_worker_keeps_up() {
    let (mut system, space) = busy_machine(Settings::default());
    let (mut by_faults, mut by_workers) = (0, 0);
    for page in random(0..PAGES, 3000) {
        by_workers += system.rise(|stats| stats.compressions, System::catch_up);
        by_faults += system.rise(|stats| stats.compressions, |it| it.fill(space, [page], BYTES));
    }
    assert!(by_faults == 0 && by_workers > 1000, "{by_faults} and {by_workers}");
    system.shut_down(false);
}

#[test]
fn a_store_to_a_page_that_is_being_compressed_cancels_the_job() {
    let (mut system, space) = busy_machine(Settings::default());
    while system.jobs.is_empty() {
        assert!(system.work_ahead());
    }
    system.run_job(0);
    let copy = system.pager.machine().page(system.jobs[0].0.frame()).clone();
    let page = (0..PAGES).find(|&page| data::noise(page.into(), BYTES) == copy).unwrap();
    let changed = data::noise(u64::MAX, BYTES);
    assert_eq!(system.rise(refaults, |it| it.store(space, page, &changed).unwrap()), 0);
    assert!(!system.finish_job(0));
    system.load(space, page, &changed).unwrap();
    system.shut_down(false);
}

#[test]
fn a_late_decompression_does_not_bring_old_bytes_back() {
    // The ring has one frame, which is freed and filled again, so the new record has the old address.
    let mut system = system(Settings::default()).with_workers(2);
    let space = system.program(1);
    system.fill(space, [0], BYTES);
    system.advise(space, span(0, 1), Advice::PageOut);
    assert_eq!(system.try_access(space, 0, Access::Read).err(), Some(Stop::Busy));
    system.run_job(0);
    let late = system.jobs.pop().unwrap().0;
    for seed in 1..=4 {
        system.store(space, 0, &data::noise(seed, BYTES)).unwrap();
        system.advise(space, span(0, 1), Advice::PageOut);
    }
    assert!(!system.pager.finish_job(late));
    system.load(space, 0, &data::noise(4, BYTES)).unwrap();
    system.shut_down(false);
}

#[test]
fn runs_of_faults_take_a_trap_only_at_their_markers() {
    let traps = |pages: Vec<u32>, prefetch| {
        let (mut system, space) = busy_machine(Settings { prefetch, ..Settings::default() });
        for page in pages {
            system.catch_up();
            system.check(space, [page], BYTES);
        }
        let stats = system.pager.stats();
        refaults(&stats) - stats.decompressed_ahead
    };
    let merged = (2100..2600).flat_map(|page| [page, page + 600]).collect();
    for pages in [(2100..3100).collect(), (2100..3100).rev().collect(), merged] {
        let traps = traps(pages, true);
        assert!((1000 / 16..1000 / 10).contains(&traps), "{traps}");
    }
    assert_eq!(traps((2100..3100).collect(), false), 1000);
}

#[test]
fn random_faults_have_little_decompressed_in_vain() {
    let (mut system, space) = busy_machine(Settings::default());
    for page in random(0..PAGES, 3000) {
        system.catch_up();
        system.check(space, [page], BYTES);
    }
    let stats = system.pager.stats();
    assert!(stats.decompressed_ahead < stats.faults_ring / 100, "{stats:?}");
}

#[test]
fn pages_that_are_read_and_then_written_come_back_writable() {
    let mut system = system(Settings::default());
    let space = system.program(PAGES);
    system.fill(space, 0..PAGES, BYTES);
    let traps = system.rise(
        |stats| stats.faults_write,
        |system| {
            for page in 0..PAGES {
                system.check(space, [page], BYTES);
                system.fill(space, [page], BYTES);
            }
        },
    );
    assert!(traps < u64::from(PAGES) / 6, "{traps}");

    // Once the program only reads, the guessing stops, and with it the compressing.
    (0..3).for_each(|_| system.check(space, 0..PAGES, BYTES));
    let compressions = system.rise(|it| it.compressions, |it| it.check(space, 0..PAGES, BYTES));
    assert!(compressions < u64::from(PAGES) / 50, "{compressions}");
}

#[test]
fn old_records_are_shortened_unless_energy_is_the_goal() {
    let [speed, energy] = [Goal::Speed, Goal::Energy].map(|goal| -> Stats {
        let mut system =
            system(Settings { goal, codec: Choice::Word, ..Settings::default() }).with_workers(4);
        let space = system.program(PAGES);
        for page in 0..PAGES {
            system.store(space, page, &data::objects(page.into())).unwrap();
            system.catch_up();
        }
        let stats = system.pager.stats();
        (0..PAGES).for_each(|it| system.load(space, it, &data::objects(it.into())).unwrap());
        system.shut_down(false);
        stats
    });
    assert!(speed.densified > 1000 && energy.densified == 0, "{}", speed.densified);
    let mean_bytes = |it: &Stats| it.ring_compressed_bytes * 4096 / it.ring_original_bytes;
    let [shortened, plain] = [&speed, &energy].map(mean_bytes);
    assert!(shortened < plain * 19 / 20, "{shortened} and {plain}");
}

#[test]
fn workers_do_not_wake_the_disk() {
    let mut system = system(Settings::default()).with_workers(4);
    let space = system.program(PAGES);
    system.fill(space, 0..PAGES, PAGE_BYTES);
    system.rest(60_000_000_000);
    // The kernel takes the frames that can be had without a write.
    let mut frames = Vec::new();
    while system.pager.stats().ring_clean_bytes > 0 {
        frames.push(system.finish(|system| system.pager.take_frame()).unwrap());
        system.rest(60_000_000_000);
        assert!(system.pager.disk().is_asleep());
        system.catch_up();
        assert!(system.disk.pending.is_empty() && frames.len() < FRAMES as usize);
    }
    assert!(!frames.is_empty());
}

#[test]
fn workers_that_found_ram_full_go_on_once_it_is_free() {
    let mut system = System::new(FRAMES, 0, Settings::default()).with_workers(4);
    let [reader, hog] = [1000, PAGES].map(|pages| system.program(pages));
    system.fill(reader, 0..1000, BYTES);
    let noise = |page: u32| data::noise(page.into(), PAGE_BYTES);
    assert!((0..PAGES).any(|page| system.store(hog, page, &noise(page)).is_err()));
    system.catch_up();
    system.exit(hog);
    let ahead = system.rise(
        |stats| stats.decompressed_ahead,
        |system| {
            for page in 0..1000 {
                system.check(reader, [page], BYTES);
                system.catch_up();
            }
        },
    );
    assert!(ahead > 500, "{ahead}");
}
