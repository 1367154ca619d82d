//! What has been learnt about where the free clusters are.
//!
//! The table of a large card takes seconds to read. So it is divided into *groups*, and each is counted
//! only when somebody needs that. A search for a free cluster passes over the groups that have none.

use alloc::vec;
use alloc::vec::Vec;
use core::ops::Range;

use super::geometry::{FIRST_CLUSTER, Geometry, LINKS_PER_SECTOR};

/// So the counts take at most 4 KiB. A group is then 32 to 256 KiB of the table of a 256 GiB card.
const MAX_GROUPS: u32 = 1024;
const LEAST_GROUP_CLUSTERS: u32 = 16 * LINKS_PER_SECTOR;
const UNCOUNTED: u32 = u32::MAX;

pub struct Census {
    /// The free clusters of each group.
    counts: Vec<u32>,
    group_clusters: u32,
    /// The number after the last cluster's.
    end: u32,
    /// The sum of the counts so far, and how many are missing.
    found: u32,
    uncounted: usize,
}

impl Census {
    pub fn new(geometry: &Geometry) -> Self {
        let end = FIRST_CLUSTER + geometry.clusters;
        let group_clusters = end.div_ceil(MAX_GROUPS).next_multiple_of(LEAST_GROUP_CLUSTERS);
        let uncounted = end.div_ceil(group_clusters) as usize;
        Self { counts: vec![UNCOUNTED; uncounted], group_clusters, end, found: 0, uncounted }
    }

    /// At least so many clusters are free.
    pub fn found(&self) -> u32 {
        self.found
    }

    /// Exactly so many are.
    pub fn total(&self) -> Option<u32> {
        (self.uncounted == 0).then_some(self.found)
    }

    /// The clusters of the first group that has yet to be counted, going round from that of `cluster`.
    pub fn next_uncounted(&self, cluster: u32) -> Option<Range<u32>> {
        self.next_group(cluster, |count| count == UNCOUNTED)
    }

    /// The same for a group that may have a free cluster.
    pub fn next_promising(&self, cluster: u32) -> Option<Range<u32>> {
        self.next_group(cluster, |count| count > 0)
    }

    fn next_group(&self, cluster: u32, is_wanted: fn(u32) -> bool) -> Option<Range<u32>> {
        let own = self.group_of(cluster).min(self.counts.len());
        let group =
            (own..self.counts.len()).chain(0..own).find(|&it| is_wanted(self.counts[it]))?;
        let start = group as u32 * self.group_clusters;
        Some(start.max(FIRST_CLUSTER)..self.end.min(start + self.group_clusters))
    }

    /// Sets the count of the group of `cluster`.
    pub fn record(&mut self, cluster: u32, count: u32) {
        let group = self.group_of(cluster);
        match core::mem::replace(&mut self.counts[group], count) {
            UNCOUNTED => self.uncounted -= 1,
            old => self.found -= old,
        }
        self.found += count;
    }

    /// Notes that `cluster` has been freed, or taken.
    pub fn note(&mut self, cluster: u32, is_freed: bool) {
        match self.counts[self.group_of(cluster)] {
            UNCOUNTED => {}
            count if is_freed => self.record(cluster, count + 1),
            count => self.record(cluster, count.saturating_sub(1)),
        }
    }

    fn group_of(&self, cluster: u32) -> usize {
        (cluster / self.group_clusters) as usize
    }
}
