//! What each tier stores, and what it does not have to.

use concertina_pager::{
    Advice, Backing, CacheSize, MAX_REGIONS, PAGE_BYTES, Page, Placement, Progress, Protection,
    Settings, SpaceId, Stats, Stop, SwapFormat,
};

use crate::data;
use crate::system::{END_PAGE, READ_WRITE, System, span};

const FRAMES: u32 = 2048;

fn system(settings: Settings) -> System {
    System::new(FRAMES, 16 * FRAMES, settings)
}

#[test]
fn what_fits_is_neither_compressed_nor_written() {
    let mut system = system(Settings::default());
    let space = system.program(2000);
    system.fill(space, 0..2000, 1000);
    system.check(space, 0..2000, 1000);
    system.rest(60_000_000_000);
    let stats = system.pager.stats();
    assert_eq!(
        [stats.compressions, stats.swap_writes, stats.frames_ring, stats.faults_access],
        [0; 4]
    );
    system.shut_down(false);
}

#[test]
fn an_unchanged_page_is_compressed_once() {
    let mut system = system(Settings::default());
    let space = system.program(4000);
    system.fill(space, 0..4000, 800);
    (0..5).for_each(|_| system.check(space, 0..4000, 800));
    let stats = system.pager.stats();
    assert!(stats.faults_ring > 10_000 && stats.compressions <= 4000, "{stats:?}");
    assert_eq!(stats.swap_writes, 0);
    system.shut_down(false);
}

#[test]
fn an_unchanged_page_is_written_once() {
    let mut system = system(Settings::default());
    let space = system.program(6000);
    system.fill(space, 0..6000, PAGE_BYTES);
    (0..4).for_each(|_| system.check(space, 0..6000, PAGE_BYTES));
    let stats = system.pager.stats();
    assert!(stats.swap_write_bytes < 6000 * 4200, "{stats:?}");
    assert!(stats.swap_write_bytes / stats.swap_writes > 120 << 10);
    system.shut_down(false);
}

#[test]
fn same_filled_pages_take_no_storage() {
    let mut system = system(Settings::default());
    let space = system.program(10_000);
    let contents = |page: u32| Page([u64::from(page % 7) * 0x0101_0101_0101_0101; 512]);
    (0..10_000).for_each(|page| system.store(space, page, &contents(page)).unwrap());
    (0..10_000).for_each(|page| system.load(space, page, &contents(page)).unwrap());
    let stats = system.pager.stats();
    assert!(stats.pages_filled > 7900);
    assert_eq!([stats.compressions, stats.frames_ring, stats.swap_writes], [0; 3]);
    system.shut_down(false);
}

#[test]
fn a_page_that_shrinks_by_less_than_a_quarter_is_stored_raw() {
    for (bytes, kept_raw) in [(2900, false), (3100, true)] {
        let mut system = system(Settings::default());
        let space = system.program(1);
        system.fill(space, 0..1, bytes);
        system.pager.advise(space, span(0, 1), Advice::PageOut, &mut Progress::default()).unwrap();
        let stats = system.pager.stats();
        assert_eq!((stats.pages_ring, stats.size[16]), (1, kept_raw.into()));
        system.check(space, 0..1, bytes);
    }
}

#[test]
fn records_of_every_length_cross_frame_ends() {
    let mut system = System::new(64, 4096, Settings::default());
    let space = system.program(3100);
    let contents = |page: u32| data::noise(1, page as usize + 1);
    (0..3100).for_each(|page| system.store(space, page, &contents(page)).unwrap());
    system.audit(false);
    (0..3100).rev().for_each(|page| system.load(space, page, &contents(page)).unwrap());
    system.shut_down(false);
}

#[test]
fn cache_off_compresses_nothing_and_a_size_is_kept_to() {
    for (cache, most_bytes) in
        [(CacheSize::Off, 512 << 10), (CacheSize::Fixed(1 << 20), 1100 << 10)]
    {
        let mut system = system(Settings { cache, ..Settings::default() });
        let space = system.program(6000);
        system.fill(space, 0..6000, 1000);
        system.check(space, 0..6000, 1000);
        let stats = system.pager.stats();
        assert_eq!(stats.compressions == 0, cache == CacheSize::Off);
        assert!(stats.ring_peak_bytes <= most_bytes && stats.swap_writes > 0, "{stats:?}");
        system.shut_down(false);
    }
}

#[test]
fn raw_swap_stores_whole_pages_and_packed_swap_stores_records() {
    for (swap_format, page_bytes) in
        [(SwapFormat::Packed, 1000..1200), (SwapFormat::Raw, 4096..4200)]
    {
        let mut system = system(Settings { swap_format, ..Settings::default() });
        let space = system.program(12_000);
        system.fill(space, 0..12_000, 1000);
        let stats = system.pager.stats();
        assert!(page_bytes.contains(&(stats.swap_live_bytes / stats.pages_disk)), "{stats:?}");
        system.check(space, 0..12_000, 1000);
        system.shut_down(false);
    }
}

#[test]
fn page_tables_larger_than_ram_are_paged() {
    let mut system = System::new(256, 8192, Settings::default());
    let space = system.program(1000 * 512);
    let pages = || (0..1000).map(|table| table * 512);
    system.fill(space, pages(), 500);
    assert!(system.pager.stats().tables_stored > 800);
    system.check(space, pages(), 500);
    system.shut_down(false);
}

#[test]
fn sparse_pages_that_shrink_to_nothing_do_not_hold_their_tables_in_ram() {
    let tables = (END_PAGE / 512).min(4096);
    let mut system = System::new(tables / 4, 8192, Settings::default());
    let space = system.program(tables * 512);
    let pages = || (0..tables).map(|table| table * 512);
    system.fill(space, pages(), 8);
    system.check(space, pages(), 8);
    system.shut_down(false);
}

/// Moves `pages` of a space from page 0 to page `to`.
fn move_pages(system: &mut System, space: SpaceId, pages: u32, to: u32) {
    let (to, mut progress) = (Placement::At(span(to, 1).start()), Progress::default());
    system
        .finish(|system| system.pager.remap(space, span(0, pages), pages, to, &mut progress))
        .unwrap();
}

#[test]
fn a_move_touches_no_page_in_any_tier() {
    for (to, is_forked) in [(1 << 18, false), ((1 << 18) + 77, false), ((1 << 18) + 77, true)] {
        let mut system = system(Settings::default());
        let mut space = system.program(8000);
        system.fill(space, 0..8000, 1500);
        assert!(system.pager.usage(space).disk > 2000);
        if is_forked {
            space = system.fork(space);
        }
        // Only the new tables take room.
        let work = |stats: &Stats| stats.swap_reads + stats.decompressions + stats.faults_copy;
        assert_eq!(system.rise(work, |system| move_pages(system, space, 8000, to)), 0);
        for page in 0..8000 {
            system.load(space, to + page, &data::noise(page.into(), 1500)).unwrap();
        }
        assert_eq!(system.pager.stats().faults_copy, 0);
        system.shut_down(false);
    }
}

#[test]
fn the_cleaner_finds_records_whose_pages_have_moved() {
    const PAGES: u32 = 3700;
    for to in [1 << 18, (1 << 18) + 77] {
        let mut system = System::new(128, 4096, Settings::default());
        let space = system.program(PAGES);
        system.fill(space, 0..PAGES, 2900);
        move_pages(&mut system, space, PAGES, to);
        // Every segment keeps half of its records, and all the freed space is needed.
        for page in (0..PAGES).step_by(2) {
            system.finish(|system| system.pager.unmap(space, span(to + page, 1))).unwrap();
        }
        let other = system.program(2200);
        system.fill(other, 0..2200, 2900);
        assert!(system.pager.stats().segments_cleaned > 200);
        for page in (1..PAGES).step_by(2) {
            system.load(space, to + page, &data::noise(page.into(), 2900)).unwrap();
        }
        system.shut_down(false);
    }
}

#[test]
fn at_the_most_mappings_only_a_split_is_refused() {
    let mut system = system(Settings::default());
    let space = system.program(3);
    let mut last = span(0, 3);
    for index in 1..MAX_REGIONS {
        last = system.pager.find_gap(space, 2).unwrap();
        let protection = Protection { write: index % 2 == 0, ..READ_WRITE };
        system.map(space, last, protection, Backing::Zero).unwrap();
    }
    assert_eq!(system.pager.regions(space).len(), 65_530);
    assert_eq!(system.map(space, span(9, 1), READ_WRITE, Backing::Zero), Err(Stop::Limit));
    assert_eq!(system.protect(space, span(0, 1), Protection::default()), Err(Stop::Limit));
    assert_eq!(system.pager.unmap(space, span(1, 1)), Err(Stop::Limit));
    system.map(space, last, READ_WRITE, Backing::Zero).unwrap();
    system.pager.remap(space, span(0, 3), 2, Placement::InPlace, &mut Progress::default()).unwrap();
    system.pager.unmap(space, span(1, 1)).unwrap();
    system.pager.unmap(space, last).unwrap();
    system.shut_down(false);
}

#[test]
fn locked_pages_stay_and_are_bounded() {
    let mut system = system(Settings::default());
    let space = system.program(10_000);
    assert_eq!(system.lock(space, span(0, FRAMES / 4 + 1), true), Err(Stop::Limit));
    system.lock(space, span(0, 100), true).unwrap();
    system.fill(space, 0..10_000, 2000);
    let faults = system.rise(
        |stats| stats.faults_ring + stats.faults_disk,
        |system| system.check(space, 0..100, 2000),
    );
    assert_eq!((faults, system.pager.stats().frames_locked), (0, 100));
    system.shut_down(false);
}

#[test]
fn limits_refuse_and_change_nothing() {
    let mut system = system(Settings { limit: Some(3000 * 4096), ..Settings::default() });
    let space = system.program(2999);
    assert_eq!(system.map(space, span(5000, 2), READ_WRITE, Backing::Zero), Err(Stop::Limit));
    let growth = system.pager.remap(
        space,
        span(0, 2999),
        3001,
        Placement::Anywhere,
        &mut Progress::default(),
    );
    assert_eq!(growth, Err(Stop::Limit));
    system.map(space, span(2999, 1), READ_WRITE, Backing::Zero).unwrap();
    assert_eq!(system.pager.regions(space).len(), 1);
    system.shut_down(false);
}

#[test]
fn every_statistic_is_documented() {
    let manual = include_str!("../../../../docs/statistics.md");
    system(Settings::default()).pager.stats().visit(|key, _| {
        let key = key.to_string();
        let family = key.trim_end_matches(|c: char| c.is_ascii_digit());
        let name = if family == key { key.clone() } else { format!("{family}N") };
        assert!(manual.contains(&format!("`{name}`")), "docs/statistics.md does not have {name}");
    });
}
