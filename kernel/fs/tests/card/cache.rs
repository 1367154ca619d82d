//! The cache is invisible, reads ahead, and follows each write policy.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use concertina_fs::cache::{Block, Cache, Store, WritePolicy};
use concertina_fs::{BlockDevice, IoError};

use crate::support::{Disk, for_seeds, noise};

const POLICIES: [WritePolicy; 4] =
    [WritePolicy::Auto, WritePolicy::Allocate, WritePolicy::Update, WritePolicy::Invalidate];

/// Keeps a limited number of blocks, and drops the lowest to make room.
#[derive(Clone)]
pub struct FakeStore {
    blocks: Rc<RefCell<BTreeMap<u32, Block>>>,
    capacity: usize,
}

impl FakeStore {
    pub fn holding(capacity: usize) -> Self {
        Self { blocks: Rc::default(), capacity }
    }
}

impl Store for FakeStore {
    fn read(&mut self, block: u32, offset: usize, out: &mut [u8]) -> bool {
        self.blocks
            .borrow()
            .get(&block)
            .map(|kept| out.copy_from_slice(&kept[offset..][..out.len()]))
            .is_some()
    }

    fn contains(&self, block: u32) -> bool {
        self.blocks.borrow().contains_key(&block)
    }

    fn insert(&mut self, block: u32, contents: &Block) {
        let mut blocks = self.blocks.borrow_mut();
        assert!(blocks.insert(block, *contents).is_none(), "block {block} was there already");
        if blocks.len() > self.capacity {
            blocks.pop_first();
        }
    }

    fn update(&mut self, block: u32, offset: usize, bytes: &[u8]) -> bool {
        let mut blocks = self.blocks.borrow_mut();
        blocks
            .get_mut(&block)
            .map(|kept| kept[offset..][..bytes.len()].copy_from_slice(bytes))
            .is_some()
    }

    fn forget(&mut self, block: u32) {
        self.blocks.borrow_mut().remove(&block);
    }
}

/// A cache with a buffer of 8 blocks, on a device of 256 blocks and 3 sectors.
fn cache(capacity: usize) -> (Cache<Disk, FakeStore>, Disk, FakeStore) {
    let (disk, store) = (Disk::new(noise(1, (256 * 8 + 3) * 512)), FakeStore::holding(capacity));
    (Cache::new(disk.clone(), store.clone(), 8), disk, store)
}

fn read_block(cache: &mut impl BlockDevice, block: u64) {
    cache.read(block * 8, &mut [0; 4096]).unwrap();
}

fn blocks_of_each_read(disk: &Disk) -> Vec<u64> {
    disk.state().reads.drain(..).map(|read| (read.end - read.start) / 8).collect()
}

#[test]
fn fuzz_reads_give_what_the_device_holds_and_each_write_is_one_request() {
    for_seeds(20, |random| {
        let (mut cache, disk, _) = cache(random.usize(..40));
        let sectors = cache.sectors();
        for _ in 0..500 {
            let sector = random.u64(sectors - 200..sectors);
            let len = random.u64(1..=(sectors - sector).min(80)) as usize * 512;
            let mut bytes = noise(random.u64(..), len);
            if random.bool() {
                cache.set_policy(random.choice(POLICIES).unwrap());
                cache.write(sector, &bytes).unwrap();
                assert_eq!(disk.state().writes.drain(..).count(), 1);
            } else {
                cache.read(sector, &mut bytes).unwrap();
            }
            assert!(bytes == disk.state().bytes[sector as usize * 512..][..len]);
        }
    });
}

#[test]
fn a_scan_is_read_ahead_and_not_read_twice() {
    let (mut cache, disk, _) = cache(256);
    (100..121).for_each(|block| read_block(&mut cache, block));
    assert_eq!(blocks_of_each_read(&disk), [1, 4, 8, 8]);
    (100..121).for_each(|block| read_block(&mut cache, block));
    assert_eq!(blocks_of_each_read(&disk), []);
}

#[test]
fn interleaved_scans_are_read_ahead_and_scattered_reads_are_not() {
    let (mut cache, disk, _) = cache(256);
    (0..13).flat_map(|n| [10 + n, 200 + n]).for_each(|block| read_block(&mut cache, block));
    assert_eq!(blocks_of_each_read(&disk), [1, 1, 4, 4, 8, 8]);
    [90, 50, 70, 130].into_iter().for_each(|block| read_block(&mut cache, block));
    assert_eq!(blocks_of_each_read(&disk), [1; 4]);
}

#[test]
fn reading_ahead_pays_even_when_the_store_keeps_nothing() {
    let (mut cache, disk, _) = cache(0);
    (100..121).for_each(|block| read_block(&mut cache, block));
    assert_eq!(blocks_of_each_read(&disk), [1, 4, 8, 8]);
}

#[test]
fn a_bad_sector_fails_only_those_who_ask_for_it() {
    let (mut cache, disk, store) = cache(256);
    read_block(&mut cache, 50);
    disk.state().bad_sectors = 13 * 8..13 * 8 + 1;
    (10..13).for_each(|block| read_block(&mut cache, block));
    assert_eq!(cache.read(13 * 8, &mut [0; 512]), Err(IoError));
    assert_eq!(cache.read(13 * 8 + 1, &mut [0; 512]), Ok(()));

    disk.state().bad_sectors = 50 * 8..50 * 8 + 1;
    assert_eq!(cache.write(50 * 8, &[0; 4096]), Err(IoError));
    assert!(!store.contains(50));
}

#[test]
fn each_policy_keeps_what_it_says() {
    // Whether it keeps: a cached block partly written, a new whole block, a new partial block.
    let expected = [[true, true, false], [true, true, false], [true, false, false], [false; 3]];
    for (policy, expected) in POLICIES.into_iter().zip(expected) {
        let (mut cache, _, store) = cache(256);
        cache.set_policy(policy);
        read_block(&mut cache, 10);
        cache.write(10 * 8 + 1, &[1; 512]).unwrap();
        cache.write(20 * 8, &[2; 4096 + 512]).unwrap();
        assert_eq!([10, 20, 21].map(|block| store.contains(block)), expected, "{policy:?}");
        assert_eq!(WritePolicy::from_name(policy.name()), Some(policy));
    }
}

#[test]
fn auto_drops_a_block_that_is_only_written_and_keeps_one_that_is_also_read() {
    let (mut cache, disk, store) = cache(256);
    for _ in 0..10 {
        cache.write(10 * 8, &[1; 4096]).unwrap();
        cache.write(20 * 8, &[2; 4096]).unwrap();
        read_block(&mut cache, 20);
    }
    assert!(!store.contains(10));
    assert_eq!(blocks_of_each_read(&disk), []);
}
