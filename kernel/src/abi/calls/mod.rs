//! The system calls, with Linux's numbers and meanings. `docs/programs.md` lists them for users.
//!
//! Each handler reads like its manual page: the checks, each with its errno, and then the work.

#[cfg_attr(target_arch = "aarch64", path = "aarch64.rs")]
#[cfg_attr(target_arch = "arm", path = "armv6.rs")]
mod table;

mod advice;
mod file;
mod futex;
mod memory;
mod mlock;
mod mmap;
mod process;
mod sched;
mod signal;
mod system;
mod time;
mod timer;
mod wait;

use linux_raw_sys::general as linux;
use logic::Errno;
use pager::UserAddr;

pub use self::table::dispatch;
use crate::abi::native::frame;
use crate::abi::numbers::{Time, Width};
use crate::abi::{SysResult, handler};
use crate::arch::trap::Registers;
use crate::global::Global;
use crate::log;
use crate::memory::user;
use crate::process::{Ending, exit, exit_thread, pid, with_current};

/// The calls that every processor has. `width` is that of the times and offsets that they point to.
fn common(number: u32, arguments: [u64; 6], width: Width, registers: &mut Registers) -> SysResult {
    let [a, b, c, d, e, f] = arguments;
    let at = UserAddr::new;
    let (timespec, timeval) = (|address| width.timespec(address), Time::timeval);
    let limit = |address| Width::Bits64.at(address);

    match number {
        linux::__NR_brk => Ok(mmap::brk(at(a)).get()),
        linux::__NR_munmap => memory::munmap(at(a), b),
        linux::__NR_mremap => memory::mremap(at(a), b, c, d as u32, at(e)),
        linux::__NR_mprotect => memory::mprotect(at(a), b, c as u32),
        linux::__NR_madvise => advice::madvise(at(a), b, c as u32),
        linux::__NR_mincore => memory::mincore(at(a), b, at(c)),
        linux::__NR_msync => memory::msync(at(a), b, c as u32),
        linux::__NR_mlock => mlock::mlock(at(a), b, 0),
        linux::__NR_mlock2 => mlock::mlock(at(a), b, c as u32),
        linux::__NR_munlock => mlock::munlock(at(a), b),
        linux::__NR_mlockall => mlock::mlockall(a as u32, registers.stack_pointer()),
        linux::__NR_munlockall => mlock::munlockall(),

        linux::__NR_clone => process::clone(registers, a, b, at(c), d, at(e)),
        linux::__NR_execve => process::execve(registers, at(a), at(b), at(c)),
        linux::__NR_exit => exit_thread(a as u8),
        linux::__NR_exit_group => exit(Ending::Exited(a as u8)),
        linux::__NR_wait4 => wait::wait4(a as i32, at(b), c as u32, at(d)),
        linux::__NR_waitid => wait::waitid(a as u32, b as i32, at(c), d as u32, at(e)),
        linux::__NR_getpid => Ok(pid().0.into()),
        linux::__NR_gettid => process::gettid(),
        linux::__NR_set_tid_address => process::set_tid_address(at(a)),
        linux::__NR_getppid => process::id(0, |process| process.parent),
        linux::__NR_getpgid => process::id(a as i32, |process| process.group),
        linux::__NR_getsid => process::id(a as i32, |process| process.session),
        linux::__NR_setpgid => process::setpgid(a as i32, b as i32),
        linux::__NR_setsid => process::setsid(),
        linux::__NR_prctl => process::prctl(a as u32, at(b)),

        linux::__NR_futex => futex::futex(at(a), b as u32, c as u32, d, at(e), f as u32, width),
        linux::__NR_set_robust_list => futex::set_robust_list(at(a), b),
        linux::__NR_get_robust_list => futex::get_robust_list(a as i32, at(b), at(c)),

        linux::__NR_kill => signal::kill(a as i32, b as u32),
        linux::__NR_tkill => signal::send_to(None, Some(a as i32), b as u32, None),
        linux::__NR_tgkill => signal::send_to(Some(a as i32), Some(b as i32), c as u32, None),
        linux::__NR_rt_sigqueueinfo => signal::send_to(Some(a as i32), None, b as u32, Some(at(c))),
        linux::__NR_rt_tgsigqueueinfo => {
            signal::send_to(Some(a as i32), Some(b as i32), c as u32, Some(at(d)))
        }
        linux::__NR_rt_sigaction => signal::sigaction(a as u32, at(b), at(c), d),
        linux::__NR_rt_sigprocmask => signal::sigprocmask(a as u32, at(b), at(c), d),
        linux::__NR_rt_sigpending => signal::sigpending(at(a), b),
        linux::__NR_rt_sigsuspend => signal::sigsuspend(at(a), b),
        linux::__NR_rt_sigtimedwait => signal::sigtimedwait(at(a), at(b), timespec(c), d),
        linux::__NR_sigaltstack => signal::sigaltstack(at(a), at(b), registers.sp),
        linux::__NR_signalfd4 => signal::signalfd(a as i32, at(b), c, d as u32),
        linux::__NR_rt_sigreturn => Ok(handler::leave(registers, frame::pop)),

        linux::__NR_clock_gettime => time::clock_gettime(a as u32, timespec(b)),
        linux::__NR_clock_settime => time::clock_settime(a as u32, timespec(b)),
        linux::__NR_clock_getres => time::clock_getres(a as u32, timespec(b)),
        linux::__NR_gettimeofday => time::gettimeofday(timeval(a), at(b)),
        linux::__NR_nanosleep => {
            time::clock_nanosleep(linux::CLOCK_MONOTONIC, 0, timespec(a), timespec(b))
        }
        linux::__NR_clock_nanosleep => {
            time::clock_nanosleep(a as u32, b as u32, timespec(c), timespec(d))
        }
        linux::__NR_getitimer => timer::setitimer(a as u32, timeval(0), timeval(b)),
        linux::__NR_setitimer => timer::setitimer(a as u32, timeval(b), timeval(c)),
        linux::__NR_timer_create => timer::timer_create(a as u32, at(b), at(c)),
        linux::__NR_timer_settime => {
            timer::timer_settime(a as u32, b as u32, timespec(c), timespec(d))
        }
        linux::__NR_timer_gettime => timer::timer_gettime(a as u32, timespec(b)),
        linux::__NR_timer_getoverrun => timer::timer_getoverrun(a as u32),
        linux::__NR_timer_delete => timer::timer_delete(a as u32),
        linux::__NR_timerfd_create => timer::timerfd_create(a as u32, b as u32),
        linux::__NR_timerfd_settime => {
            timer::timerfd_settime(a as i32, b as u32, timespec(c), timespec(d))
        }
        linux::__NR_timerfd_gettime => timer::timerfd_gettime(a as i32, timespec(b)),
        linux::__NR_times => time::times(Width::Long.at(a)),
        linux::__NR_getrusage => time::getrusage(a as i32, at(b)),

        linux::__NR_uname => system::uname(at(a)),
        linux::__NR_sysinfo => system::sysinfo(at(a)),
        linux::__NR_getrandom => system::getrandom(at(a), b, c as u32),
        linux::__NR_setrlimit => system::prlimit(0, a as u32, Width::Long.at(b), limit(0)),
        linux::__NR_prlimit64 => system::prlimit(a as i32, b as u32, limit(c), limit(d)),
        linux::__NR_reboot => system::reboot(a as u32, b as u32, c as u32),
        _ => with_one_answer(number, arguments)
            .or_else(|| file::dispatch(number, arguments, width))
            .or_else(|| sched::dispatch(number, arguments, width))
            .unwrap_or_else(|| unknown(number)),
    }
}

/// The calls that have one answer, because there is one user and no network.
fn with_one_answer(number: u32, [a, b, c, ..]: [u64; 6]) -> Option<SysResult> {
    let at = UserAddr::new;
    let only_root = |ids: &[u64]| {
        if ids.iter().all(|&id| matches!(id as i32, 0 | -1)) { Ok(0) } else { Err(Errno::EPERM) }
    };
    let write_zeros =
        |to: &[u64]| to.iter().try_for_each(|&to| user::write_value(at(to), &0u32)).and(Ok(0));

    Some(match number {
        linux::__NR_getuid
        | linux::__NR_geteuid
        | linux::__NR_getgid
        | linux::__NR_getegid
        | linux::__NR_getgroups => Ok(0),
        linux::__NR_getresuid | linux::__NR_getresgid => write_zeros(&[a, b, c]),
        linux::__NR_setuid | linux::__NR_setgid | linux::__NR_setgroups => only_root(&[a]),
        linux::__NR_setreuid | linux::__NR_setregid => only_root(&[a, b]),
        linux::__NR_setresuid | linux::__NR_setresgid => only_root(&[a, b, c]),

        // Runtimes try these and do without, so they are not worth a line in the log.
        linux::__NR_rseq
        | linux::__NR_clone3
        | linux::__NR_capget
        | linux::__NR_io_uring_setup
        | linux::__NR_pidfd_open
        | linux::__NR_pidfd_send_signal
        | linux::__NR_preadv2
        | linux::__NR_pwritev2
        | linux::__NR_execveat
        | linux::__NR_pkey_alloc => Err(Errno::ENOSYS),
        linux::__NR_socket => Err(Errno::EAFNOSUPPORT),
        _ => return None,
    })
}

fn unknown(number: u32) -> SysResult {
    /// A bit for each number that Linux has. The last stands for all that are higher.
    static LOGGED: Global<[u64; 8]> = Global::new([0; _]);
    let index = number.min(511) as usize;
    let mut logged = LOGGED.borrow_mut();
    if logged[index / 64] >> (index % 64) & 1 == 0 {
        logged[index / 64] |= 1 << (index % 64);
        with_current(|process| log!("{process}: system call {number} is not supported"));
    }
    Err(Errno::ENOSYS)
}
