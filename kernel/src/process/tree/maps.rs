//! The files of `/proc/PID` that go through its mappings, in Linux's formats.
//!
//! Other threads run between the steps, and the process may end meanwhile, so each looks it up.

use alloc::string::String;
use core::fmt::{self, Write};

use pager::{Backing, Mark, PAGE_BYTES, Region, Span, Survey, USER_END, UserAddr};

use super::info::space_of;
use super::report::{KIB_PER_PAGE, kilobytes};
use crate::files::made_up::Text;
use crate::files::{Inode, RegularFile};
use crate::memory::{first_region_in, survey};
use crate::process::Pid;
use crate::sched;

fn regions_from(pid: Pid, address: u64) -> impl Iterator<Item = Region> {
    let first_from = move |address: u64| {
        sched::preemption_point();
        let (space, rest) =
            (space_of(pid)?, Span::covering(UserAddr::new(address), USER_END - address)?);
        first_region_in(space, rest)
    };
    core::iter::successors(first_from(address), move |last| {
        first_from(last.span.end_address().get())
    })
}

/// What a process has of files, and the pages of code that it maps: its program's, and others.
pub fn of_files(pid: Pid) -> (Survey, [u64; 2]) {
    let (mut pages, mut code, mut program) = (Survey::default(), [0; 2], None);
    for region in regions_from(pid, 0) {
        let Backing::File { file, .. } = region.backing else { continue };
        survey(&|| space_of(pid), region.span, &mut pages);
        let is_library = *program.get_or_insert(file) != file;
        if region.protection.execute {
            code[usize::from(is_library)] += u64::from(region.span.pages());
        }
    }
    (pages, code)
}

/// `maps`, or with details `smaps`. A process can have more mappings than the heap has room to
/// describe, so this stops when the text is full, and notes where to go on.
pub fn list(text: &mut Text, pid: Pid, with_details: bool) -> fmt::Result {
    for region in regions_from(pid, text.continues_at.take().unwrap_or(0)) {
        if text.is_full() {
            text.continues_at = Some(region.span.start().address().get());
            break;
        }
        heading(text, &region)?;
        if with_details {
            details(text, pid, &region)?;
        }
    }
    Ok(())
}

fn heading(text: &mut Text, region: &Region) -> fmt::Result {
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
    let (start, end) = (region.span.start().address().get(), region.span.end_address().get());
    let offset = u64::from(first_page) * PAGE_BYTES as u64;
    writeln!(
        text,
        "{start:08x}-{end:08x} {read}{write}{execute}{sharing} {offset:08x} 00:00 0 {name}"
    )
}

fn details(text: &mut Text, pid: Pid, region: &Region) -> fmt::Result {
    let size = u64::from(region.span.pages()) * KIB_PER_PAGE;
    kilobytes(
        text,
        &[("Size:", size), ("KernelPageSize:", KIB_PER_PAGE), ("MMUPageSize:", KIB_PER_PAGE)],
    )?;
    counts(text, pid, region.span)?;
    let flags = [
        ("rd", region.protection.read),
        ("wr", region.protection.write),
        ("ex", region.protection.execute),
        ("sh", region.is_shared()),
        ("gd", region.backing == Backing::Stack || region.has(Mark::GrowsDown)),
        ("lo", region.is_locked()),
        ("lf", region.has(Mark::LockedOnFault)),
        ("dc", region.has(Mark::OmittedFromForks)),
        ("wf", region.has(Mark::WipedInForks)),
    ];
    text.write_str("VmFlags: ")?;
    flags.iter().filter(|(_, is_set)| *is_set).try_for_each(|(flag, _)| write!(text, "{flag} "))?;
    writeln!(text)
}

/// `smaps_rollup`.
pub fn roll_up(text: &mut Text, pid: Pid) -> fmt::Result {
    let first = regions_from(pid, 0).next().map(|region| region.span.start().address());
    let all = first.and_then(|first| Span::covering(first, USER_END - first.get()));
    let Some(all) = all else { return Ok(()) };
    writeln!(
        text,
        "{:08x}-{USER_END:08x} ---p 00000000 00:00 0 [rollup]",
        all.start().address().get()
    )?;
    counts(text, pid, all)
}

fn counts(text: &mut Text, pid: Pid, span: Span) -> fmt::Result {
    let mut it = Survey::default();
    survey(&|| space_of(pid), span, &mut it);
    let kib = |pages: u32| u64::from(pages) * KIB_PER_PAGE;
    kilobytes(
        text,
        &[
            ("Rss:", kib(it.anonymous + it.file + it.shared_memory)),
            ("Pss:", it.proportional_bytes / 1024),
            ("Shared_Clean:", kib(it.shared[0])),
            ("Shared_Dirty:", kib(it.shared[1])),
            ("Private_Clean:", kib(it.private[0])),
            ("Private_Dirty:", kib(it.private[1])),
            ("Referenced:", kib(it.referenced)),
            ("Anonymous:", kib(it.anonymous)),
            ("Ring:", kib(it.ring)),
            ("Swap:", kib(it.disk)),
            ("Locked:", kib(it.locked)),
        ],
    )
}
