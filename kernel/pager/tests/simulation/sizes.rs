//! The same jobs, scaled to 8, 32 and 512 MiB of RAM, get the same decisions.

use concertina_pager::{Layout, Settings};

use crate::file_cache::{read_through, with_file};
use crate::system::System;

const SIZES: [u32; 3] = [8 * 256, 32 * 256, 512 * 256];

#[test]
fn the_ring_grows_to_hold_a_loop_and_is_written_for_data_that_does_not_shrink() {
    for frames in SIZES {
        let mut system = System::new(frames, frames, Settings::default());
        let pages = frames / 4 * 5;
        let space = system.program(pages);
        (0..2).for_each(|_| system.fill(space, 0..pages, 300));
        assert_eq!(system.pager.stats().swap_writes, 0, "in {frames} frames");
        system.exit(space);

        let space = system.program(pages);
        system.fill(space, 0..pages, 4096);
        let stats = system.pager.stats();
        assert!(stats.swap_writes > 0 && stats.ring_ram_bytes < 1 << 20, "{stats:?}");
    }
}

#[test]
fn a_loop_a_little_larger_than_ram_mostly_hits() {
    for frames in SIZES {
        let mut system = System::new(frames, 0, Settings::default());
        let pages = frames / 8 * 9;
        let space = system.program(pages);
        (0..3).for_each(|_| system.fill(space, 0..pages, 8));
        let faults =
            system.rise(|stats| stats.faults_ring, |system| system.fill(space, 0..pages, 8));
        assert!(faults < u64::from(pages) / 3, "{faults} faults in {frames} frames");
    }
}

#[test]
fn a_file_that_is_read_once_costs_a_task_that_fits_nothing() {
    for frames in SIZES {
        let mut system = with_file(frames);
        let space = system.program(frames / 8 * 7);
        system.fill(space, 0..frames / 2, 8);
        let pages = frames + frames / 2;
        let requests = read_through(&mut system, pages, 4096, None);
        system.fill(space, 0..frames / 8 * 7, 8);

        let stats = system.pager.stats();
        assert_eq!(
            [stats.faults_access, stats.swap_writes, stats.pages_ring],
            [0; 3],
            "in {frames} frames"
        );
        let read_bytes = Layout { ram_base: 0, frames, swap_bytes: 0 }.largest_read_bytes();
        assert!(requests as usize <= pages as usize * 4096 / read_bytes + 4);
    }
}
