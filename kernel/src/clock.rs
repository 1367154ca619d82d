//! The time since boot, and the date. There is no tick.

pub use logic::time::{NANOS_PER_MICRO, NANOS_PER_MILLI, NANOS_PER_SECOND, Nanos};

pub use crate::arch::time::now;
use crate::board;
use crate::global::Global;

/// The unit in which `times` and `/proc` count, although nothing ticks.
pub const TICKS_PER_SECOND: u64 = 100;

/// The earliest date at boot on a board without a clock: 1 January 2026, in seconds since 1970.
const DEFAULT_DATE: u64 = 1_767_225_600;

/// The date at boot, once something has asked for the date or set it.
static BOOT_DATE: Global<Option<Nanos>> = Global::new(None);

/// The time since 1970.
pub fn wall() -> Nanos {
    date_at_boot().saturating_add(now())
}

pub fn date_at_boot() -> Nanos {
    if BOOT_DATE.get().is_none() {
        set_wall(board::get().date().unwrap_or(DEFAULT_DATE).saturating_mul(NANOS_PER_SECOND));
    }
    BOOT_DATE.get().unwrap_or(0)
}

/// The seconds since 1970.
pub fn wall_seconds() -> u64 {
    wall() / NANOS_PER_SECOND
}

/// Moves the date on to so many seconds since 1970, unless it is later already.
pub fn advance_wall(seconds: u64) {
    set_wall(wall().max(seconds.saturating_mul(NANOS_PER_SECOND)));
}

/// Sets the time since 1970.
pub fn set_wall(time: Nanos) {
    BOOT_DATE.set(Some(time.saturating_sub(now())));
}
