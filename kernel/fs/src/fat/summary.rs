//! The sector that the specification calls FSInfo.
//!
//! Its last reserved bytes hold the latest time that the volume knows of, a CRC-32 of that, and one of
//! all four fields. Another system that changes the volume changes the first two, and so shows that
//! there may be newer files.

use crate::Sector;
use crate::bytes::{crc32, put, u32_at};

const SIGNATURES: [(usize, u32); 2] = [(0, 0x4161_5252), (484, 0x6141_7272)];
const UNKNOWN: u32 = u32::MAX;

/// Where the fields begin in the sector, and where each lies from there.
pub const FIELDS_AT: usize = 488;
const NEXT_AT: usize = 4;
const TIME_AT: usize = 8;
const TIME_CHECKSUM_AT: usize = 12;
const CHECKSUM_AT: usize = 16;

#[derive(Clone, Copy, Default)]
pub struct Summary {
    pub free_clusters: Option<u32>,
    /// Where to look for a free cluster.
    pub search_from: u32,
    /// In seconds since 1970.
    pub time: Option<u64>,
    /// No other system has changed the volume since then.
    pub is_current: bool,
}

impl Summary {
    pub fn parse(sector: &Sector) -> Option<Self> {
        let fields = &sector[FIELDS_AT..];
        let is_checked = |from, to| crc32(0, &fields[from..to]) == u32_at(fields, to);
        SIGNATURES.iter().all(|&(at, signature)| u32_at(sector, at) == signature).then(|| Self {
            free_clusters: Some(u32_at(fields, 0)).filter(|&free| free != UNKNOWN),
            search_from: u32_at(fields, NEXT_AT),
            time: is_checked(TIME_AT, TIME_CHECKSUM_AT).then(|| u32_at(fields, TIME_AT).into()),
            is_current: is_checked(0, CHECKSUM_AT),
        })
    }

    /// The time, if no file is much newer.
    pub fn current_time(&self) -> Option<u64> {
        self.time.filter(|_| self.is_current)
    }

    pub fn at_time(self, seconds: u64) -> Self {
        Self { time: Some(seconds), is_current: true, ..self }
    }

    pub fn fields(&self) -> [u8; CHECKSUM_AT + 4] {
        let mut fields = [0; _];
        put(&mut fields, 0, &self.free_clusters.unwrap_or(UNKNOWN).to_le_bytes());
        put(&mut fields, NEXT_AT, &self.search_from.to_le_bytes());
        let Some(time) = self.time else { return fields };
        put(&mut fields, TIME_AT, &u32::try_from(time).unwrap_or(u32::MAX).to_le_bytes());
        let checks = [(TIME_AT, TIME_CHECKSUM_AT), (0, CHECKSUM_AT)];
        for &(from, to) in &checks[..if self.is_current { 2 } else { 1 }] {
            let checksum = crc32(0, &fields[from..to]);
            put(&mut fields, to, &checksum.to_le_bytes());
        }
        fields
    }
}
