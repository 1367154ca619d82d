//! Encrypted swap: what the card shows, and what comes of changing it.

use concertina_pager::{Advice, CacheSize, PAGE_BYTES, Placement, Progress, Settings, Stop};

use crate::data;
use crate::policy::random;
use crate::system::{System, span};

fn system(swap_pages: u32, key: Option<u8>) -> System {
    let settings = Settings { cache: CacheSize::Fixed(0), ..Settings::default() };
    System::with_key(512, swap_pages, settings, key.map(|byte| [byte; _]))
}

#[test]
fn the_card_shows_no_page_and_differs_with_the_key() {
    let [plain, one, other] = [None, Some(1), Some(2)].map(|key| {
        let mut system = system(2048, key);
        let space = system.program(1000);
        system.fill(space, 0..1000, PAGE_BYTES);
        system.disk.bytes
    });
    let page = data::noise(700, PAGE_BYTES);
    let shows_it = |card: &[u8]| card.chunks(8).any(|word| word == &page.bytes()[64..72]);
    assert!(shows_it(&plain) && !shows_it(&one) && !shows_it(&other) && one != other);
}

#[test]
fn runs_are_read_ahead_and_segments_are_cleaned() {
    let mut system = system(1100, Some(1));
    let space = system.program(3000);
    system.fill(space, 0..3000, 1200);
    let up_and_down = (500..1500).chain((1500..2500).rev());
    let reads = system.rise(|it| it.swap_reads, |it| it.check(space, up_and_down, 1200));
    assert!(reads < 130, "{reads}");
    system.fill(space, random(0..3000, 6000), 1200);
    system.check(space, 0..3000, 1200);
    assert!(system.pager.stats().segments_cleaned > 10);
    system.shut_down(false);
}

#[test]
fn a_card_that_is_put_back_as_it_was_loses_only_what_was_written_since() {
    let mut system = system(2048, Some(1));
    let [bystander, owner] = [(); 2].map(|()| system.program(800));
    system.fill(bystander, 0..800, PAGE_BYTES);
    system.advise(bystander, span(0, 800), Advice::PageOut);
    system.fill(owner, (0..800).chain(0..800), PAGE_BYTES);
    system.rest(0);
    let old = system.disk.bytes.clone();
    let newer = |page: u32| data::noise(u64::from(page) + 800, PAGE_BYTES);
    (0..800).chain(0..800).for_each(|page| system.store(owner, page, &newer(page)).unwrap());
    system.rest(0);
    system.disk.bytes = old;

    let is_lost = |&page: &u32| system.load(owner, page, &newer(page)) == Err(Stop::Lost);
    assert!((0..800).filter(is_lost).count() > 200);
    system.exit(owner);
    system.check(bystander, 0..800, PAGE_BYTES);
    system.shut_down(true);
}

#[test]
fn the_cleaner_gets_past_records_that_were_changed() {
    let mut system = system(1100, Some(1));
    let [owner, other] = [600, 2400].map(|pages| system.program(pages));
    for page in 0..600 {
        system.fill(owner, [page], 1200);
        system.fill(other, 4 * page..4 * page + 4, 1200);
    }
    system.rest(0);
    // Records are in the order of their keys, so the first of each segment is the owner's.
    system.disk.bytes.chunks_mut(64 << 10).for_each(|segment| segment[100] ^= 1);
    // The segments that it cannot empty stay, so swap may fill up. No other page is lost.
    let stores = random(0..2400, 3000).map(|page| system.store(other, page, &data::noise(7, 1200)));
    let results: Vec<_> = stores.collect();
    assert!(results[..300].iter().all(Result::is_ok) && !results.contains(&Err(Stop::Lost)));
    let stats = system.pager.stats();
    assert!(stats.swap_reads > stats.faults_disk + 10, "the cleaner never ran: {stats:?}");
    system.shut_down(true);
}

#[test]
fn the_cleaner_finds_records_whose_pages_have_moved() {
    let mut system = system(1100, Some(1));
    let space = system.program(3000);
    system.fill(space, 0..3000, 1200);
    let (to, mut progress) = (Placement::At(span(10_000, 1).start()), Progress::default());
    system.finish(|it| it.pager.remap(space, span(0, 3000), 3000, to, &mut progress)).unwrap();
    system.fill(space, random(10_000..13_000, 3000), 1200);
    assert!(system.pager.stats().segments_cleaned > 0);
    system.shut_down(false);
}
