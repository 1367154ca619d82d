//! What the pager has to say to the user. A failing card causes a few lines, never a flood.

use core::fmt;

use crate::{Machine, Pager};

/// Events wait here for the kernel; more than this are dropped.
pub(crate) const BACKLOG: usize = 8;

/// Errors of one kind are counted for ever, and reported this many times.
pub(crate) const REPORTED_ERRORS: u64 = 3;

/// A line for the kernel's log.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// The log is larger than the segment table that this much RAM affords.
    SwapCapped { used_bytes: u64 },
    /// A segment could not be written, and will not be tried again.
    WriteFailed { offset_bytes: u64 },
    /// So many writes failed in a row that swap takes no more.
    SwapDead,
    /// A record could not be read, or was read back damaged.
    LostOnDisk { offset_bytes: u64 },
    /// A record was damaged in RAM.
    LostInRing,
    /// The day's write budget was passed to keep a task alive.
    OverBudget,
}

impl fmt::Display for Event {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::SwapCapped { used_bytes } => write!(
                out,
                "swap: using {} MiB of it, the most with this much RAM",
                used_bytes >> 20
            ),
            Self::WriteFailed { offset_bytes } => write!(
                out,
                "swap: write failed at {offset_bytes:#x}; segment retired, pages kept in RAM"
            ),
            Self::SwapDead => out.write_str("swap: writes keep failing; running diskless"),
            Self::LostOnDisk { offset_bytes } => {
                write!(out, "swap: the page at {offset_bytes:#x} is unreadable or damaged")
            }
            Self::LostInRing => out.write_str("vm: a compressed page failed its checksum"),
            Self::OverBudget => {
                out.write_str("swap: writing past disk.write_budget rather than ending a task")
            }
        }
    }
}

impl<M: Machine> Pager<M> {
    /// The oldest event not yet taken.
    pub fn take_event(&mut self) -> Option<Event> {
        (!self.events.is_empty()).then(|| self.events.remove(0))
    }

    pub(crate) fn tell(&mut self, event: Event) {
        if self.events.len() < BACKLOG {
            self.events.push(event);
        }
    }
}
