//! Random bytes: ChaCha20, keyed by the firmware's seed, the board's generator and the time of every
//! request.
//!
//! With neither of the first two, the bytes differ from boot to boot, but are not fit for keys. The
//! generator is slow to start, so it is drawn on at the first request after that.

use chacha20::ChaCha20Rng;
use chacha20::rand_core::{Rng, SeedableRng};

use crate::arch::time;
use crate::board;
use crate::global::Global;

/// The fewest bytes of a seed that make keys safe.
const SAFE_SEED_BYTES: usize = 16;

static IS_SEEDED: Global<bool> = Global::new(false);
static HAS_ASKED_BOARD: Global<bool> = Global::new(false);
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

/// Whether the bytes are fit for keys.
pub fn is_seeded() -> bool {
    IS_SEEDED.get()
}

/// Whether they are not, but will be once the board's generator has started.
pub fn is_warming_up() -> bool {
    if !HAS_ASKED_BOARD.get() && board::get().has_entropy_ready() {
        ask_board();
    }
    !is_seeded() && !HAS_ASKED_BOARD.get()
}

fn ask_board() {
    if !HAS_ASKED_BOARD.replace(true) {
        board::get().entropy().iter().for_each(|bytes| seed(bytes));
    }
}

/// Fills `bytes`, and replaces the key so that they cannot be worked out afterwards.
pub fn fill(bytes: &mut [u8]) {
    is_warming_up();
    seed(&time::ticks().to_le_bytes());
    let mut key = KEY.borrow_mut();
    let mut stream = ChaCha20Rng::from_seed(*key);
    stream.fill_bytes(&mut *key);
    stream.fill_bytes(bytes);
}

/// A secret, unless neither the device tree nor the board has given any entropy.
pub fn secret() -> Option<[u8; 32]> {
    ask_board();
    let mut secret = [0; _];
    fill(&mut secret);
    is_seeded().then_some(secret)
}
