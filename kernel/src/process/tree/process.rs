//! The files of `/proc/PID`, in Linux's formats.

use alloc::string::String;
use core::fmt::{self, Write};

use codec::PAGE_BYTES;
use pager::{Backing, SpaceId, Span, USER_END, Usage, UserAddr};

use super::info::{self, Info};
use super::report::{KIB_PER_PAGE, TICK, kilobytes};
use crate::cores;
use crate::files::made_up::Text;
use crate::files::{Inode, RegularFile};
use crate::memory::with_pager;

#[derive(Clone, Copy, Hash)]
pub enum ProcessReport {
    CommandLine,
    Name,
    Maps,
    OomAdjustment,
    Stat,
    Sizes,
    Status,
}

impl ProcessReport {
    pub const ALL: [Self; 7] = [
        Self::CommandLine,
        Self::Name,
        Self::Maps,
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
            Self::Maps => maps(text, info),
            Self::OomAdjustment => writeln!(text, "{}", info.oom_adjustment.0),
            Self::Stat => stat(text, info),
            Self::Sizes => {
                let Usage { mapped, resident, .. } = usage(info.space);
                writeln!(text, "{mapped} {resident} 0 0 0 0 0")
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
    write!(text, "{tid} ({name}) {state} {parent} {group} {session} 0 -1 0 0 0 0 0 ")?;
    let (nice, started) = (info.settings.nice.get(), info.started / TICK);
    write!(text, "{} 0 0 0 {} {nice} {threads} 0 {started} ", info.cpu_ns / TICK, 20 + nice)?;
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
    let tiers = [
        ("VmSize:", usage.mapped),
        ("VmLck:", usage.locked),
        ("VmRSS:", usage.resident),
        ("VmRing:", usage.ring),
        ("VmSwap:", usage.disk),
        ("VmFilled:", usage.filled),
    ];
    kilobytes(text, &tiers.map(|(name, pages)| (name, pages * KIB_PER_PAGE)))?;
    let allowed = info.settings.affinity.intersection(cores::online());
    writeln!(text, "Cpus_allowed:\t{:x}\nCpus_allowed_list:\t{allowed}", allowed.bits())
}

/// A process can have more mappings than the heap has room to describe, so this stops when the text
/// is full, and notes where to go on. Finding a file's name may sleep, and the process may end
/// meanwhile, so it is looked up each time.
fn maps(text: &mut Text, info: &Info) -> fmt::Result {
    let first_from = |address: UserAddr| {
        let space = info::of(info.pid, None)?.space?;
        let rest = Span::covering(address, USER_END - address.get())?;
        with_pager(|pager| pager.regions_in(space, rest).next())
    };
    let first = first_from(UserAddr::new(text.continues_at.take().unwrap_or(0)));
    for region in core::iter::successors(first, |last| first_from(last.span.end_address())) {
        if text.is_full() {
            text.continues_at = Some(region.span.start().address().get());
            break;
        }
        let start = region.span.start().address().get();
        let flag = |set, letter| if set { letter } else { '-' };
        let may = region.protection;
        let (read, write, execute) =
            (flag(may.read, 'r'), flag(may.write, 'w'), flag(may.execute, 'x'));
        let sharing = if region.is_shared() { 's' } else { 'p' };
        let (first_page, name) = match region.backing {
            Backing::Zero => (0, String::new()),
            Backing::Stack => (0, "[stack]".into()),
            Backing::File { file, first_page } => {
                let path = RegularFile::by_id(file).and_then(|file| Inode::Regular(file).path());
                (first_page, path.unwrap_or_else(|_| "(deleted)".into()))
            }
        };
        let (end, offset) =
            (start + region.span.len_bytes(), u64::from(first_page) * PAGE_BYTES as u64);
        writeln!(
            text,
            "{start:08x}-{end:08x} {read}{write}{execute}{sharing} {offset:08x} 00:00 0 {name}"
        )?;
    }
    Ok(())
}
