//! The block cache, as a filter: the same interface above and below (HP, US patent 6,857,047).
//!
//! The file system does not know that the cache is there, and the cache does not know how its
//! [`Store`] keeps a block. Every write reaches the device, in one request, before it returns. So
//! the store never holds the only copy of anything, and may drop any block at any time.

use alloc::boxed::Box;
use alloc::vec;
use core::ops::Range;

use crate::{BlockDevice, IoError, SECTOR_BYTES};

/// The unit that is cached: one page.
pub const BLOCK_BYTES: usize = 4096;

/// The contents of one block.
pub type Block = [u8; BLOCK_BYTES];

const BLOCK_SECTORS: u64 = (BLOCK_BYTES / SECTOR_BYTES) as u64;

/// Where blocks are kept, by number. No call waits for the device.
pub trait Store {
    /// Copies out part of a block, and says whether the block was there.
    fn read(&mut self, block: u32, offset: usize, out: &mut [u8]) -> bool;
    /// Whether the block is there.
    fn contains(&self, block: u32) -> bool;
    /// Offers a block that is not there. The store may decline.
    fn insert(&mut self, block: u32, contents: &Block);
    /// Changes part of a block, and says whether the block was there.
    fn update(&mut self, block: u32, offset: usize, bytes: &[u8]) -> bool;
    /// Drops the block, if it is there.
    fn forget(&mut self, block: u32);
}

/// What a write does to the cache.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum WritePolicy {
    /// `Allocate`, but `Invalidate` for a block that is written again and again and never read.
    #[default]
    Auto,
    /// `Update`, and a whole block that was not cached enters the cache.
    Allocate,
    /// A cached block is changed, even if only part of it is written.
    Update,
    /// A cached block is dropped, which spares decompressing and compressing it.
    Invalidate,
}

impl WritePolicy {
    /// The policy that [`name`](Self::name) calls `name`.
    pub fn from_name(name: &str) -> Option<Self> {
        let all = [Self::Auto, Self::Allocate, Self::Update, Self::Invalidate];
        all.into_iter().find(|policy| policy.name() == name)
    }

    /// The policy as the value of an option.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Allocate => "allocate",
            Self::Update => "update",
            Self::Invalidate => "invalidate",
        }
    }
}

/// A device with a cache in front of it.
pub struct Cache<D, S> {
    device: D,
    store: S,
    policy: WritePolicy,
    /// Where misses are read to. It also serves blocks that the store has declined.
    buffer: Box<[Block]>,
    buffered: Range<u32>,
    streams: Streams,
    rewrites: Rewrites,
}

impl<D: BlockDevice, S: Store> Cache<D, S> {
    /// Allocates `buffer_blocks`, the size of the largest read, and nothing afterwards.
    pub fn new(device: D, store: S, buffer_blocks: usize) -> Self {
        Self {
            device,
            store,
            policy: WritePolicy::default(),
            buffer: vec![[0; BLOCK_BYTES]; buffer_blocks.max(1)].into(),
            buffered: 0..0,
            streams: Streams::default(),
            rewrites: Rewrites::default(),
        }
    }

    /// Changes the policy for the writes that follow.
    pub fn set_policy(&mut self, policy: WritePolicy) {
        self.policy = policy;
    }

    /// Reads `first` into the buffer, with those of the `wanted` blocks from there on that are
    /// missing too, and more if it continues a stream.
    fn fetch(&mut self, first: u32, wanted: usize) -> Result<(), IoError> {
        let on_device = (self.device.sectors() / BLOCK_SECTORS).saturating_sub(first.into());
        if on_device == 0 {
            return Err(IoError);
        }
        let most = self.streams.window(first).max(wanted).min(self.buffer.len());
        let most = (most as u64).min(on_device) as u32;
        let count = 1 + (1..most).take_while(|n| !self.store.contains(first + n)).count();

        self.buffered = 0..0;
        let blocks = &mut self.buffer[..count];
        self.device.read(u64::from(first) * BLOCK_SECTORS, blocks.as_flattened_mut())?;
        self.buffered = first..first + count as u32;
        self.streams.record(self.buffered.clone());
        for (block, contents) in self.buffered.clone().zip(blocks) {
            self.store.insert(block, contents);
        }
        Ok(())
    }

    fn unbuffer(&mut self, block: u32) {
        if self.buffered.contains(&block) {
            self.buffered.end = block;
        }
    }

    fn apply_policy(&mut self, block: u32, offset: usize, bytes: &[u8]) {
        let policy = match self.policy {
            WritePolicy::Auto if self.rewrites.count_write(block) => WritePolicy::Invalidate,
            WritePolicy::Auto => WritePolicy::Allocate,
            fixed => fixed,
        };
        if policy == WritePolicy::Invalidate {
            self.store.forget(block);
        } else if !self.store.update(block, offset, bytes)
            && policy == WritePolicy::Allocate
            && let Ok(whole) = bytes.try_into()
        {
            self.store.insert(block, whole);
        }
    }
}

impl<D: BlockDevice, S: Store> BlockDevice for Cache<D, S> {
    fn sectors(&self) -> u64 {
        self.device.sectors()
    }

    fn read(&mut self, sector: u64, buffer: &mut [u8]) -> Result<(), IoError> {
        let len_bytes = buffer.len();
        for (block, offset, part) in split(sector, len_bytes) {
            let wanted = (offset + len_bytes - part.start).div_ceil(BLOCK_BYTES);
            let own_sector = sector + (part.start / SECTOR_BYTES) as u64;
            let out = &mut buffer[part];
            self.rewrites.count_read(block);
            if self.store.read(block, offset, out) {
                continue;
            }
            if self.buffered.contains(&block) || self.fetch(block, wanted).is_ok() {
                let contents = &self.buffer[(block - self.buffered.start) as usize];
                out.copy_from_slice(&contents[offset..offset + out.len()]);
            } else {
                // The fault may lie in a sector that nobody asked for, or the device ends mid-block.
                self.device.read(own_sector, out)?;
            }
        }
        Ok(())
    }

    fn write(&mut self, sector: u64, buffer: &[u8]) -> Result<(), IoError> {
        let result = self.device.write(sector, buffer);
        for (block, offset, part) in split(sector, buffer.len()) {
            self.unbuffer(block);
            match result {
                Ok(()) => self.apply_policy(block, offset, &buffer[part]),
                // Nobody knows which sectors arrived.
                Err(IoError) => self.store.forget(block),
            }
        }
        result
    }

    fn read_direct(&mut self, sector: u64, buffer: &mut [u8]) -> Result<(), IoError> {
        self.device.read(sector, buffer)
    }

    fn write_direct(&mut self, sector: u64, buffer: &[u8]) -> Result<(), IoError> {
        self.forget(sector, buffer.len());
        self.device.write(sector, buffer)
    }

    fn is_cached(&self, sector: u64) -> bool {
        self.store.contains((sector / BLOCK_SECTORS) as u32)
    }

    fn forget(&mut self, sector: u64, len_bytes: usize) {
        for (block, ..) in split(sector, len_bytes) {
            self.unbuffer(block);
            self.store.forget(block);
        }
    }
}

/// The blocks that a request touches: number, offset in the block, and range of the request.
fn split(sector: u64, len_bytes: usize) -> impl Iterator<Item = (u32, usize, Range<usize>)> {
    let mut done = 0;
    core::iter::from_fn(move || {
        let position = sector * SECTOR_BYTES as u64 + done as u64;
        let offset = (position % BLOCK_BYTES as u64) as usize;
        let part = done..len_bytes.min(done + BLOCK_BYTES - offset);
        done = part.end;
        (!part.is_empty()).then_some(((position / BLOCK_BYTES as u64) as u32, offset, part))
    })
}

/// The latest fetches, newest first. Several are kept because reading a file is interleaved with
/// reading its allocation table and other files.
#[derive(Default)]
struct Streams([Range<u32>; 4]);

impl Streams {
    const GROWTH: usize = 4;

    /// How many blocks to fetch for a miss at `block`.
    fn window(&self, block: u32) -> usize {
        self.0.iter().find(|last| last.end == block).map_or(1, |last| last.len() * Self::GROWTH)
    }

    fn record(&mut self, fetched: Range<u32>) {
        let continued = self.0.iter().position(|last| last.end == fetched.start);
        let replaced = continued.unwrap_or(self.0.len() - 1);
        self.0[..=replaced].rotate_right(1);
        self.0[0] = fetched;
    }
}

/// For blocks written lately, the writes since each was last read. This is the patent's counter
/// that switches the policy. Blocks that share a slot only make each other look colder.
#[derive(Default)]
struct Rewrites([(u32, u8); 32]);

impl Rewrites {
    const OFTEN: u8 = 4;

    fn slot(&mut self, block: u32) -> &mut (u32, u8) {
        &mut self.0[block as usize % self.0.len()]
    }

    /// Says whether the block is now written often.
    fn count_write(&mut self, block: u32) -> bool {
        let slot = self.slot(block);
        *slot = (block, if slot.0 == block { slot.1.saturating_add(1) } else { 1 });
        slot.1 >= Self::OFTEN
    }

    fn count_read(&mut self, block: u32) {
        let slot = self.slot(block);
        if slot.0 == block {
            slot.1 = 0;
        }
    }
}
