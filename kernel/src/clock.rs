//! Time, in nanoseconds, from the core's counter. There is no tick: see [`crate::timer`].
#![forbid(unsafe_code)]

pub use pager::Nanos;

use crate::arch::cpu;
use crate::board;
use crate::sync::Global;
pub use crate::task::idle_ns;

pub const NANOS_PER_MICRO: Nanos = 1000;
pub const NANOS_PER_MILLI: Nanos = 1000 * NANOS_PER_MICRO;
pub const NANOS_PER_SECOND: Nanos = 1000 * NANOS_PER_MILLI;
/// The unit in which `times` and `/proc` count, although nothing ticks.
pub const TICKS_PER_SECOND: u64 = 100;

/// The date at boot on a board without a clock: 1 January 2026, in seconds since 1970.
const DEFAULT_DATE: u64 = 1_767_225_600;
const FRACTION_BITS: u32 = 32;

static BOOT_TICKS: Global<u64> = Global::new(0);
/// Nanoseconds in a tick, in fixed point.
static TICK: Global<u64> = Global::new(0);
/// The date at boot, once something has asked for the date or set it.
static BOOT_DATE: Global<Option<Nanos>> = Global::new(None);

/// Starts the clock at zero.
pub fn start() {
    BOOT_TICKS.set(cpu::ticks());
    TICK.set((NANOS_PER_SECOND << FRACTION_BITS) / cpu::ticks_per_second());
}

/// The time since boot.
#[inline]
pub fn now() -> Nanos {
    ((u128::from(cpu::ticks().wrapping_sub(BOOT_TICKS.get())) * u128::from(TICK.get()))
        >> FRACTION_BITS) as Nanos
}

/// The first value of the counter at which [`now`] has reached `time`.
pub fn ticks_at(time: Nanos) -> u64 {
    let ticks = (u128::from(time) << FRACTION_BITS).div_ceil(TICK.get().into());
    u64::try_from(ticks).unwrap_or(u64::MAX).saturating_add(BOOT_TICKS.get())
}

/// The time since 1970.
pub fn wall() -> Nanos {
    if BOOT_DATE.get().is_none() {
        set_wall(board::get().date().unwrap_or(DEFAULT_DATE) * NANOS_PER_SECOND);
    }
    BOOT_DATE.get().unwrap_or(0).saturating_add(now())
}

/// The seconds since 1970.
pub fn wall_seconds() -> u64 {
    wall() / NANOS_PER_SECOND
}

/// Sets the time since 1970.
pub fn set_wall(time: Nanos) {
    BOOT_DATE.set(Some(time.saturating_sub(now())));
}
