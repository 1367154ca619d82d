//! Reading ahead from swap: when it is done, and what it must never cost.

use concertina_pager::{
    Advice, CacheSize, FileKind, PAGE_BYTES, Profile, Settings, SpaceId, Stats,
};

use crate::data;
use crate::file_cache::{FILE, read_through, use_pages};
use crate::files::offer_window;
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
    // The window takes a few reads to close.
    let prefetched = system.rise(
        |stats| stats.prefetched,
        |system| system.check(space, random(6000..10_000, 1000), 1000),
    );
    assert!(prefetched < 1000 / 2, "{prefetched}");
}

#[test]
fn advice_and_the_setting_overrule_the_window() {
    let reads = |advice, prefetch| {
        let mut system =
            system(Settings { cache: CacheSize::Fixed(0), prefetch, ..Settings::default() });
        let space = system.program(6000);
        system.fill(space, 0..6000, 1000);
        system.advise(space, span(0, 6000), advice);
        system.rise(|stats| stats.swap_reads, |system| system.check(space, 1000..1200, 1000))
    };
    assert_eq!([reads(Advice::Random, true), reads(Advice::Sequential, false)], [200, 200]);
    let [told, untold] = [Advice::Sequential, Advice::Normal].map(|advice| reads(advice, true));
    assert!(told <= 5 && untold > told, "{told} {untold}");
}

#[test]
fn with_ram_free_an_idle_program_comes_back_in_large_reads() {
    const PAGES: u32 = 1536;
    let shuffled = |seed| {
        let mut pages: Vec<u32> = (0..PAGES).collect();
        fastrand::Rng::with_seed(seed).shuffle(&mut pages);
        pages
    };
    // Its pages lie in swap by address, or in no order.
    // RAM is free, or holds a file that was read once.
    for (first_use, file_pages) in
        [((0..PAGES).collect(), 0), (shuffled(1), 0), (shuffled(1), 5000)]
    {
        let mut system = System::new(4096, 16_384, Settings::default());
        let [app, job] = [PAGES, 10_240].map(|pages| system.program(pages));
        system.fill(app, first_use, 2048);
        (0..2).for_each(|_| system.fill(job, 0..10_240, 3000));
        system.exit(job);
        system.pager.open_file(FILE, FileKind::OnCard).unwrap();
        read_through(&mut system, file_pages, 1600, None);
        assert!(system.pager.usage(app).disk > 1400);
        let reads = system.rise(|stats| stats.swap_reads, |it| it.check(app, shuffled(2), 2048));
        assert!(reads <= 200, "{reads}");
    }
}

#[test]
fn reading_ahead_never_costs_much_more_than_it_saves() {
    // Runs of two or three look like the start of a scan, and then stop.
    for run in [1, 2, 3] {
        let [without, with] = [false, true].map(|prefetch| {
            let settings = Settings { cache: CacheSize::Fixed(0), prefetch, ..Settings::default() };
            let mut system = system(settings);
            let space = system.program(16_000);
            system.fill(space, 0..16_000, 2000);
            system.check(space, 13_000..13_500, 2000);
            let card_ns = |stats: &Stats| {
                stats.swap_reads * Profile::SD.read_ns + stats.swap_read_bytes * 1000 / 22
            };
            let pages = (0..400).flat_map(|index| index * 30..index * 30 + run);
            system.rise(card_ns, |system| system.check(space, pages, 2000))
        });
        assert!(with < without * 11 / 10, "{with} against {without} in runs of {run}");
    }
}

#[test]
fn what_was_read_ahead_in_vain_does_not_keep_its_ram() {
    let mut system = system(Settings::default());
    let space = system.program(12_000);
    system.fill(space, 0..6000, PAGE_BYTES);
    system.advise(space, span(0, 6000), Advice::Sequential);
    system.check(space, (0..7).map(|index| 3000 + 100 * index), PAGE_BYTES);
    let fetched = system.pager.usage(space).ring;
    system.fill(space, 6000..9000, PAGE_BYTES);
    let hits = system.rise(|stats| stats.prefetch_hits, |it| it.check(space, [3601], PAGE_BYTES));
    assert!(fetched > 90 && hits == 0, "{fetched} {hits}");
}

#[test]
fn idle_time_decompresses_ahead_and_willneed_brings_pages_in() {
    let mut system = system(Settings::default());
    let space = system.program(6000);
    system.fill(space, 0..6000, 500);
    system.check(space, 3000..3020, 500);
    system.rest(0);
    // The run is followed for as far as it has come, but for its marker.
    assert_eq!(system.pager.stats().decompressed_ahead, 18);
    assert_eq!(system.rise(refaults, |system| system.check(space, 3020..3039, 500)), 1);

    assert_eq!(
        system.rise(refaults, |it| it.advise(space, span(4000, 300), Advice::WillNeed)),
        300
    );
    assert_eq!(system.rise(refaults, |system| system.check(space, 4000..4300, 500)), 0);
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

#[test]
fn free_ram_does_not_open_the_window_if_the_ring_may_not_keep_what_is_read() {
    let mut system = system(Settings { cache: CacheSize::Fixed(256 << 10), ..Settings::default() });
    let [app, job] = [1000, 4000].map(|pages| system.program(pages));
    system.fill(app, 0..1000, 2000);
    (0..4).for_each(|_| system.fill(job, 0..4000, 2000));
    system.exit(job);
    system.check(app, random(0..1000, 500), 2000);
    let stats = system.pager.stats();
    assert!(stats.frames_ring <= 128, "{stats:?}");
    let bytes =
        system.rise(|it| it.swap_read_bytes, |it| it.check(app, random(0..1000, 300), 2000));
    assert!((1..300 * 8192).contains(&bytes), "{bytes}");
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
    assert!(peak < 256 + 32 && system.pager.stats().prefetched > 300, "{peak}");
}

#[test]
fn what_is_read_ahead_is_dropped_before_a_task_is_ended() {
    let [without, with] = [false, true].map(|prefetch| {
        let mut system = System::new(8192, 8192, Settings { prefetch, ..Settings::default() });
        let space = system.program(100_000);
        system.fill(space, 0..24_000, 2500);
        short_runs(&mut system, space, 24_000 / 64, 2500);
        assert_eq!(system.pager.stats().prefetched > 0, prefetch);
        (24_000..).find(|&page| system.store(space, page, &data::noise(page.into(), 2500)).is_err())
    });
    assert!(with.unwrap() + 100 > without.unwrap(), "{with:?} against {without:?}");
}

#[test]
fn a_sequential_reader_waits_only_for_the_start_of_its_file() {
    const PAGES: u32 = 5000;
    let [with, without] = [true, false].map(|prefetch| {
        let mut system = system(Settings { prefetch, ..Settings::default() });
        system.pager.open_file(FILE, FileKind::OnCard).unwrap();
        let (mut waits, mut pages_ahead) = (0, 0);
        for page in 0..PAGES {
            waits += use_pages(&mut system, ([page], PAGES), PAGE_BYTES, None);
            if let Some((file, marker)) = system.pager.take_read_ahead()
                && let Some(window) = system.pager.window_ahead(file, marker)
            {
                pages_ahead += window.pages.len() as u32;
                let contents = |page: u32| data::noise(page.into(), PAGE_BYTES);
                offer_window(&mut system.pager, (file, PAGES), u32::MAX, window, contents);
            }
        }
        assert!(pages_ahead < PAGES + 64, "{pages_ahead}");
        waits
    });
    assert!(with <= 2 && without > 300, "{with} and {without}");
}

#[test]
fn a_marker_does_not_wake_the_card() {
    let mut system = system(Settings::default());
    system.pager.open_file(FILE, FileKind::OnCard).unwrap();
    use_pages(&mut system, (0..2, 100), PAGE_BYTES, None);
    let (file, marker) = system.pager.take_read_ahead().unwrap();
    assert!(system.pager.window_ahead(file, marker).is_some());
    system.rest(60_000_000_000);
    assert!(system.pager.window_ahead(file, marker).is_none());
}
