//! What a process has used, and what of the kernel's memory it answers for.

use super::{Process, Thread};
use crate::arch::stack::STACK_PAGES;
use crate::clock::Nanos;
use crate::memory::with_pager;
use crate::sched::{self, Tally};

#[derive(Clone, Copy, Default)]
pub struct Usage {
    pub tally: Tally,
    /// The most pages that any one of its address spaces has had resident.
    pub peak_pages: u64,
}

impl Usage {
    pub fn add(&mut self, other: &Self) {
        self.tally.add(&other.tally);
        self.peak_pages = self.peak_pages.max(other.peak_pages);
    }
}

impl Process {
    /// The time that it has run for, without its children.
    pub fn cpu_ns(&self) -> Nanos {
        self.past.tally.cpu_ns + self.thread_ids().map(sched::cpu_ns).sum::<Nanos>()
    }

    /// Without its children's.
    pub fn usage(&self) -> Usage {
        let mut usage = Usage { peak_pages: self.peak_pages(), ..self.past };
        self.thread_ids().for_each(|id| usage.tally.add(&sched::tally(id)));
        usage
    }

    pub(super) fn peak_pages(&self) -> u64 {
        // During `vfork` the space is the parent's.
        let own = self.space.as_ref().filter(|_| !self.holds_parent);
        let now = own.map_or(0, |space| with_pager(|pager| pager.peak_resident(space.id())));
        self.past.peak_pages.max(now)
    }

    /// What its end would give back, besides its address space. What it shares is divided up.
    pub(super) fn kernel_bytes(&self) -> u64 {
        let thread_bytes =
            STACK_PAGES * codec::PAGE_BYTES + size_of::<Thread>() + sched::THREAD_BYTES;
        let own = size_of::<Self>()
            + self.threads.len() * thread_bytes
            + self.signal_bytes()
            + self.timers.heap_bytes();
        own as u64 + self.descriptors.as_ref().map_or(0, |files| files.kernel_bytes())
    }
}
