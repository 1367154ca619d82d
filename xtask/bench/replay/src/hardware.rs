//! RAM, and an MMU that has no TLB. Its clock stands still.

use pager::{Descriptor, Frame, Machine, Nanos, Page, SpaceId, VirtPage};

use crate::trace::Reference;

/// The frames, from physical address 0.
pub struct Hardware(pub Vec<Page>);

/// What the MMU makes of a reference.
#[derive(PartialEq, Eq)]
pub enum Walk {
    Allowed,
    /// The page is there, but its access flag is clear or it may not be written.
    Refused,
    Absent,
}

impl Hardware {
    pub fn walk(&self, root: Frame, reference: Reference) -> Walk {
        let (mut table, mut bits) = (root, 0);
        for shift in [18, 9, 0] {
            bits = self.page(table).0[(reference.page >> shift) as usize % 512];
            if !Descriptor::VALID.is_set(bits) {
                return Walk::Absent;
            }
            table = Frame::new(Descriptor::OA.read(bits) as u32);
        }
        let is_forbidden = reference.is_write && Descriptor::AP_READ_ONLY.is_set(bits);
        if Descriptor::AF.is_set(bits) && !is_forbidden { Walk::Allowed } else { Walk::Refused }
    }
}

impl Machine for Hardware {
    fn page(&self, frame: Frame) -> &Page {
        &self.0[frame.index() as usize]
    }

    fn page_mut(&mut self, frame: Frame) -> &mut Page {
        &mut self.0[frame.index() as usize]
    }

    fn zero(&mut self, frame: Frame) {
        self.page_mut(frame).0.fill(0);
    }

    fn copy(&mut self, from: Frame, to: Frame) {
        self.page_mut(to).0 = self.page(from).0;
    }

    fn set_descriptor(&mut self, table: Frame, index: usize, bits: u64) {
        self.page_mut(table).0[index] = bits;
    }

    fn invalidate_page(&mut self, _: SpaceId, _: VirtPage) {}

    fn invalidate_space(&mut self, _: SpaceId) {}

    fn sync_code(&mut self, _: Frame) {}

    fn now(&self) -> Nanos {
        0
    }
}
