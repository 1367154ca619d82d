//! The allocation table: for each cluster, whether it is free and which one follows it.
//!
//! Changes gather in one sector, which is written before another is changed. So they reach the
//! device in the order they were made, and callers can reason about power cuts from their own code.
//!
//! The count of free clusters on the device is right or marked as unknown, never stale: it is
//! withdrawn before the first change and put back by [`Table::sync`].

use alloc::vec::Vec;
use core::ops::Range;

use super::census::Census;
use super::geometry::Geometry;
use super::medium::{Medium, Rest};
use super::summary::{self, Summary};
use super::{Damage, Error, Result, TIME_SLACK_SECONDS};
use crate::bytes::{put, u32_at};
use crate::{BlockDevice, SECTOR_BYTES, Sector};

/// The top four bits of an entry are reserved, and keep their value.
pub const LINK_MASK: u32 = 0x0FFF_FFFF;
pub const FREE: u32 = 0;
/// This and every larger value ends a chain.
const FIRST_END: u32 = 0x0FFF_FFF8;
const END: u32 = LINK_MASK;

/// Each takes a write for each copy of the table.
const FREED_SECTORS_IN_A_STEP: u32 = 2;
/// With more chains than this waiting, whoever adds one frees it.
const MAX_UNFREED: usize = 64;

pub struct Table<D> {
    pub medium: Medium<D>,
    pub geometry: Geometry,
    /// The sector with unwritten changes.
    changed: Option<(u64, Sector)>,
    /// The sector last read. It is kept apart so that reading one file does not flush another's.
    seen: Option<(u64, Sector)>,
    /// The count that the device had on record, until the census is complete.
    free: Option<u32>,
    census: Census,
    /// The first cluster and the length of each chain that has yet to be freed.
    unfreed: Vec<(u32, u32)>,
    pub defers_freeing: bool,
    search_from: u32,
    /// As the device has it.
    pub summary: Summary,
    summary_withdrawn: bool,
    /// What the summary's time is to follow.
    pub clock: Option<fn() -> u64>,
}

impl<D: BlockDevice> Table<D> {
    pub fn new(mut medium: Medium<D>, mut geometry: Geometry) -> Result<Self> {
        let sector = geometry.summary_sector.map(|sector| medium.sector(sector)).transpose()?;
        let summary = sector.and_then(Summary::parse);
        geometry.summary_sector = summary.and(geometry.summary_sector);
        let summary = summary.unwrap_or_default();
        Ok(Self {
            medium,
            geometry,
            changed: None,
            seen: None,
            free: summary.free_clusters.filter(|&free| free <= geometry.clusters),
            census: Census::new(&geometry),
            unfreed: Vec::new(),
            defers_freeing: false,
            search_from: summary.search_from,
            summary,
            summary_withdrawn: false,
            clock: None,
        })
    }

    /// The cluster after `cluster`, which is on the volume, or `None` at the end of the chain.
    pub fn next(&mut self, cluster: u32) -> Result<Option<u32>> {
        match self.get(cluster)? {
            FIRST_END.. => Ok(None),
            next if self.geometry.has(next) => Ok(Some(next)),
            _ => Err(Damage::BrokenChain.into()),
        }
    }

    pub fn link(&mut self, cluster: u32, next: Option<u32>) -> Result<()> {
        self.set(cluster, next.unwrap_or(END))
    }

    /// Whether the links of two clusters are in one sector.
    pub fn share_a_sector(&self, cluster: u32, other: Option<u32>) -> bool {
        other
            .is_some_and(|other| self.geometry.link_of(other).0 == self.geometry.link_of(cluster).0)
    }

    /// Takes a free cluster, as a chain of its own.
    pub fn allocate(&mut self) -> Result<u32> {
        loop {
            if (self.free != Some(0) || self.unfreed.is_empty())
                && let Some(cluster) = self.find_free()?
            {
                self.set(cluster, END)?;
                self.free = self.free.and_then(|free| free.checked_sub(1));
                self.census.note(cluster, false);
                self.search_from = cluster;
                return Ok(cluster);
            }
            self.search_from = self.unfreed.last().ok_or(Error::NoSpace)?.0;
            self.free_some()?;
        }
    }

    fn find_free(&mut self) -> Result<Option<u32>> {
        while let Some(group) = self.census.next_promising(self.search_from) {
            let from =
                if group.contains(&self.search_from) { self.search_from } else { group.start };
            for cluster in (from..group.end).chain(group.start..from) {
                if self.get(cluster)? == FREE {
                    return Ok(Some(cluster));
                }
            }
            self.record(group, 0)?;
        }
        Ok(None)
    }

    /// Frees a chain of `len` clusters. If freeing is deferred, that may be only its start.
    pub fn free(&mut self, first: u32, len: u32) -> Result<()> {
        let mut rest = self.free_start_of((first, len))?;
        while let Some(chain) = rest {
            if self.defers_freeing && self.unfreed.len() < MAX_UNFREED {
                self.unfreed.push(chain);
                break;
            }
            rest = self.free_start_of(chain)?;
        }
        Ok(())
    }

    pub fn has_much_unfreed(&self) -> bool {
        self.unfreed.len() >= MAX_UNFREED / 2
    }

    pub fn has_unfreed(&self) -> bool {
        !self.unfreed.is_empty()
    }

    /// Goes on with what was deferred. After a failure, the rest of that chain is left to `fsck.vfat`.
    pub fn free_some(&mut self) -> Result<()> {
        let Some((first, len)) = self.unfreed.pop() else { return Ok(()) };
        self.free(first, len).inspect_err(|_| self.medium.keep_flag())
    }

    /// Frees clusters in a few sectors of the table, and gives the rest of the chain. Each turn frees
    /// a cluster, so even a loop comes to an end.
    fn free_start_of(&mut self, (mut cluster, mut len): (u32, u32)) -> Result<Option<(u32, u32)>> {
        let mut sectors = 0;
        while sectors < FREED_SECTORS_IN_A_STEP {
            let next = self.next(cluster)?;
            self.set(cluster, FREE)?;
            self.free = self.free.map(|free| free + 1).filter(|&n| n <= self.geometry.clusters);
            self.census.note(cluster, true);
            sectors += u32::from(!self.share_a_sector(cluster, next));
            let Some(next) = next else { return Ok(None) };
            (cluster, len) = (next, len.saturating_sub(1));
        }
        Ok(Some((cluster, len)))
    }

    /// How many clusters are known to be free, with those that soon will be.
    pub fn known_free(&self) -> u32 {
        let free = self.free.unwrap_or(0).max(self.census.found());
        self.unfreed.iter().fold(free, |sum, &(_, len)| sum.saturating_add(len))
    }

    pub fn free_clusters(&mut self) -> Result<u32> {
        while self.free.is_none() && self.count_a_group()? {}
        Ok(self.known_free())
    }

    /// Another system may have left a stale count, so a refusal rests on our own.
    pub fn has_room(&mut self, clusters: u32) -> Result<bool> {
        while self.known_free() < clusters && self.count_a_group()? {}
        Ok(self.known_free() >= clusters)
    }

    /// Says whether any was left to count.
    fn count_a_group(&mut self) -> Result<bool> {
        let Some(group) = self.census.next_uncounted(self.search_from) else {
            self.free = self.census.total();
            return Ok(false);
        };
        let mut count = 0;
        for cluster in group.clone() {
            count += u32::from(self.get(cluster)? == FREE);
        }
        self.record(group, count).and(Ok(true))
    }

    /// Notes the count of a group that has been read through. No cache needs to keep that.
    fn record(&mut self, group: Range<u32>, count: u32) -> Result<()> {
        let [first, last] = [group.start, group.end - 1].map(|it| self.geometry.link_of(it).0);
        self.medium.device.forget(first, (last + 1 - first) as usize * SECTOR_BYTES);
        self.census.record(group.start, count);
        self.free = self.census.total().or(self.free);
        self.medium.budget.pause_if_spent()
    }

    /// Writes the changes made so far, to every copy of the table.
    pub fn flush(&mut self) -> Result<()> {
        if let Some((sector, contents)) = &self.changed {
            for copy in self.geometry.copies_of(*sector) {
                self.medium.write(copy * SECTOR_BYTES as u64, contents, Rest::Keep)?;
            }
            self.seen = self.changed.take();
        }
        Ok(())
    }

    pub fn sync(&mut self) -> Result<()> {
        self.flush()?;
        if self.summary_withdrawn {
            // Where others wait for the volume, it is counted only for somebody who asks.
            if !self.defers_freeing {
                self.free_clusters()?;
            }
            self.write_count(self.free)?;
            self.summary_withdrawn = false;
        }
        Ok(())
    }

    /// Comes before an entry is written. One that the time is not stored for is better than none.
    pub fn update_time(&mut self) {
        let Some(now) = self.clock.map(|clock| clock()) else { return };
        let age = self.summary.current_time().and_then(|time| now.checked_sub(time));
        if age.is_none_or(|age| age >= TIME_SLACK_SECONDS) {
            _ = self.write_time(now);
        }
    }

    pub fn write_time(&mut self, seconds: u64) -> Result<()> {
        self.write_summary(self.summary.at_time(seconds))
    }

    fn write_count(&mut self, free_clusters: Option<u32>) -> Result<()> {
        let summary = Summary { free_clusters, search_from: self.search_from, ..self.summary };
        self.write_summary(self.clock.map_or(summary, |clock| summary.at_time(clock())))
    }

    fn write_summary(&mut self, summary: Summary) -> Result<()> {
        let Some(sector) = self.geometry.summary_sector else { return Ok(()) };
        let position = sector * SECTOR_BYTES as u64 + summary::FIELDS_AT as u64;
        self.medium.write(position, &summary.fields(), Rest::Keep)?;
        self.summary = summary;
        Ok(())
    }

    fn sector(&mut self, sector: u64) -> Result<&Sector> {
        if self.changed.as_ref().is_none_or(|(changed, _)| *changed != sector)
            && self.seen.as_ref().is_none_or(|(seen, _)| *seen != sector)
        {
            let mut contents = [0; SECTOR_BYTES];
            self.medium.budget.spend(1);
            self.medium.device.read(sector, &mut contents)?;
            self.seen = Some((sector, contents));
        }
        let mut held = self.changed.iter().chain(&self.seen);
        held.find(|(held, _)| *held == sector).map(|(_, contents)| contents).ok_or(Error::Io)
    }

    fn get(&mut self, cluster: u32) -> Result<u32> {
        let (sector, offset) = self.geometry.link_of(cluster);
        Ok(u32_at(self.sector(sector)?, offset) & LINK_MASK)
    }

    fn set(&mut self, cluster: u32, link: u32) -> Result<()> {
        if !self.summary_withdrawn {
            self.write_count(None)?;
            self.summary_withdrawn = true;
        }
        let (sector, offset) = self.geometry.link_of(cluster);
        let contents = match &mut self.changed {
            Some((changed, contents)) if *changed == sector => contents,
            _ => {
                let contents = *self.sector(sector)?;
                self.flush()?;
                &mut self.changed.insert((sector, contents)).1
            }
        };
        let reserved = u32_at(contents, offset) & !LINK_MASK;
        put(contents, offset, &(reserved | link).to_le_bytes());
        Ok(())
    }
}
