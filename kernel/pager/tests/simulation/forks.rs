//! What a fork costs, and that sharing ends when nobody needs it.

use concertina_pager::{PAGE_BYTES, Placement, Progress, Settings, SpaceId, Stats};

use crate::data;
use crate::system::{System, span};

fn pages_held(stats: &Stats) -> u64 {
    stats.frames_anon + stats.pages_ring + stats.pages_disk
}

#[test]
fn a_fork_and_an_exit_touch_no_page_and_no_stored_table() {
    let mut system = System::new(256, 32_768, Settings::default());
    let parent = system.program(30_000);
    system.fill(parent, 0..30_000, 1500);
    system.finish(|system| system.pager.unmap(parent, span(29_000, 1000))).unwrap();
    system.rest(0);
    let before = system.pager.stats();
    assert!(before.tables_stored > 40);
    for _ in 0..5 {
        let child = system.fork(parent);
        system.exit(child);
    }
    let work = |stats: &Stats| {
        [stats.swap_reads, stats.swap_writes, stats.compressions, stats.decompressions]
    };
    assert_eq!(work(&system.pager.stats()), work(&before));
    system.check(parent, 0..29_000, 1500);
    system.shut_down(false);
}

#[test]
fn a_shared_page_is_resident_once_compressed_once_and_written_once() {
    let mut system = System::new(2048, 16_384, Settings::default());
    let parent = system.program(1500);
    system.fill(parent, 0..1500, PAGE_BYTES);
    let child = system.fork(parent);
    let family = [parent, child, system.fork(child), system.fork(parent)];
    family.iter().for_each(|&space| system.check(space, 0..1500, PAGE_BYTES));
    assert_eq!(system.pager.stats().frames_anon, 1500);
    assert!(family.iter().all(|&space| system.pager.usage(space).resident == 1500));

    let other = system.program(4000);
    system.fill(other, 0..4000, PAGE_BYTES);
    let stats = system.pager.stats();
    assert!(stats.compressions <= 5500 && stats.swap_write_bytes <= 5500 * 4112, "{stats:?}");
    (0..11).for_each(|_| system.fill(other, 0..4000, PAGE_BYTES));
    assert!(system.pager.usage(child).disk > 1400);
    system.exit(other);
    let stats = system.pager.stats();
    assert!(pages_held(&stats) == 1500 && stats.swap_live_bytes <= 1500 * 4112, "{stats:?}");
    let refaults = system.rise(
        |stats| stats.faults_disk + stats.faults_ring,
        |system| family.iter().for_each(|&space| system.check(space, 0..1500, PAGE_BYTES)),
    );
    assert!(refaults <= 1500);
    system.shut_down(false);
}

#[test]
fn the_last_to_see_a_page_takes_it_without_a_copy() {
    let mut system = System::new(2048, 0, Settings::default());
    let parent = system.program(400);
    system.fill(parent, 0..400, 100);
    let child = system.fork(parent);
    let copies = |system: &mut System, space, pages| {
        system.rise(|stats| stats.faults_copy, |system| system.fill(space, pages, 200))
    };
    assert_eq!([parent, child].map(|space| copies(&mut system, space, 0..100)), [100, 0]);
    assert_eq!(pages_held(&system.pager.stats()), 500);

    for space in [parent, child] {
        system.finish(|system| system.pager.unmap(space, span(300, 100))).unwrap();
    }
    assert_eq!(pages_held(&system.pager.stats()), 400);
    system.exit(parent);
    assert_eq!((copies(&mut system, child, 100..300), pages_held(&system.pager.stats())), (0, 300));
    system.shut_down(false);
}

/// Forks 10,000 times. Each round, the new `server` writes a page and one that is `lag` older ends.
fn memory_is_flat(server_of: fn(SpaceId, SpaceId) -> (SpaceId, SpaceId), lag: usize) {
    const PAGES: u32 = 3000;
    let mut system = System::new(1024, 8192, Settings::default());
    let (mut server, mut others) = (system.program(PAGES), std::collections::VecDeque::new());
    system.fill(server, 0..PAGES, 2000);
    for round in 0..10_000 {
        let other;
        (server, other) = server_of(server, system.fork(server));
        others.push_back(other);
        system.fill(server, [round * 7 % PAGES], 2000);
        system.store(other, round * 13 % PAGES, &data::noise(1, 10)).unwrap();
        if others.len() > lag {
            system.exit(others.pop_front().unwrap());
        }
        let stats = system.pager.stats();
        assert!(
            stats.snapshots <= lag as u64
                && pages_held(&stats) <= u64::from(PAGES) + 2 * lag as u64
        );
        assert!(stats.frames_tables + stats.tables_stored <= 16 + 30 * lag as u64, "{stats:?}");
    }
    system.check(server, 0..PAGES, 2000);
    system.shut_down(false);
}

#[test]
fn ten_thousand_forks_leave_memory_flat_when_the_parent_survives() {
    [0, 3].into_iter().for_each(|lag| memory_is_flat(|parent, child| (parent, child), lag));
}

#[test]
fn ten_thousand_forks_leave_memory_flat_when_the_child_survives() {
    [0, 3].into_iter().for_each(|lag| memory_is_flat(|parent, child| (child, parent), lag));
}

#[test]
fn a_parents_locked_pages_stay_and_the_childs_copies_do_not() {
    let mut system = System::new(1024, 8192, Settings::default());
    let parent = system.program(4000);
    system.lock(parent, span(0, 100), true).unwrap();
    system.fill(parent, 0..100, 2000);
    let child = system.fork(parent);
    system.fill(parent, 0..30, 2000);
    system.fill(child, 60..4000, 2000);
    assert_eq!(system.pager.stats().frames_locked, 100);
    let refaults = |stats: &Stats| stats.faults_ring + stats.faults_disk;
    assert_eq!(system.rise(refaults, |system| system.check(parent, 0..100, 2000)), 0);
    system.exit(parent);
    assert_eq!(system.pager.stats().frames_locked, 0);
    system.shut_down(false);
}

/// A parent and its child, with far more pages than fit, and most of their leaves stored.
fn crowded_family() -> (System, [SpaceId; 2]) {
    let mut system = System::new(256, 32_768, Settings::default());
    let parent = system.program(10_240);
    system.fill(parent, 0..10_240, 1500);
    let child = system.fork(parent);
    (system, [parent, child])
}

#[test]
fn a_page_that_both_have_rewritten_is_gone_though_their_leaves_were_stored() {
    let (mut system, family) = crowded_family();
    family.iter().for_each(|&space| system.fill(space, 0..10_240, 1501));
    assert_eq!(pages_held(&system.pager.stats()), 2 * 10_240);
    system.shut_down(false);
}

#[test]
fn what_both_have_unmapped_is_gone_though_its_leaves_were_stored() {
    let (mut system, family) = crowded_family();
    for space in family {
        system.finish(|system| system.pager.unmap(space, span(0, 10_240))).unwrap();
    }
    assert_eq!(pages_held(&system.pager.stats()), 0);
    system.shut_down(false);
}

#[test]
fn moving_two_pages_keeps_none_between_them() {
    let (mut system, [parent, child]) = crowded_family();
    for (from, to) in [(0, 20_000), (10_239, 20_002)] {
        let (mut progress, to) = (Progress::default(), Placement::At(span(to, 1).start()));
        system
            .finish(|system| system.pager.remap(child, span(from, 1), 1, to, &mut progress))
            .unwrap();
    }
    for space in [parent, child] {
        system.finish(|system| system.pager.unmap(space, span(512, 9216))).unwrap();
    }
    assert_eq!(pages_held(&system.pager.stats()), 1024);
    system.shut_down(false);
}

#[test]
fn a_child_that_has_unmapped_most_is_not_the_largest() {
    let (mut system, [parent, child]) = crowded_family();
    system.finish(|system| system.pager.unmap(child, span(10, 10_230))).unwrap();
    system.fill(child, 0..10, 99);
    assert_eq!(system.largest_space(), Some(parent));
    assert!(system.pager.usage(child).held < 100);
}

#[test]
fn a_stranger_does_not_wait_for_a_merge() {
    let mut system = System::new(256, 32_768, Settings::default());
    let (parent, stranger) = (system.program(500 * 512), system.program(1));
    let child = system.fork(parent);
    system.fill(parent, (0..500 * 8).map(|index| index * 64), 2000);
    assert!(system.destroy_space(child).is_err());
    assert_eq!(system.pager.unmap(stranger, span(0, 1)), Ok(()));
}

/// The frames that the pager looks at for an unmapping, for a fork and an exit, and for each exit,
/// in a family of sleeping tasks. `forker_of` picks which of a parent and its child forks next.
fn costs_beside(children: usize, forker_of: fn([SpaceId; 2]) -> [SpaceId; 2]) -> [u64; 3] {
    let mut system = System::new(16_384, 0, Settings::default());
    let (mut forker, mut sleepers) = (system.program(2000), Vec::new());
    system.fill(forker, 0..64, 8);
    for index in 0..children as u32 {
        system.fill(forker, [index % 64, 1000], 8);
        let sleeper;
        [forker, sleeper] = forker_of([forker, system.fork(forker)]);
        system.fill(sleeper, [1000], 8);
        sleepers.push(sleeper);
    }
    let mut cost = |action: &dyn Fn(&mut System)| {
        let before = system.pager.machine().looks.get();
        action(&mut system);
        system.pager.machine().looks.get() - before
    };
    let unmap = cost(&|system| {
        system.fill(forker, [100], 8);
        system.finish(|system| system.pager.unmap(forker, span(100, 1))).unwrap();
    });
    let fork = cost(&|system| {
        let child = system.fork(forker);
        system.exit(child);
    });
    let exits = cost(&|system| sleepers.iter().for_each(|&sleeper| system.exit(sleeper)));
    system.shut_down(false);
    [unmap, fork, exits / children as u64]
}

#[test]
fn costs_grow_no_faster_than_the_number_of_children() {
    for forker_of in [|pair| pair, |[parent, child]: [SpaceId; 2]| [child, parent]] {
        let [few, many] = [25, 200].map(|children| costs_beside(children, forker_of));
        assert!((0..3).all(|call| many[call] <= 10 * few[call]), "{few:?} and {many:?}");
    }
}
