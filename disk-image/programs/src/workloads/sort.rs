//! `sort`, after Douglis (1993): quicksort over many copies of each word of a dictionary. Shuffled
//! words hardly compress; nearly sorted ones repeat within a page, and do.

use super::{Random, allocate, scramble, wrong_data};
use crate::Command;
use crate::command::{Arguments, Outcome};
use crate::units::{Bytes, MIB, SIZE};
use runtime::Output;

/// Sorts words.
pub const SORT: Command = Command {
    name: "sort",
    usage: "[--partial] [SIZE]",
    about: "Quicksort made-up words (Douglis 1993).\n\
        SIZE is 40M unless given. The words start shuffled, or with --partial nearly in order.",
    run,
};

/// Letters, padded with zeros.
type Word = [u8; 16];

const DICTIONARY_WORDS: u64 = 25_000;
/// How far a word of a nearly sorted text is from its place in the dictionary.
const PARTIAL_SPREAD_WORDS: u64 = 48;

fn run(mut arguments: Arguments, output: &mut Output) -> Outcome {
    let partial = arguments.flag("--partial");
    let size = arguments.optional(SIZE)?.unwrap_or(40 * MIB);
    arguments.finish()?;
    let mut memory = allocate(size)?;
    let text: &mut [Word] = bytemuck::cast_slice_mut(memory.bytes());
    let sum = fill(text, partial);
    text.sort_unstable_by_key(key);
    check(text, sum)?;
    let order = if partial { "nearly sorted" } else { "shuffled" };
    Ok(writeln!(output, "sort: {}, {} {order} words: ok", Bytes(size), text.len())?)
}

/// The dictionary's word at `index`. Its first four letters put it in alphabetical order.
fn word(index: u64) -> Word {
    let mut word = [0; _];
    let place = index * 26u64.pow(4) / (DICTIONARY_WORDS + PARTIAL_SPREAD_WORDS);
    for (letter, weight) in word.iter_mut().zip([26 * 26 * 26, 26 * 26, 26, 1]) {
        *letter = b'a' + (place / weight % 26) as u8;
    }
    let mut dice = scramble(index);
    for letter in &mut word[4..12 + (index % 5) as usize] {
        *letter = b'a' + (dice % 26) as u8;
        dice /= 26;
    }
    word
}

fn key(word: &Word) -> u128 {
    u128::from_be_bytes(*word)
}

fn digest(word: &Word) -> u64 {
    scramble(scramble(key(word) as u64) ^ (key(word) >> 64) as u64)
}

/// Writes the text, and gives the sum of its words' digests.
fn fill(text: &mut [Word], partial: bool) -> u64 {
    let (mut random, count, mut sum) = (Random::new(0), text.len() as u64, 0u64);
    for (position, place) in (0..).zip(text) {
        *place = word(match partial {
            true => position * DICTIONARY_WORDS / count + random.below(PARTIAL_SPREAD_WORDS),
            false => random.below(DICTIONARY_WORDS),
        });
        sum = sum.wrapping_add(digest(place));
    }
    sum
}

fn check(text: &[Word], mut sum: u64) -> Outcome {
    let mut previous = 0;
    for (position, word) in text.iter().enumerate() {
        if key(word) < previous {
            return Err(wrong_data(format_args!("word {position} is out of order")));
        }
        previous = key(word);
        sum = sum.wrapping_sub(digest(word));
    }
    if sum == 0 { Ok(()) } else { Err(wrong_data(format_args!("these are not the same words"))) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_dictionary_is_in_order() {
        assert!((0..DICTIONARY_WORDS + PARTIAL_SPREAD_WORDS).map(word).is_sorted());
    }

    #[test]
    fn disorder_and_a_lost_word_are_found() {
        let mut text = vec![[0; 16]; 1000];
        let sum = fill(&mut text, false);
        assert!(check(&text, sum).is_err());
        text.sort_unstable();
        assert_eq!(check(&text, sum), Ok(()));
        text[0] = text[1];
        assert!(check(&text, sum).is_err());
    }
}
