//! Blocks: allocations that are made of frames borrowed from the pager, and that give them back.
//!
//! The allocator cannot ask the pager for frames, since it is the pager that calls it. So a block is
//! made before its allocation, and freed some time after it.

use codec::PAGE_BYTES;
use logic::Errno;

use crate::arch::window::{self, AREA_BYTES, AREAS, Entries};
use crate::global::Global;
use crate::memory::{self, KernelPage};

/// An area of the window that is in use.
struct Area {
    frames: Frames,
    is_dead: bool,
}

static IN_USE: Global<[Option<Area>; AREAS]> = Global::new([const { None }; _]);
static HAS_DEAD: Global<bool> = Global::new(false);

/// A page table, and the frames that its first `pages` entries name.
struct Frames {
    table: KernelPage,
    pages: u16,
}

impl Frames {
    fn entries(&mut self) -> &mut Entries {
        bytemuck::from_bytes_mut(&mut *self.table)
    }
}

impl Drop for Frames {
    fn drop(&mut self) {
        let pages = self.pages.into();
        for &entry in &self.entries()[..pages] {
            memory::with_pager(|pager| pager.give_frame(window::frame_in(entry)));
        }
    }
}

/// Mapped memory that no allocation has taken yet.
pub struct Block {
    area: usize,
    pages: usize,
}

impl Block {
    /// This may sleep while other pages are evicted.
    pub fn new(len_bytes: usize) -> Result<Self, Errno> {
        if len_bytes > AREA_BYTES {
            return Err(Errno::ENOMEM);
        }
        let pages = len_bytes.div_ceil(PAGE_BYTES);
        let mut frames = Frames { table: KernelPage::new()?, pages: 0 };
        frames.entries().fill(0);
        for index in 0..pages {
            frames.entries()[index] = window::entry_for(memory::retry(|pager| pager.take_frame())?);
            frames.pages += 1;
        }
        let area = IN_USE.borrow_mut().iter().position(Option::is_none).ok_or(Errno::ENOMEM)?;
        window::map(area, frames.table.frame());
        IN_USE.borrow_mut()[area] = Some(Area { frames, is_dead: false });
        Ok(Self { area, pages })
    }

    pub(super) fn len_bytes(&self) -> usize {
        self.pages * PAGE_BYTES
    }

    /// Makes it an allocation, which ends with [`mark_dead`].
    pub(super) fn into_raw(self) -> *mut u8 {
        window::address_of(core::mem::ManuallyDrop::new(self).area) as *mut u8
    }
}

impl Drop for Block {
    fn drop(&mut self) {
        free(self.area);
    }
}

/// Notes that the allocation which a block became has ended.
pub(super) fn mark_dead(start: *mut u8) {
    let area = window::area_of(start.addr()).expect("it is a block");
    IN_USE.borrow_mut()[area].as_mut().expect("the block was allocated").is_dead = true;
    HAS_DEAD.set(true);
}

/// Gives back the frames of the blocks whose allocations have ended.
pub fn free_dead_blocks() {
    let is_dead =
        |&area: &usize| IN_USE.borrow_mut()[area].as_ref().is_some_and(|area| area.is_dead);
    if HAS_DEAD.replace(false) {
        (0..AREAS).filter(is_dead).for_each(free);
    }
}

/// The size of all blocks, with their tables.
pub(super) fn borrowed_bytes() -> usize {
    IN_USE
        .borrow_mut()
        .iter()
        .flatten()
        .map(|area| (usize::from(area.frames.pages) + 1) * PAGE_BYTES)
        .sum()
}

fn free(index: usize) {
    let area = IN_USE.borrow_mut()[index].take().expect("the area is in use");
    window::unmap(index, area.frames.pages.into());
}
