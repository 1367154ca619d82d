//! Shortening the ring's older records, on cores that have nothing better to do.
//!
//! A page is first compressed quickly, since it may soon be back. If it stays, a job searches for a
//! shorter record of the same format, which takes the old one's place in the age order. A cursor goes
//! up from the bottom until the frames are too young, and then starts again.

use codec::Coder;

use super::location::{Location, Place, State, Stored};
use super::record::{HEADER_BYTES, Header};
use super::ring::{AppendPoint, Cursor, RingAddr};
use super::{InRing, Job, ReverseMap, Storage, Task};
use crate::address::Frame;
use crate::machine::Machine;
use crate::name::Key;
use crate::policy::MemInfo;

/// In the header of a dirty record, which has no other use for its link.
const TRIED: u32 = u32::MAX;

impl<M: Machine, R: ReverseMap> Storage<'_, M, R> {
    /// Gives a spare job the next record of the cursor's frame, or moves on. Says no at the end of a
    /// pass.
    pub fn begin_shortening(&mut self, memory: &MemInfo) -> bool {
        let (frames, cursor) = (&self.ram.frames, *self.store.ring.cursor(Cursor::Shorten));
        let is_old = |&it: &Frame| self.policy.is_worth_shortening(memory, frames.ring(it).filled);
        let Some(frame) = cursor.filter(is_old) else {
            self.store.ring.rewind(Cursor::Shorten);
            return false;
        };
        match self.next_untried(frame) {
            Some(record) => _ = self.begin_reading(record, Task::Shorten),
            None => *self.store.ring.cursor(Cursor::Shorten) = self.ram.frames.newer(frame),
        }
        true
    }

    /// Puts the record that `job` has made in place of the one that it was given. Says whether it did.
    pub fn finish_shortening(&mut self, job: &Job) -> bool {
        let Some(((header, payload), source)) = job.record().zip(self.store.source_of(job)) else {
            return false;
        };
        let Some(old) = self.dirty_at(header.key, source).filter(|_| self.has_working_room())
        else {
            return false;
        };
        let at = (AppendPoint::Below(Cursor::Shorten), self.policy.fill_time());
        let address =
            self.store.ring.append(self.ram, at, Header { link: TRIED, ..header }, payload);
        let (place, stamp) = (Place::Ring(address, State::Dirty), old.stored.stamp());
        let new = Stored::new(place, header.method, header.size_bytes(), stamp);
        self.set_location(old.entry, Location::from(new));
        self.store.stats.densified += 1;
        true
    }

    /// The first record that starts in `frame` and is worth a try. It is marked as tried.
    fn next_untried(&mut self, frame: Frame) -> Option<InRing> {
        let info = *self.ram.frames.ring(frame);
        let mut offset_bytes = u32::from(info.first);
        while offset_bytes + HEADER_BYTES <= info.end.into() {
            let address = RingAddr::new(frame, offset_bytes);
            let header = address.header(self.ram)?;
            if Coder::shortens(header.method)
                && header.link != TRIED
                && let Some(record) = self.dirty_at(header.key, address)
            {
                address.set_header(self.ram, Header { link: TRIED, ..header });
                return Some(record);
            }
            offset_bytes += header.size_bytes();
        }
        None
    }

    fn dirty_at(&self, key: Key, address: RingAddr) -> Option<InRing> {
        let is_it = |stored: Stored| stored.place() == Place::Ring(address, State::Dirty);
        InRing::of(self.ram, self.rmap.find(self.ram, key, is_it)?)
    }
}
