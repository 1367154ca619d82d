//! Makes an empty FAT32 volume, after Microsoft's *FAT32 File System Specification* 1.03.
//!
//! Clusters are aligned, and of 4 KiB, a page of the kernel's cache, unless the volume is large. The
//! partition must read as zeros: only the few sectors that are not zero are written.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use fs::{SECTOR_BYTES, Sector};

use crate::mbr::SIGNATURE;

pub const CLUSTER_BYTES: u64 = 4096;

const SECTOR: u64 = SECTOR_BYTES as u64;
const LEAST_CLUSTER_SECTORS: u32 = (CLUSTER_BYTES / SECTOR) as u32;
/// Clusters grow, up to the 32 KiB that all systems take, to keep each table within 16 MiB.
const MOST_CLUSTER_SECTORS: u32 = 64;
const FEW_CLUSTERS: u32 = 1 << 22;
const RESERVED_SECTORS: u32 = 32;
const SUMMARY_SECTOR: u32 = 1;
const BACKUP_SECTOR: u32 = 6;
const TABLES: u32 = 2;
const LINKS_PER_SECTOR: u32 = SECTOR_BYTES as u32 / 4;
const ROOT_CLUSTER: u32 = 2;
const FIXED_MEDIA: u8 = 0xF8;
const END_OF_CHAIN: u32 = 0x0FFF_FFFF;
const LABEL: &[u8; 11] = b"CONCERTINA ";
const LABEL_ATTRIBUTE: u8 = 0x08;

pub fn format(card: &File, partition: Range<u64>) -> io::Result<()> {
    let first_sector = (partition.start / SECTOR) as u32;
    let sectors = ((partition.end - partition.start) / SECTOR) as u32;
    let cluster_sectors = sectors.div_ceil(FEW_CLUSTERS).next_power_of_two();
    let cluster_sectors = cluster_sectors.clamp(LEAST_CLUSTER_SECTORS, MOST_CLUSTER_SECTORS);
    let table_sectors =
        (sectors / cluster_sectors).div_ceil(LINKS_PER_SECTOR).next_multiple_of(cluster_sectors);
    let data_sector = RESERVED_SECTORS + TABLES * table_sectors;
    let clusters = (sectors - data_sector) / cluster_sectors;

    let write = |sector: u32, bytes: &[u8]| {
        card.write_all_at(bytes, partition.start + u64::from(sector) * SECTOR)
    };
    for copy in [0, BACKUP_SECTOR] {
        write(copy, &boot_sector(first_sector, sectors, table_sectors, cluster_sectors))?;
        write(copy + SUMMARY_SECTOR, &summary_sector(clusters - 1))?;
    }
    // Two reserved links, then the root directory's one cluster.
    let media = END_OF_CHAIN & !0xFF | u32::from(FIXED_MEDIA);
    let links = [media, END_OF_CHAIN, END_OF_CHAIN].map(u32::to_le_bytes);
    for table in 0..TABLES {
        write(RESERVED_SECTORS + table * table_sectors, &links.concat())?;
    }
    write(data_sector, &[&LABEL[..], &[LABEL_ATTRIBUTE]].concat())
}

fn boot_sector(
    first_sector: u32,
    sectors: u32,
    table_sectors: u32,
    cluster_sectors: u32,
) -> Sector {
    let short = |value: u32| (value as u16).to_le_bytes();
    sector_with(&[
        (0, &[0xEB, 0x58, 0x90]),           // BS_jmpBoot
        (3, b"MSWIN4.1"),                   // BS_OEMName, as the specification advises
        (11, &short(SECTOR_BYTES as u32)),  // BPB_BytsPerSec
        (13, &[cluster_sectors as u8]),     // BPB_SecPerClus
        (14, &short(RESERVED_SECTORS)),     // BPB_RsvdSecCnt
        (16, &[TABLES as u8]),              // BPB_NumFATs
        (21, &[FIXED_MEDIA]),               // BPB_Media
        (24, &short(32)),                   // BPB_SecPerTrk
        (26, &short(64)),                   // BPB_NumHeads
        (28, &first_sector.to_le_bytes()),  // BPB_HiddSec
        (32, &sectors.to_le_bytes()),       // BPB_TotSec32
        (36, &table_sectors.to_le_bytes()), // BPB_FATSz32
        (44, &ROOT_CLUSTER.to_le_bytes()),  // BPB_RootClus
        (48, &short(SUMMARY_SECTOR)),       // BPB_FSInfo
        (50, &short(BACKUP_SECTOR)),        // BPB_BkBootSec
        (64, &[0x80, 0, 0x29]),             // BS_DrvNum, BS_Reserved1, BS_BootSig
        (67, b"Conc"),                      // BS_VolID
        (71, LABEL),                        // BS_VolLab
        (82, b"FAT32   "),                  // BS_FilSysType
    ])
}

fn summary_sector(free_clusters: u32) -> Sector {
    sector_with(&[
        (0, b"RRaA"),                        // FSI_LeadSig
        (484, b"rrAa"),                      // FSI_StrucSig
        (488, &free_clusters.to_le_bytes()), // FSI_Free_Count
        (492, &ROOT_CLUSTER.to_le_bytes()),  // FSI_Nxt_Free
    ])
}

fn sector_with(fields: &[(usize, &[u8])]) -> Sector {
    let mut sector = [0; SECTOR_BYTES];
    for &(offset, bytes) in fields {
        sector[offset..][..bytes.len()].copy_from_slice(bytes);
    }
    sector[SECTOR_BYTES - 2..].copy_from_slice(&SIGNATURE);
    sector
}
