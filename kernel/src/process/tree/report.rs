//! The files under `/proc`, and those of them that can be written.

use core::fmt::{self, Write};

use formats::options::{Entry, TABLE};
use logic::Errno;
use pager::PAGE_BYTES;

use super::{ProcessReport, Result, SystemReport, info};
use crate::clock::{NANOS_PER_SECOND, Nanos, TICKS_PER_SECOND};
use crate::devices::disk;
use crate::files::made_up::{self, Text, number_of};
use crate::memory::with_pager;
use crate::process::limits::OomAdjustment;
use crate::process::table::LAST_PID;
use crate::process::{Name, Pid, with_table};
use crate::{log, options, panic, random};

/// The unit of the times in `stat` files, a hundredth of a second.
pub const TICK: Nanos = NANOS_PER_SECOND / TICKS_PER_SECOND;
pub const KIB_PER_PAGE: u64 = PAGE_BYTES as u64 / 1024;

#[derive(Clone, Copy, Hash)]
pub enum Report {
    System(SystemReport),
    /// About a process, or one of its threads.
    Process(Pid, Option<Pid>, ProcessReport),
    LastPid,
    /// The option with this key.
    Option {
        key: &'static str,
        is_live: bool,
    },
    /// Writing a process's number damages one of its pages in the ring, to show that this is caught.
    FlipRing,
}

/// The files under `/proc/sys`, each with the name of its directory and its own.
pub fn controls() -> impl Iterator<Item = (&'static str, &'static str, Report)> {
    let options = TABLE.iter().filter_map(|entry| {
        let (group, name) = entry.key.split_once('.')?;
        Some((group, name, Report::Option { key: entry.key, is_live: entry.live }))
    });
    options
        .chain([("debug", "flip_ring", Report::FlipRing), ("kernel", "pid_max", Report::LastPid)])
}

impl made_up::Report for Report {
    fn number(&self) -> u64 {
        number_of(self)
    }

    fn is_writable(&self) -> bool {
        matches!(
            self,
            Self::Option { is_live: true, .. }
                | Self::FlipRing
                | Self::Process(.., ProcessReport::Name | ProcessReport::OomAdjustment)
        )
    }

    fn describe(&self, text: &mut Text) -> Result<()> {
        match *self {
            Self::System(report) => report.write_to(text),
            Self::Process(pid, thread, report) => {
                report.write_to(text, &info::of(pid, thread).ok_or(Errno::ESRCH)?)
            }
            Self::LastPid => writeln!(text, "{}", LAST_PID + 1),
            Self::Option { key, .. } => {
                writeln!(text, "{}", Entry::find(key).ok_or(Errno::ENOENT)?.value(&options::get()))
            }
            Self::FlipRing => Ok(()),
        }
        .map_err(|fmt::Error| Errno::ENOMEM)
    }

    fn write(&self, bytes: &[u8]) -> Result<()> {
        let value = str::from_utf8(bytes).map_err(|_| Errno::EINVAL)?.trim_ascii();
        match *self {
            // Some programs send the end of the line in a write of its own.
            _ if value.is_empty() => Ok(()),
            Self::Option { key, is_live: true } => set_option(key, value),
            Self::Process(pid, thread, ProcessReport::Name) => with_table(|table| {
                table
                    .find(pid)
                    .ok_or(Errno::ESRCH)?
                    .rename(thread.unwrap_or(pid), Name::new(value.as_bytes()));
                Ok(())
            }),
            Self::Process(pid, _, ProcessReport::OomAdjustment) => with_table(|table| {
                let adjustment = OomAdjustment::parse(value).ok_or(Errno::EINVAL)?;
                table.find(pid).map(|it| it.oom_adjustment = adjustment).ok_or(Errno::ESRCH)
            }),
            Self::FlipRing => flip_ring_bit(Pid(value.parse().map_err(|_| Errno::EINVAL)?)),
            _ => Err(Errno::EACCES),
        }
    }
}

/// Lines in the style of `MemTotal:          32768 kB`.
pub fn kilobytes(text: &mut Text, lines: &[(&str, u64)]) -> fmt::Result {
    lines.iter().try_for_each(|(name, kib)| writeln!(text, "{name:<16}{kib:>8} kB"))
}

fn set_option(key: &str, value: &str) -> Result<()> {
    let mut options = options::get();
    options.set(key, value).inspect_err(|problem| log!("{problem}")).or(Err(Errno::EINVAL))?;
    with_pager(|pager| pager.configure(options.pager));
    // The card may now be due to sleep at another time.
    disk::advance();
    panic::provoke(options.panic);
    options::set(options);
    Ok(())
}

fn flip_ring_bit(pid: Pid) -> Result<()> {
    let space = info::space_of(pid).ok_or(Errno::ESRCH)?;
    let mut seed = [0; 8];
    random::fill(&mut seed);
    let flipped = with_pager(|pager| pager.flip_ring_bit(space, u64::from_le_bytes(seed)));
    if flipped { Ok(()) } else { Err(Errno::ENOENT) }
}
