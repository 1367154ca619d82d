//! The decisions. Each is deterministic arithmetic on counts and times, and moves no page itself.

pub mod age;
pub mod cost;
pub mod dense;
pub mod power;
pub mod replacement;
pub mod sizing;
pub mod streams;

/// Moves `average` a sixteenth of the way to `sample`.
#[inline]
fn blend(average: &mut u64, sample: u64) {
    *average = (*average * 15 + sample).div_ceil(16);
}
