//! The page cache: what it costs, what it displaces, and how changed pages get back to the card.

use concertina_pager::{
    Access, Backing, FileId, FileKind, IoError, PAGE_BYTES, Settings, Sharing, SpaceId, Stop,
};

use crate::data;
use crate::files::offer_window;
use crate::system::{READ_WRITE, System, address, span};

pub const FILE: FileId = FileId(7);

/// A machine with [`FILE`] open.
pub fn with_file(frames: u32) -> System {
    let mut system = System::new(frames, 8192, Settings::default());
    system.pager.open_file(FILE, FileKind::OnCard).unwrap();
    system
}

pub fn shut_down(mut system: System) {
    system.finish(|system| system.pager.close_file(FILE)).unwrap();
    system.shut_down(false);
}

pub fn mapper(system: &mut System, first: u32, pages: u32) -> SpaceId {
    let space = system.finish(|system| system.create_space()).unwrap();
    let backing = Backing::File { file: FILE, first_page: 0 };
    system.pager.map_as(space, span(first, pages), READ_WRITE, backing, Sharing::Shared).unwrap();
    space
}

/// Uses these pages of a file of `file_pages`, which each compress to about `bytes`: by `read`, or
/// through a space that maps it at page 0. Gives the requests to the card.
pub fn use_pages(
    system: &mut System,
    (pages, file_pages): (impl IntoIterator<Item = u32>, u32),
    bytes: usize,
    space: Option<SpaceId>,
) -> u32 {
    let (contents, mut requests) = (|page: u32| data::noise(page.into(), bytes), 0);
    for page in pages {
        let mut out = contents(u32::MAX);
        let mut read = |system: &mut System| match space {
            Some(space) => {
                system.try_access(space, page, Access::Read).map(|it| out.clone_from(it))
            }
            None => system.pager.read_file(FILE, page, 0, out.bytes_mut()),
        };
        while let Err(Stop::File { .. }) = system.finish(&mut read) {
            requests += 1;
            let window =
                system.pager.window_to_read(FILE, page, space.map(|it| (it, address(page))));
            assert!(window.pages.clone().all(|page| !system.pager.has_file_page(FILE, page)));
            system.finish(|it| it.pager.supply_file(FILE, page, contents(page).bytes())).unwrap();
            offer_window(&mut system.pager, (FILE, file_pages), page, window, contents);
        }
        assert!(out == contents(page));
    }
    requests
}

/// The same for a whole file, from start to end.
pub fn read_through(system: &mut System, pages: u32, bytes: usize, space: Option<SpaceId>) -> u32 {
    use_pages(system, (0..pages, pages), bytes, space)
}

/// Writes back all that is dirty, and gives the runs.
pub fn write_back(system: &mut System, result: Result<(), IoError>) -> Vec<std::ops::Range<u32>> {
    let (mut pages, mut buffer) = (0..u32::MAX, vec![0; 16 * PAGE_BYTES]);
    let runs = std::iter::from_fn(|| {
        let run = system
            .finish(|system| system.pager.begin_write_back(FILE, &mut pages, &mut buffer))
            .unwrap()?;
        system.pager.end_write_back(FILE, result);
        Some(run)
    });
    runs.collect()
}

#[test]
fn a_page_is_held_once_for_readers_and_mappers() {
    let mut system = with_file(2048);
    assert!(read_through(&mut system, 1000, 4096, None) < 70);
    for _ in 0..3 {
        let space = mapper(&mut system, 0, 1000);
        let faults = system.rise(
            |stats| stats.faults_file,
            |system| assert_eq!(read_through(system, 1000, 4096, Some(space)), 0),
        );
        assert_eq!(faults, 1000u64.div_ceil(16));
    }
    let stats = system.pager.stats();
    assert_eq!(stats.frames_anon + stats.frames_file, 1000);
    shut_down(system);
}

#[test]
fn a_small_file_takes_a_quarter_of_a_frame_in_tables() {
    let mut system = System::new(2048, 0, Settings::default());
    for file in (0..800).map(FileId) {
        system.pager.open_file(file, FileKind::OnCard).unwrap();
        system.pager.supply_file(file, 0, b"small").unwrap();
    }
    assert!(system.pager.stats().frames_tables <= 204);
}

#[test]
fn a_long_mapping_spares_an_idle_heap() {
    let mut system = with_file(2048);
    let idle = system.program(1200);
    system.fill(idle, 0..1200, PAGE_BYTES);
    let space = mapper(&mut system, 0, 20_000);
    assert!(read_through(&mut system, 20_000, PAGE_BYTES, Some(space)) < 1300);
    assert_eq!(system.pager.usage(idle).resident, 1200);
    shut_down(system);
}

#[test]
fn a_file_that_is_read_again_and_again_displaces_an_idle_heap() {
    let mut system = with_file(2048);
    let idle = system.program(1900);
    system.fill(idle, 0..1900, PAGE_BYTES);
    let requests = [(); 30].map(|()| read_through(&mut system, 800, PAGE_BYTES, None));
    assert!(requests[0] > 0 && requests[29] == 0, "{requests:?}");
    shut_down(system);
}

#[test]
fn a_page_is_dirty_until_its_latest_contents_are_written() {
    let mut system = with_file(512);
    let [first, second] = [0, 700].map(|at| mapper(&mut system, at, 100));
    for page in 0..40 {
        system
            .pager
            .write_file(FILE, page, 0, data::noise(page.into(), PAGE_BYTES).bytes())
            .unwrap();
    }
    assert_eq!(write_back(&mut system, Err(IoError)), [0..16, 16..32, 32..40]);

    // They go through the ring to swap, and come back for the next try.
    let other = system.program(2000);
    system.pager.configure(Settings { file_max: Some(0), ..Settings::default() });
    system.fill(other, 0..2000, PAGE_BYTES);
    system.pager.configure(Settings::default());
    let reads = system.rise(
        |stats| stats.swap_reads,
        |system| assert_eq!(write_back(system, Ok(())).into_iter().flatten().count(), 40),
    );
    assert!(reads > 0);
    assert!(!system.pager.is_dirty(FILE));

    // A store during the write, through a mapping that was writable before it.
    system.finish(|system| system.pager.write_file(FILE, 5, 0, &[2; PAGE_BYTES])).unwrap();
    system.store(first, 5, &data::noise(1, 10)).unwrap();
    let begun = system.pager.begin_write_back(FILE, &mut (0..100), &mut [0; PAGE_BYTES]);
    assert_eq!(begun, Ok(Some(5..6)));
    system.store(first, 5, &data::noise(2, 10)).unwrap();
    system.pager.end_write_back(FILE, Ok(()));
    system.load(second, 705, &data::noise(2, 10)).unwrap();
    assert_eq!(write_back(&mut system, Ok(())).into_iter().flatten().collect::<Vec<_>>(), [5]);
    shut_down(system);
}

#[test]
fn the_first_store_to_a_clean_mapped_file_gives_notice_and_does_not_stop() {
    let mut system = with_file(512);
    let space = mapper(&mut system, 0, 10);
    read_through(&mut system, 10, 100, Some(space));
    let notices = [0, 1].map(|page| {
        assert_eq!(system.pager.fault(space, address(page), Access::Write), Ok(()));
        system.pager.take_write_back_notice()
    });
    assert_eq!(notices, [true, false]);
    shut_down(system);
}

#[test]
fn a_file_larger_than_ram_is_cached_compressed() {
    let mut system = with_file(2048);
    let requests = [(); 3].map(|()| read_through(&mut system, 3072, 1600, None));
    assert!(requests[0] >= 3072 / 16 && requests[1..] == [0, 0], "{requests:?}");
    assert!(system.pager.stats().ring_file_bytes > 2 << 20);
    shut_down(system);
}

#[test]
fn a_large_file_does_not_flush_a_heap() {
    let mut system = with_file(2048);
    let space = system.program(1500);
    system.fill(space, 0..1500, 1000);
    read_through(&mut system, 8192, 1600, None);
    assert_eq!(system.pager.usage(space).resident, 1500);
    assert_eq!(system.pager.stats().compressions, 0);
    shut_down(system);
}

#[test]
fn a_cache_that_is_no_longer_used_gives_way_to_a_heap_that_fits() {
    let mut system = with_file(2048);
    (0..3).for_each(|_| _ = read_through(&mut system, 3072, 1600, None));
    let space = system.program(1700);
    (0..3).for_each(|_| system.fill(space, 0..1700, 1000));
    assert_eq!(system.pager.usage(space).resident, 1700);
    shut_down(system);
}

#[test]
fn file_and_program_pages_keep_to_their_own_limits() {
    let mut system = with_file(2048);
    let (file_max, anon_max) = (Some(1 << 20), Some(2 << 20));
    system.pager.configure(Settings { file_max, anon_max, ..Settings::default() });
    let space = system.program(1500);
    system.fill(space, 0..1500, 1000);
    for _ in 0..2 {
        read_through(&mut system, 2048, 1600, None);
        let stats = system.pager.stats();
        assert!(
            (240..=256).contains(&(stats.frames_file + stats.ring_file_bytes / 4096)),
            "{stats:?}"
        );
        assert!((500..=512).contains(&stats.frames_anon), "{stats:?}");
    }
    shut_down(system);
}
