//! The shared dictionary follows the text, and never changes under a stored record.

use crate::pages::{self, Random};
use crate::{Bench, Record};
use concertina_codec::{Choice, Effort, Page};

/// Compresses enough of `language` to learn it, and gives the last page with its record.
fn read(bench: &mut Bench, language: u64) -> (Record, Page) {
    let random = &mut Random(language);
    for _ in 0..800 {
        bench.compress(&pages::text(random, language), Choice::Auto, Effort::Fast);
    }
    let page = pages::text(random, language);
    (bench.auto(&page), page)
}

fn is_learnt(record: &Record) -> bool {
    record.method.name() == "dictionary" && record.bytes.len() < 1300
}

#[test]
fn learnt_text_is_smaller_than_deflate_makes_it() {
    let mut bench = Bench::default();
    let (record, page) = read(&mut bench, 1);
    assert!(is_learnt(&record));
    let deflated = bench.compress(&page, Choice::Deflate, Effort::Fast).unwrap();
    assert!(record.bytes.len() < deflated.bytes.len());
}

#[test]
fn lines_that_are_alike_cost_little_more_than_what_differs() {
    let (mut bench, random) = (Bench::default(), &mut Random(7));
    let mut page = || {
        // No other page has this page's line, so no table can have learnt it.
        let line = pages::text(random, random.0).bytes()[..64].to_vec();
        let mut page = pages::from_bytes(&line.repeat(64));
        (30..4096).step_by(64).for_each(|at| page.bytes_mut()[at] = b'0' + random.below(10) as u8);
        bench.compress(&page, Choice::Dictionary, Effort::Fast).unwrap()
    };
    let record = (0..300).map(|_| page()).last().unwrap();
    assert_eq!(record.method.name(), "dictionary");
    assert!(record.bytes.len() < 3 * 64, "{}", record.bytes.len());
}

#[test]
fn steady_text_keeps_its_table() {
    let mut bench = Bench::default();
    let [first, second] = [(); 2].map(|()| read(&mut bench, 1).0);
    assert!(is_learnt(&first) && first.method == second.method);
}

#[test]
fn a_table_is_retrained_only_when_no_record_uses_it() {
    let mut bench = Bench::default();
    let stored = [1, 2].map(|language| {
        let (record, page) = read(&mut bench, language);
        assert!(is_learnt(&record));
        bench.codecs.retain(record.method);
        (record, page)
    });
    assert!(!is_learnt(&read(&mut bench, 3).0), "both tables are in use");
    stored.iter().for_each(|(record, page)| bench.check(record, page));

    stored.iter().for_each(|(record, _)| bench.codecs.release(record.method));
    assert!(is_learnt(&read(&mut bench, 3).0), "a table is free now");
}

#[test]
fn an_older_table_returns_with_its_text() {
    let mut bench = Bench::default();
    let [first, second] = [1, 2].map(|language| {
        let method = read(&mut bench, language).0.method;
        bench.codecs.retain(method);
        method
    });
    assert_ne!(first, second);
    assert_eq!(read(&mut bench, 1).0.method, first);
}
