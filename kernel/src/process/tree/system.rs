//! The files of `/proc` that describe the whole system, in Linux's formats.

use core::fmt::{self, Write};

use formats::options::TABLE;
use pager::{FrameState, Stats};

use super::info;
use super::report::{KIB_PER_PAGE, TICK, kilobytes};
use crate::arch::cpu;
use crate::clock::Nanos;
use crate::devices::disk;
use crate::files::made_up::Text;
use crate::memory::{self, heap, with_pager};
use crate::process::{pids, stats};
use crate::{clock, cores, options, sched};

/// The most characters in `/proc/ring`.
const RING_CELLS: usize = 64;

#[derive(Clone, Copy, Hash)]
pub enum SystemReport {
    CommandLine,
    Cpu,
    LoadAverage,
    Meminfo,
    MemoryPressure,
    Mounts,
    Ring,
    Stat,
    Uptime,
    Vmstat,
}

impl SystemReport {
    /// Those that are in `/proc` itself.
    pub const ALL: [Self; 9] = [
        Self::CommandLine,
        Self::Cpu,
        Self::LoadAverage,
        Self::Meminfo,
        Self::Mounts,
        Self::Ring,
        Self::Stat,
        Self::Uptime,
        Self::Vmstat,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::CommandLine => "cmdline",
            Self::Cpu => "cpuinfo",
            Self::LoadAverage => "loadavg",
            Self::Meminfo => "meminfo",
            Self::MemoryPressure => "memory",
            Self::Mounts => "mounts",
            Self::Ring => "ring",
            Self::Stat => "stat",
            Self::Uptime => "uptime",
            Self::Vmstat => "vmstat",
        }
    }

    pub(super) fn write_to(self, text: &mut Text) -> fmt::Result {
        match self {
            Self::CommandLine => command_line(text),
            Self::Cpu => cores::online().iter().try_for_each(|core| {
                writeln!(text, "processor\t: {core}").and_then(|()| cpu::describe(text))
            }),
            Self::LoadAverage => load_average(text),
            Self::Meminfo => meminfo(text),
            Self::MemoryPressure => pressure(text),
            Self::Mounts => mounts(text),
            Self::Ring => ring(text),
            Self::Stat => stat(text),
            Self::Uptime => uptime(text),
            Self::Vmstat => vmstat(text),
        }
    }
}

struct Hundredths(u64);

impl fmt::Display for Hundredths {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}.{:02}", self.0 / 100, self.0 % 100)
    }
}

/// Every option as it now stands, in a form that can be given at boot.
fn command_line(text: &mut Text) -> fmt::Result {
    let (options, mut separator) = (options::get(), "");
    for entry in TABLE.iter() {
        write!(text, "{separator}{}={}", entry.key, entry.value(&options))?;
        separator = " ";
    }
    writeln!(text)
}

fn load_average(text: &mut Text) -> fmt::Result {
    for load in sched::load_averages() {
        write!(text, "{} ", Hundredths(load))?;
    }
    let pids = pids();
    let newest = pids.last().map_or(0, |pid| pid.0);
    writeln!(text, "{}/{} {newest}", processes_in_state('R'), pids.len())
}

fn processes_in_state(state: char) -> usize {
    pids()
        .into_iter()
        .filter_map(|pid| info::of(pid, None))
        .filter(|info| info.state == state)
        .count()
}

/// Tools show the rest of RAM as used. Until the ring is, that is all that programs hold, as on Linux.
/// From then on their resident pages count as room that compression can win.
fn available_pages(stats: &Stats) -> u64 {
    let held = if stats.ring_original_bytes == 0 { stats.frames_anon } else { stats.frames_ring };
    let used = stats.frames_kernel + stats.frames_tables + held;
    stats.pages_available.min(stats.frames_total.saturating_sub(used))
}

fn meminfo(text: &mut Text) -> fmt::Result {
    let stats = with_pager(|pager| pager.stats());
    let pages = |pages: u64| pages * KIB_PER_PAGE;
    let bytes = |bytes: u64| bytes / 1024;
    kilobytes(
        text,
        &[
            ("MemTotal:", pages(stats.frames_total)),
            ("MemFree:", pages(stats.frames_free)),
            ("MemAvailable:", pages(available_pages(&stats))),
            ("Buffers:", 0),
            ("Cached:", pages(stats.frames_file)),
            ("Mlocked:", pages(stats.frames_locked)),
            ("SwapTotal:", bytes(stats.swap_total_bytes)),
            ("SwapFree:", bytes(stats.swap_total_bytes.saturating_sub(stats.swap_live_bytes))),
            ("Zswap:", bytes(stats.ring_ram_bytes)),
            ("Zswapped:", bytes(stats.ring_original_bytes)),
            ("AnonPages:", pages(stats.frames_anon)),
            ("Dirty:", pages(stats.frames_dirty)),
            ("Shmem:", pages(stats.pages_shmem)),
            ("Slab:", bytes(heap::used_bytes() as u64)),
            ("SReclaimable:", 0),
            ("PageTables:", pages(stats.frames_tables)),
            ("Kernel:", pages(stats.frames_kernel)),
            ("Ring:", pages(stats.frames_ring)),
            ("RingOriginal:", bytes(stats.ring_original_bytes)),
            ("RingCompressed:", bytes(stats.ring_compressed_bytes)),
            ("RingLimit:", bytes(stats.ring_limit_bytes)),
            ("SwapOriginal:", pages(stats.pages_disk)),
            ("SwapStored:", bytes(stats.swap_live_bytes)),
            ("SameFilled:", pages(stats.pages_filled)),
        ],
    )
}

fn pressure(text: &mut Text) -> fmt::Result {
    memory::stalls().into_iter().try_for_each(|(kind, shares, total_ns)| {
        let ([short, middle, long], total) =
            (shares.map(Hundredths), total_ns / clock::NANOS_PER_MICRO);
        writeln!(text, "{kind} avg10={short} avg60={middle} avg300={long} total={total}")
    })
}

fn mounts(text: &mut Text) -> fmt::Result {
    let access = if disk::is_read_only() { "ro" } else { "rw" };
    writeln!(text, "/dev/root / vfat {access},noatime,utf8 0 0")?;
    text.write_str("dev /dev devtmpfs rw 0 0\nproc /proc proc rw 0 0\nshm /dev/shm tmpfs rw 0 0\n")
}

fn ring(text: &mut Text) -> fmt::Result {
    let mut cells = [FrameState::New; RING_CELLS];
    let len = with_pager(|pager| pager.ring_map(&mut cells));
    for cell in &cells[..len] {
        text.write_char(match cell {
            FrameState::New => 'n',
            FrameState::Clean => 'c',
            FrameState::Dirty => 'd',
            FrameState::Dead => '.',
        })?;
    }
    writeln!(text)
}

/// As on Linux, the idle time is the sum of every core's.
fn uptime(text: &mut Text) -> fmt::Result {
    let now = clock::now();
    let idle: Nanos = cores::online().iter().map(|core| sched::core_idle_ns(core, now)).sum();
    writeln!(text, "{} {}", Hundredths(now / TICK), Hundredths(idle / TICK))
}

/// All time that is neither idle nor a program's is the system's.
fn stat(text: &mut Text) -> fmt::Result {
    // Each is rounded by itself, so that none ever goes down.
    let ticks_of = |core| {
        let ([user, niced], now) = (sched::core_user_ns(core), clock::now());
        let idle = sched::core_idle_ns(core, now);
        [user, niced, now.saturating_sub(user + niced + idle), idle].map(|ns| ns / TICK)
    };
    let add = |sum: [u64; 4], ticks: [u64; 4]| core::array::from_fn(|at| sum[at] + ticks[at]);
    let mut line = |name: &dyn fmt::Display, [user, niced, system, idle]: [u64; 4]| {
        writeln!(text, "cpu{name} {user} {niced} {system} {idle} 0 0 0 0 0 0")
    };
    line(&' ', cores::online().iter().map(ticks_of).fold([0; 4], add))?;
    cores::online().iter().try_for_each(|core| line(&core, ticks_of(core)))?;
    writeln!(text, "ctxt {}", sched::switches())?;
    writeln!(
        text,
        "btime {}",
        clock::wall_seconds().saturating_sub(clock::now() / clock::NANOS_PER_SECOND)
    )?;
    writeln!(
        text,
        "procs_running {}\nprocs_blocked {}",
        processes_in_state('R'),
        processes_in_state('D')
    )
}

fn vmstat(text: &mut Text) -> fmt::Result {
    let mut result = Ok(());
    stats::visit(&mut |key, value| result = result.and_then(|()| writeln!(text, "{key} {value}")));
    result
}
