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
use crate::policy::stock::Reclaimer;
use crate::policy::tuning::TUNING;

#[derive(Default)]
pub(super) struct Compaction {
    /// Dead bytes that it last failed to free, or the least that there have been since.
    unfreeable_bytes: u64,
    /// The frames that are left of the stretch under way, and those that it has gained so far.
    frames_left: u32,
    frames_gained: i32,
    /// The dead bytes when it began. Any that have died since have not been tried.
    tried_bytes: u64,
}

impl Store {
    #[inline]
    fn dead_bytes(&self) -> u64 {
        let main = self.ring.chain(Section::Main);
        u64::from(main.list.len()) * u64::from(FRAME_BYTES) - main.live_bytes
    }
}

impl<M: Machine, R: ReverseMap> Storage<'_, M, R> {
    /// Compacts one stretch of the ring, if that beats the alternative, and says whether it freed a
    /// frame. A worker does one frame of it and says yes, since faults wait for each of its steps.
    #[inline]
    pub fn compact(&mut self, memory: &MemInfo, alternative: Alternative, by: Reclaimer) -> bool {
        // After a try that freed nothing, more than a stretch's worth must die before the next.
        let (dead_bytes, state) = (self.store.dead_bytes(), &mut self.store.compaction);
        state.unfreeable_bytes = state.unfreeable_bytes.min(dead_bytes);
        let is_due = state.frames_left > 0
            || dead_bytes - state.unfreeable_bytes >= TUNING.stretch_dead_bytes * 3 / 2
                && self.policy.should_compact(memory, dead_bytes, alternative);
        is_due && self.compact_stretch(if by == Reclaimer::Worker { 1 } else { u32::MAX })
    }

    fn compact_stretch(&mut self, most_frames: u32) -> bool {
        let (frames_before, start) = (self.store.ring.frame_count(), self.ram.machine.now());
        if self.store.compaction.frames_left == 0 {
            let dead_bytes = self.store.dead_bytes();
            let mean_dead = dead_bytes / u64::from(self.store.ring.len(Section::Main));
            let stretch = self.find_stretch(mean_dead).or_else(|| {
                self.store.ring.rewind(Cursor::Compact);
                self.find_stretch(mean_dead)
            });
            let state = &mut self.store.compaction;
            (state.frames_left, state.frames_gained) = (stretch.unwrap_or(0), 0);
            state.tried_bytes = dead_bytes;
        }
        let frames = self.store.compaction.frames_left.min(most_frames);
        for _ in 0..frames {
            let Some(frame) = *self.store.ring.cursor(Cursor::Compact) else { break };
            self.evacuate(frame);
        }
        self.store.stats.burp_ns += self.ram.machine.now() - start;
        let (dead_bytes, state) = (self.store.dead_bytes(), &mut self.store.compaction);
        state.frames_left -= frames;
        state.frames_gained += frames_before as i32 - self.store.ring.frame_count() as i32;
        if state.frames_left == 0 {
            state.unfreeable_bytes =
                if state.frames_gained > 0 { 0 } else { dead_bytes.min(state.tried_bytes) };
        }
        state.frames_left > 0 || state.frames_gained > 0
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
