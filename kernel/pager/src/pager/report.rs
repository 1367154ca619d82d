//! What the pager reports: statistics, a space's usage, a picture of the ring.

use super::Pager;
use crate::address::{SpaceId, Span, VirtPage};
use crate::machine::{Machine, Nanos};
use crate::mmu::Format;
use crate::name::ObjectId;
use crate::object::{EntryWalk, PageCounts, Tier};
use crate::policy::limits::FRAME_BYTES;
use crate::policy::replacement::Lru;
use crate::settings::Goal;
use crate::space::Space;
use crate::stats::Stats;
use crate::store::location::State;
use crate::store::{FrameState, InRing};

/// Where the pages of one space are. Those that it shares count in full.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Usage {
    /// Pages in its regions, touched or not.
    pub mapped: u64,
    /// Pages in a frame. Those of files count while it has them mapped.
    pub resident: u64,
    /// Its private pages that are in the ring and not resident.
    pub ring: u64,
    /// Those only on disk. After a fork this and `filled` may count some that it has since
    /// replaced.
    pub disk: u64,
    /// Same-filled pages.
    pub filled: u64,
    /// Pages in locked regions.
    pub locked: u64,
    /// What it has in RAM and swap, with its tables and shared memory. It may count as `disk` does.
    pub held: u64,
    /// Pages in private and writable regions, besides the stack.
    pub data: u64,
    /// Pages in the regions of the stack.
    pub stack: u64,
    /// The most that `mapped` has been.
    pub peak_mapped: u64,
}

impl<M: Machine, F: Format> Pager<M, F> {
    /// Where the pages of `space` are.
    pub fn usage(&self, space: SpaceId) -> Usage {
        let space = &self.spaces[space];
        let (totals, all) = (space.regions().totals(), self.with_ancestors(space.object()));
        let in_ram = self
            .objects
            .counts(space.object())
            .plus(self.objects.inherited_in_ram(&self.ram, space.object()));
        Usage {
            mapped: totals.mapped.into(),
            resident: in_ram.get(Tier::Resident) + in_ram.get(Tier::Borrowed),
            ring: in_ram.get(Tier::Ring),
            disk: all.get(Tier::Disk),
            filled: all.get(Tier::Filled),
            locked: totals.locked.into(),
            held: self.held_by(space),
            data: totals.data.into(),
            stack: (totals.mapped - totals.limited).into(),
            peak_mapped: space.peak_mapped.into(),
        }
    }

    /// The most pages that `space` has had resident. What it shares since a fork is not added to
    /// what it has taken since.
    pub fn peak_resident(&self, space: SpaceId) -> u64 {
        let space = &self.spaces[space];
        space.peak_resident.max(self.objects.peak_resident(space.object())).into()
    }

    /// Whether callers have spent a millisecond in the codecs since [`Pager::take_stall_ns`].
    #[inline(always)]
    pub fn has_stalled(&self) -> bool {
        self.store.stall_ns >> 20 != 0
    }

    /// The time that callers have spent in the codecs since this was last asked.
    pub fn take_stall_ns(&mut self) -> Nanos {
        core::mem::take(&mut self.store.stall_ns)
    }

    /// Whether a page could be read without bringing it in, or `None` if it is not mapped.
    pub fn is_resident(&self, space: SpaceId, page: VirtPage) -> Option<bool> {
        let space = &self.spaces[space];
        Some(self.visible_frame(space.object(), space.regions().at(page)?, page).is_some())
    }

    /// A page of `span` below which the space has stored nothing, if it may have stored any.
    pub fn lowest_used(&self, space: SpaceId, span: Span) -> Option<VirtPage> {
        let entry =
            self.objects.next(&self.ram, &mut EntryWalk::new(self.spaces[space].object(), span))?;
        Some(entry.key(&self.ram.frames).page().max(span.start()))
    }

    /// What a space takes of RAM and swap, with its tables. What it shares is divided.
    pub fn footprint_bytes(&self, space: SpaceId) -> u64 {
        let (space, objects) = (&self.spaces[space], &self.objects);
        let share = |object| {
            let pinned_bytes = u64::from(objects.pinned_frames(object)) * u64::from(FRAME_BYTES);
            (objects.counts(object).bytes() + pinned_bytes)
                / u64::from(objects.sharers(object).max(1))
        };
        let mapped = u64::from(space.regions().totals().mapped);
        // It may have unmapped most of a snapshot.
        let inherited = objects.ancestors(space.object()).map(|snapshot| {
            let (bytes, pages) = (share(snapshot), objects.counts(snapshot).in_ram_or_swap());
            if pages > mapped { bytes / pages * mapped } else { bytes }
        });
        let files = space.views().files().filter_map(|file| objects.file_object(file));
        let shared = files.filter(|&file| objects.is_memory(file)).map(share);
        share(space.object()) + inherited.chain(shared).sum::<u64>()
    }

    /// Whether it is swap that has run out, if memory is exhausted. If not, RAM is full of what cannot
    /// be paged.
    pub fn is_short_of_swap(&self) -> bool {
        self.room_to_lock_on_fault() > 0
            && (!self.store.can_write() || self.store.swap_is_nearly_full())
    }

    /// What a space has of that: its tables and its locked pages. What it shares is divided.
    pub fn pinned_bytes(&self, space: SpaceId) -> u64 {
        let (own, objects) = (self.spaces[space].object(), &self.objects);
        let tables = |object| {
            let frames = u64::from(objects.pinned_frames(object))
                + 2 * objects.counts(object).get(Tier::Leaves);
            frames / u64::from(objects.sharers(object).max(1))
        };
        let Usage { resident, locked, .. } = self.usage(space);
        let frames =
            tables(own) + objects.ancestors(own).map(tables).sum::<u64>() + resident.min(locked);
        frames * u64::from(FRAME_BYTES)
    }

    /// The statistics, as of now.
    pub fn stats(&self) -> Stats {
        let (mut stats, frames, meminfo) = (self.store.stats(), &self.ram.frames, self.meminfo());
        stats.add_counters(&self.stats);
        stats.fault_age = self.stats.fault_age;
        stats.spaces = self.spaces.iter().count() as u64;
        stats.snapshots = self.objects.snapshots().into();
        stats.frames_total = self.policy.limits().frames.into();
        stats.frames_free = meminfo.free.into();
        stats.frames_kernel = frames.kernel_count().into();
        stats.frames_tables = frames.table_count().into();
        stats.frames_locked = frames.lru(Lru::Locked).len().into();
        stats.frames_anon =
            u64::from(meminfo.anon + frames.lru(Lru::Evicting).len()) + stats.frames_locked;
        stats.frames_dirty = meminfo.file_dirty.into();
        stats.frames_file = u64::from(meminfo.file_clean()) + stats.frames_dirty;

        let mut memory = PageCounts::default();
        for object in self.objects.ids().filter(|&object| self.objects.is_memory(object)) {
            let counts = self.objects.counts(object);
            memory = memory.plus(counts);
            stats.pages_shmem += self.objects.file(object).map_or(0, |_| counts.in_ram_or_swap());
        }
        [stats.pages_ring, stats.pages_disk, stats.pages_filled] =
            [Tier::Ring, Tier::Disk, Tier::Filled].map(|tier| memory.get(tier));
        stats.tables_stored = self.objects.stored_leaves().into();

        let ring_limit =
            self.policy.ring_limit().min(meminfo.ring + self.policy.ring_headroom(&meminfo));
        stats.ring_limit_bytes = u64::from(ring_limit) * u64::from(FRAME_BYTES);
        let record_bytes = self.store.mean_record_bytes();
        stats.pages_available =
            self.policy.pages_that_fit(&meminfo, stats.pages_ring, record_bytes);
        let codec_ns = stats.compress_ns + stats.decompress_ns + stats.densify_ns;
        stats.energy_codec_uj =
            Goal::Energy.price(codec_ns, self.policy.disk().profile().cpu_uw) / 1000;
        self.policy.disk().report(self.ram.machine.now(), &mut stats);
        stats
    }

    /// Draws the ring from bottom to top in at most `cells.len()` cells, and returns how many.
    pub fn ring_map(&self, cells: &mut [FrameState]) -> usize {
        self.store.draw_ring(&self.ram.frames, cells)
    }

    /// For testing: flips a bit in the only copy of one of the space's own pages in the ring, both
    /// chosen by `seed`. Says whether there was such a page.
    pub fn flip_ring_bit(&mut self, space: SpaceId, seed: u64) -> bool {
        let mut walk = EntryWalk::new(self.spaces[space].object(), Span::ALL);
        let entries = core::iter::from_fn(|| self.objects.next(&self.ram, &mut walk));
        let records = entries.filter_map(|entry| InRing::of(&self.ram, entry));
        let rank = |record: &InRing| {
            (record.entry.key(&self.ram.frames).bits() ^ seed).wrapping_mul(0x9e37_79b9_7f4a_7c15)
        };
        let is_only_copy = |record: &InRing| {
            record.state == State::Dirty && self.objects.frame(&self.ram, record.entry).is_none()
        };
        let chosen = records.filter(is_only_copy).max_by_key(rank);
        chosen.is_some_and(|record| record.flip_bit(&mut self.ram, seed))
    }

    pub(super) fn with_ancestors(&self, object: ObjectId) -> PageCounts {
        let above = self.objects.ancestors(object).map(|snapshot| self.objects.counts(snapshot));
        above.fold(self.objects.counts(object), PageCounts::plus)
    }

    fn held_by(&self, space: &Space) -> u64 {
        let (private, mut last) = (self.with_ancestors(space.object()), None);
        let files = space.views().files().filter(|&file| last.replace(file) != Some(file));
        let objects = files.filter_map(|file| self.objects.file_object(file));
        let shared = objects
            .filter(|&file| self.objects.is_memory(file))
            .map(|file| self.objects.counts(file).in_ram_or_swap());
        // Its snapshots may have much that it has unmapped.
        let unmapped =
            private.in_ram_or_swap().saturating_sub(space.regions().totals().mapped.into());
        private.with_tables() - unmapped + shared.sum::<u64>()
    }
}
