//! Calls that read clocks and wait for them.

use bytemuck::{Pod, Zeroable};
use linux_raw_sys::general as linux;
use logic::Errno;
use pager::{PAGE_BYTES, UserAddr};

use crate::abi::SysResult;
use crate::abi::numbers::{Numbers, Time};
use crate::abi::structures::STAT_BLOCK_BYTES;
use crate::clock::{self, NANOS_PER_MICRO, NANOS_PER_SECOND, Nanos, TICKS_PER_SECOND};
use crate::files::channel::TimerFile;
use crate::memory::user;
use crate::process::signal::{self, Interrupted};
use crate::process::timers::Clock;
use crate::process::{self, Pid, Usage};
use crate::sched;

/// A `struct rusage`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct ResourceUsage {
    /// Seconds and microseconds: in the program, and in the kernel.
    times: [[usize; 2]; 2],
    peak_kib: usize,
    integral_sizes: [usize; 3],
    /// Minor and major.
    faults: [usize; 2],
    swaps: usize,
    /// Read and written.
    blocks: [usize; 2],
    messages_and_signals: [usize; 3],
    /// Voluntary and not.
    switches: [usize; 2],
}

impl From<Usage> for ResourceUsage {
    fn from(Usage { tally, peak_pages }: Usage) -> Self {
        let long = |count: u64| count as usize;
        let timeval =
            |ns: Nanos| [ns / NANOS_PER_SECOND, ns % NANOS_PER_SECOND / NANOS_PER_MICRO].map(long);
        Self {
            times: [tally.user_ns, tally.system_ns()].map(timeval),
            peak_kib: long(peak_pages) * (PAGE_BYTES / 1024),
            faults: [tally.minor_faults(), tally.major_faults].map(long),
            blocks: [tally.read_bytes, tally.written_bytes]
                .map(|bytes| long(bytes / STAT_BLOCK_BYTES)),
            switches: [tally.sleeps, tally.preemptions].map(long),
            ..Self::zeroed()
        }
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

pub fn clock_gettime(id: u32, time: Time) -> SysResult {
    time.write(clock_of(id)?.read()?).and(Ok(0))
}

pub fn clock_settime(id: u32, time: Time) -> SysResult {
    if id != linux::CLOCK_REALTIME {
        return Err(Errno::EINVAL);
    }
    clock::set_wall(time.read()?);
    TimerFile::on_new_date();
    crate::files::note_new_date();
    Ok(0)
}

pub fn clock_getres(id: u32, resolution: Time) -> SysResult {
    clock_of(id)?.read()?;
    resolution.write_optional(1).and(Ok(0))
}

pub fn gettimeofday(time: Time, zone: UserAddr) -> SysResult {
    time.write_optional(clock::wall())?;
    user::write_optional(zone, &[0u32; 2]).and(Ok(0))
}

fn sleep_until(deadline: Nanos) -> Result<(), Interrupted> {
    while clock::now() < deadline {
        signal::sleep(Some(deadline))?;
    }
    Ok(())
}

pub fn clock_nanosleep(id: u32, flags: u32, time: Time, remaining: Time) -> SysResult {
    let clock = Some(clock_of(id)?).filter(|clock| !clock.is_cpu_time()).ok_or(Errno::EINVAL)?;
    let is_absolute = flags & linux::TIMER_ABSTIME != 0;
    let deadline = clock.due(time.read()?, is_absolute)?;
    if sleep_until(deadline).is_ok() {
        return Ok(0);
    }
    if !is_absolute {
        remaining.write_optional(deadline.saturating_sub(clock::now()))?;
    }
    Err(Errno::EINTR)
}

pub fn times(buffer: Numbers) -> SysResult {
    let ticks = |time: Nanos| time / (NANOS_PER_SECOND / TICKS_PER_SECOND);
    if let Some(to) = buffer.given() {
        let (own, children) = process::with_current(|it| (it.usage().tally, it.children.tally));
        to.write(
            [own.user_ns, own.system_ns(), children.user_ns, children.system_ns()].map(ticks),
        )?;
    }
    Ok(ticks(clock::now()))
}

pub fn getrusage(who: i32, address: UserAddr) -> SysResult {
    let usage = process::with_current(|process| match who.cast_unsigned() {
        linux::RUSAGE_SELF => Ok(process.usage()),
        linux::RUSAGE_THREAD => {
            Ok(Usage { tally: sched::tally(sched::current()), ..process.usage() })
        }
        _ if who == linux::RUSAGE_CHILDREN => Ok(process.children),
        _ => Err(Errno::EINVAL),
    })?;
    user::write_value(address, &ResourceUsage::from(usage)).and(Ok(0))
}
