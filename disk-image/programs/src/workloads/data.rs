//! Page contents that resemble what programs hold. A page follows from its kind and its number
//! alone, so it can be checked without a second copy.

use super::{Random, scramble, wrong_data};
use crate::command::{Kind, Outcome};
use core::fmt;
use runtime::memory::{Mapping, PAGE_BYTES};

const WORDS: usize = PAGE_BYTES / 8;

pub type Page = [u64; WORDS];

/// A mapping as pages.
pub fn pages(memory: &mut Mapping) -> &mut [Page] {
    bytemuck::cast_slice_mut(memory.bytes())
}

/// A kind of contents.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Data {
    /// An array of structures with pointers, counters and flags.
    Records,
    /// 32-bit samples of a signal that wanders.
    Numbers,
    /// English words.
    Text,
    /// Random bytes, like media that is compressed already.
    Noise,
    /// Written, but with nothing in it.
    Zeros,
    /// Runs of all the others.
    Mixed,
}

const NAMES: [(&str, Data); 6] = [
    ("records", Data::Records),
    ("numbers", Data::Numbers),
    ("text", Data::Text),
    ("noise", Data::Noise),
    ("zeros", Data::Zeros),
    ("mixed", Data::Mixed),
];

pub const DATA: Kind<Data> = Kind {
    parse: |word| NAMES.iter().find(|(name, _)| *name == word).map(|&(_, data)| data),
    expected: "one of records, numbers, text, noise, zeros and mixed",
};

impl fmt::Display for Data {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(NAMES[*self as usize].0)
    }
}

impl Data {
    /// Writes the page with this number.
    pub fn fill(self, number: usize, page: &mut Page) {
        use Data::*;
        const MIX: [Data; 8] = [Records, Text, Numbers, Noise, Records, Text, Zeros, Numbers];
        const RUN_PAGES: usize = 64;
        let random = Random::new(number as u64);
        match self {
            Records => records(number as u64, random, page),
            Numbers => numbers(random, page),
            Text => text(random, page),
            Noise => noise(random, page),
            Zeros => page.fill(0),
            Mixed => MIX[number / RUN_PAGES % MIX.len()].fill(number, page),
        }
    }

    /// Compares every byte of the page with what [`fill`](Self::fill) wrote.
    pub fn check(self, number: usize, page: &Page) -> Outcome {
        self.check_from(0, number, page)
    }

    /// Checks the page, except for the words before `first_word`.
    pub fn check_from(self, first_word: usize, number: usize, page: &Page) -> Outcome {
        let mut expected = [0; WORDS];
        self.fill(number, &mut expected);
        let pairs = page[first_word..].iter().zip(&expected[first_word..]);
        match pairs.fold(0, |wrong, (found, right)| wrong | (found ^ right)) {
            0 => Ok(()),
            bits => Err(wrong_data(format_args!("page {number} of {self}, bits {bits:#x}"))),
        }
    }
}

fn records(number: u64, mut random: Random, page: &mut Page) {
    const HEAP: u64 = 0x55_4000_0000;
    const FIELDS: usize = 8;
    let count = (WORDS / FIELDS) as u64;
    for (id, record) in (number * count..).zip(page.as_chunks_mut::<FIELDS>().0) {
        let (address, dice) = (HEAP + id * 64, random.next());
        let class = HEAP - 0x1000 + (dice & 3) * 0x80;
        let owner = HEAP + (scramble(id / 8) & 0xff_ffc0);
        let (price, stock) = (dice >> 8 & 0xfff, dice >> 24 & 0x3f);
        *record = [class, id, address + 64, address - 64, owner, price | stock << 32, 0, 1];
    }
}

fn numbers(mut random: Random, page: &mut Page) {
    let mut level = 1_000_000 + random.below(1_000_000) as u32;
    for samples in bytemuck::cast_slice_mut::<u64, u32>(page).as_chunks_mut::<8>().0 {
        for (sample, dice) in samples.iter_mut().zip(random.next().to_le_bytes()) {
            level = level + u32::from(dice & 15) - 7;
            *sample = level;
        }
    }
}

const VOCABULARY: &str = "the of and to in a is that it for as with was on be by at this from or \
    an not are but have which one all were when we there can been has more if will would about up \
    out so what time into only some could them other then its two may first any now such like over \
    small machine holds pages until they need room again while old ones move down through each \
    level memory program reads writes disk sleeps power battery hand large work keeps every byte \
    safe back where left after before under between long short day night river stone window paper \
    garden letter winter morning road house light water people number world still never little";

/// Each word with its space, padded to eight bytes, and its length.
const PADDED_WORDS: [([u8; 8], u8); 128] = {
    let mut table = [([b' '; 8], 1); 128];
    let (letters, mut at, mut word) = (VOCABULARY.as_bytes(), 0, 0);
    while at < letters.len() {
        if letters[at] == b' ' {
            word += 1;
        } else {
            table[word].0[table[word].1 as usize - 1] = letters[at];
            table[word].1 += 1;
        }
        at += 1;
    }
    table
};

fn text(mut random: Random, page: &mut Page) {
    /// Language repeats whole phrases, and some much more often than others.
    const PHRASES: u64 = 96;
    const PHRASE_WORDS: usize = 4;
    let mut letters = [0; PAGE_BYTES + 8 * PHRASE_WORDS];
    let (topic, mut at) = (random.next(), 0);
    while at < PAGE_BYTES {
        let dice = random.next();
        let phrase = ((dice & 0xffff) * (dice >> 48) * PHRASES) >> 32;
        for &pick in &scramble(topic ^ phrase).to_le_bytes()[..PHRASE_WORDS] {
            let (word, length) = &PADDED_WORDS[usize::from(pick) % PADDED_WORDS.len()];
            letters[at..at + 8].copy_from_slice(word);
            at += usize::from(*length);
        }
    }
    bytemuck::cast_slice_mut(page).copy_from_slice(&letters[..PAGE_BYTES]);
}

fn noise(mut random: Random, page: &mut Page) {
    page.fill_with(|| random.next());
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flipped_bit_is_found_in_every_kind() {
        for (name, data) in NAMES {
            assert_eq!(data.to_string(), name);
            let mut page = [u64::MAX; WORDS];
            data.fill(7, &mut page);
            assert_eq!(data.check(7, &page), Ok(()));
            page[WORDS - 1] ^= 1 << 63;
            assert!(data.check(7, &page).is_err(), "{name}");
        }
    }

    #[test]
    fn a_page_in_the_wrong_place_is_found() {
        for (_, data) in NAMES.into_iter().filter(|&(_, data)| data != Data::Zeros) {
            let mut page = [0; WORDS];
            data.fill(7, &mut page);
            assert!(data.check(8, &page).is_err(), "{data}");
        }
    }
}
