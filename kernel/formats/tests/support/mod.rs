//! Seeded mutation fuzzing, which every parser gets.

use std::env;
use std::panic::{self, RefUnwindSafe};
use std::time::{Duration, Instant};

/// The mutants that an ordinary run tries. `CONCERTINA_SOAK_SECONDS` makes it go on after them.
const QUICK_SEEDS: u64 = 20_000;
/// Values that are often wrongly handled, as lengths and offsets.
const EDGES: [u64; 8] = [0, 1, 0x7F, 0x1000, 0x7FFF_FFFF, 0xFFFF_FFFF, i64::MAX as u64, u64::MAX];

/// Calls `check` on many damaged copies of `sample`. It returns whether the copy was accepted.
pub fn fuzz(sample: &[u8], check: impl Fn(&[u8]) -> bool + RefUnwindSafe) {
    let setting = |name| env::var(name).map_or(0, |text| text.parse().expect("a whole number"));
    let (seconds, first_seed) = (setting("CONCERTINA_SOAK_SECONDS"), setting("CONCERTINA_SEED"));
    let until = Instant::now() + Duration::from_secs(seconds);
    let (mut accepted, mut refused) = (0u64, 0u64);
    for count in (0..).take_while(|&count| count < QUICK_SEEDS || Instant::now() < until) {
        let seed = first_seed.wrapping_add(count);
        let mutant = mutate(sample, &mut fastrand::Rng::with_seed(seed));
        match panic::catch_unwind(|| check(&mutant)) {
            Ok(true) => accepted += 1,
            Ok(false) => refused += 1,
            Err(_) => panic!("CONCERTINA_SEED={seed} fails, with these bytes: {mutant:02x?}"),
        }
    }
    assert!(accepted > 0 && refused > 0, "{accepted} mutants were accepted and {refused} refused");
}

fn mutate(sample: &[u8], random: &mut fastrand::Rng) -> Vec<u8> {
    let mut bytes = sample.to_vec();
    for _ in 0..random.usize(1..5) {
        if bytes.is_empty() {
            break;
        }
        let at = random.usize(..bytes.len());
        let edge = EDGES[random.usize(..EDGES.len())].wrapping_sub(random.u64(..2));
        match random.u8(..12) {
            0 => bytes.truncate(at),
            1 => bytes.insert(at, random.u8(..)),
            2 => drop(bytes.remove(at)),
            3 | 4 => overwrite(&mut bytes[at / 8 * 8..], &edge.to_le_bytes()),
            5 | 6 => overwrite(&mut bytes[at / 4 * 4..], &(edge as u32).to_be_bytes()),
            7 => bytes[at] = sample[random.usize(..sample.len())],
            8 => bytes[at] = random.u8(..),
            _ => bytes[at] ^= 1 << random.u8(..8),
        }
    }
    bytes
}

fn overwrite(bytes: &mut [u8], with: &[u8]) {
    bytes.iter_mut().zip(with).for_each(|(byte, new)| *byte = *new);
}
