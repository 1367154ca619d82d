//! The sector that the specification calls FSInfo.
//!
//! Its last reserved bytes hold the latest time that the volume knows of, with a CRC-32 of that and of
//! the two fields before it. Another system that changes the volume changes those fields too, and so
//! shows that the time is out of date.

use crate::Sector;
use crate::bytes::{crc32, put, u32_at, u64_at};

const SIGNATURES: [(usize, u32); 2] = [(0, 0x4161_5252), (484, 0x6141_7272)];
const UNKNOWN: u32 = u32::MAX;

/// Where the fields begin in the sector, and where each lies from there.
pub const FIELDS_AT: usize = 488;
const NEXT_AT: usize = 4;
const TIME_AT: usize = 8;
const CHECKSUM_AT: usize = 16;

#[derive(Clone, Copy, Default)]
pub struct Summary {
    pub free_clusters: Option<u32>,
    /// Where to look for a free cluster.
    pub search_from: u32,
    /// In seconds since 1970.
    pub time: Option<u64>,
}

impl Summary {
    pub fn parse(sector: &Sector) -> Option<Self> {
        let fields = &sector[FIELDS_AT..];
        let has_time = crc32(0, &fields[..CHECKSUM_AT]) == u32_at(fields, CHECKSUM_AT);
        SIGNATURES.iter().all(|&(at, signature)| u32_at(sector, at) == signature).then(|| Self {
            free_clusters: Some(u32_at(fields, 0)).filter(|&free| free != UNKNOWN),
            search_from: u32_at(fields, NEXT_AT),
            time: has_time.then(|| u64_at(fields, TIME_AT)),
        })
    }

    pub fn fields(&self) -> [u8; CHECKSUM_AT + 4] {
        let mut fields = [0; _];
        put(&mut fields, 0, &self.free_clusters.unwrap_or(UNKNOWN).to_le_bytes());
        put(&mut fields, NEXT_AT, &self.search_from.to_le_bytes());
        if let Some(time) = self.time {
            put(&mut fields, TIME_AT, &time.to_le_bytes());
            let checksum = crc32(0, &fields[..CHECKSUM_AT]);
            put(&mut fields, CHECKSUM_AT, &checksum.to_le_bytes());
        }
        fields
    }
}
