//! The last way to make room before a task is ended: spare copies are dropped, and the other
//! records are compressed again with the slowest and densest codecs.

use super::location::{Place, State, Stored};
use super::record::{ALIGN_BYTES, HEADER_BYTES, Header};
use super::ring::{AppendPoint, Cursor};
use super::walk::Walk;
use super::{InRing, ReverseMap, Storage, Store};
use crate::address::Frame;
use crate::frames::Role;
use crate::machine::Machine;
use crate::policy::tuning::TUNING;
use crate::settings::CacheSize;

impl<M: Machine, R: ReverseMap> Storage<'_, M, R> {
    /// Recompresses the oldest frame that has not been tried. Says whether there was one.
    pub fn recompress_frame(&mut self) -> bool {
        let Some(frame) = self.next_to_recompress().or_else(|| {
            self.store.ring.rewind(Cursor::Recompress);
            self.next_to_recompress()
        }) else {
            return false;
        };
        let mut walk = Walk::of(frame);
        while let Some(record) = self.next_live(&mut walk) {
            if !record.state.is_dirty() || self.is_resident(record.entry) {
                self.leave_ring(record);
            } else if record.state == State::Dirty && !record.stored.is_recompressed() {
                let is_tried = self.should_recompress();
                let result = if is_tried { self.recompress(record) } else { Some(record.stored) };
                if let Some(stored) = result {
                    self.set_location(record.entry, stored.recompressed().into());
                }
            }
        }
        if let Role::Ring(_) = self.ram.frames.role(frame) {
            self.ram.frames.ring_mut(frame).is_recompressed = true;
        }
        true
    }

    /// Moves the cursor up to a frame that is still to do. The top frame is left, since it is
    /// filling.
    fn next_to_recompress(&mut self) -> Option<Frame> {
        let (frames, cursor) = (&self.ram.frames, self.store.ring.cursor(Cursor::Recompress));
        loop {
            let frame = (*cursor)?;
            let newer = frames.newer(frame)?;
            if !frames.ring(frame).is_recompressed {
                return Some(frame);
            }
            *cursor = Some(newer);
        }
    }

    /// While records keep failing to shrink, only a few are tried, so that exhaustion comes
    /// quickly.
    fn should_recompress(&mut self) -> bool {
        let failures = self.store.recompress_failures;
        self.store.recompress_failures = failures.wrapping_add(1);
        (failures < TUNING.recompress_failures
            || failures.is_multiple_of(TUNING.recompress_failures))
            && self.policy.settings().cache != CacheSize::Off
            && self.has_working_room()
    }

    /// The smaller of a record and its densest form; none if it is damaged.
    fn recompress(&mut self, record: InRing) -> Option<Stored> {
        if !self.decode(record, None) {
            return None;
        }
        let (mut result, start) = (record.stored, self.ram.machine.now());
        let target_bytes = TUNING.recompressed_size.of(result.size_bytes());
        let below_bytes = target_bytes.saturating_sub(HEADER_BYTES + ALIGN_BYTES) as usize;
        let Store { codecs, scratch, ring, stats, recompress_failures, .. } = &mut *self.store;
        if let Some(packed) = codecs.densify(&scratch.page, below_bytes, &mut scratch.packed) {
            let header =
                Header::new(record.entry.key(&self.ram.frames), packed.method, packed.bytes);
            let at = (AppendPoint::Below(Cursor::Recompress), self.policy.fill_time());
            let place = Place::Ring(ring.append(self.ram, at, header, packed.bytes), State::Dirty);
            result = Stored::new(place, packed.method, header.size_bytes(), result.stamp());
            (stats.densified, *recompress_failures) = (stats.densified + 1, 0);
        }
        stats.densify_ns += self.ram.machine.now() - start;
        Some(result)
    }
}
