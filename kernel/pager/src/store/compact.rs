//! Compacting the ring, which Freedman (2000) calls burping: live records are moved together, in
//! place, so that the room of the dead ones comes back as whole frames. The age order is kept.

use super::ring::{APPEND_FRAMES, AppendPoint, Cursor};
use super::walk::Walk;
use super::{ReverseMap, Storage, Store};
use crate::address::Frame;
use crate::frames::Section;
use crate::machine::Machine;
use crate::policy::MemInfo;
use crate::policy::limits::FRAME_BYTES;
use crate::policy::ring::Alternative;
use crate::policy::tuning::TUNING;

impl Store {
    #[inline]
    fn dead_bytes(&self) -> u64 {
        let main = self.ring.chain(Section::Main);
        u64::from(main.list.len()) * u64::from(FRAME_BYTES) - main.live_bytes
    }
}

impl<M: Machine, R: ReverseMap> Storage<'_, M, R> {
    /// Compacts one stretch of the ring, if that beats the alternative. Says whether it freed a
    /// frame.
    #[inline]
    pub fn compact(&mut self, memory: &MemInfo, alternative: Alternative) -> bool {
        // After a try that freed nothing, more than a stretch's worth must die before the next.
        let dead_bytes = self.store.dead_bytes();
        self.store.unfreeable_bytes = self.store.unfreeable_bytes.min(dead_bytes);
        dead_bytes - self.store.unfreeable_bytes >= TUNING.stretch_dead_bytes * 3 / 2
            && self.policy.should_compact(memory, dead_bytes, alternative)
            && self.compact_stretch()
    }

    fn compact_stretch(&mut self) -> bool {
        let (frames_before, start) = (self.store.ring.frame_count(), self.ram.machine.now());
        let mean_dead = self.store.dead_bytes() / u64::from(self.store.ring.len(Section::Main));
        let stretch = self.find_stretch(mean_dead).or_else(|| {
            self.store.ring.rewind(Cursor::Compact);
            self.find_stretch(mean_dead)
        });
        for _ in 0..stretch.unwrap_or(0) {
            let Some(frame) = *self.store.ring.cursor(Cursor::Compact) else { break };
            self.evacuate(frame);
        }
        let gained = self.store.ring.frame_count() < frames_before;
        self.store.unfreeable_bytes = if gained { 0 } else { self.store.dead_bytes() };
        self.store.stats.burp_ns += self.ram.machine.now() - start;
        gained
    }

    /// Moves the cursor up to the next stretch with more dead bytes than the mean, and gives its
    /// length in frames.
    fn find_stretch(&mut self, mean_dead: u64) -> Option<u32> {
        let (frames, cursor) = (&self.ram.frames, self.store.ring.cursor(Cursor::Compact));
        let (mut length, mut dead, mut next) = (0, 0, *cursor);
        while dead < TUNING.stretch_dead_bytes {
            let frame = next?;
            next = frames.newer(frame);
            length += 1;
            dead += u64::from(FRAME_BYTES - u32::from(frames.ring(frame).live_bytes));
            if dead < u64::from(length) * mean_dead {
                (length, dead, *cursor) = (0, 0, next);
            }
        }
        Some(length)
    }

    /// Moves the live records of the frame at the cursor to just below it. That frees the frame,
    /// and the cursor goes on to the next.
    fn evacuate(&mut self, frame: Frame) {
        self.store.ring.close(frame);
        let mut walk = Walk::of(frame);
        while self.ram.frames.free_count() >= APPEND_FRAMES {
            let Some(record) = self.next_live(&mut walk) else { break };
            self.store.stats.burped_bytes += u64::from(record.stored.size_bytes());
            self.move_record(record, AppendPoint::Below(Cursor::Compact), record.state);
        }
    }
}
