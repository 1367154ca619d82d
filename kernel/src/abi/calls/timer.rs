//! Calls for timers: those that send a signal, and those that a descriptor can wait for.

use alloc::rc::Rc;

use bytemuck::{Pod, Zeroable};
use linux_raw_sys::general as linux;
use logic::Errno;
use logic::timer::Timer;
use pager::UserAddr;

use super::time::clock_of;
use crate::abi::SysResult;
use crate::abi::numbers::Time;
use crate::clock::{NANOS_PER_MICRO, Nanos};
use crate::files::channel::{NewDate, TimerFile};
use crate::memory::user;
use crate::process::signal::{Cause, Signal};
use crate::process::timers::{self, Clock, SignalTimer, TimerId};
use crate::process::{self, Pid, descriptors};

/// The start of a `struct sigevent`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Notice {
    value: usize,
    signal: u32,
    how: u32,
    thread: u32,
    unused: u32,
}

/// Reads a period and a first time.
fn read_setting(from: Time) -> Result<[Nanos; 2], Errno> {
    from.next().read_parts()?; // A bad address is found before a bad value.
    Ok([from.read()?, from.next().read()?])
}

fn write_setting(to: Option<Time>, [period, time]: [Nanos; 2]) -> SysResult {
    to.map_or(Ok(()), |to| to.write(period).and_then(|()| to.next().write(time))).and(Ok(0))
}

/// A setting as a timer on `clock`. A first time of zero stops it.
fn timer_of([period, time]: [Nanos; 2], clock: Clock, is_absolute: bool) -> Result<Timer, Errno> {
    Ok(Timer { due: (time > 0).then(|| clock.due(time, is_absolute)).transpose()?, period })
}

/// `setitimer`, and with a null `new` also `getitimer`.
pub fn setitimer(which: u32, new: Time, old: Time) -> SysResult {
    let (clock, signal) = match which {
        linux::ITIMER_REAL => (Clock::SinceBoot, Signal::ALRM),
        linux::ITIMER_VIRTUAL => (Clock::User(process::pid()), Signal::VTALRM),
        linux::ITIMER_PROF => (Clock::Process(process::pid()), Signal::PROF),
        _ => return Err(Errno::EINVAL),
    };
    let (id, new) = (TimerId::Interval(which), new.given().map(read_setting).transpose()?);
    timers::make_room()?;
    let before = timers::get(id).map_or([0; 2], |timer| timer.setting());
    if let Some(new) = new {
        timers::set(id, SignalTimer::from_kernel(clock, timer_of(new, clock, false)?, signal))?;
    }
    // Rounded up, since zero would say that it is not running.
    write_setting(old.given(), before.map(|time| time.saturating_add(NANOS_PER_MICRO - 1)))
}

pub fn timer_create(clock: u32, notice: UserAddr, number: UserAddr) -> SysResult {
    let (clock, notice) = (clock_of(clock)?, user::read_optional::<Notice>(notice)?);
    clock.read()?;
    let (signal, thread) = match notice {
        None => (Some(Signal::ALRM), None),
        Some(Notice { how: linux::SIGEV_NONE, .. }) => (None, None),
        Some(Notice { how, signal, thread, .. }) => {
            let is_own =
                process::with_current(|process| process.find_thread(Pid(thread)).is_some());
            let thread = match how {
                linux::SIGEV_SIGNAL | linux::SIGEV_THREAD => None,
                linux::SIGEV_THREAD_ID if is_own => Some(Pid(thread)),
                _ => return Err(Errno::EINVAL),
            };
            (Some(Signal::new(signal).ok_or(Errno::EINVAL)?), thread)
        }
    };
    let made = timers::create(|number| {
        let cause =
            Cause::timer(number, notice.map_or(number.into(), |notice| notice.value as u64));
        SignalTimer { clock, timer: Timer::default(), signal, thread, cause, overruns: 0 }
    })?;
    user::write_value(number, &made).inspect_err(|_| _ = timer_delete(made)).and(Ok(0))
}

fn posix_timer(number: u32) -> Result<SignalTimer, Errno> {
    timers::get(TimerId::Posix(number)).ok_or(Errno::EINVAL)
}

pub fn timer_settime(number: u32, flags: u32, new: Time, old: Time) -> SysResult {
    let new = read_setting(new.given().ok_or(Errno::EINVAL)?)?;
    let before = posix_timer(number)?;
    let timer = timer_of(new, before.clock, flags & linux::TIMER_ABSTIME != 0)?;
    timers::set(TimerId::Posix(number), SignalTimer { timer, overruns: 0, ..before })?;
    write_setting(old.given(), before.setting())
}

pub fn timer_gettime(number: u32, setting: Time) -> SysResult {
    write_setting(Some(setting), posix_timer(number)?.setting())
}

pub fn timer_getoverrun(number: u32) -> SysResult {
    Ok(posix_timer(number)?.overruns.into())
}

pub fn timer_delete(number: u32) -> SysResult {
    posix_timer(number)?;
    timers::forget(|id| id == TimerId::Posix(number));
    Ok(0)
}

pub fn timerfd_create(clock: u32, flags: u32) -> SysResult {
    if !matches!(clock, linux::CLOCK_REALTIME | linux::CLOCK_MONOTONIC | linux::CLOCK_BOOTTIME) {
        return Err(Errno::EINVAL);
    }
    super::file::open_channel(TimerFile::new(clock)?, flags)
}

fn timer_file(fd: i32) -> Result<Rc<TimerFile>, Errno> {
    descriptors::get(fd)?.inode.channel().ok_or(Errno::EINVAL)
}

pub fn timerfd_settime(fd: i32, flags: u32, new: Time, old: Time) -> SysResult {
    let (file, new) = (timer_file(fd)?, read_setting(new)?);
    if flags & !(linux::TFD_TIMER_ABSTIME | linux::TFD_TIMER_CANCEL_ON_SET) != 0 {
        return Err(Errno::EINVAL);
    }
    let (clock, is_absolute) = (clock_of(file.clock)?, flags & linux::TFD_TIMER_ABSTIME != 0);
    let new_date = match flags & linux::TFD_TIMER_CANCEL_ON_SET {
        _ if clock != Clock::Wall || !is_absolute => NewDate::IsIgnored,
        0 => NewDate::Moves,
        _ => NewDate::Cancels,
    };
    let before = file.setting();
    file.set(timer_of(new, clock, is_absolute)?, new_date)?;
    write_setting(old.given(), before)
}

pub fn timerfd_gettime(fd: i32, setting: Time) -> SysResult {
    write_setting(Some(setting), timer_file(fd)?.setting())
}
