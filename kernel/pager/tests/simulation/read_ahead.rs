//! Reading ahead from swap: when it is done, and what it must never cost.

use concertina_pager::{Advice, CacheSize, Progress, Settings, SpaceId};

use crate::data;
use crate::policy::{random, refaults, system};
use crate::system::{System, span};

#[test]
fn sequential_faults_are_read_in_runs_in_both_directions_and_random_ones_are_not() {
    let mut system = system(Settings { cache: CacheSize::Fixed(0), ..Settings::default() });
    let space = system.program(12_000);
    system.fill(space, 0..12_000, 1000);
    let mut reads = |pages: Vec<u32>| {
        system.rise(|stats| stats.swap_reads, |system| system.check(space, pages, 1000))
    };
    let forwards = reads((0..2000).collect());
    let backwards = reads((2000..4000).rev().collect());
    let merged = reads((4000..5000).flat_map(|page| [page, page + 1000]).collect());
    assert!(forwards.max(backwards).max(merged) < 2000 / 20, "{forwards}, {backwards}, {merged}");
    // The odd read is a gamble, which brings eight of these records.
    let prefetched = system.rise(
        |stats| stats.prefetched,
        |system| system.check(space, random(6000..10_000, 1000), 1000),
    );
    assert!(prefetched < 1000 / 2, "{prefetched}");

    system.pager.advise(space, span(0, 2000), Advice::Random, &mut Progress::default()).unwrap();
    assert_eq!(
        system.rise(|stats| stats.prefetched, |system| system.check(space, 0..500, 1000)),
        0
    );
}

#[test]
fn reading_ahead_backs_off_when_it_goes_unused() {
    let mut system = system(Settings { cache: CacheSize::Fixed(0), ..Settings::default() });
    let space = system.program(30_000);
    system.fill(space, 0..30_000, 2000);
    // Runs of three look like the start of a scan, and then stop.
    let runs = |from: u32| (from..from + 400).flat_map(|run| run * 30..run * 30 + 3);
    let [early, late] = [0, 400].map(|from| {
        system.rise(|stats| stats.prefetched, |system| system.check(space, runs(from), 2000))
    });
    assert!(late <= 400 && late < early, "{early} {late}");
}

#[test]
fn idle_time_decompresses_ahead_and_willneed_brings_pages_in() {
    let mut system = system(Settings::default());
    let space = system.program(6000);
    system.fill(space, 0..6000, 500);
    system.check(space, 1000..1020, 500);
    system.rest(0);
    assert_eq!(system.rise(refaults, |system| system.check(space, 1020..1036, 500)), 0);

    let mut progress = Progress::default();
    system
        .finish(|system| {
            system.pager.advise(space, span(2000, 300), Advice::WillNeed, &mut progress)
        })
        .unwrap();
    assert_eq!(system.rise(refaults, |system| system.check(space, 2000..2300, 500)), 0);
}

#[test]
fn neighbours_on_disk_are_read_with_a_fault_if_that_has_been_paying() {
    let mut system = system(Settings { cache: CacheSize::Fixed(0), ..Settings::default() });
    let space = system.program(30_000);
    system.fill(space, 0..30_000, 500);
    // No two faults in a row make a run.
    let clusters =
        (0..1000).flat_map(|cluster| [0, 6, 3, 9].map(|page| 4000 + cluster * 20 + page));
    let reads = system.rise(|stats| stats.swap_reads, |system| system.check(space, clusters, 500));
    assert!(reads < 4000 / 3, "{reads}");
}

/// Starts runs that are read ahead of, and drops them. Gives the most frames that the ring had.
fn short_runs(system: &mut System, space: SpaceId, runs: u32, bytes: usize) -> u64 {
    let ring_frames = (0..runs).map(|run| {
        system.check(space, run * 64..run * 64 + 4, bytes);
        system.pager.stats().frames_ring
    });
    ring_frames.max().unwrap()
}

#[test]
fn what_is_read_ahead_keeps_to_the_limit_on_the_ring() {
    let settings = Settings { cache: CacheSize::Fixed(1 << 20), ..Settings::default() };
    let mut system = System::new(8192, 65_536, settings);
    let space = system.program(30_000);
    system.fill(space, 0..30_000, 1500);
    let peak = short_runs(&mut system, space, 300, 1500);
    assert!(peak < 256 + 32, "{peak}");
}

#[test]
fn what_is_read_ahead_is_dropped_before_a_task_is_ended() {
    let [without, with] = [false, true].map(|prefetch| {
        let mut system = System::new(8192, 8192, Settings { prefetch, ..Settings::default() });
        let space = system.program(100_000);
        system.fill(space, 0..24_000, 2500);
        short_runs(&mut system, space, 24_000 / 64, 2500);
        (24_000..).find(|&page| system.store(space, page, &data::noise(page.into(), 2500)).is_err())
    });
    assert!(with.unwrap() + 100 > without.unwrap(), "{with:?} against {without:?}");
}
