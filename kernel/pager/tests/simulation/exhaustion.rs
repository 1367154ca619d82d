//! How much room is left, whose end would free the most, and that long calls come in slices.

use concertina_pager::{Advice, PAGE_BYTES, Progress, Protection, Settings, Stop};

use crate::data;
use crate::system::{System, span};

#[test]
fn the_largest_space_is_so_in_bytes_with_what_it_shares_divided() {
    let mut system = System::new(2048, 0, Settings::default());
    let [idle, leaker, parent] = [(); 3].map(|()| system.program(6000));
    system.fill(idle, 0..6000, 32);
    let mut progress = Progress::default();
    system
        .finish(|it| it.pager.advise(idle, span(0, 6000), Advice::PageOut, &mut progress))
        .unwrap();
    system.fill(parent, 0..700, PAGE_BYTES);
    system.fill(leaker, 0..500, PAGE_BYTES);
    assert_eq!(system.largest_space(), Some(parent));
    let child = system.fork(parent);
    assert_eq!(system.largest_space(), Some(leaker));
    let frames = system.pager.footprint_bytes(child) / PAGE_BYTES as u64;
    assert!((350..365).contains(&frames), "{frames}");
}

#[test]
fn available_pages_are_about_those_that_still_fit() {
    for bytes in [300, 1000, PAGE_BYTES] {
        let mut system = System::new(2048, 0, Settings::default());
        let space = system.program(40_000);
        let promises = (0..).map_while(|page: u32| {
            let promised = system.pager.stats();
            system.store(space, page, &data::noise(page.into(), bytes)).ok()?;
            Some((promised.pages_ring > 10).then_some(promised.pages_available))
        });
        let promises: Vec<_> = promises.collect();
        // Pages that do not shrink reach the ring only when RAM is full.
        assert!(bytes == PAGE_BYTES || promises.iter().flatten().count() > 1000);
        for (left, promised) in promises.iter().rev().enumerate() {
            let error = promised.map_or(0, |promised| promised.abs_diff(left as u64));
            assert!(error < promises.len() as u64 / 10, "{promised:?} for {left} of {bytes} bytes");
        }
    }
}

#[test]
fn protecting_and_locking_much_memory_leaves_pauses() {
    let mut system = System::new(32_768, 0, Settings::default());
    let space = system.program(7000);
    system.fill(space, 0..7000, 8);
    let (all, read_only) = (span(0, 7000), Protection { read: true, write: false, execute: false });
    let pauses = |step: &mut dyn FnMut(&mut Progress) -> _| {
        let mut progress = Progress::default();
        (0..).take_while(|_| step(&mut progress) == Err(Stop::Busy)).count()
    };
    assert_eq!(pauses(&mut |at| system.pager.protect_in_steps(space, all, read_only, at)), 3);
    assert_eq!(pauses(&mut |at| system.pager.lock_in_steps(space, all, true, at)), 3);
    assert_eq!(system.pager.stats().frames_locked, 7000);
    system.shut_down(false);
}
