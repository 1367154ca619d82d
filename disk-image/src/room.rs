//! Working out, before a card is touched, whether a change will fit.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use fs::fat::Usage;

use crate::guest_path::GuestPath;

/// A name takes a slot of its folder for itself, and one for each 13 characters.
const SLOT_BYTES: u64 = 32;
const SLOT_CHARACTERS: usize = 13;
/// A cluster has four bytes in each of two tables. One more covers their rounding.
const TABLE_BYTES_EACH: u64 = 9;

/// The room that a change takes and gives back. A file that shrinks is taken to give back nothing.
pub struct Room {
    cluster_bytes: u64,
    free_bytes: u64,
    added_bytes: u64,
    /// A file is written whole before the one that it replaces is freed.
    largest_draft_bytes: u64,
    /// What the names of new entries take, by folder.
    names: BTreeMap<String, u64>,
}

impl Room {
    pub fn new(usage: Usage) -> Self {
        let cluster_bytes = u64::from(usage.cluster_bytes);
        let free_bytes = cluster_bytes * u64::from(usage.free_clusters);
        let names = BTreeMap::new();
        Self { cluster_bytes, free_bytes, added_bytes: 0, largest_draft_bytes: 0, names }
    }

    /// Something of `bytes` is put at `path`, in place of anything of `old_bytes`.
    pub fn put(&mut self, path: &GuestPath, bytes: u64, old_bytes: Option<u64>) {
        let (bytes, freed) = (self.whole(bytes), self.whole(old_bytes.unwrap_or(0)));
        self.added_bytes += bytes.saturating_sub(freed);
        self.largest_draft_bytes = self.largest_draft_bytes.max(bytes.min(freed));
        if let Some((folder, name)) = path.split().filter(|_| old_bytes.is_none()) {
            let slots = 1 + name.len().div_ceil(SLOT_CHARACTERS) as u64;
            *self.names.entry(folder.key()).or_default() += slots * SLOT_BYTES;
        }
    }

    /// A file is removed before anything is put.
    pub fn free(&mut self, bytes: u64) {
        self.free_bytes += self.whole(bytes);
    }

    /// The partition gets larger first, and its tables with it.
    pub fn grow(&mut self, bytes: u64) {
        self.free_bytes += bytes / (self.cluster_bytes + TABLE_BYTES_EACH) * self.cluster_bytes;
    }

    pub fn is_enough(&self) -> bool {
        self.needed_bytes() <= self.free_bytes
    }

    pub fn check(&self) -> Result<()> {
        let mib = |bytes: u64| bytes as f64 / f64::from(1 << 20);
        ensure!(
            self.is_enough(),
            "the card is too full: this needs {:.1} MiB, and it has {:.1} MiB free; nothing was changed",
            mib(self.needed_bytes()),
            mib(self.free_bytes)
        );
        Ok(())
    }

    fn needed_bytes(&self) -> u64 {
        let names: u64 = self.names.values().map(|&bytes| self.whole(bytes)).sum();
        self.added_bytes + self.largest_draft_bytes + names
    }

    fn whole(&self, bytes: u64) -> u64 {
        bytes.next_multiple_of(self.cluster_bytes)
    }
}
