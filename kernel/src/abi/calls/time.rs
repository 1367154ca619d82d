//! Calls that read clocks and wait for them. All of a process's time counts as user time.

use bytemuck::{Pod, Zeroable};
use linux_raw_sys::general as linux;
use logic::Errno;
use pager::UserAddr;

use crate::abi::SysResult;
use crate::clock::{self, NANOS_PER_MICRO, NANOS_PER_SECOND, Nanos, TICKS_PER_SECOND};
use crate::memory::user;
use crate::process::signal::{self, Interrupted};
use crate::process::timers::Clock;
use crate::process::{self, Pid};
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

/// The clock that Linux knows by `id`.
pub fn clock_of(id: u32) -> Result<Clock, Errno> {
    /// A negative id has this bit for a thread's clock, and the complement of its number above it.
    const OF_THREAD: u32 = 4;
    let tid = || process::with_thread(|thread| thread.tid);
    Ok(match id {
        linux::CLOCK_REALTIME | linux::CLOCK_REALTIME_COARSE | linux::CLOCK_TAI => Clock::Wall,
        linux::CLOCK_MONOTONIC
        | linux::CLOCK_MONOTONIC_RAW
        | linux::CLOCK_MONOTONIC_COARSE
        | linux::CLOCK_BOOTTIME => Clock::SinceBoot,
        linux::CLOCK_PROCESS_CPUTIME_ID => Clock::Process(process::pid()),
        linux::CLOCK_THREAD_CPUTIME_ID => Clock::Thread(tid()),
        _ if id.cast_signed() >= 0 || id % OF_THREAD == 3 => return Err(Errno::EINVAL),
        _ => match (id & OF_THREAD != 0, !id >> 3) {
            (true, 0) => Clock::Thread(tid()),
            (true, tid) => Clock::Thread(Pid(tid)),
            (false, 0) => Clock::Process(process::pid()),
            (false, pid) => Clock::Process(Pid(pid)),
        },
    })
}

pub fn clock_gettime(id: u32, time: UserAddr) -> SysResult {
    user::write_value(time, &Timespec::new(clock_of(id)?.read()?)).and(Ok(0))
}

pub fn clock_settime(id: u32, time: UserAddr) -> SysResult {
    if id != linux::CLOCK_REALTIME {
        return Err(Errno::EINVAL);
    }
    clock::set_wall(user::read_value::<Timespec>(time)?.nanos()?);
    Ok(0)
}

pub fn clock_getres(id: u32, resolution: UserAddr) -> SysResult {
    clock_of(id)?.read()?;
    user::write_optional(resolution, &Timespec::new(1)).and(Ok(0))
}

pub fn gettimeofday(time: UserAddr, zone: UserAddr) -> SysResult {
    user::write_optional(time, &Timeval::new(clock::wall()))?;
    user::write_optional(zone, &[0u32; 2]).and(Ok(0))
}

fn sleep_until(deadline: Nanos) -> Result<(), Interrupted> {
    while clock::now() < deadline {
        signal::sleep(Some(deadline))?;
    }
    Ok(())
}

pub fn clock_nanosleep(id: u32, flags: u32, time: UserAddr, remaining: UserAddr) -> SysResult {
    let clock = Some(clock_of(id)?).filter(|clock| !clock.is_cpu_time()).ok_or(Errno::EINVAL)?;
    let is_absolute = flags & linux::TIMER_ABSTIME != 0;
    let deadline = clock.due(user::read_value::<Timespec>(time)?.nanos()?, is_absolute)?;
    if sleep_until(deadline).is_ok() {
        return Ok(0);
    }
    if !is_absolute {
        user::write_optional(remaining, &Timespec::new(deadline.saturating_sub(clock::now())))?;
    }
    Err(Errno::EINTR)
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
