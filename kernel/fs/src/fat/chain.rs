//! The clusters of one file or directory, as an array of bytes.
//!
//! A [`Chain`] is walked to its end once, when it is loaded, so a broken or looping one is refused
//! before any byte is read through it. It remembers a few runs of consecutive clusters, spread over
//! its length. An unfragmented file then needs no more look-ups in the table, and a fragmented one
//! is walked only from the nearest run.

use alloc::vec::Vec;
use core::ops::Range;

use super::medium::{Medium, Rest};
use super::table::Table;
use super::{Damage, Result};
use crate::{BlockDevice, IoError};

const REMEMBERED_RUNS: usize = 8;
/// If each is a read of its own, they take a card about 10 ms.
const SECTORS_IN_A_STEP: u32 = 16;

/// What gaps in files, and new directory clusters, are filled from.
pub static ZEROS: [u8; 4096] = [0; 4096];

/// Clusters that follow each other on the device as they do in the chain.
#[derive(Clone, Copy, Default)]
struct Run {
    /// The place of the first in the chain.
    index: u32,
    cluster: u32,
    len: u32,
}

impl Run {
    fn end(self) -> u32 {
        self.index + self.len
    }

    fn cluster_at(self, index: u32) -> u32 {
        self.cluster + (index - self.index)
    }
}

#[derive(Default)]
pub struct Chain {
    len: u32,
    /// In order, and starting with the head of the chain. One is spare, for `remember`.
    runs: [Run; REMEMBERED_RUNS + 1],
    run_count: usize,
    /// The first clusters, one by one, of a directory that has an index.
    listed: Vec<u32>,
    /// The first cluster that has yet to be loaded, and one that a loop would come back to.
    unloaded: Option<u32>,
    marker: Option<u32>,
}

impl Chain {
    /// A chain that is of no use until it is loaded.
    pub fn starting_at(table: &Table<impl BlockDevice>, first: Option<u32>) -> Result<Self> {
        if first.is_some_and(|first| !table.geometry.has(first)) {
            return Err(Damage::BrokenChain.into());
        }
        Ok(Self { unloaded: first, ..Self::default() })
    }

    pub fn is_loaded(&self) -> bool {
        self.unloaded.is_none()
    }

    /// Walks on through a few sectors of the table.
    pub fn load_some(&mut self, table: &mut Table<impl BlockDevice>) -> Result<()> {
        let mut sectors = 0;
        while let Some(cluster) = self.unloaded.filter(|_| sectors < SECTORS_IN_A_STEP) {
            // Brent's method: a loop comes back to a marker that is moved at each power of two.
            if self.unloaded == self.marker {
                return Err(Damage::LoopingChain.into());
            }
            self.remember(self.len, cluster);
            self.len += 1;
            if self.len.is_power_of_two() {
                self.marker = self.unloaded;
            }
            self.unloaded = table.next(cluster)?;
            sectors += u32::from(!table.share_a_sector(cluster, self.unloaded));
        }
        Ok(())
    }

    /// Keeps every cluster in `room`, as far as its capacity goes, so that none needs a walk.
    pub fn list_in(
        &mut self,
        table: &mut Table<impl BlockDevice>,
        mut room: Vec<u32>,
    ) -> Result<()> {
        for index in 0..self.len.min(room.capacity() as u32) {
            room.push(self.run_at(table, index)?.cluster_at(index));
        }
        self.listed = room;
        Ok(())
    }

    pub fn drop_list(&mut self) {
        self.listed = Vec::new();
    }

    /// The length in clusters.
    pub fn len(&self) -> u32 {
        self.len
    }

    pub fn first(&self) -> Option<u32> {
        (self.len > 0).then_some(self.runs[0].cluster)
    }

    /// Adds a cluster that [`Table::allocate`] gave.
    pub fn push(&mut self, table: &mut Table<impl BlockDevice>, cluster: u32) -> Result<()> {
        if let Some(last) = self.len.checked_sub(1) {
            let last = self.run_at(table, last)?.cluster_at(last);
            table.link(last, Some(cluster))?;
        }
        self.remember(self.len, cluster);
        if self.listed.len() == self.len as usize && self.listed.len() < self.listed.capacity() {
            self.listed.push(cluster);
        }
        self.len += 1;
        Ok(())
    }

    /// Adds a cluster that is zeroed on the device before the chain leads to it.
    pub fn push_zeroed(&mut self, table: &mut Table<impl BlockDevice>) -> Result<()> {
        let cluster = table.allocate()?;
        let cluster_bytes = table.geometry.cluster_bytes as usize;
        let zeros = &ZEROS[..cluster_bytes.min(ZEROS.len())];
        for offset in (0..cluster_bytes as u64).step_by(zeros.len()) {
            table.medium.write(table.geometry.position(cluster) + offset, zeros, Rest::Keep)?;
        }
        self.push(table, cluster)?;
        table.flush()
    }

    /// Frees all but the first `len` clusters.
    pub fn truncate(&mut self, table: &mut Table<impl BlockDevice>, len: u32) -> Result<()> {
        if len >= self.len {
            return Ok(());
        }
        let first_freed = self.run_at(table, len)?.cluster_at(len);
        if let Some(last) = len.checked_sub(1) {
            let last = self.run_at(table, last)?.cluster_at(last);
            table.link(last, None)?;
        }
        let freed = core::mem::replace(&mut self.len, len) - len;
        self.listed.truncate(len as usize);
        self.run_count = self.runs().partition_point(|run| run.index < len);
        if let Some(last) = self.runs[..self.run_count].last_mut() {
            last.len = last.len.min(len - last.index);
        }
        table.free(first_freed, freed)
    }

    /// Where the byte at `offset` lies on the device.
    pub fn position(&mut self, table: &mut Table<impl BlockDevice>, offset: u32) -> Result<u64> {
        Ok(self.extent(table, offset, 0..1)?.0)
    }

    pub fn read(
        &mut self,
        table: &mut Table<impl BlockDevice>,
        offset: u32,
        out: &mut [u8],
    ) -> Result<()> {
        self.for_extents(table, offset, out.len(), |medium, at, part| {
            medium.read(at, &mut out[part])
        })
    }

    pub fn write(
        &mut self,
        table: &mut Table<impl BlockDevice>,
        offset: u32,
        bytes: &[u8],
        rest: Rest,
    ) -> Result<()> {
        self.for_extents(table, offset, bytes.len(), |medium, at, part| {
            medium.write(at, &bytes[part], rest)
        })
    }

    /// Calls `transfer` for each part of `len` bytes from `offset` that is in one piece on the
    /// device, with its position there.
    fn for_extents<D: BlockDevice>(
        &mut self,
        table: &mut Table<D>,
        offset: u32,
        len: usize,
        mut transfer: impl FnMut(&mut Medium<D>, u64, Range<usize>) -> core::result::Result<(), IoError>,
    ) -> Result<()> {
        let mut left = 0..len;
        while !left.is_empty() {
            let (position, part) = self.extent(table, offset, left.clone())?;
            left.start = part.end;
            transfer(&mut table.medium, position, part)?;
        }
        Ok(())
    }

    /// For what is `left` of a transfer that began at `offset`: the position on the device, and
    /// the part that is in one piece there.
    pub fn extent(
        &mut self,
        table: &mut Table<impl BlockDevice>,
        offset: u32,
        left: Range<usize>,
    ) -> Result<(u64, Range<usize>)> {
        let cluster_bytes = u64::from(table.geometry.cluster_bytes);
        let start = u64::from(offset) + left.start as u64;
        let index = (start / cluster_bytes) as u32;
        let run = self.run_at(table, index)?;
        let in_run = u64::from(run.end()) * cluster_bytes - start;
        let position = table.geometry.position(run.cluster_at(index)) + start % cluster_bytes;
        Ok((position, left.start..left.start + in_run.min(left.len() as u64) as usize))
    }

    fn runs(&self) -> &[Run] {
        &self.runs[..self.run_count]
    }

    /// The run that has the cluster at `index`.
    fn run_at(&mut self, table: &mut Table<impl BlockDevice>, index: u32) -> Result<Run> {
        if let Some(&cluster) = self.listed.get(index as usize) {
            return Ok(Run { index, cluster, len: 1 });
        }
        let nearest = self.runs().iter().rfind(|run| run.index <= index);
        let mut run = *nearest.filter(|_| index < self.len).ok_or(Damage::ShortChain)?;
        if index < run.end() {
            return Ok(run);
        }
        // Walk to the run that has `index`, and then to the end of that run.
        while let Some(next) = table.next(run.cluster_at(run.end() - 1))? {
            if next == run.cluster_at(run.end()) && run.end() < self.len {
                run.len += 1;
            } else if index < run.end() {
                break;
            } else {
                run = Run { index: run.end(), cluster: next, len: 1 };
            }
        }
        if index >= run.end() {
            return Err(Damage::ShortChain.into());
        }
        self.insert(run);
        Ok(run)
    }

    /// Notes the cluster at the end of the chain.
    fn remember(&mut self, index: u32, cluster: u32) {
        match self.runs[..self.run_count].last_mut() {
            Some(last) if last.end() == index && last.cluster_at(index) == cluster => last.len += 1,
            _ => self.insert(Run { index, cluster, len: 1 }),
        }
    }

    /// Keeps `run`, at the cost of the one whose loss leaves the shortest walk.
    fn insert(&mut self, run: Run) {
        let at = self.runs().partition_point(|other| other.index < run.index);
        if self.runs().get(at).is_none_or(|other| other.index != run.index) {
            self.runs.copy_within(at..self.run_count, at + 1);
            self.run_count += 1;
        }
        self.runs[at] = run;
        if self.run_count > REMEMBERED_RUNS {
            let start_of = |n| self.runs().get(n).map_or(self.len, |run: &Run| run.index);
            let walk_without = |&n: &usize| start_of(n + 1).saturating_sub(self.runs[n - 1].end());
            if let Some(lost) = (1..self.run_count).filter(|&n| n != at).min_by_key(walk_without) {
                self.runs.copy_within(lost + 1..self.run_count, lost);
                self.run_count -= 1;
            }
        }
    }
}
