//! Checks the books against the facts, by counting everything again from the page tables.
//! It is for tests: it allocates, and takes time in proportion to all memory.

use alloc::{vec, vec::Vec};

use codec::Method;

use crate::map::entry::{Entry, Tier};
use crate::map::location::{Location, Place, Standing};
use crate::policy::replacement::Shelf;
use crate::store::frames::Role;
use crate::store::log::{SegmentId, State};
use crate::store::record::Header;
use crate::store::ring::{Queue, Ring};
use crate::{Frame, Machine, Pager, SpaceId, Span};

/// What the page tables say is in use.
struct Tally {
    /// For each frame: the live and dirty bytes of a ring frame, or the used and in-RAM entries
    /// of a leaf.
    frames: Vec<(u32, u32)>,
    segments: Vec<u32>,
    tiers: [u32; Tier::COUNT],
    codec_pages: [u64; Method::NAMES.len()],
    ring_records: u32,
    resident: u32,
    /// Damage hid something, so what it referred to is counted in the books but not here.
    incomplete: bool,
}

impl<M: Machine> Pager<M> {
    /// Panics unless every invariant holds and every count is right. `log` is what the swap log
    /// holds, and `damaged` says that bits may have been flipped, so that swap may have leaked.
    pub fn audit(&mut self, log: &[u8], damaged: bool) {
        let mut tally = Tally {
            frames: vec![(0, 0); self.sizes.frames as usize],
            segments: vec![0; self.log.count() as usize],
            tiers: [0; Tier::COUNT],
            codec_pages: [0; Method::NAMES.len()],
            ring_records: 0,
            resident: 0,
            incomplete: damaged || self.stats.tables_lost > 0,
        };
        for space in self.spaces.ids() {
            tally.tiers = [0; Tier::COUNT];
            self.for_entries(space, Span::ALL, &mut |pager, entry| match entry.owner.is_table() {
                true => pager.audit_stored_table(entry, log, &mut tally),
                false => pager.audit_page(entry, &mut tally),
            });
            for tier in [Tier::Resident, Tier::Ring, Tier::Disk, Tier::Filled] {
                let booked = self.spaces.get(space).map_or(0, |space| space.pages_in(tier));
                assert!(
                    booked == tally.tiers[tier as usize] || tally.incomplete && !tier.is_in_ram()
                );
            }
        }
        assert_eq!(tally.ring_records, self.ring.records.iter().sum());
        assert!(tally.incomplete || tally.codec_pages == self.stats.codec_pages);
        self.audit_frames(&tally);
        self.audit_log(&tally);
    }

    fn audit_page(&self, entry: Entry, tally: &mut Tally) {
        let (location, space) = (self.location(entry), entry.owner.space());
        let region = self.spaces[space].regions.at(entry.owner.page());
        assert!(region.is_some() || space == SpaceId::BLOCKS || location == Location::Lost);
        let mut tier = Tier::of(location);
        if let Some(frame) = self.frame_of(entry) {
            let (info, descriptor) = (self.frames.page(frame), self.descriptor(entry));
            assert_eq!((info.owner, info.table), (entry.owner, entry.table));
            assert_eq!(descriptor.accessed(), !info.shelf.is_watched());
            assert_eq!(info.shelf == Shelf::Locked, region.is_some_and(|region| region.locked));
            assert!(matches!(location, Location::Nowhere | Location::Stored(_)));
            let has_copy = location != Location::Nowhere || info.matches_file;
            assert!(!(descriptor.writable() && has_copy), "a page with a copy is writable");
            tally.resident += 1;
            tier = Tier::Resident;
        }
        tally.tiers[tier as usize] += 1;
        let (used, in_ram) = &mut tally.frames[entry.table.index() as usize];
        (*used, *in_ram) = (*used + 1, *in_ram + u32::from(tier.is_in_ram()));
        self.audit_location(location, tally);
    }

    fn audit_stored_table(&mut self, entry: Entry, log: &[u8], tally: &mut Tally) {
        self.audit_location(self.location(entry), tally);
        let Location::Stored(stored) = self.location(entry) else { return };
        let crate::Scratch { payload: gathered, page: words, .. } = &mut *self.scratch;
        let found = match stored.place() {
            Place::Ring(address, _) => Ring::header(&self.machine, address).map(|header| {
                let payload = &mut gathered[..header.payload_bytes as usize];
                Ring::gather(&self.frames, &self.machine, address, payload);
                (header, &*payload)
            }),
            Place::Disk(address) => {
                let bytes = &log[address.offset_bytes() as usize..];
                let header =
                    Header::parse(bytes).filter(|header| header.link == self.log.seal(address));
                header.and_then(|header| Some((header, header.payload(bytes)?)))
            }
        };
        let intact = found.is_some_and(|(header, payload)| {
            header.matches(entry.owner, stored)
                && header.checksum == codec::checksum(payload)
                && self.codecs.decompress(header.method, payload, words).is_ok()
        });
        assert!(intact || tally.incomplete, "a stored table is damaged");
        for location in self
            .scratch
            .page
            .0
            .iter()
            .filter(|&&word| intact && word != 0)
            .map(|&word| Location::from_word(word))
        {
            assert!(!Tier::of(location).is_in_ram(), "a stored table points into the ring");
            tally.tiers[Tier::of(location) as usize] += 1;
            self.audit_location(location, tally);
        }
    }

    fn audit_location(&self, location: Location, tally: &mut Tally) {
        let Location::Stored(stored) = location else { return };
        let size_bytes = stored.size_bytes();
        tally.codec_pages[stored.method().name_index()] += 1;
        if let Some(home) = self.disk_copy(stored) {
            tally.segments[self.log.segment_of(home).0 as usize] += size_bytes;
        }
        if let Place::Ring(address, standing) = stored.place() {
            tally.ring_records += 1;
            assert!(standing != Standing::Writing || self.writes.is_busy());
            let queue = self.frames.slot(address.frame()).queue;
            assert_eq!(standing == Standing::Fetched, queue == Queue::Arriving);
            assert!(standing == Standing::Disposable || queue != Queue::Blocks);
            for (frame, bytes) in
                Ring::parts(&self.frames, address, size_bytes).into_iter().flatten()
            {
                let (live, dirty) = &mut tally.frames[frame.index() as usize];
                *live += u32::from(bytes);
                *dirty += if standing.is_dirty() { u32::from(bytes) } else { 0 };
            }
        }
    }

    fn audit_frames(&self, tally: &Tally) {
        let [mut free, mut kernel, mut tables, mut idle, mut pages, mut ring] = [0; 6];
        for (index, &counted) in (0..).zip(&tally.frames) {
            match self.frames.role(Frame::new(index)) {
                Role::Free => free += 1,
                Role::Kernel => kernel += 1,
                Role::Table => tables += 1,
                Role::Page(_) => pages += 1,
                Role::Leaf(leaf) => {
                    assert_eq!((leaf.used.into(), leaf.in_ram.into()), counted);
                    (tables, idle) = (tables + 1, idle + u64::from(leaf.in_ram == 0));
                }
                Role::Ring(slot) => {
                    assert_eq!((slot.live_bytes.into(), slot.dirty_bytes.into()), counted);
                    assert!(slot.live_bytes > 0, "an empty frame was not given back");
                    ring += 1;
                }
            }
        }
        let stats = self.stats();
        assert_eq!(
            [free, kernel, tables],
            [stats.frames_free, stats.frames_kernel, stats.frames_tables]
        );
        assert_eq!([pages, ring], [stats.frames_anon + stats.frames_file, stats.frames_ring]);
        assert_eq!(pages, tally.resident.into());
        assert_eq!(idle, self.idle_tables.iter(&self.frames).count() as u64);
        for shelf in Shelf::ALL {
            let frames = self.resident.shelf(shelf).iter(&self.frames);
            let count =
                frames.inspect(|&frame| assert_eq!(self.frames.page(frame).shelf, shelf)).count();
            assert_eq!(count as u32, self.resident.len(shelf));
        }
        for queue in Queue::ALL {
            let chain = self.ring.chain(queue);
            let mut sums = (0, 0, 0);
            for slot in chain.list.iter(&self.frames).map(|frame| self.frames.slot(frame)) {
                assert_eq!(slot.queue, queue);
                sums = (
                    sums.0 + 1,
                    sums.1 + u64::from(slot.live_bytes),
                    sums.2 + u64::from(slot.dirty_bytes),
                );
            }
            assert_eq!(sums, (chain.list.len(), chain.live_bytes, chain.dirty_bytes));
        }
    }

    fn audit_log(&self, tally: &Tally) {
        let (mut free, mut live_bytes) = (0, 0);
        for (index, &counted) in (0..).zip(&tally.segments) {
            let segment = self.log.segment(SegmentId(index));
            assert!(
                segment.live_bytes() == counted
                    || tally.incomplete && segment.live_bytes() > counted
            );
            assert_eq!(
                segment.live_bytes() > 0,
                matches!(segment.state, State::Used | State::Uncleanable)
            );
            free += u32::from(segment.state == State::Free);
            live_bytes += u64::from(segment.live_bytes());
        }
        assert_eq!((free, live_bytes), (self.log.free, self.log.live_bytes));
    }
}
