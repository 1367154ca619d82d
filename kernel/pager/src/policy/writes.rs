//! Whether a page that comes back for a read is made writable at once.
//!
//! That saves a trap if it is then written, and costs a compression if it is not. So each leaf keeps
//! a balance. The pages that come back read-only show what a guess would have gained or lost, and
//! each guess draws on that, so some pages always go on showing it.

use super::Policy;
use super::tuning::TUNING;

/// How the pages of one leaf have lately been used, as the guesses that they have earned.
#[derive(Clone, Copy, Default)]
pub struct WriteHabit(i16);

impl WriteHabit {
    /// Whether to guess that the next page will be written.
    #[inline(always)]
    pub fn take_guess(&mut self) -> bool {
        let has_earned = self.0 > 0;
        self.0 -= i16::from(has_earned);
        has_earned
    }

    /// A page that came back read-only has been written.
    #[inline(always)]
    pub fn note_written(&mut self) {
        self.0 = (self.0 + TUNING.guesses_per_write).min(TUNING.max_guesses);
    }
}

impl Policy {
    /// Such a page is being evicted unchanged.
    #[inline(always)]
    pub fn note_unwritten(&self, habit: &mut WriteHabit) {
        let traps = (TUNING.fault_ns + self.sizing.compression_ns()) / TUNING.trap_ns;
        let loss = traps.min(TUNING.max_guesses as u64) as i16 * TUNING.guesses_per_write;
        habit.0 = (habit.0 - loss).max(-TUNING.max_guesses);
    }
}
