//! RAM and an MMU as strict as a real one is allowed to be: its TLB forgets nothing by itself, and
//! its instruction cache sees no write until it is told to. `mmu` has what is one processor's own.
//!
//! On another core a program may use anything in the TLB at any moment, so the pager must not take
//! a reference to a frame that could change under it, or that a program could see half changed.

use std::cell::Cell;
use std::collections::HashMap;

use concertina_pager::{Access, Frame, Machine, Nanos, Page, SpaceId, UserAddr, VirtPage};

use crate::mmu::{self, DESCRIPTOR_BITS, LEVELS, RAM_BASE};

pub type Pager = concertina_pager::Pager<Hardware, mmu::Format>;

/// The descriptors in a word of a frame.
const PER_WORD: usize = 64 / DESCRIPTOR_BITS;

fn descriptor(table: &Page, index: usize) -> u64 {
    let bit = index * DESCRIPTOR_BITS;
    table.0[bit / 64] >> (bit % 64) & u64::MAX >> (64 - DESCRIPTOR_BITS)
}

/// What the TLB holds: an ASID, a level's shift, and the page number shifted by that.
type Tag = (u16, u32, u32);

pub struct Hardware {
    ram: Vec<Page>,
    /// RAM without what is only in the data cache, for an MMU whose walks do not see that.
    past_the_cache: Vec<Page>,
    /// What a machine that walks a copy of the root has in it, empty entries included.
    root_copies: HashMap<Tag, u64>,
    /// The table entries that the TLB has a copy of.
    tlb: HashMap<Tag, (Frame, usize)>,
    cached: HashMap<(Frame, usize), Tag>,
    /// The pages among those, and whether each may be written.
    reachable: HashMap<Tag, (Frame, bool)>,
    /// For each frame, how many of them lead to it: read-only ones, and writable ones.
    routes: Vec<[u32; 2]>,
    /// Copies that are out of date, and still to be invalidated.
    stale: Vec<Tag>,
    unsynced_code: Vec<bool>,
    pub now: Cell<Nanos>,
    /// How often the pager has looked at a frame, as a measure of its work.
    pub looks: Cell<u64>,
}

impl Hardware {
    /// A codec runs between two readings of the clock, so this is what it seems to take.
    const CLOCK_STEP: Nanos = 10_000;

    pub fn new(frames: u32) -> Self {
        let junk = |frames| vec![Page([0xdead_0003_beef_0003; 512]); frames as usize];
        Self {
            ram: junk(frames),
            past_the_cache: junk(if mmu::WALKS_SEE_THE_CACHE { 0 } else { frames }),
            root_copies: HashMap::new(),
            tlb: HashMap::new(),
            cached: HashMap::new(),
            reachable: HashMap::new(),
            routes: vec![[0; 2]; frames as usize],
            stale: Vec::new(),
            unsynced_code: vec![true; frames as usize],
            now: Cell::new(0),
            looks: Cell::new(0),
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
        let page = address.page().filter(|_| address.get() < mmu::USER_END)?.number();
        let (mut frame, mut bits) = (root, 0);
        for &shift in LEVELS {
            let is_root = shift == LEVELS[0];
            let slot =
                (frame, (page >> shift) as usize % if is_root { 512 * PER_WORD } else { 512 });
            let tag = (space.asid(), shift, page >> shift);
            bits = descriptor(&self.ram[frame.index() as usize], slot.1);
            let seen = if is_root && mmu::ROOT_IS_COPIED {
                *self.root_copies.entry(tag).or_insert(bits)
            } else {
                let table = self.past_the_cache.get(frame.index() as usize);
                table.map_or(bits, |table| descriptor(table, slot.1))
            };
            assert_eq!(seen, bits, "the MMU does not see what a table holds");
            let target = mmu::target(bits).filter(|_| mmu::is_walked(bits, shift == 0))?;
            let known = *self.tlb.entry(tag).or_insert(slot);
            assert_eq!(known, slot, "the TLB holds an entry of a table that has gone");
            self.cached.insert(slot, tag);
            frame = Frame::new(((target - RAM_BASE) / 4096) as u32);
        }
        let is_writable = mmu::allows(bits, Access::Write);
        if self.reachable.insert((space.asid(), 0, page), (frame, is_writable)).is_none() {
            self.routes[frame.index() as usize][usize::from(is_writable)] += 1;
        }
        let allowed = mmu::allows(bits, access);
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

    fn shared_page(&self, frame: Frame) -> &Page {
        self.looks.update(|looks| looks + 1);
        self.assert_coherent();
        &self.ram[frame.index() as usize]
    }

    fn shared_page_mut(&mut self, frame: Frame) -> &mut Page {
        self.assert_coherent();
        self.unsynced_code[frame.index() as usize] = true;
        self.user_page(frame)
    }

    pub fn assert_coherent(&self) {
        assert!(self.stale.is_empty(), "the TLB was left with {:x?}", self.stale);
    }

    fn forget(&mut self, tag: Tag) {
        self.root_copies.remove(&tag);
        if let Some((frame, is_writable)) = self.reachable.remove(&tag) {
            self.routes[frame.index() as usize][usize::from(is_writable)] -= 1;
        }
        if let Some(slot) = self.tlb.remove(&tag) {
            self.cached.remove(&slot);
            self.stale.retain(|&stale| stale != tag);
        }
    }
}

impl Machine for Hardware {
    fn page(&self, frame: Frame) -> &Page {
        assert_eq!(self.routes[frame.index() as usize][1], 0, "a program can write the frame");
        self.shared_page(frame)
    }

    fn page_mut(&mut self, frame: Frame) -> &mut Page {
        assert_eq!(self.routes[frame.index() as usize], [0; 2], "a program can reach the frame");
        self.shared_page_mut(frame)
    }

    fn zero(&mut self, frame: Frame) {
        *self.page_mut(frame) = Page::ZERO;
    }

    fn copy(&mut self, from: Frame, to: Frame) {
        *self.page_mut(to) = self.shared_page(from).clone();
    }

    fn read_shared(&self, frame: Frame, offset: usize, out: &mut [u8]) {
        out.copy_from_slice(&self.shared_page(frame).bytes()[offset..][..out.len()]);
    }

    fn write_shared(&mut self, frame: Frame, offset: usize, bytes: &[u8]) {
        self.shared_page_mut(frame).bytes_mut()[offset..][..bytes.len()].copy_from_slice(bytes);
    }

    fn set_descriptor(&mut self, table: Frame, index: usize, bits: u64) {
        let page = &mut self.ram[table.index() as usize];
        let indices: [usize; PER_WORD] = std::array::from_fn(|part| index * PER_WORD + part);
        let before = indices.map(|index| descriptor(page, index));
        page.0[index] = bits;
        for (index, old) in indices.into_iter().zip(before) {
            let new = descriptor(page, index);
            let targets = mmu::target(old).zip(mmu::target(new));
            assert!(targets.is_none_or(|(old, new)| old == new), "no break before make");
            self.stale.extend(self.cached.get(&(table, index)).filter(|_| old != new));
        }
        if let Some(table) = self.past_the_cache.get_mut(table.index() as usize) {
            table.0[index] = bits;
        }
    }

    fn sync_table(&mut self, table: Frame) {
        if let Some(seen) = self.past_the_cache.get_mut(table.index() as usize) {
            seen.clone_from(&self.ram[table.index() as usize]);
        }
    }

    fn invalidate_page(&mut self, space: SpaceId, page: VirtPage) {
        for &shift in LEVELS {
            self.forget((space.asid(), shift, page.number() >> shift));
        }
    }

    fn invalidate_space(&mut self, space: SpaceId) {
        let tags: Vec<Tag> = self.tlb.keys().copied().filter(|tag| tag.0 == space.asid()).collect();
        self.root_copies.retain(|tag, _| tag.0 != space.asid());
        tags.into_iter().for_each(|tag| self.forget(tag));
    }

    fn sync_code(&mut self, frame: Frame) {
        self.unsynced_code[frame.index() as usize] = false;
    }

    fn now(&self) -> Nanos {
        self.now.replace(self.now.get() + Self::CLOCK_STEP)
    }
}
