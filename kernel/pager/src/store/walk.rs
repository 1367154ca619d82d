//! Going through the records of one ring frame, and looking each one up to see whether it is alive.

use super::location::Place;
use super::record::ALIGN_BYTES;
use super::ring::RingAddr;
use super::{InRing, ReverseMap, Storage};
use crate::address::Frame;
use crate::frames::{Role, Section};
use crate::machine::Machine;

/// A walk over the records that have a byte in one frame.
pub struct Walk {
    frame: Frame,
    /// The next header; none until the record that crosses in from the frame before has been seen.
    offset_bytes: Option<u32>,
    /// A damaged header was passed, so what looks like a header may be payload.
    is_unaligned: bool,
}

impl Walk {
    pub fn of(frame: Frame) -> Self {
        Self { frame, offset_bytes: None, is_unaligned: false }
    }
}

impl<M: Machine, R: ReverseMap> Storage<'_, M, R> {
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
                    let Some(crossing) = RingAddr::crossing_into(&self.ram.frames, walk.frame)
                    else {
                        continue;
                    };
                    crossing
                }
            };
            let header = address.header(self.ram);
            let is_here = |place| matches!(place, Place::Ring(at, _) if at == address);
            let live = header
                .and_then(|header| {
                    self.rmap.find(self.ram, header.key, |stored| is_here(stored.place()))
                })
                .and_then(|entry| InRing::of(self.ram, entry));
            if header.is_none() && !walk.is_unaligned {
                walk.is_unaligned = true;
                self.find_damaged_headers();
            }
            if address.frame() == walk.frame {
                let step = match (live, header) {
                    (Some(record), _) => record.stored.size_bytes(),
                    (None, Some(header)) if !walk.is_unaligned => header.size_bytes(),
                    _ => ALIGN_BYTES,
                };
                walk.offset_bytes = Some(address.offset_bytes() + step);
            }
            if live.is_some() {
                return live;
            }
        }
    }
}
