//! Making the ring smaller without the disk: squeezing dead records out, which Freedman calls
//! burping, and recompressing cold ones with the dense codec. Both leave the age order as it is.

use super::records::{InRing, Walk};
use crate::map::location::{Place, Standing, Stored};
use crate::store::frames::Role;
use crate::store::record::{ALIGN_BYTES, Header};
use crate::store::ring::{APPEND_FRAMES, FRAME_BYTES, Hand, Head, Queue};
use crate::{CacheSize, Frame, Machine, Pager};

/// A stretch is burped only if it holds this much waste: the records that cross its two ends, and
/// the frame left half filled, can each take back a frame of the gain.
const STRETCH_DEAD_BYTES: u64 = 4 * FRAME_BYTES as u64;

/// How much of the ring must be dead, as one part in so many. To free a frame, burping copies
/// about half that many.
#[derive(Clone, Copy)]
pub enum Waste {
    /// Cheaper than evicting a page.
    Large = 5,
    WorthAvoidingDisk = 24,
    /// Less than this is left alone, so that exhaustion ends a task and does not crawl.
    WorthAvoidingDeath = 64,
}

/// Why records are recompressed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Density {
    /// The CPU has nothing else to do. Only the older half of the ring is touched.
    InIdleTime,
    CheaperThanDisk,
    /// Spare copies go as well.
    AtAnyPrice,
}

impl<M: Machine> Pager<M> {
    /// Burps one stretch of the ring, if the waste calls for it. Says whether it did.
    #[inline]
    pub(super) fn burp(&mut self, waste: Waste) -> bool {
        let main = self.ring.chain(Queue::Main);
        let dead = main.dead_bytes();
        dead * waste as u64 >= main.live_bytes + dead && self.burp_stretch(dead)
    }

    fn burp_stretch(&mut self, dead: u64) -> bool {
        self.ring.stubborn_bytes = self.ring.stubborn_bytes.min(dead);
        if dead < self.ring.stubborn_bytes + STRETCH_DEAD_BYTES * 3 / 2 {
            return false;
        }
        let frames_before = self.ring.frame_count;
        let mean_dead = dead / u64::from(self.ring.len(Queue::Main));
        let stretch = self.find_stretch(mean_dead).or_else(|| {
            self.ring.rewind(Hand::Burp);
            self.find_stretch(mean_dead)
        });
        for _ in 0..stretch.unwrap_or(0) {
            let Some(frame) = self.ring.hands[Hand::Burp as usize] else { break };
            self.evacuate(frame);
        }
        let gained = self.ring.frame_count < frames_before;
        self.ring.stubborn_bytes =
            if gained { 0 } else { self.ring.chain(Queue::Main).dead_bytes() };
        gained
    }

    /// Moves the hand up to the next stretch with more waste than the mean, and gives its length.
    fn find_stretch(&mut self, mean_dead: u64) -> Option<u32> {
        let hand = &mut self.ring.hands[Hand::Burp as usize];
        let (mut length, mut dead, mut next) = (0, 0, *hand);
        while dead < STRETCH_DEAD_BYTES {
            let frame = next?;
            next = self.frames.newer(frame);
            length += 1;
            dead += u64::from(FRAME_BYTES - u32::from(self.frames.slot(frame).live_bytes));
            if dead < u64::from(length) * mean_dead {
                (length, dead, *hand) = (0, 0, next);
            }
        }
        Some(length)
    }

    /// Moves the live records of the frame at the hand to just below it. That frees the frame,
    /// and the hand goes on to the next.
    fn evacuate(&mut self, frame: Frame) {
        self.ring.close(frame);
        let mut walk = Walk::of(frame);
        while self.frames.free_count() >= APPEND_FRAMES
            && let Some(record) = self.next_live(&mut walk)
        {
            self.stats.burped_bytes += u64::from(record.stored.size_bytes());
            self.move_record(record, Head::Below(Hand::Burp), record.standing);
        }
    }

    /// Recompresses the oldest frame that has not been. Says whether there was one to do.
    pub(super) fn densify(&mut self, why: Density) -> bool {
        let (goal, cpu_uw) = (self.settings.goal, self.power.profile().cpu_uw);
        if why == Density::CheaperThanDisk
            && !self.dense.beats_disk(|ns| goal.price(ns, cpu_uw), self.sizing.costs.disk)
        {
            return false;
        }
        let Some(frame) = self.next_loose_frame().or_else(|| {
            self.ring.rewind(Hand::Densify);
            self.next_loose_frame()
        }) else {
            return false;
        };
        if why != Density::AtAnyPrice && self.frame_age(frame) < self.bottom_age(Queue::Main) / 2 {
            return false;
        }
        let mut walk = Walk::of(frame);
        while let Some(record) = self.next_live(&mut walk) {
            let is_spare = !record.standing.is_dirty() || self.frame_of(record.entry).is_some();
            if is_spare && why == Density::AtAnyPrice {
                self.leave_ring(record);
            } else if !is_spare && record.standing == Standing::Dirty && !record.stored.is_dense() {
                self.densify_record(record);
            }
        }
        if let Role::Ring(_) = self.frames.role(frame) {
            self.frames.slot_mut(frame).dense = true;
        }
        true
    }

    /// Moves the hand up to a frame that the dense codec has not seen. The top is still filling.
    fn next_loose_frame(&mut self) -> Option<Frame> {
        let hand = &mut self.ring.hands[Hand::Densify as usize];
        loop {
            let frame = (*hand)?;
            let newer = self.frames.newer(frame)?;
            if !self.frames.slot(frame).dense {
                return Some(frame);
            }
            *hand = Some(newer);
        }
    }

    fn densify_record(&mut self, record: InRing) {
        let InRing { entry, stored, .. } = record;
        let mut result = stored;
        let allowed = self.settings.cache != CacheSize::Off && self.has_working_room();
        if allowed && self.dense.saves_enough() {
            let start = self.machine.now();
            if !self.decode(record, None) {
                return;
            }
            // Anything less than an eighth smaller is not worth the slower decoding.
            let below_bytes =
                (stored.size_bytes() / 8 * 7).saturating_sub(3 * ALIGN_BYTES) as usize;
            let scratch = &mut *self.scratch;
            if let Some(packed) =
                self.codecs.densify(&scratch.page, below_bytes, &mut scratch.packed)
            {
                let header = Header::new(entry.owner, packed.method, packed.bytes);
                let at = (Head::Below(Hand::Densify), self.sizing.birth(&self.clock));
                let address =
                    self.ring.append(&mut self.frames, &mut self.machine, at, header, packed.bytes);
                let place = Place::Ring(address, Standing::Dirty);
                result = Stored::new(place, packed.method, header.size_bytes(), stored.stamp());
                self.stats.densified += 1;
            }
            let ns = self.machine.now() - start;
            self.stats.densify_ns += ns;
            self.dense.note(stored.size_bytes(), result.size_bytes(), ns);
        }
        self.set_location(entry, result.dense().into());
    }
}
