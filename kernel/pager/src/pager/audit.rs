//! Checks the invariants and every counter, by counting everything again from the objects' trees.
//! It is for tests: it allocates, and takes time in proportion to all memory.

use alloc::{collections::BTreeMap, vec, vec::Vec};

use super::Pager;
use crate::address::Span;
use crate::frames::{Entry, Role};
use crate::machine::Machine;
use crate::mmu::{Format, Mapping};
use crate::name::ObjectId;
use crate::object::{EntryWalk, PageCounts, Source, Tier};
use crate::policy::replacement::Lru;
use crate::store::RecordCounts;
use crate::store::location::Location;

/// What the trees say is in use.
struct Recount {
    records: RecordCounts,
    counts: BTreeMap<u16, PageCounts>,
    /// For each frame, the entries that are its home and that borrow it.
    mappings: Vec<(u32, u32)>,
    /// Damage hid something, so what it referred to is in the counters but not here.
    incomplete: bool,
}

impl Recount {
    fn count(&mut self, object: ObjectId, mapping: Option<Mapping>, location: Location) {
        let counts = self.counts.entry(object.0).or_default();
        match mapping.and(Tier::of(mapping, location)) {
            Some(tier) => counts.add(tier, 1),
            None => counts.add_unmapped(location, 1),
        }
    }
}

impl<M: Machine, F: Format> Pager<M, F> {
    /// Panics unless every invariant holds and every count is right. `log` is what the swap log
    /// holds, and `damaged` says that bits may have been flipped, so that swap may have leaked.
    pub fn audit(&mut self, log: &[u8], damaged: bool) {
        let frames = self.policy.limits().frames;
        let mut tally = Recount {
            records: self.store.new_record_counts(frames),
            counts: BTreeMap::new(),
            mappings: vec![(0, 0); frames as usize],
            incomplete: damaged || self.stats.tables_lost > 0,
        };
        for object in self.objects.ids().collect::<Vec<_>>() {
            let mut walk = EntryWalk::new(object, Span::ALL);
            while let Some(entry) = self.objects.next(&self.ram, &mut walk) {
                self.store.count_record(&self.ram, self.location(entry), &mut tally.records);
                self.audit_inheritance(object, self.location(entry));
                match entry.is_slot() {
                    true => self.audit_slot(entry, log, &mut tally),
                    false => self.audit_page(entry, &mut tally),
                }
            }
        }
        self.audit_frames(&mut tally);
        self.store.audit(&self.ram, &tally.records, tally.incomplete);
        let counted = |object: ObjectId| tally.counts.get(&object.0).copied().unwrap_or_default();
        self.objects.audit(&self.ram, counted, tally.incomplete);
    }

    fn audit_inheritance(&self, object: ObjectId, location: Location) {
        if let Location::Inherited(link) = location {
            assert!(self.objects.ancestors(object).take(2).any(|above| above == link.snapshot()));
        }
    }

    fn audit_page(&self, entry: Entry, tally: &mut Recount) {
        let (location, mapping) = (self.location(entry), self.objects.mapping(&self.ram, entry));
        if mapping.is_none() && matches!(location, Location::Lost | Location::Inherited(_)) {
            return;
        }
        tally.count(self.objects.holder(&self.ram.frames, entry).0, mapping, location);
        if self.is_changed(entry) {
            self.objects.audit_changed(&self.ram, entry);
        }
        let is_running = self.objects.mmu_root(entry.object(&self.ram.frames)).is_some();
        assert!(!is_running || self.region_of(entry).is_some());

        let Some(mapping) = mapping else { return };
        let (homes, borrowers) = &mut tally.mappings[mapping.frame.index() as usize];
        *if mapping.borrowed { borrowers } else { homes } += 1;
        assert_eq!(self.ram.frames.page(mapping.frame).has_home(entry), !mapping.borrowed);
        assert!(mapping.borrowed || matches!(location, Location::Nowhere | Location::Stored(_)));
        assert!(is_running || !mapping.borrowed);
        if is_running {
            self.audit_live_mapping(entry, mapping);
        }
    }

    /// Checks a descriptor that a processor can use.
    fn audit_live_mapping(
        &self,
        entry: Entry,
        Mapping { frame, protection, accessed, borrowed }: Mapping,
    ) {
        let (info, region) =
            (self.ram.frames.page(frame), self.region_of(entry).expect("it is in a region"));
        assert_eq!(protection, region.protection.writable_if(protection.write));
        assert!(
            !(accessed && info.lru().is_unreferenced())
                && (accessed || borrowed || info.lru().is_unreferenced())
        );
        assert!(!region.locked || info.lru() == Lru::Locked);
        let home = Entry::home_of(&self.ram.frames, frame);
        let has_copy = self.location(home) != Location::Nowhere || info.is_clean();
        assert!(!(protection.write && has_copy), "a page with a copy is writable");
        if borrowed {
            assert!(!protection.write || region.is_shared(), "a store would be seen by others");
            let (object, page) =
                (entry.object(&self.ram.frames), entry.key(&self.ram.frames).page());
            assert!(match self.source_of(object, &region, page) {
                Source::Nothing => false,
                // A leaf on the way may have been stored, or lost, since the frame was mapped.
                Source::Home(shown) => shown == home || self.location(shown) == Location::Lost,
                Source::NeedsLeaf(_) => true,
            });
        }
    }

    fn audit_slot(&mut self, slot: Entry, log: &[u8], tally: &mut Recount) {
        let (object, words) =
            (slot.object(&self.ram.frames), self.store.peek_leaf(&self.ram, slot, log));
        let is_stored = matches!(self.location(slot), Location::Stored(_));
        assert!(words.is_some() || !is_stored || tally.incomplete, "a stored leaf is damaged");
        for location in words.into_iter().flatten() {
            assert!(location.ring_state().is_none(), "a stored leaf points into the ring");
            self.audit_inheritance(object, location);
            self.store.count_record(&self.ram, location, &mut tally.records);
            tally.count(object, None, location);
        }
    }

    fn audit_frames(&self, tally: &mut Recount) {
        let frames = &self.ram.frames;
        let [mut free, mut kernel, mut tables, mut pages] = [0; 4];
        for frame in frames.all() {
            match *frames.role(frame) {
                Role::Free => free += 1,
                Role::Kernel => kernel += 1,
                Role::Table | Role::Directory(_) => tables += 1,
                Role::Leaf(leaf) => {
                    tables += 1;
                    tally.counts.entry(leaf.object.0).or_default().add(Tier::Leaves, 1);
                }
                Role::Page(info) => {
                    pages += 1;
                    assert_eq!(tally.mappings[frame.index() as usize], (1, info.shared_mappings()));
                    assert!(
                        !info.lru().is_file_cache() || info.is_clean(),
                        "a changed page could be dropped"
                    );
                    assert!(
                        info.lru() == Lru::Locked
                            || (info.lru() == Lru::FileDirty) == self.awaits_write_back(frame)
                    );
                }
                Role::Ring(_) => {}
            }
        }
        assert_eq!(
            [free, kernel, tables],
            [frames.free_count(), frames.kernel_count(), frames.table_count()]
        );
        assert!(frames.lru(Lru::Evicting).len() <= self.store.jobs_out(), "a job was forgotten");
        assert_eq!(pages, Lru::ALL.iter().map(|&lru| frames.lru(lru).len()).sum::<u32>());
        for lru in Lru::ALL {
            let listed = frames
                .lru(lru)
                .iter(frames)
                .inspect(|&frame| assert_eq!(frames.page(frame).lru(), lru));
            assert_eq!(listed.count() as u32, frames.lru(lru).len());
        }
    }
}
