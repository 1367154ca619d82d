//! The latest time that a volume knows of, for a machine that has no clock.
//!
//! It is stored only along with other changes, so it never wakes a card. An entry is written only
//! while the stored time is less than [`TIME_SLACK_SECONDS`] old, so that holds after a power cut too.

use alloc::vec;

use super::{Kind, Result, Volume};
use crate::BlockDevice;

/// A volume that keeps its time dates no entry more than this long after [`Volume::known_time`].
pub const TIME_SLACK_SECONDS: u64 = 30;

/// A file from 2038 on is taken to have a wrong date, which 32-bit programs could not hold.
const LATEST_BELIEVED: u64 = 2_145_916_799;
/// On a damaged volume, many paths can lead to one directory.
const MOST_ENTRIES: u32 = 100_000;

impl<D: BlockDevice> Volume<D> {
    /// In seconds since 1970, unless none was stored, or another system has changed the volume since.
    pub fn known_time(&self) -> Option<u64> {
        self.table.summary.current_time()
    }

    /// Stores that time now.
    pub fn set_known_time(&mut self, seconds: u64) -> Result<()> {
        self.table.write_time(seconds)
    }

    /// From now on, keeps the known time up with the clock.
    pub fn keep_time(&mut self) {
        self.table.clock = Some(self.clock);
    }

    /// The time of the newest file or directory that can be read, or the last that was stored if that is
    /// later. It reads every directory, so it is not for a [step](Self::step).
    pub fn newest_time(&mut self) -> u64 {
        let (mut open, mut newest) = (vec![(self.root(), 0)], self.table.summary.time.unwrap_or(0));
        for _ in 0..MOST_ENTRIES {
            let Some((directory, from)) = open.last_mut() else { break };
            let Ok(Some(entry)) = self.list(directory, *from) else {
                open.pop();
                _ = self.release_unused();
                continue;
            };
            *from = entry.next();
            newest = Some(entry.record.modified())
                .filter(|&time| time <= LATEST_BELIEVED)
                .map_or(newest, |time| time.max(newest));
            if entry.kind() == Kind::Directory
                && let Ok(inner) = self.lookup(directory, &entry.name)
            {
                open.push((inner, 0));
            }
        }
        newest
    }
}
