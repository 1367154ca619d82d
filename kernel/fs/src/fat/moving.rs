//! Copying a volume that is not mounted to another place on its card, where it has another size.
//!
//! Clusters keep their numbers, so no directory changes. Only the tables get another length.

use super::geometry::{FIRST_CLUSTER, Geometry, LINK_BYTES, LINKS_PER_SECTOR};
use super::summary::{self, Summary};
use super::table::{FREE, LINK_MASK};
use super::{Error, Result};
use crate::bytes::{put, u16_at};
use crate::partition::Partition;
use crate::{BlockDevice, SECTOR_BYTES, Sector};

/// With fewer, other systems take a volume for FAT16.
const LEAST_CLUSTERS: u32 = 1 << 16;
/// Tables of whole pages keep the clusters on pages.
const TABLE_ALIGNMENT_SECTORS: u64 = 8;

/// Fields of the boot sector.
const RESERVED_AT: usize = 14;
const FEW_SECTORS_AT: usize = 19;
const FIRST_SECTOR_AT: usize = 28;
const SECTORS_AT: usize = 32;
const TABLE_SECTORS_AT: usize = 36;
const FLAGS_AT: usize = 40;
const BACKUP_AT: usize = 50;

/// Where a volume is, or is to be.
pub struct Site {
    pub partition: Partition,
    boot: Sector,
    geometry: Geometry,
}

/// Which clusters of a volume are in use.
#[derive(Clone, Copy)]
pub struct Load {
    clusters: u32,
    /// The number after the last of them.
    end: u32,
}

impl Site {
    pub fn read(card: &mut dyn BlockDevice, partition: Partition) -> Result<Self> {
        let mut boot = [0; SECTOR_BYTES];
        card.read(partition.first_sector, &mut boot)?;
        Ok(Self { partition, boot, geometry: Geometry::parse(&boot, partition.sectors)? })
    }

    /// It asks every copy of the table, so that a damaged one can still be mended from another.
    pub fn load(&self, card: &mut dyn BlockDevice, buffer: &mut [u8]) -> Result<Load> {
        let (mut load, table) = (Load { clusters: 0, end: FIRST_CLUSTER }, self.geometry.table());
        for start in self.geometry.copies_of(table.start) {
            for (first, part) in pieces(table.end - table.start, buffer.len()) {
                let links = &mut buffer[..part];
                card.read(self.partition.first_sector + start + first, links)?;
                let clusters = first * u64::from(LINKS_PER_SECTOR)..u32::MAX.into();
                for (cluster, link) in clusters.zip(links.as_chunks::<LINK_BYTES>().0) {
                    let is_used = u32::from_le_bytes(*link) & LINK_MASK != FREE;
                    if is_used && self.geometry.has(cluster as u32) {
                        load.clusters += u32::from(start == table.start);
                        load.end = load.end.max(cluster as u32 + 1);
                    }
                }
            }
        }
        Ok(load)
    }

    /// The sector of the card after the last that holds anything.
    pub fn end_of(&self, load: Load) -> u64 {
        self.partition.first_sector + self.geometry.sector_of(load.end)
    }

    /// The same volume in another partition, if its `load` fits there.
    pub fn moved_to(&self, partition: Partition, load: Load) -> Result<Self> {
        let links = partition.sectors / self.cluster_sectors() + u64::from(FIRST_CLUSTER);
        let table_sectors =
            links.div_ceil(LINKS_PER_SECTOR.into()).next_multiple_of(TABLE_ALIGNMENT_SECTORS);
        let mut boot = self.boot;
        put(&mut boot, FEW_SECTORS_AT, &[0; 2]);
        put(&mut boot, FLAGS_AT, &[0; 2]);
        for (at, sectors) in [
            (FIRST_SECTOR_AT, partition.first_sector),
            (SECTORS_AT, partition.sectors),
            (TABLE_SECTORS_AT, table_sectors),
        ] {
            put(&mut boot, at, &u32::try_from(sectors).or(Err(Error::NoSpace))?.to_le_bytes());
        }
        let geometry = Geometry::parse(&boot, partition.sectors)?;
        let fits = geometry.has(load.end - 1);
        if fits { Ok(Self { partition, boot, geometry }) } else { Err(Error::NoSpace) }
    }

    /// The size of a partition that is just large enough for `load`, with up to four tables.
    pub fn least_sectors(&self, load: Load) -> u64 {
        let sectors = u64::from(load.end.max(LEAST_CLUSTERS)) * self.cluster_sectors();
        sectors + sectors / 16 + self.reserved_sectors()
    }

    /// Writes the volume at `to`, which overlaps nothing that this one holds.
    pub fn copy(
        &self,
        card: &mut dyn BlockDevice,
        to: &Self,
        load: Load,
        buffer: &mut [u8],
    ) -> Result<()> {
        let (from, start) = (self.partition.first_sector, to.partition.first_sector);
        let mut copy = |source: u64, target: u64, sectors: u64, kept_bytes: u64| -> Result<()> {
            for (first, part) in pieces(sectors, buffer.len()) {
                let kept = kept_bytes.saturating_sub(first * SECTOR_BYTES as u64).min(part as u64);
                if kept > 0 {
                    let read = (kept as usize).next_multiple_of(SECTOR_BYTES);
                    card.read(from + source + first, &mut buffer[..read])?;
                }
                buffer[kept as usize..part].fill(0);
                card.write(start + target + first, &buffer[..part])?;
            }
            Ok(())
        };
        copy(0, 0, self.reserved_sectors(), u64::MAX)?;
        let (table, link_bytes) = (to.geometry.table(), u64::from(load.end) * LINK_BYTES as u64);
        let own = self.geometry.table().start;
        let mut sources = self.geometry.copies_of(own);
        for target in to.geometry.copies_of(table.start) {
            copy(sources.next().unwrap_or(own), target, table.end - table.start, link_bytes)?;
        }
        let [source, target] = [self, to].map(|site| site.geometry.sector_of(FIRST_CLUSTER));
        copy(source, target, self.geometry.sector_of(load.end) - source, u64::MAX)?;
        to.write_heads(card, load)
    }

    /// Writes the boot sector and the summary, and their backups, over those that were copied.
    fn write_heads(&self, card: &mut dyn BlockDevice, load: Load) -> Result<()> {
        let (start, backup) = (self.partition.first_sector, u16_at(&self.boot, BACKUP_AT).into());
        for copy in [0, backup].into_iter().filter(|&copy| copy < self.reserved_sectors()) {
            card.write(start + copy, &self.boot)?;
            let Some(at) = self.geometry.summary_sector else { continue };
            let mut sector = [0; SECTOR_BYTES];
            card.read(start + at, &mut sector)?;
            if let Some(old) = Summary::parse(&sector)
                && copy + at < self.reserved_sectors()
            {
                let free_clusters = Some(self.geometry.clusters - load.clusters);
                let new = Summary { free_clusters, search_from: load.end - 1, ..old };
                put(&mut sector, summary::FIELDS_AT, &new.fields());
                card.write(start + copy + at, &sector)?;
            }
        }
        Ok(())
    }

    fn cluster_sectors(&self) -> u64 {
        u64::from(self.geometry.cluster_bytes) / SECTOR_BYTES as u64
    }

    fn reserved_sectors(&self) -> u64 {
        u16_at(&self.boot, RESERVED_AT).into()
    }
}

/// The first sector and the length in bytes of each request that moves so many sectors.
fn pieces(sectors: u64, buffer_bytes: usize) -> impl Iterator<Item = (u64, usize)> {
    let most = buffer_bytes / SECTOR_BYTES;
    let len_bytes = move |first: u64| (sectors - first).min(most as u64) as usize * SECTOR_BYTES;
    (0..sectors).step_by(most).map(move |first| (first, len_bytes(first)))
}
