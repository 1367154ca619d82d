//! Looking in from outside: statistics, a space's usage, a picture of the ring.

use codec::PAGE_BYTES;

use crate::map::{entry::Tier, location::Standing, space::Space};
use crate::policy::replacement::Shelf;
use crate::store::record::HEADER_BYTES;
use crate::store::ring::{FRAME_BYTES, Queue, Ring};
use crate::{Goal, Machine, Pager, SpaceId, Span, Stats};

/// Where the pages of one space are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Usage {
    /// Pages in its regions, touched or not.
    pub mapped: u64,
    /// Pages in a frame.
    pub resident: u64,
    /// Pages in the ring and not resident.
    pub ring: u64,
    /// Pages only on disk.
    pub disk: u64,
    /// Same-filled pages.
    pub filled: u64,
    /// Pages in locked regions.
    pub locked: u64,
}

/// The state of a part of the ring, after Douglis (1993).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FrameState {
    /// The top, where records are being added.
    New,
    /// Mostly records that the disk or a file has too.
    Clean,
    /// Mostly records with no other copy.
    Dirty,
    /// Mostly dead records.
    Dead,
}

impl<M: Machine> Pager<M> {
    /// Where the pages of `space` are.
    pub fn usage(&self, space: SpaceId) -> Usage {
        let space = &self.spaces[space];
        Usage {
            mapped: space.regions.count(Span::ALL, |_| true).into(),
            resident: space.pages_in(Tier::Resident).into(),
            ring: space.pages_in(Tier::Ring).into(),
            disk: space.pages_in(Tier::Disk).into(),
            filled: space.pages_in(Tier::Filled).into(),
            locked: space.regions.count(Span::ALL, |region| region.locked).into(),
        }
    }

    /// The space that holds the most pages, in all tiers and its tables together.
    pub fn largest_space(&self) -> Option<SpaceId> {
        let size = |space: &Space| {
            let tiers = [Tier::Resident, Tier::Ring, Tier::Disk];
            space.table_frames + tiers.map(|tier| space.pages_in(tier)).iter().sum::<u32>()
        };
        self.spaces.programs().max_by_key(|(_, space)| size(space)).map(|(id, _)| id)
    }

    /// The statistics, as of now.
    pub fn stats(&self) -> Stats {
        let mut stats = self.stats.clone();
        let pages =
            |tier| self.spaces.programs().map(|(_, space)| u64::from(space.pages_in(tier))).sum();
        let spaces = self.spaces.ids().filter_map(|id| self.spaces.get(id));
        stats.spaces = self.spaces.programs().count() as u64;
        stats.frames_total = self.sizes.frames.into();
        stats.frames_free = self.frames.free_count().into();
        stats.frames_kernel = self.frames.lent.into();
        stats.frames_tables = spaces.map(|space| u64::from(space.table_frames)).sum();
        stats.frames_locked = self.resident.len(Shelf::Locked).into();
        stats.frames_anon = u64::from(self.resident.evictable()) + stats.frames_locked;
        stats.frames_file = self.resident.len(Shelf::Blocks).into();
        stats.frames_ring = self.ring.frame_count.into();
        [stats.pages_ring, stats.pages_disk, stats.pages_filled] =
            [Tier::Ring, Tier::Disk, Tier::Filled].map(pages);

        let bytes = |frames: u32| u64::from(frames) * u64::from(FRAME_BYTES);
        let (live, records) =
            (self.ring.live_bytes(), u64::from(self.ring.records.iter().sum::<u32>()));
        stats.ring_original_bytes = records * PAGE_BYTES as u64;
        stats.ring_compressed_bytes = live - records * u64::from(HEADER_BYTES);
        stats.ring_ram_bytes = bytes(self.ring.frame_count);
        stats.ring_dirty_bytes =
            Queue::ALL.map(|queue| self.ring.chain(queue).dirty_bytes).iter().sum();
        stats.ring_clean_bytes = live - stats.ring_dirty_bytes;
        stats.ring_dead_bytes = stats.ring_ram_bytes - live;
        stats.ring_file_bytes = bytes(self.ring.len(Queue::Blocks));
        stats.ring_limit_bytes =
            bytes(self.ring_limit().min(self.ring.frame_count + self.ring_headroom()));
        stats.ring_peak_bytes = bytes(self.ring.peak_frames);

        stats.swap_total_bytes = self.log.bytes_in(self.log.count() - self.log.retired);
        stats.swap_live_bytes = self.log.live_bytes;
        stats.swap_used_bytes = self.log.used_bytes();
        stats.segments_retired = self.log.retired.into();

        let codec_ns = stats.compress_ns + stats.decompress_ns + stats.densify_ns;
        stats.energy_codec_uj = Goal::Energy.price(codec_ns, self.power.profile().cpu_uw) / 1000;
        self.power.report(self.machine.now(), &mut stats);
        stats
    }

    /// Draws the ring from bottom to top in at most `cells.len()` cells, and returns how many.
    pub fn ring_map(&self, cells: &mut [FrameState]) -> usize {
        let total = self.ring.frame_count as usize;
        let used = total.min(cells.len());
        let order = [Queue::Leaving, Queue::Blocks, Queue::Arriving, Queue::Main];
        let mut frames =
            order.into_iter().flat_map(|queue| self.ring.chain(queue).list.iter(&self.frames));
        for (index, cell) in cells[..used].iter_mut().enumerate() {
            let mut sums = [(0, FrameState::Dead), (0, FrameState::Clean), (0, FrameState::Dirty)];
            for frame in frames.by_ref().take((index + 1) * total / used - index * total / used) {
                let slot = self.frames.slot(frame);
                sums[0].0 += u64::from(FRAME_BYTES) - u64::from(slot.live_bytes);
                sums[1].0 += u64::from(slot.live_bytes - slot.dirty_bytes);
                sums[2].0 += u64::from(slot.dirty_bytes);
            }
            let most = sums.into_iter().max_by_key(|&(bytes, _)| bytes).map(|(_, state)| state);
            *cell = most.filter(|_| index + 1 < used).unwrap_or(FrameState::New);
        }
        used
    }

    /// For testing: flips a bit in the only copy of one of the space's pages in the ring, both
    /// chosen by `seed`. Says whether there was such a page.
    pub fn flip_ring_bit(&mut self, space: SpaceId, seed: u64) -> bool {
        let mut chosen = None;
        self.for_entries(space, Span::ALL, &mut |pager, entry| {
            let record = pager.in_ring(entry).filter(|record| record.standing == Standing::Dirty);
            if let Some(record) = record.filter(|_| pager.frame_of(entry).is_none())
                && let Some(header) = Ring::header(&pager.machine, record.address)
            {
                let rank = (entry.owner.bits() ^ seed).wrapping_mul(0x9e37_79b9_7f4a_7c15);
                chosen = chosen.max(Some((rank, record.address.0, header.payload_bytes)));
            }
        });
        let Some((_, address, payload_bytes)) = chosen else { return false };
        let address = crate::store::ring::RingAddr(address);
        let bytes = &mut self.machine.page_mut(address.frame()).bytes_mut()
            [address.offset_bytes() as usize..];
        let reach = bytes.len().min((HEADER_BYTES + payload_bytes) as usize);
        bytes[(seed / 8) as usize % reach] ^= 1 << (seed % 8);
        true
    }
}
