//! Going through the records of one ring frame, and asking each one's owner whether it is alive.

use super::location::{Place, State};
use super::record::ALIGN_BYTES;
use super::ring::RingAddr;
use super::{InRing, Owners, Storage};
use crate::address::{Frame, LEAF_PAGES};
use crate::frames::{Entry, Role, Section};
use crate::machine::Machine;

/// A walk over the records that have a byte in one frame.
pub struct Walk {
    frame: Frame,
    /// The next header; none before the record that spills in has had its turn.
    offset_bytes: Option<u32>,
    /// A damaged header was passed, so what looks like a header may be payload.
    is_out_of_step: bool,
}

impl Walk {
    pub fn of(frame: Frame) -> Self {
        Self { frame, offset_bytes: None, is_out_of_step: false }
    }
}

impl<M: Machine, O: Owners> Storage<'_, M, O> {
    /// Frees the bottom frame of a section, unless it has the only copy of anything. Says whether
    /// it did.
    pub fn drop_bottom_of(&mut self, section: Section) -> bool {
        let Some(bottom) = self.store.ring.bottom(section) else { return false };
        self.drop_if_clean(bottom)
    }

    /// The same for any frame.
    pub(super) fn drop_if_clean(&mut self, frame: Frame) -> bool {
        if self.ram.frames.ring(frame).dirty_bytes > 0 {
            return false;
        }
        let mut walk = Walk::of(frame);
        while let Some(record) = self.next_live(&mut walk) {
            match record.state {
                State::Fetched => self.policy.read_ahead.note_waste(),
                State::Clean if !self.is_resident(record.entry) => {
                    self.policy.sizing.note_departure()
                }
                _ => {}
            }
            self.leave_ring(record);
        }
        if let Role::Ring(_) = self.ram.frames.role(frame) {
            self.find_damaged_headers();
        }
        true
    }

    /// The next live record of a walk. The caller may move or drop it, and so free the frame.
    pub(super) fn next_live(&mut self, walk: &mut Walk) -> Option<InRing> {
        loop {
            let Role::Ring(info) = self.ram.frames.role(walk.frame) else { return None };
            let address = match walk.offset_bytes {
                Some(offset) if offset >= info.end.into() => return None,
                Some(offset) => RingAddr::new(walk.frame, offset),
                None => {
                    walk.offset_bytes = Some(info.first.into());
                    let Some(spilt) = RingAddr::spilling_into(&self.ram.frames, walk.frame) else {
                        continue;
                    };
                    spilt
                }
            };
            let header = address.header(self.ram);
            let is_here = |place| matches!(place, Place::Ring(at, _) if at == address);
            let live = header
                .and_then(|header| {
                    self.owners.find(self.ram, header.key, |stored| is_here(stored.place()))
                })
                .and_then(|entry| InRing::of(self.ram, entry));
            if header.is_none() && !walk.is_out_of_step {
                walk.is_out_of_step = true;
                self.find_damaged_headers();
            }
            if address.frame() == walk.frame {
                let step = match (live, header) {
                    (Some(record), _) => record.stored.size_bytes(),
                    (None, Some(header)) if !walk.is_out_of_step => header.size_bytes(),
                    _ => ALIGN_BYTES,
                };
                walk.offset_bytes = Some(address.offset_bytes() + step);
            }
            if live.is_some() {
                return live;
            }
        }
    }

    /// A damaged header no longer names its owner, so look at every location word in RAM.
    #[cold]
    pub(super) fn find_damaged_headers(&mut self) {
        self.for_each_entry(|storage, entry| {
            let record = InRing::of(storage.ram, entry);
            if let Some(record) = record.filter(|&record| storage.header(record).is_none()) {
                storage.damaged(record);
            }
        });
    }

    /// Visits every entry that is in RAM.
    pub(super) fn for_each_entry(&mut self, visit: fn(&mut Self, Entry)) {
        for frame in self.ram.frames.all() {
            let first = match self.ram.frames.role(frame) {
                Role::Leaf(_) => Entry::of_page(&self.ram.frames, frame, 0),
                Role::Directory(_) => Entry::of_leaf(frame, 0),
                _ => continue,
            };
            (0..LEAF_PAGES as usize).for_each(|index| visit(self, first.at(index)));
        }
    }
}
