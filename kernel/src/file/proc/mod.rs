//! The files under `/proc`.
//!
//! A file's text is made when it is read from its start, so it is of one moment however small the
//! reads are, and reading from the start again gives fresh figures.

mod process;
mod system;

use alloc::vec::Vec;
use core::cell::Cell;
use core::fmt::{self, Write};

pub use process::TaskReport;
pub use system::SystemReport;

use pager::{PAGE_BYTES, UserAddr};

use super::Result;
use crate::clock::{NANOS_PER_SECOND, Nanos, TICKS_PER_SECOND};
use crate::errno::Errno;
use crate::memory::with_pager;
use crate::task::{self, Pid};
use crate::{heap, options, random};

/// The unit of the times in `stat` files, a hundredth of a second.
const TICK: Nanos = NANOS_PER_SECOND / TICKS_PER_SECOND;
const KIB_PER_PAGE: u64 = PAGE_BYTES as u64 / 1024;

#[derive(Clone, Copy, Hash)]
pub enum Report {
    System(SystemReport),
    Task(u32, TaskReport),
    /// The option with this key.
    Option {
        key: &'static str,
        is_live: bool,
    },
    /// Writing a task's number damages one of its pages in the ring, to show that this is caught.
    FlipRing,
}

/// The files under `/proc/sys`, each with the name of its directory and its own.
pub fn controls() -> impl Iterator<Item = (&'static str, &'static str, Report)> {
    let options = options::TABLE.iter().filter_map(|entry| {
        let (group, name) = entry.key.split_once('.')?;
        Some((group, name, Report::Option { key: entry.key, is_live: entry.live }))
    });
    options.chain([("debug", "flip_ring", Report::FlipRing)])
}

impl Report {
    pub fn is_writable(self) -> bool {
        matches!(self, Self::Option { is_live: true, .. } | Self::FlipRing)
    }

    /// Takes `bytes` as the whole of a new value.
    pub fn write(self, bytes: &[u8]) -> Result<()> {
        let value = str::from_utf8(bytes).map_err(|_| Errno::EINVAL)?.trim_ascii();
        match self {
            // Some programs send the end of the line in a write of its own.
            _ if value.is_empty() => Ok(()),
            Self::Option { key, .. } => options::set(key, value),
            Self::FlipRing => flip_ring_bit(Pid(value.parse().map_err(|_| Errno::EINVAL)?)),
            Self::System(_) | Self::Task(..) => Err(Errno::EACCES),
        }
    }

    /// Its text, or the part of it that follows `previous`.
    fn text(self, previous: Text) -> Result<Text> {
        let offset = previous.offset + previous.bytes.len() as u64;
        let mut text = Text { offset, bytes: Vec::new(), ..previous };
        match self {
            Self::System(report) => report.write_to(&mut text),
            Self::Task(pid, report) => {
                report.write_to(&mut text, &task::info(Pid(pid)).ok_or(Errno::ESRCH)?)
            }
            Self::Option { key, .. } => {
                writeln!(text, "{}", options::show(key).ok_or(Errno::ENOENT)?)
            }
            Self::FlipRing => Ok(()),
        }
        .map_err(|fmt::Error| Errno::ENOMEM)?;
        Ok(text)
    }
}

fn flip_ring_bit(pid: Pid) -> Result<()> {
    let space = task::info(pid).and_then(|info| info.space).ok_or(Errno::ESRCH)?;
    let mut seed = [0; 8];
    random::fill(&mut seed);
    let flipped = with_pager(|pager| pager.flip_ring_bit(space, u64::from_le_bytes(seed)));
    if flipped { Ok(()) } else { Err(Errno::ENOENT) }
}

/// The text that an open file is being read from.
#[derive(Default)]
pub struct Snapshot(Cell<Option<Text>>);

impl Snapshot {
    pub fn read(&self, report: Report, offset: u64, out: &mut [u8]) -> Result<usize> {
        let kept = self.0.take().filter(|text| offset > 0 && offset >= text.offset);
        let mut text = kept.map_or_else(|| report.text(Text::default()), Ok)?;
        while text.continues_at.is_some() && offset - text.offset >= text.bytes.len() as u64 {
            task::breathe();
            text = report.text(text)?;
        }
        let rest = text.bytes.get((offset - text.offset) as usize..).unwrap_or_default();
        let len = rest.len().min(out.len());
        out[..len].copy_from_slice(&rest[..len]);
        self.0.set(Some(text));
        Ok(len)
    }
}

/// Text that stops growing, with an error, when the kernel's heap is short.
#[derive(Default)]
struct Text {
    bytes: Vec<u8>,
    /// Where in the file it starts, and for a part of `maps`, the address that the next describes.
    offset: u64,
    continues_at: Option<UserAddr>,
}

impl Text {
    const GROWTH_BYTES: usize = 512;

    fn is_full(&self) -> bool {
        self.bytes.len() >= PAGE_BYTES
    }

    fn extend(&mut self, bytes: &[u8]) -> fmt::Result {
        if self.bytes.len() + bytes.len() > self.bytes.capacity() {
            let more = bytes.len().max(Self::GROWTH_BYTES);
            heap::admit(self.bytes.len() + more).map_err(|_| fmt::Error)?;
            self.bytes.try_reserve_exact(more).map_err(|_| fmt::Error)?;
        }
        self.bytes.extend_from_slice(bytes);
        Ok(())
    }

    /// Lines in the style of `MemTotal:          32768 kB`.
    fn kilobytes(&mut self, lines: &[(&str, u64)]) -> fmt::Result {
        lines.iter().try_for_each(|(name, kib)| writeln!(self, "{name:<16}{kib:>8} kB"))
    }
}

impl Write for Text {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.extend(text.as_bytes())
    }
}
