//! Races with the disk, failing devices, damage and exhaustion.

use concertina_pager::{
    Access, Advice, Direction, Event, PAGE_BYTES, Progress, Settings, SpaceId, Stop,
};
use fastrand::Rng;

use crate::data;
use crate::disk::Outcome;
use crate::system::{System, span};

/// Two programs of 1,000 incompressible pages in 512 frames, so that the first is on disk.
fn two_programs() -> (System, SpaceId, SpaceId) {
    let mut system = System::new(512, 8192, Settings::default());
    let spaces = [(); 2].map(|()| system.program(1000));
    spaces.iter().for_each(|&space| system.fill(space, 0..1000, PAGE_BYTES));
    system.rest(0);
    assert!(system.pager.usage(spaces[0]).disk > 500);
    (system, spaces[0], spaces[1])
}

fn events(system: &mut System) -> Vec<Event> {
    std::iter::from_fn(|| system.pager.take_event()).collect()
}

/// Stores pages until that is refused, and returns how many fitted.
fn exhaust(system: &mut System, space: SpaceId, bytes: usize) -> u32 {
    let mut results =
        (0..).map(|page: u32| (page, system.store(space, page, &data::noise(page.into(), bytes))));
    let (pages, refusal) = results.find(|(_, result)| result.is_err()).unwrap();
    assert_eq!(refusal, Err(Stop::Exhausted));
    pages
}

#[test]
fn a_write_during_writeback_is_kept() {
    let mut system = System::new(512, 8192, Settings::default());
    let space = system.program(2000);
    let page_out = |system: &mut System| {
        system.pager.advise(space, span(0, 60), Advice::PageOut, &mut Progress::default()).unwrap();
    };
    system.fill(space, 0..60, 2000);
    page_out(&mut system);
    system.pager.idle();
    system.disk.collect(&mut system.pager);
    assert_eq!(system.disk.pending.len(), 1);

    // The new versions have the same size, and are back in the ring when the old write ends.
    (0..60).for_each(|page| system.store(space, page, &data::noise(7, 2000)).unwrap());
    page_out(&mut system);
    system.serve_disk();
    assert_eq!(system.pager.stats().swap_live_bytes, 0);
    system.fill(space, 60..2000, PAGE_BYTES);
    (0..60).for_each(|page| system.load(space, page, &data::noise(7, 2000)).unwrap());
    system.shut_down(false);
}

#[test]
fn two_faults_on_one_page_read_once_and_read_only_its_sectors() {
    let (mut system, first, second) = two_programs();
    system.finish(|system| system.destroy_space(second)).unwrap();
    let bytes = system.rise(
        |stats| stats.swap_read_bytes,
        |system| {
            (0..2).for_each(|_| {
                assert!(matches!(system.try_access(first, 600, Access::Read), Err(Stop::Disk)))
            });
            system.check(first, [600], PAGE_BYTES);
        },
    );
    assert!(bytes <= 10 * 512 && system.pager.stats().swap_reads == 1);
}

#[test]
fn tasks_take_turns_at_the_disk() {
    let (mut system, first, second) = two_programs();
    system
        .pager
        .advise(second, span(900, 100), Advice::DontNeed, &mut Progress::default())
        .unwrap();
    for (space, page) in [(first, 700), (second, 10), (first, 800)] {
        assert!(matches!(system.try_access(space, page, Access::Read), Err(Stop::Disk)));
        if space == second {
            system.disk.collect(&mut system.pager);
            system.serve_disk();
        }
    }
    system.disk.collect(&mut system.pager);
    system.serve_disk();
    assert!(system.try_access(second, 10, Access::Read).is_ok());
}

#[test]
fn a_bad_read_is_retried_and_then_loses_only_that_page() {
    for outcome in [Outcome::Fails, Outcome::Flips(8 * 1000), Outcome::Lies] {
        let (mut system, first, second) = two_programs();
        let mut failures = 2 + 3;
        system.answer = Box::new(move |direction| {
            failures -= i32::from(direction == Direction::Read);
            if direction == Direction::Read && failures != 2 && failures >= -1 {
                outcome
            } else {
                Outcome::Good
            }
        });
        system.check(first, [600], PAGE_BYTES);
        assert_eq!(system.load(first, 700, &data::noise(700, PAGE_BYTES)), Err(Stop::Lost));
        assert!(matches!(events(&mut system)[..], [Event::LostOnDisk { .. }]));
        system.check(first, (0..1000).filter(|&page| page != 700), PAGE_BYTES);
        system.check(second, 0..1000, PAGE_BYTES);
        system.shut_down(false);
    }
}

#[test]
fn a_write_that_the_disk_dropped_does_not_bring_back_the_old_page() {
    // Swap is small, so new versions land exactly where old versions of the same pages lie.
    let mut system = System::new(64, 256, Settings::default());
    let space = system.program(120);
    let version = |round: u64, page: u32| data::noise(round << 32 | u64::from(page), PAGE_BYTES);
    let mut lost = 0;
    for round in 0..40 {
        system.answer = Box::new(move |way| {
            if way == Direction::Write && round > 20 { Outcome::Lies } else { Outcome::Good }
        });
        system
            .finish(|system| {
                system.pager.advise(space, span(0, 120), Advice::DontNeed, &mut Progress::default())
            })
            .unwrap();
        (0..120).for_each(|page| system.store(space, page, &version(round, page)).unwrap());
        lost += (0..120)
            .filter(|&page| system.load(space, page, &version(round, page)).is_err())
            .count();
    }
    assert!(lost > 500);
}

#[test]
fn a_read_that_the_disk_dropped_does_not_bring_back_the_old_page() {
    // Both versions start a segment, so the old one is in the buffer just where the new should be.
    let mut system = System::new(512, 8192, Settings::default());
    let space = system.program(40);
    let results = [Outcome::Good, Outcome::Lies].map(|reads| {
        let contents = data::noise(reads.eq(&Outcome::Good).into(), PAGE_BYTES);
        system.answer =
            Box::new(move |way| if way == Direction::Read { reads } else { Outcome::Good });
        (0..40).for_each(|page| system.store(space, page, &contents).unwrap());
        let mut progress = Progress::default();
        system
            .finish(|system| {
                system.pager.advise(space, span(0, 40), Advice::PageOut, &mut progress)
            })
            .unwrap();
        system.rest(0);
        // Another program pushes the clean records out of the ring.
        let other = system.program(1000);
        system.fill(other, 0..1000, PAGE_BYTES);
        system.finish(|system| system.destroy_space(other)).unwrap();
        let result = system.load(space, 0, &contents);
        system
            .pager
            .advise(space, span(0, 40), Advice::DontNeed, &mut Progress::default())
            .unwrap();
        system.rest(0);
        result
    });
    assert_eq!(results, [Ok(()), Err(Stop::Lost)]);
}

#[test]
fn any_bit_flipped_in_the_ring_loses_one_page_of_one_program() {
    for seed in (0..128).step_by(5).chain([999, 4001]) {
        let mut system = System::new(128, 0, Settings::default());
        let spaces = [(); 2].map(|()| system.program(150));
        (0..150).for_each(|page| spaces.iter().for_each(|&space| system.fill(space, [page], 600)));
        assert!(system.pager.flip_ring_bit(spaces[0], seed));
        (0..3).for_each(|_| system.fill(spaces[1], (0..150).map(|page| page * 7 % 150), 600));
        system.check(spaces[1], 0..150, 600);
        let lost = (0..150)
            .filter(|&page| system.load(spaces[0], page, &data::noise(page.into(), 600)).is_err());
        assert_eq!(lost.count(), 1);
        assert_eq!(events(&mut system), [Event::LostInRing]);
        system.shut_down(false);
    }
}

#[test]
fn a_dead_disk_means_diskless_operation_and_a_few_lines() {
    let mut system = System::new(512, 8192, Settings::default());
    system.answer = Box::new(|_| Outcome::Fails);
    let space = system.program(1 << 20);
    let pages = exhaust(&mut system, space, 1000);
    assert!(pages > 1500);
    let events = events(&mut system);
    assert_eq!((events.len(), events.last()), (4, Some(&Event::SwapDead)));
    assert_eq!(system.pager.stats().segments_retired, 8);
    system.pager.unmap(space, span(pages - 100, 100)).unwrap();
    system.check(space, 0..pages - 100, 1000);
    system.shut_down(false);
}

#[test]
fn diskless_ram_fills_nearly_whole_and_exhaustion_comes_without_a_crawl() {
    for (bytes, least_pages) in [(1000, 6500), (PAGE_BYTES, 1980)] {
        let mut system = System::new(2048, 0, Settings::default());
        let small = system.program(10);
        system.fill(small, 0..10, bytes);
        let large = system.program(1 << 20);
        let pages = exhaust(&mut system, large, bytes);
        let stats = system.pager.stats();
        assert!(
            pages > least_pages && stats.burped_bytes < 4 * stats.ring_ram_bytes,
            "{pages} {stats:?}"
        );
        assert_eq!(system.largest_space(), Some(large));
        system.finish(|system| system.destroy_space(large)).unwrap();
        system.check(small, 0..10, bytes);
        system.shut_down(false);
    }
}

#[test]
fn incompressible_pages_do_not_hide_compressible_ones_from_a_diskless_pager() {
    let mut system = System::new(2048, 0, Settings::default());
    let space = system.program(4000);
    system.fill(space, 0..1500, PAGE_BYTES);
    system.fill(space, 1500..4000, 200);
    system.check(space, 0..1500, PAGE_BYTES);
    system.shut_down(false);
}

#[test]
fn swap_works_under_random_rewrites_when_nine_tenths_full() {
    for bytes in [PAGE_BYTES, 2000] {
        let mut system = System::new(1536, 4096, Settings::default());
        let space = system.program(1 << 20);
        let mut pages = 0;
        while system.pager.stats().swap_live_bytes < 4096 * 4096 / 10 * 9 {
            system.fill(space, [pages], bytes);
            pages += 1;
        }
        let mut rng = Rng::with_seed(1);
        system.fill(space, (0..3000).map(|_| rng.u32(..pages)), bytes);
        assert!(system.pager.stats().segments_cleaned > 100);
        system.check(space, 0..pages, bytes);
        system.shut_down(false);
    }
}

#[test]
fn records_are_recompressed_before_a_task_is_ended() {
    let settings = Settings { codec: codec::Choice::Lz4, ..Settings::default() };
    let mut system = System::new(256, 0, settings);
    let space = system.program(1 << 20);
    // LZ4 finds nothing in bytes of sixteen values, and DEFLATE halves them.
    let contents = |page: u32| {
        let noise = data::noise(page.into(), PAGE_BYTES);
        concertina_pager::Page(noise.0.map(|word| word & 0x8787_8787_8787_8787))
    };
    let pages =
        (0..).take_while(|&page| system.store(space, page, &contents(page)).is_ok()).count();
    assert!(pages > 256 * 5 / 4, "{pages}");
}
