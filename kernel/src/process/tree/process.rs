//! The files of `/proc/PID`, in Linux's formats.

use core::fmt::{self, Write};

use codec::PAGE_BYTES;
use pager::{SpaceId, Usage};

use super::info::Info;
use super::report::{KIB_PER_PAGE, TICK};
use super::{SystemReport, maps};
use crate::cores;
use crate::devices::console;
use crate::files::Device;
use crate::files::made_up::Text;
use crate::memory::with_pager;
use crate::process::jobs::{CONTROL, Control};

#[derive(Clone, Copy, Hash)]
pub enum ProcessReport {
    CommandLine,
    Name,
    Maps,
    MapDetails,
    MapTotals,
    Mounts,
    OomAdjustment,
    Stat,
    Sizes,
    Status,
}

impl ProcessReport {
    pub const ALL: [Self; 10] = [
        Self::CommandLine,
        Self::Name,
        Self::Maps,
        Self::MapDetails,
        Self::MapTotals,
        Self::Mounts,
        Self::OomAdjustment,
        Self::Stat,
        Self::Sizes,
        Self::Status,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::CommandLine => "cmdline",
            Self::Name => "comm",
            Self::Maps => "maps",
            Self::MapDetails => "smaps",
            Self::MapTotals => "smaps_rollup",
            Self::Mounts => "mounts",
            Self::OomAdjustment => "oom_score_adj",
            Self::Stat => "stat",
            Self::Sizes => "statm",
            Self::Status => "status",
        }
    }

    pub(super) fn write_to(self, text: &mut Text, info: &Info) -> fmt::Result {
        match self {
            Self::CommandLine => text.extend(&info.command.line),
            Self::Name => writeln!(text, "{}", info.name),
            Self::Maps => maps::list(text, info.pid, false),
            Self::MapDetails => maps::list(text, info.pid, true),
            Self::MapTotals => maps::roll_up(text, info.pid),
            Self::Mounts => SystemReport::Mounts.write_to(text),
            Self::OomAdjustment => writeln!(text, "{}", info.oom_adjustment.0),
            Self::Stat => stat(text, info),
            Self::Sizes => {
                let Usage { mapped, resident, data, stack, .. } = usage(info.space);
                let (files, [code, _]) = maps::of_files(info.pid);
                let shared = resident.min((files.file + files.shared_memory).into());
                writeln!(text, "{mapped} {resident} {shared} {code} 0 {} 0", data + stack)
            }
            Self::Status => status(text, info),
        }
    }
}

fn usage(space: Option<SpaceId>) -> Usage {
    space.map(|space| with_pager(|pager| pager.usage(space))).unwrap_or_default()
}

/// The fields are those of proc(5). Counters that are not kept for each process are zero.
fn stat(text: &mut Text, info: &Info) -> fmt::Result {
    const FIELDS_BEFORE_PROCESSOR: usize = 14;
    const FIELDS_AFTER_PROCESSOR: usize = 13;
    let Info { tid, threads, name, state, parent, group, session, .. } = info;
    let usage = usage(info.space);
    let Control { session: controlling, foreground } = CONTROL.get();
    let (terminal, foreground) = if console::is_terminal() && *session == controlling {
        let (major, minor) = Device::Console.numbers();
        (major << 8 | minor, i64::from(foreground.0))
    } else {
        (0, -1)
    };
    write!(text, "{tid} ({name}) {state} {parent} {group} {session} {terminal} {foreground} 0 ")?;
    let (own, children) = (&info.usage.tally, &info.children.tally);
    let faults =
        [own.minor_faults(), children.minor_faults(), own.major_faults, children.major_faults];
    let times = [own.user_ns, own.system_ns(), children.user_ns, children.system_ns()];
    faults.into_iter().chain(times.map(|ns| ns / TICK)).try_for_each(|it| write!(text, "{it} "))?;
    let (nice, started) = (info.settings.nice.get(), info.started / TICK);
    write!(text, "{} {nice} {threads} 0 {started} ", 20 + nice)?;
    write!(text, "{} {}", usage.mapped * PAGE_BYTES as u64, usage.resident)?;
    (0..FIELDS_BEFORE_PROCESSOR).try_for_each(|_| text.write_str(" 0"))?;
    write!(text, " {}", info.last_core)?;
    (0..FIELDS_AFTER_PROCESSOR).try_for_each(|_| text.write_str(" 0"))?;
    writeln!(text)
}

fn status(text: &mut Text, info: &Info) -> fmt::Result {
    let Info { pid, tid, threads, name, state, parent, .. } = info;
    let meaning = match state {
        'R' => "running",
        'D' => "disk sleep",
        'T' => "stopped",
        'Z' => "zombie",
        _ => "sleeping",
    };
    writeln!(
        text,
        "Name:\t{name}\nState:\t{state} ({meaning})\nTgid:\t{pid}\nPid:\t{tid}\nPPid:\t{parent}"
    )?;
    writeln!(text, "Uid:\t0\t0\t0\t0\nGid:\t0\t0\t0\t0\nThreads:\t{threads}")?;
    let usage = usage(info.space);
    let peak = info.space.map_or(0, |space| with_pager(|pager| pager.peak_resident(space)));
    let (files, [code, libraries]) = maps::of_files(*pid);
    let file = usage.resident.min(files.file.into());
    let shared_memory = (usage.resident - file).min(files.shared_memory.into());
    let sizes = [
        ("VmPeak:", usage.peak_mapped),
        ("VmSize:", usage.mapped),
        ("VmLck:", usage.locked),
        ("VmHWM:", peak.max(usage.resident)),
        ("VmRSS:", usage.resident),
        ("RssAnon:", usage.resident - file - shared_memory),
        ("RssFile:", file),
        ("RssShmem:", shared_memory),
        ("VmData:", usage.data),
        ("VmStk:", usage.stack),
        ("VmExe:", code),
        ("VmLib:", libraries),
        ("VmRing:", usage.ring),
        ("VmSwap:", usage.disk),
        ("VmFilled:", usage.filled),
    ];
    // `ps` stops reading at a line that has no tab.
    for (name, pages) in sizes {
        writeln!(text, "{name}\t{:>8} kB", pages * KIB_PER_PAGE)?;
    }
    let allowed = info.settings.affinity.intersection(cores::online());
    writeln!(text, "Cpus_allowed:\t{:x}\nCpus_allowed_list:\t{allowed}", allowed.bits())?;
    writeln!(text, "voluntary_ctxt_switches:\t{}", info.usage.tally.sleeps)?;
    writeln!(text, "nonvoluntary_ctxt_switches:\t{}", info.usage.tally.preemptions)
}
