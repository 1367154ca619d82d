//! That the pager makes good decisions with no tuning: sizing and replacement.

use std::collections::{BTreeSet, HashMap};

use concertina_pager::{Advice, CacheSize, PAGE_BYTES, Progress, Settings, Stats};
use fastrand::Rng;

use crate::system::{System, span};

pub const FRAMES: u32 = 2048;

pub fn system(settings: Settings) -> System {
    System::new(FRAMES, 16 * FRAMES, settings)
}

pub fn refaults(stats: &Stats) -> u64 {
    stats.faults_ring + stats.faults_disk
}

pub fn random(pages: std::ops::Range<u32>, count: usize) -> impl Iterator<Item = u32> {
    let mut rng = Rng::with_seed(count as u64);
    std::iter::repeat_with(move || rng.u32(pages.clone())).take(count)
}

#[test]
fn the_ring_grows_when_that_saves_the_disk() {
    let mut system = system(Settings::default());
    let space = system.program(5000);
    system.fill(space, 0..5000, 1000);
    system.fill(space, random(0..5000, 20_000), 1000);
    let stats = system.pager.stats();
    assert!(stats.faults_ring > 10_000 && stats.faults_disk < 100, "{stats:?}");
    system.shut_down(false);
}

#[test]
fn the_ring_stays_small_for_data_that_does_not_shrink() {
    let mut system = system(Settings::default());
    let space = system.program(3000);
    system.fill(space, (0..3000).chain(random(0..3000, 3000)), PAGE_BYTES);
    assert!(system.pager.stats().ring_peak_bytes < 512 << 10);
}

#[test]
fn the_ring_gives_way_to_a_working_set_that_needs_the_frames_but_not_below_its_minimum() {
    // It shrinks by a segment of 32 frames at a time.
    for (cache_min, ring_frames) in [(0, 0..550), (4 << 20, 1024 - 32..1100)] {
        let mut system = system(Settings { cache_min, ..Settings::default() });
        let space = system.program(6000);
        system.fill(space, 0..6000, 1500);
        assert!(system.pager.stats().frames_ring > 1800);
        system.fill(space, random(0..1500, 100_000), 1500);
        let late =
            system.rise(refaults, |system| system.check(space, random(0..1500, 10_000), 1500));
        let stats = system.pager.stats();
        assert!(ring_frames.contains(&stats.frames_ring), "{stats:?}");
        assert!(cache_min > 0 || late < 200, "{late}");
    }
}

#[test]
fn an_old_working_set_leaves_ram_and_disk_reads_die_away() {
    let mut system = system(Settings::default());
    let [old, new] = [(); 2].map(|()| system.program(2560));
    for space in [new, old] {
        (0..4).for_each(|_| system.fill(space, 0..2560, 2000));
    }
    let reads = [(); 8]
        .map(|()| system.rise(|stats| stats.swap_reads, |system| system.fill(new, 0..2560, 2000)));
    assert!(reads[0] > 10 && reads[4..] == [0; 4], "{reads:?}");
    (0..60).for_each(|_| system.fill(new, 0..2560, 2000));
    assert!(system.pager.usage(old).disk > 2400, "{:?}", system.pager.usage(old));
}

#[test]
fn a_loop_a_little_larger_than_ram_mostly_hits() {
    for (bytes, cache) in [(100, CacheSize::Auto), (PAGE_BYTES, CacheSize::Off)] {
        let mut system = system(Settings { cache, ..Settings::default() });
        let space = system.program(2400);
        (0..3).for_each(|_| system.fill(space, 0..2400, bytes));
        let faults = system
            .rise(refaults, |system| (0..10).for_each(|_| system.fill(space, 0..2400, bytes)));
        assert!(faults < 24_000 / 3, "{faults}");
    }
}

#[test]
fn a_loop_a_little_larger_than_the_ring_mostly_stays_off_the_disk() {
    let mut system = system(Settings::default());
    let space = system.program(4600);
    (0..3).for_each(|_| system.fill(space, 0..4600, 2000));
    let faults = system.rise(
        |stats| stats.faults_disk,
        |system| (0..5).for_each(|_| system.fill(space, 0..4600, 2000)),
    );
    assert!(faults < 23_000 / 3, "{faults}");
}

#[test]
fn a_scan_does_not_flush_pages_that_are_used_often() {
    let mut system = system(Settings { cache: CacheSize::Off, ..Settings::default() });
    let space = system.program(20_000);
    system.fill(space, 0..1500, 100);
    for round in 0..6 {
        system.fill(space, (0..3000).map(|page| 1500 + round * 3000 + page), 100);
        let faults = system.rise(refaults, |system| system.check(space, 0..1500, 100));
        // It takes the first rounds to learn that LRU is wrong here.
        assert!(round < 3 || faults < 150, "{faults} in round {round}");
    }
}

/// How often exact LRU with `frames` would fault on a page that it had evicted.
pub fn lru_refaults(trace: &[u32], frames: usize) -> u64 {
    let (mut last_use, mut resident, mut faults) = (HashMap::new(), BTreeSet::new(), 0);
    for (time, page) in trace.iter().enumerate() {
        faults +=
            u64::from(last_use.insert(page, time).is_some_and(|last| !resident.remove(&last)));
        resident.insert(time);
        if resident.len() > frames {
            resident.pop_first();
        }
    }
    faults
}

#[test]
fn pages_that_are_used_often_fault_less_than_under_lru() {
    let mut system = system(Settings { cache: CacheSize::Off, ..Settings::default() });
    let space = system.program(16_000);
    let mut rng = Rng::with_seed(4);
    // The n-th most popular page is used in proportion to 1/n.
    let trace: Vec<u32> =
        (0..120_000).map(|_| 16_000f64.powf(rng.f64()) as u32 * 7919 % 16_000).collect();
    system.fill(space, trace.iter().copied(), 8);
    let (faults, lru) = (refaults(&system.pager.stats()), lru_refaults(&trace, FRAMES as usize));
    assert!(faults < lru, "{faults} against {lru}");
}

#[test]
fn a_drifting_working_set_faults_about_as_rarely_as_under_lru() {
    let mut system = system(Settings { cache: CacheSize::Off, ..Settings::default() });
    let space = system.program(20_000);
    let mut rng = Rng::with_seed(2);
    // Every page is used about ten times while a window of 1,500 passes over it.
    let trace: Vec<u32> = (0..180_000).map(|step| step / 10 + rng.u32(..1500)).collect();
    system.fill(space, trace.iter().copied(), 8);
    let faults = refaults(&system.pager.stats());
    let lru = lru_refaults(&trace, FRAMES as usize * 7 / 8);
    assert!(faults < lru + 1000, "{faults} against {lru}");
}

#[test]
fn cold_pages_go_first() {
    let mut system = system(Settings::default());
    let space = system.program(3000);
    system.fill(space, 0..2000, 100);
    let mut progress = Progress::default();
    system
        .finish(|system| system.pager.advise(space, span(1000, 500), Advice::Cold, &mut progress))
        .unwrap();
    system.fill(space, 2000..2300, 100);
    assert_eq!(
        system.rise(refaults, |system| system.check(space, (0..1000).chain(1500..2300), 100)),
        0
    );
}

#[test]
fn a_loop_finds_its_active_pages_after_a_long_scan() {
    let mut system = system(Settings::default());
    let space = system.program(30_000);
    system.fill(space, 2400..30_000, 8);
    (0..8).for_each(|_| system.fill(space, 0..2400, 8));
    let faults = system.rise(refaults, |system| system.fill(space, 0..2400, 8));
    assert!(faults < 2400 * 2 / 3, "{faults}");
}
