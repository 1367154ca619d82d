//! What the pager has to say to the user. A failing card causes a few lines, never a flood.

use core::fmt;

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

/// The events that wait for the kernel, oldest first. Any that do not fit are dropped.
#[derive(Default)]
pub(crate) struct Events([Option<Event>; 8]);

impl Events {
    pub fn push(&mut self, event: Event) {
        if let Some(vacancy) = self.0.iter_mut().find(|place| place.is_none()) {
            *vacancy = Some(event);
        }
    }

    pub fn take(&mut self) -> Option<Event> {
        let oldest = self.0[0].take()?;
        self.0.rotate_left(1);
        Some(oldest)
    }
}
