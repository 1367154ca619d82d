//! RAM and an MMU as strict as a real Cortex-A53 is allowed to be: its TLB forgets nothing by
//! itself, and its instruction cache sees no write until it is told to.

use std::cell::Cell;
use std::collections::HashMap;

use concertina_pager::{Access, Frame, Machine, Nanos, Page, SpaceId, UserAddr, VirtPage};

pub const RAM_BASE: u64 = 0x1_4000_0000;

const VALID_PAGE: u64 = 0b11;
const USER: u64 = 1 << 6;
const READ_ONLY: u64 = 1 << 7;
const ACCESSED: u64 = 1 << 10;
const NOT_GLOBAL: u64 = 1 << 11;
const ADDRESS: u64 = 0xffff_ffff_f000;
const KERNEL_NEVER_EXECUTES: u64 = 1 << 53;
const USER_NEVER_EXECUTES: u64 = 1 << 54;

/// How far a page number is shifted for its index at each level.
const LEVELS: [u32; 3] = [18, 9, 0];

/// What the TLB holds: an ASID, a level's shift, and the page number shifted by that.
type Tag = (u16, u32, u32);

pub struct Hardware {
    ram: Vec<Page>,
    /// The table entries that the TLB has a copy of.
    tlb: HashMap<Tag, (Frame, usize)>,
    cached: HashMap<(Frame, usize), Tag>,
    /// Copies that are out of date, and still to be invalidated.
    stale: Vec<Tag>,
    unsynced_code: Vec<bool>,
    pub now: Cell<Nanos>,
}

impl Hardware {
    /// A codec runs between two readings of the clock, so this is what it seems to take.
    const CLOCK_STEP: Nanos = 10_000;

    pub fn new(frames: u32) -> Self {
        Self {
            ram: vec![Page([0xdead_0000_beef_0003; 512]); frames as usize],
            tlb: HashMap::new(),
            cached: HashMap::new(),
            stale: Vec::new(),
            unsynced_code: vec![true; frames as usize],
            now: Cell::new(0),
        }
    }

    /// What a program's access reaches, or nothing if it faults.
    pub fn translate(
        &mut self,
        space: SpaceId,
        root: Frame,
        address: UserAddr,
        access: Access,
    ) -> Option<Frame> {
        self.assert_coherent();
        let page = address.page()?.number();
        let (mut frame, mut bits) = (root, 0);
        for shift in LEVELS {
            let slot = (frame, (page >> shift) as usize % 512);
            bits = self.ram[frame.index() as usize].0[slot.1];
            if bits & 1 == 0 || shift == 0 && bits & ACCESSED == 0 {
                return None;
            }
            assert_eq!(bits & VALID_PAGE, VALID_PAGE);
            let tag = (space.asid(), shift, page >> shift);
            let known = *self.tlb.entry(tag).or_insert(slot);
            assert_eq!(known, slot, "the TLB holds an entry of a table that has gone");
            self.cached.insert(slot, tag);
            frame = Frame::new((((bits & ADDRESS) - RAM_BASE) / 4096) as u32);
        }
        assert!(bits & NOT_GLOBAL != 0 && bits & KERNEL_NEVER_EXECUTES != 0);
        let allowed = match access {
            Access::Read => bits & USER != 0,
            Access::Write => bits & (USER | READ_ONLY) == USER,
            Access::Execute => bits & USER_NEVER_EXECUTES == 0,
        };
        let runs_stale_code =
            access == Access::Execute && self.unsynced_code[frame.index() as usize];
        assert!(
            !(allowed && runs_stale_code),
            "code was not synchronised with the instruction cache"
        );
        allowed.then_some(frame)
    }

    /// A frame as its program writes it. A program that writes code synchronises that itself.
    pub fn user_page(&mut self, frame: Frame) -> &mut Page {
        &mut self.ram[frame.index() as usize]
    }

    pub fn assert_coherent(&self) {
        assert!(self.stale.is_empty(), "the TLB was left with {:x?}", self.stale);
    }

    fn forget(&mut self, tag: Tag) {
        if let Some(slot) = self.tlb.remove(&tag) {
            self.cached.remove(&slot);
            self.stale.retain(|&stale| stale != tag);
        }
    }
}

impl Machine for Hardware {
    /// No frame may be read for storing while a program could still reach it.
    fn page(&self, frame: Frame) -> &Page {
        self.assert_coherent();
        &self.ram[frame.index() as usize]
    }

    fn page_mut(&mut self, frame: Frame) -> &mut Page {
        self.assert_coherent();
        self.unsynced_code[frame.index() as usize] = true;
        self.user_page(frame)
    }

    fn zero(&mut self, frame: Frame) {
        *self.page_mut(frame) = Page::ZERO;
    }

    fn copy(&mut self, from: Frame, to: Frame) {
        *self.page_mut(to) = self.page(from).clone();
    }

    fn set_descriptor(&mut self, table: Frame, index: usize, bits: u64) {
        let old = std::mem::replace(&mut self.ram[table.index() as usize].0[index], bits);
        assert!(old & bits & 1 == 0 || (old ^ bits) & ADDRESS == 0, "no break before make");
        if old != bits {
            self.stale.extend(self.cached.get(&(table, index)));
        }
    }

    fn invalidate_page(&mut self, space: SpaceId, page: VirtPage) {
        for shift in LEVELS {
            self.forget((space.asid(), shift, page.number() >> shift));
        }
    }

    fn invalidate_space(&mut self, space: SpaceId) {
        let tags: Vec<Tag> = self.tlb.keys().copied().filter(|tag| tag.0 == space.asid()).collect();
        tags.into_iter().for_each(|tag| self.forget(tag));
    }

    fn sync_code(&mut self, frame: Frame) {
        self.unsynced_code[frame.index() as usize] = false;
    }

    fn now(&self) -> Nanos {
        self.now.replace(self.now.get() + Self::CLOCK_STEP)
    }
}
