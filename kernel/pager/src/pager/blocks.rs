//! The pages of the block cache, which holds the file system's tables and folders.
//!
//! Blocks are the pages of one object, and active pages of the file cache. The card always has the
//! same bytes, so a block can be dropped at any time, and no call here waits.

use codec::PAGE_BYTES;

use super::Pager;
use crate::address::{Frame, VirtPage};
use crate::frames::Entry;
use crate::machine::Machine;
use crate::mmu::Format;
use crate::object::{BLOCKS, Source};
use crate::policy::replacement::Lru;
use crate::store::location::Location;

impl<M: Machine, F: Format> Pager<M, F> {
    /// Whether a block is cached.
    pub fn has_block(&self, block: u32) -> bool {
        self.block_home(block).is_some()
    }

    /// Copies part of a block, if it is cached.
    pub fn read_block(&mut self, block: u32, offset: usize, out: &mut [u8]) -> bool {
        let Some(frame) = self.block_frame(block) else {
            self.stats.block_misses += 1;
            return false;
        };
        self.stats.block_hits += 1;
        out.copy_from_slice(&self.ram.machine.page(frame).bytes()[offset..][..out.len()]);
        true
    }

    /// Changes part of a cached block. If it says no, the block is not cached afterwards.
    pub fn update_block(&mut self, block: u32, offset: usize, bytes: &[u8]) -> bool {
        let Some(frame) = self.block_frame(block) else {
            self.forget_block(block);
            return false;
        };
        self.set_location(Entry::home_of(&self.ram.frames, frame), Location::Nowhere);
        self.ram.machine.page_mut(frame).bytes_mut()[offset..][..bytes.len()]
            .copy_from_slice(bytes);
        true
    }

    /// Caches a block, in place of any older contents, if room can be had without waiting.
    pub fn insert_block(&mut self, block: u32, contents: &[u8; PAGE_BYTES]) {
        self.forget_block(block);
        let Some(page) = VirtPage::new(block) else { return };
        if !self.make_room_in_cache() {
            return;
        }
        if let Ok(home) = self.entry_or_new(BLOCKS, page) {
            self.add_clean_page(home, contents, Lru::FileActive, false);
        }
    }

    /// Drops a block from the cache.
    pub fn forget_block(&mut self, block: u32) {
        if let Some(home) = self.block_home(block) {
            self.zap(home);
        }
    }

    fn block_home(&self, block: u32) -> Option<Entry> {
        let Source::Home(home) = self.objects.resolve(&self.ram, BLOCKS, VirtPage::new(block)?)
        else {
            return None;
        };
        Some(home)
    }

    /// A cached block, decompressed if it has to be, and marked as used.
    fn block_frame(&mut self, block: u32) -> Option<Frame> {
        if let Some(frame) = self.objects.frame(&self.ram, self.block_home(block)?) {
            self.move_to(frame, Lru::FileActive);
            return Some(frame);
        }
        if self.make_room_in_cache() {
            self.page_in(self.block_home(block)?, None).ok()
        } else {
            None
        }
    }
}
