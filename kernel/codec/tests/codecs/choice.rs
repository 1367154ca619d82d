//! `Choice::Auto` finds the structure in a page, and gives up where there is none.

use crate::Bench;
use crate::pages::{self, Random};
use concertina_codec::{Choice, Effort, PAGE_BYTES, Page};

/// Objects of `stride` words as an allocator lays them out: a class, a link, a count, and so on.
fn objects(random: &mut Random, stride: usize) -> Page {
    Page(std::array::from_fn(|at| match at % stride {
        0 => 0x5555_0000_1230,
        1 => 0x7f00_0000_0000 + 8 * (at + stride) as u64,
        2 => random.bits(7),
        field if field % 2 == 0 => Random(field as u64).bits(24),
        _ => 0,
    }))
}

/// Bytes with no repeats for LZ4, but of only 32 values.
fn five_bit_bytes(random: &mut Random) -> Page {
    Page(std::array::from_fn(|_| random.next() & 0x1f1f_1f1f_1f1f_1f1f | 0x8080_8080_8080_8080))
}

#[test]
fn records_of_up_to_64_words_are_found_even_after_others() {
    let (mut bench, random) = (Bench::default(), &mut Random(1));
    for stride in 3..=64 {
        let lens = [(); 3].map(|()| {
            bench
                .compress(&objects(random, stride), Choice::Word, Effort::Fast)
                .unwrap()
                .bytes
                .len()
        });
        assert!(lens.iter().all(|&len| len < PAGE_BYTES / 8), "stride {stride}: {lens:?}");
    }
}

#[test]
fn a_heap_of_mixed_objects_is_smaller_than_lz4_makes_it() {
    let (mut bench, random) = (Bench::default(), &mut Random(6));
    for _ in 0..50 {
        let page = pages::heap(random);
        let [word, lz4] = [Choice::Word, Choice::Lz4]
            .map(|choice| bench.compress(&page, choice, Effort::Fast).unwrap().bytes.len());
        assert!(word < lz4 * 3 / 4, "{word} against {lz4}");
    }
}

#[test]
fn a_smooth_array_takes_little_more_than_its_steps() {
    let random = &mut Random(2);
    for bits in 1..20 {
        let bytes: usize =
            (0..8).map(|_| Bench::default().auto(&pages::walk(random, bits)).bytes.len()).sum();
        assert!(bytes / 8 < bits * PAGE_BYTES / 32 + 300, "steps of {bits} bits: {bytes}");
    }
}

#[test]
fn noise_is_refused_and_structure_after_it_is_not() {
    let (mut bench, random) = (Bench::default(), &mut Random(3));
    for choice in Choice::ALL {
        // After a few refusals a history refuses noise untried, so each codec starts afresh.
        bench.history = Default::default();
        assert!(
            (0..20).all(|_| bench.compress(&pages::noise(random), choice, Effort::Tight).is_none())
        );
    }
    assert_eq!(bench.auto(&objects(random, 6)).method.name(), "word");
}

#[test]
fn compression_switches_off_and_a_probe_switches_it_on() {
    let (mut bench, random) = (Bench::default(), &mut Random(4));
    let repeats = pages::from_bytes(&pages::noise(random).bytes()[..1001].repeat(5));
    assert_eq!(bench.auto(&repeats).method.name(), "lz4");
    for _ in 0..5 {
        bench.compress(&pages::noise(random), Choice::Auto, Effort::Fast);
    }
    let accepted: Vec<bool> =
        (0..100).map(|_| bench.compress(&repeats, Choice::Auto, Effort::Fast).is_some()).collect();
    assert!(!accepted[0] && accepted[64] && accepted.is_sorted());
}

#[test]
fn deflate_is_used_only_when_ram_is_short_and_it_pays() {
    let random = &mut Random(5);
    let name =
        |page, effort| Some(Bench::default().compress(&page, Choice::Auto, effort)?.method.name());
    assert_eq!(name(five_bit_bytes(random), Effort::Fast), None);
    assert_eq!(name(five_bit_bytes(random), Effort::Tight), Some("deflate"));
    assert_eq!(name(objects(random, 5), Effort::Tight), Some("word"));
}

#[test]
fn densify_gives_only_what_is_below_the_bound() {
    let (mut bench, page) = (Bench::default(), five_bit_bytes(&mut Random(6)));
    let len = bench.densify(&page, PAGE_BYTES).unwrap().bytes.len();
    assert!(bench.densify(&page, len + 1).is_some());
    assert!(bench.densify(&page, len).is_none());
    assert!(bench.densify(&page, 0).is_none());
}
