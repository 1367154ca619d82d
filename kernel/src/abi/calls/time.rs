//! Calls that read clocks and wait for them. All of a process's time counts as user time.

use bytemuck::{Pod, Zeroable};
use linux_raw_sys::general as linux;
use logic::Errno;
use pager::UserAddr;

use crate::abi::SysResult;
use crate::clock::{self, NANOS_PER_MICRO, NANOS_PER_SECOND, Nanos, TICKS_PER_SECOND};
use crate::memory::user;
use crate::process::signal::{self, Interrupted, IntervalTimer};
use crate::process::{self};
use crate::sched;

/// Seconds, and a fraction of a second in units of `UNIT` nanoseconds.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub struct Time<const UNIT: Nanos>([u64; 2]);

pub type Timespec = Time<1>;
pub type Timeval = Time<NANOS_PER_MICRO>;

impl<const UNIT: Nanos> Time<UNIT> {
    pub fn new(time: Nanos) -> Self {
        Self([time / NANOS_PER_SECOND, time % NANOS_PER_SECOND / UNIT])
    }

    /// Too long a time becomes the longest there is, which is five centuries.
    pub fn nanos(self) -> Result<Nanos, Errno> {
        let [seconds, fraction] = self.0;
        if seconds.cast_signed() < 0 || fraction >= NANOS_PER_SECOND / UNIT {
            return Err(Errno::EINVAL);
        }
        Ok(seconds.saturating_mul(NANOS_PER_SECOND).saturating_add(fraction * UNIT))
    }

    /// Reads a timeout that a null pointer leaves out.
    pub fn read_optional(from: UserAddr) -> Result<Option<Nanos>, Errno> {
        user::read_optional(from)?.map(Self::nanos).transpose()
    }
}

/// A `struct rusage`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Usage {
    user_time: Timeval,
    not_counted: [u64; 16],
}

impl Usage {
    pub fn new(cpu_ns: Nanos) -> Self {
        Self { user_time: Timeval::new(cpu_ns), ..Self::zeroed() }
    }
}

fn read_clock(id: u32) -> Result<Nanos, Errno> {
    match id {
        linux::CLOCK_REALTIME | linux::CLOCK_REALTIME_COARSE | linux::CLOCK_TAI => {
            Ok(clock::wall())
        }
        linux::CLOCK_MONOTONIC
        | linux::CLOCK_MONOTONIC_RAW
        | linux::CLOCK_MONOTONIC_COARSE
        | linux::CLOCK_BOOTTIME => Ok(clock::now()),
        linux::CLOCK_PROCESS_CPUTIME_ID => Ok(cpu_ns()),
        linux::CLOCK_THREAD_CPUTIME_ID => Ok(sched::cpu_ns(sched::current())),
        _ => Err(Errno::EINVAL),
    }
}

pub fn clock_gettime(id: u32, time: UserAddr) -> SysResult {
    user::write_value(time, &Timespec::new(read_clock(id)?)).and(Ok(0))
}

pub fn clock_settime(id: u32, time: UserAddr) -> SysResult {
    if id != linux::CLOCK_REALTIME {
        return Err(Errno::EINVAL);
    }
    clock::set_wall(user::read_value::<Timespec>(time)?.nanos()?);
    Ok(0)
}

pub fn clock_getres(id: u32, resolution: UserAddr) -> SysResult {
    read_clock(id)?;
    user::write_optional(resolution, &Timespec::new(1)).and(Ok(0))
}

pub fn gettimeofday(time: UserAddr, zone: UserAddr) -> SysResult {
    user::write_optional(time, &Timeval::new(clock::wall()))?;
    user::write_optional(zone, &[0u32; 2]).and(Ok(0))
}

/// The time since boot at which a clock will show `time`, or when `time` will have passed.
pub fn deadline(id: u32, time: Nanos, is_absolute: bool) -> Result<Nanos, Errno> {
    let shown = read_clock(id)?;
    Ok(clock::now().saturating_add(if is_absolute { time.saturating_sub(shown) } else { time }))
}

fn sleep_until(deadline: Nanos) -> Result<(), Interrupted> {
    while clock::now() < deadline {
        signal::sleep(Some(deadline))?;
    }
    Ok(())
}

pub fn clock_nanosleep(id: u32, flags: u32, time: UserAddr, remaining: UserAddr) -> SysResult {
    if matches!(id, linux::CLOCK_PROCESS_CPUTIME_ID | linux::CLOCK_THREAD_CPUTIME_ID) {
        return Err(Errno::EINVAL);
    }
    let is_absolute = flags & linux::TIMER_ABSTIME != 0;
    let deadline = deadline(id, user::read_value::<Timespec>(time)?.nanos()?, is_absolute)?;
    if sleep_until(deadline).is_ok() {
        return Ok(0);
    }
    if !is_absolute {
        user::write_optional(remaining, &Timespec::new(deadline.saturating_sub(clock::now())))?;
    }
    Err(Errno::EINTR)
}

/// `setitimer`, and with a null `new` also `getitimer`.
pub fn setitimer(which: u32, new: UserAddr, old: UserAddr) -> SysResult {
    if which != linux::ITIMER_REAL {
        return Err(Errno::EINVAL);
    }
    let now = clock::now();
    let before = process::with_current(|process| process.signals.timer()).map_or([0; 2], |timer| {
        // Zero would say that it is not running.
        [timer.period, timer.due.saturating_sub(now).max(NANOS_PER_MICRO)]
    });
    if let Some([period, delay]) = user::read_optional::<[Timeval; 2]>(new)? {
        let (period, delay) = (period.nanos()?, delay.nanos()?);
        signal::set_timer(
            (delay > 0).then(|| IntervalTimer { due: now.saturating_add(delay), period }),
        );
    }
    user::write_optional(old, &before.map(Timeval::new)).and(Ok(0))
}

fn cpu_ns() -> Nanos {
    process::with_current(|process| process.cpu_ns())
}

fn children_cpu_ns() -> Nanos {
    process::with_current(|process| process.children_cpu_ns)
}

pub fn times(buffer: UserAddr) -> SysResult {
    let ticks = |time: Nanos| time / (NANOS_PER_SECOND / TICKS_PER_SECOND);
    user::write_optional(buffer, &[cpu_ns(), 0, children_cpu_ns(), 0].map(ticks))?;
    Ok(ticks(clock::now()))
}

pub fn getrusage(who: i32, usage: UserAddr) -> SysResult {
    let cpu_ns = match who.cast_unsigned() {
        linux::RUSAGE_SELF => cpu_ns(),
        linux::RUSAGE_THREAD => sched::cpu_ns(sched::current()),
        _ if who == linux::RUSAGE_CHILDREN => children_cpu_ns(),
        _ => return Err(Errno::EINVAL),
    };
    user::write_value(usage, &Usage::new(cpu_ns)).and(Ok(0))
}
