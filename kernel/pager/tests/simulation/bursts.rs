//! No call does reclaim out of proportion to what it asked for.

use concertina_pager::{PAGE_BYTES, Settings};

use crate::data;
use crate::file_cache::{FILE, shut_down, use_pages, with_file, write_back};
use crate::system::System;

/// The most pages that any of `count` actions evicts.
fn largest_burst(system: &mut System, count: u32, mut action: impl FnMut(&mut System, u32)) -> u64 {
    let bursts = (0..count).map(|index| system.rise(|it| it.evictions, |it| action(it, index)));
    bursts.max().unwrap()
}

#[test]
fn copying_a_file_larger_than_ram_evicts_a_few_pages_at_a_time() {
    const PAGES: u32 = 8192;
    for bytes in [PAGE_BYTES, 2900] {
        let mut system = with_file(PAGES / 2);
        let writing = largest_burst(&mut system, PAGES, |system, page| {
            let contents = data::noise(page.into(), bytes);
            system.finish(|it| it.pager.write_file(FILE, page, 0, contents.bytes())).unwrap();
            if system.pager.has_too_many_dirty() {
                write_back(system, Ok(()));
            }
        });
        write_back(&mut system, Ok(()));
        let reading = largest_burst(&mut system, 2 * PAGES, |system, index| {
            use_pages(system, ([index % PAGES], PAGES), bytes, None);
        });
        assert!(writing.max(reading) <= 320, "{writing} and {reading} for {bytes} bytes");
        shut_down(system);
    }
}

#[test]
fn pages_that_do_not_shrink_beside_a_ring_that_pays_are_evicted_a_few_at_a_time() {
    // All of them, or all but one in sixteen.
    for step in [u32::MAX, 16] {
        let mut system = System::new(8192, 32_768, Settings::default());
        let space = system.program(40_000);
        system.fill(space, 20_000..40_000, 100);
        let burst = largest_burst(&mut system, 12_000, |system, page| {
            system.fill(space, [page], if page % step == 0 { 2900 } else { PAGE_BYTES });
        });
        assert!(burst <= 1024, "{burst}");
        system.shut_down(false);
    }
}
