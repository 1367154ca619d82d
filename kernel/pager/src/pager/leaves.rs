//! Paging the page tables (Freedman, 2000, 4.2.2), so that metadata does not set the limit.
//!
//! An idle leaf maps nothing, so only its location words are stored, as an ordinary record. None of
//! them points into the ring, so they stay true for as long as the leaf is stored.

use super::Pager;
use crate::address::{LEAF_PAGES, Span, VirtPage};
use crate::frames::{Entry, Section};
use crate::machine::Machine;
use crate::mmu::Format;
use crate::name::ObjectId;
use crate::object::{EntryWalk, Leaf};
use crate::policy::MemInfo;
use crate::policy::read_ahead::Pattern;
use crate::policy::tuning::TUNING;
use crate::stop::Stop;
use crate::store::location::{Location, State};
use crate::store::{AppendPoint, InRing, Purpose};

impl<M: Machine, F: Format> Pager<M, F> {
    /// The entry of a page, adding or loading its leaf. The caller has made room for that.
    #[inline]
    pub(super) fn entry_or_new(&mut self, object: ObjectId, page: VirtPage) -> Result<Entry, Stop> {
        loop {
            match self.objects.walk(&self.ram, object, page) {
                Leaf::Absent => return Ok(self.objects.add_leaf(&mut self.ram, object, page)),
                Leaf::NotPresent(slot) => self.load_leaf(slot)?,
                Leaf::Present(entry) => {
                    self.objects.note_leaf_use(&mut self.ram.frames, entry.words);
                    return Ok(entry);
                }
            }
        }
    }

    /// Brings a leaf into RAM. If the whole leaf was lost or inherited, each of its pages now is.
    pub(super) fn load_leaf(&mut self, slot: Entry) -> Result<(), Stop> {
        let location = self.location(slot);
        let is_stored = matches!(location, Location::Stored(_));
        if is_stored {
            self.decode_leaf(slot, Purpose::Use)?;
            self.stats.faults_table += 1;
        }
        let (object, page) = (slot.object(&self.ram.frames), slot.key(&self.ram.frames).page());
        self.set_location(slot, Location::Nowhere);
        let leaf = self.objects.add_leaf(&mut self.ram, object, page).words;
        let (stored, same) = (&self.store.scratch_page().0, location.to_word());
        self.objects.fill_leaf(
            &mut self.ram,
            leaf,
            |index| if is_stored { stored[index] } else { same },
        );
        Ok(())
    }

    /// Recounts swap if damage may have leaked some, once no leaf is stored. Says whether it did.
    pub(super) fn recover_leaked_swap(&mut self) -> bool {
        let is_due = self.store.may_have_leaked() && self.objects.stored_leaves() == 0;
        if is_due {
            self.storage().recount();
        }
        is_due
    }

    #[inline]
    pub(super) fn free_empty_leaf(&mut self) -> bool {
        let Some(leaf) = self.objects.idle_leaves().oldest() else { return false };
        let is_empty = self.ram.frames.leaf(leaf).located == 0;
        if is_empty {
            self.objects.remove_if_empty(&mut self.ram, leaf);
        }
        is_empty
    }

    /// Compresses the idle leaf that was used longest ago, and is not about to be used.
    pub(super) fn store_idle_leaf(&mut self, meminfo: &MemInfo) -> bool {
        let frames = &self.ram.frames;
        let is_spare = |&leaf: &_| !self.store.needs_leaf(frames.leaf(leaf).key);
        let oldest = self.objects.idle_leaves().iter(frames).find(is_spare);
        let Some(leaf) = oldest.filter(|_| self.storage().has_working_room()) else { return false };
        let name = (self.ram.frames.leaf(leaf).key.key(0, true), self.policy.clock().stamp_now());
        let (to, effort) =
            ((AppendPoint::Top(Section::Main), State::Dirty), self.policy.effort(meminfo));
        let location = self.storage().pack(leaf, name, to, effort, &mut Default::default());
        let slot = self.objects.remove_leaf(&mut self.ram, leaf);
        self.set_location(slot, location);
        true
    }

    /// Frees every page of `span`, in every tier, and the tables that this empties. It needs a
    /// frame only for a leaf that is not in RAM, and of which a part stays.
    pub(super) fn zap_range(&mut self, object: ObjectId, span: Span) -> Result<(), Stop> {
        for (tree, part) in self.objects.parts(object, span) {
            // Under a file's head, its own tree has a hole. That goes too, so that no leaf is cut.
            self.zap_tree(tree, if tree == object && span == Span::ALL { span } else { part })?;
        }
        Ok(())
    }

    /// Frees the stored leaf whose words are in the scratch page, and all its pages.
    pub(super) fn discard_scratch_leaf(&mut self, slot: Entry) {
        self.objects.uncount(&self.ram, slot, &self.store.scratch_page().0);
        self.storage().release_scratch_leaf();
        self.empty_slot(slot);
    }

    pub(super) fn empty_slot(&mut self, slot: Entry) {
        self.set_location(slot, Location::Nowhere);
        self.objects.trim(&mut self.ram, slot);
    }

    fn zap_tree(&mut self, tree: ObjectId, span: Span) -> Result<(), Stop> {
        let (mut rest, mut work) = (Some(span), 0);
        while let Some((leaf, part)) =
            rest.and_then(|rest| self.objects.next_leaf(&self.ram, tree, rest))
        {
            if work >= TUNING.leaves_per_call {
                return Err(Stop::Busy);
            }
            work += 1;
            match leaf {
                Leaf::NotPresent(_) if part.pages() < LEAF_PAGES => {
                    self.make_room(Self::LEAF_FRAMES)?;
                    self.entry_or_new(tree, part.start())?;
                    continue;
                }
                Leaf::NotPresent(slot) if matches!(self.location(slot), Location::Stored(_)) => {
                    self.decode_leaf(slot, Purpose::Discard)?;
                    self.discard_scratch_leaf(slot);
                }
                Leaf::NotPresent(slot) => self.empty_slot(slot),
                Leaf::Present(first) => {
                    let mut walk = EntryWalk::new(tree, part);
                    while let Some(entry) = self.objects.next(&self.ram, &mut walk) {
                        self.zap(entry);
                    }
                    self.objects.remove_if_empty(&mut self.ram, first.words);
                }
                Leaf::Absent => {}
            }
            rest = span.from(part.end);
        }
        Ok(())
    }

    /// Puts the words of a stored leaf in the scratch page, or asks the disk for them.
    fn decode_leaf(&mut self, slot: Entry, purpose: Purpose) -> Result<(), Stop> {
        let Some(record) = InRing::of(&self.ram, slot) else {
            return Err(self.swap_in(slot, purpose, Pattern::Random));
        };
        if self.storage().decode(record, None) { Ok(()) } else { Err(Stop::Busy) }
    }
}
