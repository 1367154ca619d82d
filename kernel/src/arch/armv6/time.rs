//! The time since boot. The core has no counter or timer, so the chip around it lends its own.

use logic::time::Nanos;

/// What an ARM1176 leaves to its chip. A board names its own with `kernel::chip!`.
pub trait Chip: Sync {
    /// The time since boot.
    fn now(&self) -> Nanos;

    /// The counter itself, which runs while the firmware does, and so differs from boot to boot.
    fn ticks(&self) -> u64;

    /// Makes the timer interrupt from the moment that [`Chip::now`] has reached `time`, or never.
    fn set_timer(&self, time: Option<Nanos>);

    /// Whether an interrupt would be taken if it were not masked.
    fn interrupt_is_pending(&self) -> bool;
}

#[inline(always)]
pub(super) fn chip() -> &'static dyn Chip {
    // SAFETY: `chip!` is the only definition of this symbol, and gives it this type.
    unsafe extern "Rust" {
        safe static CONCERTINA_CHIP: &'static dyn Chip;
    }
    CONCERTINA_CHIP
}

/// The time since boot.
#[inline]
pub fn now() -> Nanos {
    chip().now()
}

/// The time in whichever unit is quickest to read.
pub use self::now as stamp;

/// The length of the difference between two of those.
pub fn ns_of(stamps: u64) -> Nanos {
    stamps
}

pub fn set_timer(time: Option<Nanos>) {
    chip().set_timer(time);
}

pub fn ticks() -> u64 {
    chip().ticks()
}
