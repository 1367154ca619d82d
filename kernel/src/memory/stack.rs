//! Kernel stacks: borrowed frames, in the lowest slot that is free.

use alloc::boxed::Box;
use alloc::vec::Vec;

use logic::Errno;

use super::KernelPage;
use crate::arch::stack::{self, SCHEDULER_STACK_PAGES, SLOTS, STACK_PAGES, Stack, TABLE_SLOTS};
use crate::global::Global;

/// The slots that share a page table, which is borrowed while any of them is taken.
struct Group {
    table: KernelPage,
    taken: u64,
}

const _: () = assert!(TABLE_SLOTS == u64::BITS as usize);

static GROUPS: Global<[Option<Group>; SLOTS / TABLE_SLOTS]> = Global::new([const { None }; _]);

struct Mapped {
    slot: usize,
    pages: Vec<KernelPage>,
}

/// This may sleep while other pages are evicted.
pub fn new_stack() -> Result<Box<dyn Stack>, Errno> {
    new_stack_of(STACK_PAGES)
}

/// The same for a core's own stack.
pub fn new_scheduler_stack() -> Result<Box<dyn Stack>, Errno> {
    new_stack_of(SCHEDULER_STACK_PAGES)
}

fn new_stack_of(len: usize) -> Result<Box<dyn Stack>, Errno> {
    // One more, in case there is no table for the slot that is free by then.
    let mut pages = (0..=len).map(|_| KernelPage::new()).collect::<Result<Vec<_>, _>>()?;
    let mut spare = pages.remove(len);

    let mut groups = GROUPS.borrow_mut();
    let has_room = |group: &Option<Group>| group.as_ref().is_none_or(|it| it.taken != u64::MAX);
    let index = groups.iter().position(has_room).ok_or(Errno::EAGAIN)?;
    let group = groups[index].get_or_insert_with(|| {
        spare.fill(0);
        stack::set_table(index, Some(spare.frame()));
        Group { table: spare, taken: 0 }
    });
    let slot = index * TABLE_SLOTS + group.taken.trailing_ones() as usize;
    group.taken |= 1 << (slot % TABLE_SLOTS);
    let frames = pages.iter().map(|page| Some(page.frame()));
    // SAFETY: it is the group's table, which was zeroed above or for an earlier stack.
    unsafe { stack::set_frames(slot, group.table.frame(), frames) };
    Ok(Box::new(Mapped { slot, pages }))
}

// SAFETY: the slot's bit is set and its frames are mapped until the drop below.
unsafe impl Stack for Mapped {
    fn slot(&self) -> usize {
        self.slot
    }
}

impl Drop for Mapped {
    fn drop(&mut self) {
        let (index, mut groups) = (self.slot / TABLE_SLOTS, GROUPS.borrow_mut());
        let group = groups[index].as_mut().expect("a stack has a group");
        // SAFETY: it is the group's table.
        unsafe {
            stack::set_frames(self.slot, group.table.frame(), self.pages.iter().map(|_| None))
        };
        self.pages.clear();
        group.taken &= !(1 << (self.slot % TABLE_SLOTS));
        if group.taken == 0 {
            stack::set_table(index, None);
            groups[index] = None;
        }
    }
}
