//! Random bytes: ChaCha20, keyed by the firmware's seed and by the time of every request.
//!
//! Without a seed from the firmware the bytes differ from boot to boot, but are not fit for keys.

use chacha20::ChaCha20Rng;
use chacha20::rand_core::{Rng, SeedableRng};

use crate::arch::time;
use crate::global::Global;

static KEY: Global<[u8; 32]> = Global::new([0; _]);

/// Mixes `bytes` into the key.
pub fn seed(bytes: &[u8]) {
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
