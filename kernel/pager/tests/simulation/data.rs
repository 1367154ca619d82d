//! Page contents, each fixed by a seed.

use concertina_pager::{PAGE_BYTES, Page};
use fastrand::Rng;

/// `bytes` of noise and then zeros, which makes a record of about that length with any codec.
pub fn noise(seed: u64, bytes: usize) -> Page {
    let mut page = Page::ZERO;
    Rng::with_seed(seed).fill(&mut page.bytes_mut()[..bytes]);
    page
}

/// A heap of objects of a few types, in no order. A search finds a shorter record than a glance.
pub fn objects(seed: u64) -> Page {
    let mut rng = Rng::with_seed(seed);
    let types: [[u64; 8]; 12] =
        std::array::from_fn(|_| std::array::from_fn(|_| 1 << 40 | rng.u64(..1 << 32)));
    let mut page = Page::ZERO;
    for object in page.0.as_chunks_mut::<8>().0 {
        *object = types[rng.usize(..types.len())];
        object[rng.usize(..8)] ^= rng.u64(..1 << 16);
    }
    page
}

/// A page of any kind: empty, same-filled, incompressible, structured, or of any size between.
pub fn any(seed: u64) -> Page {
    let mut rng = Rng::with_seed(seed);
    match rng.u32(..16) {
        0 => Page::ZERO,
        1 => Page([rng.u64(..) >> rng.u32(..64); 512]),
        2..5 => noise(seed, PAGE_BYTES),
        5 => Page(std::array::from_fn(|index| (index as u64 % 4) << 40 | rng.u64(..256))),
        7 | 8 => objects(seed),
        6 => {
            let words = ["ring ", "page ", "the ", "frame, ", "compressed ", "swap\n", "of "];
            let text =
                std::iter::repeat_with(|| words[rng.usize(..words.len())]).flat_map(str::bytes);
            let mut page = Page::ZERO;
            page.bytes_mut().iter_mut().zip(text).for_each(|(byte, letter)| *byte = letter);
            page
        }
        _ => noise(seed, rng.usize(..3200)),
    }
}
