//! A ring that cannot hold everything spends its room on the youngest pages, and not on copies.

use concertina_pager::{CacheSize, Settings};
use fastrand::Rng;

use crate::policy::{FRAMES, lru_refaults, system};

#[test]
fn a_fixed_ring_misses_less_than_twice_as_often_as_lru_of_the_same_room() {
    // Half of RAM holds four pages to a frame.
    let settings = Settings { cache: CacheSize::Fixed(4 << 20), ..Settings::default() };
    let mut system = system(settings);
    let space = system.program(10_000);
    system.fill(space, 0..10_000, 1000);
    // Freedman's curve: the chance that a page is used falls off exponentially with its age.
    let (mut rng, mut by_age) = (Rng::with_seed(5), (0..10_000).collect::<Vec<u32>>());
    let uses = std::iter::repeat_with(|| {
        let depth = ((-1500.0 * rng.f64().ln()) as usize).min(by_age.len() - 1);
        let page = by_age.remove(by_age.len() - 1 - depth);
        by_age.push(page);
        page
    });
    let trace: Vec<u32> = (0..10_000).chain(uses.take(60_000)).collect();
    let reads = system.rise(
        |stats| stats.faults_disk,
        |system| system.check(space, trace[10_000..].iter().copied(), 1000),
    );
    let lru = lru_refaults(&trace, 5 * FRAMES as usize / 2);
    assert!(reads < 2 * lru, "{reads} against {lru}");
}
