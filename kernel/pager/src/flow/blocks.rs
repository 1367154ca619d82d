//! The store behind the file cache: 4 KiB blocks of the card, plain or compressed in the ring.
//!
//! Blocks are the pages of a space that no task runs in. The card always has the same bytes, so a
//! block can be dropped at any time, and no call here waits.

use codec::PAGE_BYTES;

use super::fault::FAULT_FRAMES;
use crate::layout::frames_in;
use crate::map::entry::Entry;
use crate::map::location::Location;
use crate::policy::replacement::Shelf;
use crate::store::record::Owner;
use crate::store::ring::Queue;
use crate::{Frame, Machine, Pager, Protection, SpaceId, Stop, VirtPage};

/// Douglis's bias (1993, 4.2): a block counts as this many times as old as it is when it competes
/// with programs' pages, so reading a large file does not flush a heap.
const BIAS: u32 = 8;

/// How many slices of reclaim a block is worth.
const PATIENCE: u32 = 2;

/// How many blocks may be compressed or dropped to get one more under `vm.file_max`.
const MOST_SHED: u32 = 64;

fn owner_of(block: u32) -> Option<Owner> {
    Some(Owner::of_page(SpaceId::BLOCKS, VirtPage::new(block)?))
}

impl<M: Machine> Pager<M> {
    /// Whether a block is cached.
    pub fn has_block(&self, block: u32) -> bool {
        owner_of(block)
            .and_then(|owner| self.find(owner))
            .is_some_and(|entry| !self.is_untouched(entry))
    }

    /// Copies part of a block, if it is cached.
    pub fn read_block(&mut self, block: u32, offset: usize, out: &mut [u8]) -> bool {
        let Some((_, frame)) = self.plain_block(block) else {
            self.stats.block_misses += 1;
            return false;
        };
        self.stats.block_hits += 1;
        out.copy_from_slice(&self.machine.page(frame).bytes()[offset..][..out.len()]);
        true
    }

    /// Changes part of a cached block. If it says no, the block is not cached afterwards.
    pub fn update_block(&mut self, block: u32, offset: usize, bytes: &[u8]) -> bool {
        let Some((entry, frame)) = self.plain_block(block) else {
            self.forget_block(block);
            return false;
        };
        self.set_location(entry, Location::Nowhere);
        self.machine.page_mut(frame).bytes_mut()[offset..][..bytes.len()].copy_from_slice(bytes);
        true
    }

    /// Caches a block, in place of any older contents, if room can be had without waiting.
    pub fn insert_block(&mut self, block: u32, contents: &[u8; PAGE_BYTES]) {
        self.forget_block(block);
        let Some(owner) = owner_of(block).filter(|_| self.room_for_block()) else { return };
        if self.spaces.get(SpaceId::BLOCKS).is_none() && self.open_space(SpaceId::BLOCKS).is_err() {
            return;
        }
        if let Ok(entry) = self.reach(owner) {
            let frame = self.page_frame(entry, Shelf::Blocks);
            self.machine.page_mut(frame).bytes_mut().copy_from_slice(contents);
            self.map_block(entry, frame);
        }
    }

    /// Drops a block from the cache.
    pub fn forget_block(&mut self, block: u32) {
        if let Some(entry) = owner_of(block).and_then(|owner| self.find(owner)) {
            self.erase(entry);
        }
    }

    /// A cached block, decompressed if it has to be, and marked as used.
    fn plain_block(&mut self, block: u32) -> Option<(Entry, Frame)> {
        let owner = owner_of(block)?;
        if let Some((entry, frame)) = self.resident_page(owner) {
            self.resident.reshelve(&mut self.frames, &self.clock, frame, Shelf::Blocks);
            return Some((entry, frame));
        }
        if !(self.has_block(block) && self.room_for_block()) {
            return None;
        }
        let record = self.in_ring(self.find(owner)?)?;
        let frame = self.page_frame(record.entry, Shelf::Blocks);
        if !self.decode(record, Some(frame)) {
            self.free_page(frame);
            return None;
        }
        self.map_block(record.entry, frame);
        if record.stored.method() == codec::Method::RAW {
            self.leave_ring(record);
        }
        Some((record.entry, frame))
    }

    fn map_block(&mut self, entry: Entry, frame: Frame) {
        self.frames.page_mut(frame).matches_file = true;
        self.map_frame(entry, frame, Protection::default());
    }

    fn room_for_block(&mut self) -> bool {
        for _ in 0..MOST_SHED {
            if !(self.blocks_are_over_limit() && self.shed_blocks()) {
                break;
            }
        }
        let mut tries = (0..PATIENCE).map(|_| self.reclaim(FAULT_FRAMES + 1));
        tries.find(|&result| result != Err(Stop::Busy)) == Some(Ok(()))
            && !self.blocks_are_over_limit()
    }

    /// Whether one more block would pass `vm.file_max`.
    pub(super) fn blocks_are_over_limit(&self) -> bool {
        self.resident.len(Shelf::Blocks) + self.ring.len(Queue::Blocks)
            >= frames_in(self.settings.file_max)
    }

    /// Compresses the oldest plain block, or drops the oldest of all if it has lost its claim.
    #[inline]
    pub(super) fn shed_blocks(&mut self) -> bool {
        self.resident.len(Shelf::Blocks) + self.ring.len(Queue::Blocks) > 0
            && self.shed_some_block()
    }

    fn shed_some_block(&mut self) -> bool {
        let plain = *self.resident.shelf(Shelf::Blocks);
        let too_many_plain = plain.len() > self.sizes.plain_blocks();
        let ring_has_room = self.ring.frame_count < self.ring_limit();
        if let Some(oldest) =
            plain.oldest().filter(|_| too_many_plain && ring_has_room && self.has_working_room())
        {
            self.evict(oldest);
            return true;
        }
        let lost_claim =
            self.blocks_are_over_limit() || too_many_plain && self.ring.len(Queue::Blocks) > 0 || {
                let plain_age = self.resident.oldest_age(&self.frames, &self.clock, Shelf::Blocks);
                match self.ring.bottom(Queue::Blocks) {
                    Some(bottom) => {
                        self.frame_age(bottom).saturating_mul(BIAS) >= self.oldest_anon_age()
                    }
                    None if too_many_plain => {
                        plain_age.saturating_mul(BIAS) >= self.oldest_anon_age()
                    }
                    None => plain_age > self.sizes.frames,
                }
            };
        lost_claim && self.drop_oldest_block()
    }

    /// How long the idlest page of any program has gone unused.
    fn oldest_anon_age(&mut self) -> u32 {
        self.watch_pages();
        let resident = |shelf| self.resident.oldest_age(&self.frames, &self.clock, shelf);
        resident(Shelf::Watched).max(resident(Shelf::OnTrial)).max(self.bottom_age(Queue::Main))
    }

    /// Frees the oldest frame of the file cache. Says whether there was one.
    pub(super) fn drop_oldest_block(&mut self) -> bool {
        self.drop_packed_blocks() || {
            let oldest = self.resident.shelf(Shelf::Blocks).oldest();
            oldest.map(|frame| self.erase(self.entry_of(frame))).is_some()
        }
    }

    /// Frees the oldest frame of compressed blocks. Says whether there was one.
    pub(super) fn drop_packed_blocks(&mut self) -> bool {
        self.ring.bottom(Queue::Blocks).map(|bottom| self.drop_clean_frame(bottom)).is_some()
    }
}
