//! The page cache: what it costs, what it displaces, and how changed pages get back to the card.

use concertina_pager::{
    Access, Backing, FileId, FileKind, IoError, PAGE_BYTES, Settings, Sharing, SpaceId, Stop,
};

use crate::data;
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
    let space = system.finish(|system| system.pager.create_space()).unwrap();
    let backing = Backing::File { file: FILE, first_page: 0 };
    system.pager.map_as(space, span(first, pages), READ_WRITE, backing, Sharing::Shared).unwrap();
    space
}

/// Goes through `pages` of the file, which each compress to about `bytes`, by `read` or through a
/// space that maps it at page 0. Gives the requests to the card.
pub fn read_through(system: &mut System, pages: u32, bytes: usize, space: Option<SpaceId>) -> u32 {
    let (contents, mut requests) = (|page: u32| data::noise(page.into(), bytes), 0);
    for page in 0..pages {
        let mut out = contents(u32::MAX);
        let mut read = |system: &mut System| match space {
            Some(space) => {
                system.try_access(space, page, Access::Read).map(|it| out.clone_from(it))
            }
            None => system.pager.read_file(FILE, page, 0, out.bytes_mut()),
        };
        while let Err(Stop::File { .. }) = system.finish(&mut read) {
            requests += 1;
            let count =
                system.pager.pages_to_read(FILE, page, space.map(|space| (space, address(page))));
            system
                .finish(|system| system.pager.supply_file(FILE, page, contents(page).bytes()))
                .unwrap();
            for ahead in page + 1..pages.min(page + count) {
                system.pager.offer_file_page(FILE, ahead, contents(ahead).bytes());
            }
        }
        assert!(out == contents(page));
    }
    requests
}

/// Writes back all that is dirty, and gives the runs.
fn write_back(system: &mut System, result: Result<(), IoError>) -> Vec<std::ops::Range<u32>> {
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
    (0..40).for_each(|page| system.pager.write_file(FILE, page, 0, &[1; PAGE_BYTES]).unwrap());
    assert_eq!(write_back(&mut system, Err(IoError)), [0..16, 16..32, 32..40]);

    // They go through the ring to swap, and come back for the next try.
    let other = system.program(2000);
    system.pager.configure(Settings { file_max: Some(0), ..Settings::default() });
    system.fill(other, 0..2000, PAGE_BYTES);
    system.pager.configure(Settings::default());
    assert_eq!(write_back(&mut system, Ok(())).into_iter().flatten().count(), 40);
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
