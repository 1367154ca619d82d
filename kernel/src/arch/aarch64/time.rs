//! The core's virtual counter and timer, in nanoseconds since boot.

use aarch64_cpu::asm::barrier;
use aarch64_cpu::registers::{CNTFRQ_EL0, CNTV_CTL_EL0, CNTV_CVAL_EL0, CNTVCT_EL0};
use logic::time::{NANOS_PER_SECOND, Nanos};
use spin::Once;
use tock_registers::interfaces::{Readable, Writeable};

const FRACTION_BITS: u32 = 32;

struct Counter {
    at_boot: u64,
    /// Nanoseconds in a tick, in fixed point.
    tick: u64,
}

impl Counter {
    #[inline]
    fn ns_of(&self, ticks: u64) -> Nanos {
        ((u128::from(ticks) * u128::from(self.tick)) >> FRACTION_BITS) as Nanos
    }
}

static COUNTER: Once<Counter> = Once::new();

pub(super) fn start() {
    let tick = (NANOS_PER_SECOND << FRACTION_BITS) / CNTFRQ_EL0.get();
    COUNTER.call_once(|| Counter { at_boot: CNTVCT_EL0.get(), tick });
}

/// The time since boot.
#[inline]
pub fn now() -> Nanos {
    COUNTER.get().map_or(0, |it| it.ns_of(CNTVCT_EL0.get().wrapping_sub(it.at_boot)))
}

/// The time in whichever unit is quickest to read.
pub use self::ticks as stamp;

/// The length of the difference between two of those.
#[inline]
pub fn ns_of(ticks: u64) -> Nanos {
    COUNTER.get().map_or(0, |counter| counter.ns_of(ticks))
}

/// Makes the timer interrupt from the moment that [`now`] has reached `time`, or never.
pub fn set_timer(time: Option<Nanos>) {
    if let Some((time, counter)) = time.zip(COUNTER.get()) {
        let ticks = (u128::from(time) << FRACTION_BITS).div_ceil(counter.tick.into());
        CNTV_CVAL_EL0.set(u64::try_from(ticks).unwrap_or(u64::MAX).saturating_add(counter.at_boot));
    }
    CNTV_CTL_EL0.write(CNTV_CTL_EL0::ENABLE.val(time.is_some().into()));
    barrier::isb(barrier::SY);
}

/// The counter itself, which differs from boot to boot.
#[inline]
pub fn ticks() -> u64 {
    CNTVCT_EL0.get()
}
