//! Random bytes: ChaCha20, keyed by the firmware's seed and by the time of every request.
//!
//! Without a seed from the firmware the bytes differ from boot to boot, but are not fit for keys.
//! The kernel's own [`secret`] also draws on the board's generator, which is slow to start.

use chacha20::ChaCha20Rng;
use chacha20::rand_core::{Rng, SeedableRng};

use crate::arch::time;
use crate::board;
use crate::global::Global;

/// The fewest bytes of a seed that make keys safe.
const SAFE_SEED_BYTES: usize = 16;

static IS_SEEDED: Global<bool> = Global::new(false);
static KEY: Global<[u8; 32]> = Global::new([0; _]);

/// Mixes `bytes` into the key.
pub fn seed(bytes: &[u8]) {
    *IS_SEEDED.borrow_mut() |=
        bytes.len() >= SAFE_SEED_BYTES && bytes.iter().any(|&it| it != bytes[0]);
    let mut key = KEY.borrow_mut();
    for (index, byte) in bytes.iter().enumerate() {
        let len_bytes = key.len();
        key[index % len_bytes] ^= byte;
    }
}

/// Fills `bytes`, and replaces the key so that they cannot be worked out afterwards.
pub fn fill(bytes: &mut [u8]) {
    seed(&time::ticks().to_le_bytes());
    let mut key = KEY.borrow_mut();
    let mut stream = ChaCha20Rng::from_seed(*key);
    stream.fill_bytes(&mut *key);
    stream.fill_bytes(bytes);
}

/// A secret, unless neither the device tree nor the board has given any entropy.
pub fn secret() -> Option<[u8; 32]> {
    board::get().entropy().iter().for_each(|bytes| seed(bytes));
    let mut secret = [0; _];
    fill(&mut secret);
    IS_SEEDED.get().then_some(secret)
}
