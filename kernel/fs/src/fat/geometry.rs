//! Where the parts of a volume lie, from its boot sector.
//!
//! ```text
//! | boot sector, summary, reserved | table | copy of the table | cluster 2 | cluster 3 | ...
//! ```
//!
//! A [`Geometry`] has been checked: each part is on the device, and the table covers each cluster.

use core::ops::Range;

use super::Damage;
use crate::bytes::{u16_at, u32_at};
use crate::{SECTOR_BYTES, Sector};

/// The number of the first cluster; entries 0 and 1 of the table stand for none.
pub const FIRST_CLUSTER: u32 = 2;
/// The size of one entry of the table.
pub const LINK_BYTES: usize = 4;
pub const LINKS_PER_SECTOR: u32 = (SECTOR_BYTES / LINK_BYTES) as u32;

/// With more, cluster numbers would run into the values that mean "bad" and "end".
const MAX_CLUSTERS: u64 = 0x0FFF_FFF5;
/// In the flags: only the table that the low bits name is in use.
const NOT_MIRRORED: u16 = 0x80;

#[derive(Clone, Copy)]
pub struct Geometry {
    pub cluster_bytes: u32,
    pub clusters: u32,
    pub root_cluster: u32,
    /// The sector with the count of free clusters, which the specification calls FSInfo.
    pub summary_sector: Option<u64>,
    first_table_sector: u64,
    table_sectors: u64,
    tables: u64,
    first_data_sector: u64,
}

impl Geometry {
    pub fn parse(boot: &Sector, device_sectors: u64) -> Result<Self, Damage> {
        let sector_bytes = usize::from(u16_at(boot, 11));
        let cluster_sectors = boot[13];
        let reserved_sectors = u64::from(u16_at(boot, 14));
        let tables = u64::from(boot[16]);
        let sectors = match u16_at(boot, 19) {
            0 => u64::from(u32_at(boot, 32)),
            few => few.into(),
        };
        let fat16_table_sectors = u16_at(boot, 22);
        let table_sectors = u64::from(u32_at(boot, 36));
        let flags = u16_at(boot, 40);
        let summary_sector = u64::from(u16_at(boot, 48));

        if !boot.ends_with(&[0x55, 0xAA])
            || sector_bytes != SECTOR_BYTES
            || fat16_table_sectors != 0
        {
            return Err(Damage::NotFat32);
        }
        let in_use = match u64::from(flags & 0xF) {
            only if flags & NOT_MIRRORED != 0 => only..only + 1,
            _ => 0..tables,
        };
        let first_data_sector = reserved_sectors + tables * table_sectors;
        let clusters =
            sectors.saturating_sub(first_data_sector) / u64::from(cluster_sectors.max(1));
        let sound = cluster_sectors.is_power_of_two()
            && reserved_sectors > 0
            && (1..=tables).contains(&in_use.end)
            && sectors <= device_sectors
            && (1..=MAX_CLUSTERS).contains(&clusters)
            && clusters + u64::from(FIRST_CLUSTER) <= table_sectors * u64::from(LINKS_PER_SECTOR);
        let geometry = Self {
            cluster_bytes: u32::from(cluster_sectors) * SECTOR_BYTES as u32,
            clusters: clusters as u32,
            root_cluster: u32_at(boot, 44),
            summary_sector: (1..reserved_sectors)
                .contains(&summary_sector)
                .then_some(summary_sector),
            first_table_sector: reserved_sectors + in_use.start * table_sectors,
            table_sectors,
            tables: in_use.end - in_use.start,
            first_data_sector,
        };
        if sound && geometry.has(geometry.root_cluster) {
            Ok(geometry)
        } else {
            Err(Damage::Geometry)
        }
    }

    pub fn has(&self, cluster: u32) -> bool {
        cluster.wrapping_sub(FIRST_CLUSTER) < self.clusters
    }

    /// Where a cluster starts on the device, in bytes.
    pub fn position(&self, cluster: u32) -> u64 {
        self.first_data_sector * SECTOR_BYTES as u64
            + u64::from(cluster - FIRST_CLUSTER) * u64::from(self.cluster_bytes)
    }

    /// The same in sectors. It may be the number after the last cluster's.
    pub fn sector_of(&self, cluster: u32) -> u64 {
        self.position(cluster) / SECTOR_BYTES as u64
    }

    /// The sectors of the first table that is in use.
    pub fn table(&self) -> Range<u64> {
        self.first_table_sector..self.first_table_sector + self.table_sectors
    }

    /// How many clusters `len_bytes` need.
    pub fn clusters_for(&self, len_bytes: u32) -> u32 {
        len_bytes.div_ceil(self.cluster_bytes)
    }

    /// The sector of the first table that has the entry for `cluster`, and the offset in it.
    pub fn link_of(&self, cluster: u32) -> (u64, usize) {
        let sector = self.first_table_sector + u64::from(cluster / LINKS_PER_SECTOR);
        (sector, (cluster % LINKS_PER_SECTOR) as usize * LINK_BYTES)
    }

    /// A sector of the first table, and the same sector of each copy.
    pub fn copies_of(&self, sector: u64) -> impl Iterator<Item = u64> {
        (0..self.tables).map(move |table| sector + table * self.table_sectors)
    }
}
