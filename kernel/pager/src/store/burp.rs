//! Making the ring smaller without the disk: squeezing dead records out, which Freedman calls
//! burping, and recompressing cold ones with the dense codec. Both leave the age order as it is.

use super::location::{Place, State, Stored};
use super::record::{ALIGN_BYTES, HEADER_BYTES, Header};
use super::ring::{APPEND_FRAMES, Hand, Head};
use super::walk::Walk;
use super::{InRing, Owners, Storage, Store};
use crate::address::Frame;
use crate::frames::{Role, Section};
use crate::machine::Machine;
use crate::policy::quotas::FRAME_BYTES;
use crate::policy::ring::{Alternative, Waste, is_near_bottom};
use crate::policy::tuning::TUNING;
use crate::settings::CacheSize;

impl Store {
    #[inline]
    pub fn waste(&self) -> Waste {
        let main = self.ring.chain(Section::Main);
        let total_bytes = u64::from(main.list.len()) * u64::from(FRAME_BYTES);
        let dead_bytes = total_bytes - main.live_bytes;
        self.unfreeable_bytes.set(self.unfreeable_bytes.get().min(dead_bytes));
        Waste { total_bytes, dead_bytes, unfreeable_bytes: self.unfreeable_bytes.get() }
    }
}

impl<M: Machine, O: Owners> Storage<'_, M, O> {
    /// Burps one stretch of the ring. Says whether that freed a frame.
    pub fn burp(&mut self) -> bool {
        let (frames_before, start) = (self.store.ring.frame_count(), self.ram.machine.now());
        let main_frames = self.store.ring.len(Section::Main).max(1);
        let mean_dead = self.store.waste().dead_bytes / u64::from(main_frames);
        let stretch = self.find_stretch(mean_dead).or_else(|| {
            self.store.ring.rewind(Hand::Burp);
            self.find_stretch(mean_dead)
        });
        for _ in 0..stretch.unwrap_or(0) {
            let Some(frame) = *self.store.ring.hand(Hand::Burp) else { break };
            self.evacuate(frame);
        }
        let gained = self.store.ring.frame_count() < frames_before;
        self.store.unfreeable_bytes.set(if gained { 0 } else { self.store.waste().dead_bytes });
        let ns = self.ram.machine.now() - start;
        self.stats.burp_ns += ns;
        self.policy.sizing.note_burp(ns);
        gained
    }

    /// Moves the hand up to the next stretch with more waste than the mean, and gives its length.
    fn find_stretch(&mut self, mean_dead: u64) -> Option<u32> {
        let (frames, hand) = (&self.ram.frames, self.store.ring.hand(Hand::Burp));
        let (mut length, mut dead, mut next) = (0, 0, *hand);
        while dead < TUNING.stretch_dead_bytes {
            let frame = next?;
            next = frames.newer(frame);
            length += 1;
            dead += u64::from(FRAME_BYTES - u32::from(frames.ring(frame).live_bytes));
            if dead < u64::from(length) * mean_dead {
                (length, dead, *hand) = (0, 0, next);
            }
        }
        Some(length)
    }

    /// Moves the live records of the frame at the hand to just below it. That frees the frame,
    /// and the hand goes on to the next.
    fn evacuate(&mut self, frame: Frame) {
        self.store.ring.close(frame);
        let mut walk = Walk::of(frame);
        while self.ram.frames.free_count() >= APPEND_FRAMES {
            let Some(record) = self.next_live(&mut walk) else { break };
            self.stats.burped_bytes += u64::from(record.stored.size_bytes());
            self.move_record(record, Head::Below(Hand::Burp), record.state);
        }
    }

    /// Recompresses the oldest frame that has not been. Says whether there was one to do.
    ///
    /// Only to save a task does it touch the younger part of the ring, and drop spare copies.
    pub fn densify(&mut self, alternative: Alternative) -> bool {
        if alternative == Alternative::Disk && !self.policy.decide_to_densify_before_writing() {
            return false;
        }
        let Some(frame) = self.next_loose_frame().or_else(|| {
            self.store.ring.rewind(Hand::Densify);
            self.next_loose_frame()
        }) else {
            return false;
        };
        let at_any_price = alternative == Alternative::Kill;
        if !at_any_price && !is_near_bottom(self.frame_age(frame), self.bottom_age(Section::Main)) {
            return false;
        }
        let mut walk = Walk::of(frame);
        while let Some(record) = self.next_live(&mut walk) {
            let is_spare = !record.state.is_dirty() || self.is_resident(record.entry);
            if is_spare && at_any_price {
                self.leave_ring(record);
            } else if !is_spare && record.state == State::Dirty && !record.stored.is_dense() {
                self.densify_record(record);
            }
        }
        if let Role::Ring(_) = self.ram.frames.role(frame) {
            self.ram.frames.ring_mut(frame).is_dense = true;
        }
        true
    }

    /// Moves the hand up to a frame that the dense codec has not seen. The top is still filling.
    fn next_loose_frame(&mut self) -> Option<Frame> {
        let (frames, hand) = (&self.ram.frames, self.store.ring.hand(Hand::Densify));
        loop {
            let frame = (*hand)?;
            let newer = frames.newer(frame)?;
            if !frames.ring(frame).is_dense {
                return Some(frame);
            }
            *hand = Some(newer);
        }
    }

    fn densify_record(&mut self, record: InRing) {
        let is_allowed = self.policy.settings.cache != CacheSize::Off && self.has_working_room();
        let dense = &mut self.policy.dense;
        let result = match is_allowed.then(|| dense.decide(dense.saves_enough())) {
            Some(true) => self.recompress(record),
            _ => Some(record.stored),
        };
        if let Some(stored) = result {
            self.set_location(record.entry, stored.dense().into());
        }
    }

    /// The smaller of a record and its densest form; none if it is damaged.
    fn recompress(&mut self, record: InRing) -> Option<Stored> {
        let (mut result, start) = (record.stored, self.ram.machine.now());
        let decompress_ns = self.stats.decompress_ns;
        if !self.decode(record, None) {
            return None;
        }
        let old_bytes = record.stored.size_bytes();
        let below_bytes =
            TUNING.dense_size.of(old_bytes).saturating_sub(HEADER_BYTES + ALIGN_BYTES);
        let Store { codecs, scratch, ring, .. } = &mut *self.store;
        if let Some(packed) =
            codecs.densify(&scratch.page, below_bytes as usize, &mut scratch.packed)
        {
            let header =
                Header::new(record.entry.key(&self.ram.frames), packed.method, packed.bytes);
            let at = (Head::Below(Hand::Densify), self.policy.fill_time());
            let place = Place::Ring(ring.append(self.ram, at, header, packed.bytes), State::Dirty);
            result = Stored::new(place, packed.method, header.size_bytes(), result.stamp());
            self.stats.densified += 1;
        }
        let ns = self.ram.machine.now() - start;
        self.stats.densify_ns += ns - (self.stats.decompress_ns - decompress_ns);
        self.policy.dense.note(old_bytes, result.size_bytes(), ns);
        Some(result)
    }
}
