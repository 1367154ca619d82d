//! Where the names of one directory are, for a caller that is about to add or look up many.
//!
//! Without it, each new entry costs a search of the whole directory. The index only narrows the
//! search: an entry is still read from the device and compared.

use alloc::vec::Vec;

use super::Entry;
use super::name::fold;

const BUCKETS: usize = 256;

pub struct Index {
    /// The hash of each long and each short name, with the first slot of its entry.
    buckets: Vec<Vec<(u32, u32)>>,
    /// Where to look for room. Gaps before it were too small when they were passed.
    pub room_from: u32,
}

impl Index {
    pub fn new() -> Self {
        Self { buckets: alloc::vec![Vec::new(); BUCKETS], room_from: 0 }
    }

    pub fn add(&mut self, entry: &Entry) {
        for hash in hashes(entry) {
            self.buckets[bucket(hash)].push((hash, entry.slots.start));
        }
    }

    pub fn remove(&mut self, entry: &Entry) {
        for hash in hashes(entry) {
            self.buckets[bucket(hash)].retain(|&(_, slot)| slot != entry.slots.start);
        }
        self.room_from = self.room_from.min(entry.slots.start);
    }

    /// The first entry at or after slot `from` that may have this name.
    pub fn candidate(&self, name: &[u16], from: u32) -> Option<u32> {
        let wanted = hash(name.iter().copied());
        let places = self.buckets[bucket(wanted)].iter();
        places.filter(|&&(hash, slot)| hash == wanted && slot >= from).map(|place| place.1).min()
    }
}

fn hashes(entry: &Entry) -> [u32; 2] {
    [hash(entry.name.units().iter().copied()), hash(entry.record.short_name().units())]
}

/// FNV-1a, ignoring case.
fn hash(units: impl Iterator<Item = u16>) -> u32 {
    units.fold(0x811C_9DC5, |hash, unit| (hash ^ u32::from(fold(unit))).wrapping_mul(0x100_0193))
}

fn bucket(hash: u32) -> usize {
    hash as usize % BUCKETS
}
