//! A program's faults on a file: what is read around them, and how long that is kept.

use concertina_pager::{
    Advice, Backing, FileKind, Page, Placement, Progress, Settings, SpaceId, Stop,
};

use crate::file_cache::{FILE, mapper, shut_down, use_pages, with_file};
use crate::policy::random;
use crate::system::{READ_WRITE, System, span};

/// Reads these pages through `space`. Gives the requests to the card.
fn fault_on(system: &mut System, space: SpaceId, pages: impl IntoIterator<Item = u32>) -> u32 {
    use_pages(system, (pages, u32::MAX), 1500, Some(space))
}

#[test]
fn a_fault_reads_both_sides_of_itself() {
    let mut system = with_file(2048);
    let space = mapper(&mut system, 0, 10_000);
    assert_eq!(fault_on(&mut system, space, [5000, 4997, 5003]), 1);
    assert!(!system.pager.has_file_page(FILE, 4996) && !system.pager.has_file_page(FILE, 5004));
    let requests = fault_on(&mut system, space, random(0..1000, 2000));
    assert!(requests < 1000 / 4, "{requests}");
    shut_down(system);
}

#[test]
fn what_was_read_around_goes_to_the_cache_when_the_program_ends() {
    let mut system = with_file(2048);
    let space = mapper(&mut system, 0, 100);
    fault_on(&mut system, space, [50, 99]);
    assert!(system.pager.has_file_page(FILE, 101));
    system.exit(space);
    let stats = system.pager.stats();
    assert_eq!((stats.frames_anon, stats.frames_file), (0, 14));
    shut_down(system);
}

#[test]
fn code_outlasts_a_burst_of_other_work_but_not_a_long_shortage() {
    let mut system = with_file(2048);
    let space = mapper(&mut system, 0, 10_000);
    let code = || (0..60).rev().map(|function| 10 + 50 * function);
    assert_eq!(fault_on(&mut system, space, code()), 60);
    let heap = system.program(4000);
    system.fill(heap, 0..4000, 600);
    assert!(system.pager.stats().ring_file_bytes > 0);
    assert_eq!(fault_on(&mut system, space, code()), 0);

    system.fill(heap, random(0..4000, 200_000), 600);
    assert_eq!(system.pager.stats().ring_file_bytes, 0);
    shut_down(system);
}

#[test]
fn what_is_read_around_a_fault_keeps_to_the_limit_on_the_cache() {
    let mut system =
        System::new(8192, 0, Settings { file_max: Some(1 << 20), ..Settings::default() });
    system.pager.open_file(FILE, FileKind::OnCard).unwrap();
    let space = mapper(&mut system, 0, 16_000);
    // Each fault maps its own group of sixteen, and leaves the pages before that unmapped.
    fault_on(&mut system, space, (1..=200).map(|step| 64 * step));
    let stats = system.pager.stats();
    let unmapped = stats.frames_anon + stats.frames_file + stats.frames_ring
        - system.pager.usage(space).resident;
    assert!(unmapped <= 256, "{stats:?}");
}

#[test]
fn one_instruction_can_touch_two_pages_under_any_limit_on_the_cache() {
    let mut system = with_file(512);
    system.pager.configure(Settings { file_max: Some(0), ..Settings::default() });
    let space = mapper(&mut system, 0, 100);
    system.advise(space, span(0, 100), Advice::Sequential);
    fault_on(&mut system, space, [10, 11]);
    assert_eq!(fault_on(&mut system, space, [10, 11]), 0);
    (10..12).for_each(|page| system.store(space, page, &Page::ZERO).unwrap());
    assert!(!system.pager.has_too_many_dirty());
    shut_down(system);
}

/// At each step of a truncation, the copies are forked to a lower space, and moved to lower addresses.
#[test]
fn no_private_copy_escapes_a_truncation() {
    const PLACES: [u32; 3] = [100, 200, 300];
    for steps in 0..8 {
        let mut system = with_file(2048);
        let (lowest, space) = (system.program(1), system.program(1));
        system.exit(lowest);
        system.finish(|it| it.pager.supply_file(FILE, 0, &[])).unwrap();
        for page in PLACES {
            let backing = Backing::File { file: FILE, first_page: 0 };
            system.map(space, span(page, 1), READ_WRITE, backing).unwrap();
            system.fill(space, [page], 100);
        }
        system.finish(|it| it.pager.truncate_file(FILE, 0)).unwrap();

        let [mut cut, mut moving] = [Progress::default(); 2];
        (0..steps).for_each(|_| _ = system.pager.truncate_copies(FILE, 0, &mut cut));
        let target = Placement::At(span(50, 1).start());
        system.finish(|it| it.pager.remap(space, span(300, 1), 1, target, &mut moving)).unwrap();
        let child = system.fork(space);
        system.finish(|it| it.pager.truncate_copies(FILE, 0, &mut cut)).unwrap();
        for (space, page) in [space, child].into_iter().flat_map(|it| [(it, 50), (it, 200)]) {
            let gone = Err(Stop::File { file: FILE, page: 0 });
            assert_eq!(system.load(space, page, &Page::ZERO), gone, "after {steps} steps");
        }
        shut_down(system);
    }
}
