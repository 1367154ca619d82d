//! The codecs as ARMv6 has them suit the pages of 32-bit programs.

use crate::Bench;
use crate::pages::{self, Random};
use concertina_codec::{Choice, Effort, PAGE_BYTES, Page, Processor};

const WORDS: usize = PAGE_BYTES / 4;
const MIXED_FORM: u8 = u8::MAX;

fn record(processor: Processor, choice: Choice, page: &Page) -> Vec<u8> {
    Bench::like(processor).compress(page, choice, Effort::Fast).unwrap().bytes
}

#[test]
fn a_heap_is_smaller_than_lz4_or_the_form_for_64_bits_makes_it() {
    let random = &mut Random(1);
    for _ in 0..50 {
        let page = pages::narrow_heap(random);
        let narrow = record(Processor::ArmV6, Choice::Auto, &page).len();
        let others =
            [Choice::Word, Choice::Lz4].map(|it| record(Processor::AArch64, it, &page).len());
        assert!(others.iter().all(|other| narrow < other * 3 / 4), "{narrow} against {others:?}");
    }
}

#[test]
fn every_set_of_words_may_differ_from_the_source() {
    for bits in 0..=u8::MAX {
        let (random, mut block) = (&mut Random(bits.into()), [0x1234_5678u32; 8]);
        let mut words = Vec::new();
        while words.len() < WORDS {
            // Words from a set of a few, so that ranges do badly.
            for at in (0..8).filter(|at| bits >> at & 1 != 0) {
                block[at] ^= random.pick(&[0x1357_9bdf, 0x7fed_cba8]);
            }
            words.extend(block);
        }
        let record = record(Processor::ArmV6, Choice::Word, &pages::from_halves(&words));
        assert!(bits.count_ones() < 2 || record[0] == MIXED_FORM, "{bits:#b}");
    }
}

#[test]
fn differences_at_the_edges_of_each_token_come_back() {
    let random = &mut Random(2);
    for edge in [0, 31 << 7, 1 << 12, 1 << 16, 1 << 18, 1 << 31] {
        let mut words = vec![0x1040_0000u32; 8];
        for at in 8..WORDS {
            let step = (edge + random.bits(3) as u32).wrapping_sub(4);
            words.push(words[at - 8].wrapping_add(random.pick(&[0, 0, step, step.wrapping_neg()])));
        }
        let record = record(Processor::ArmV6, Choice::Word, &pages::from_halves(&words));
        assert!(edge == 0 || record[0] == MIXED_FORM, "{edge:#x}");
    }
}

#[test]
fn pointers_whose_bytes_are_all_letters_are_not_taken_for_text() {
    let (mut bench, random) = (Bench::like(Processor::ArmV6), &mut Random(3));
    let pointers = [(); WORDS].map(|()| 0x405c_4040 + (random.bits(16) as u32 & 0x0f38));
    assert_eq!(bench.auto(&pages::from_halves(&pointers)).method.name(), "word");
    assert_eq!(bench.auto(&pages::text(random, 0)).method.name(), "lz4");
}
