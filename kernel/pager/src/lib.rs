//! The pager: every frame of RAM, every user page table, and the three tiers a page lives in.
//!
//! ```text
//!             evict: compress, or reuse the copy            write: one whole segment
//!   resident ───────────────────────────────────▶  ring  ────────────────────────────▶  swap log
//!      ▲     ◀──────── fault: decompress ────────        ◀── read: a record or a run ──
//! ```
//!
//! The design is Freedman's (2000). `docs/paging.md` explains the policy; the source is in layers:
//!
//! - `map`: what an address means. Regions, page tables, and the location word beside each entry.
//! - `store`: where bytes are. Frames, records, the ring and the swap log.
//! - `policy`: decisions, as plain arithmetic on counts and times. It moves nothing.
//! - `flow`: the verbs that move pages. Start at `flow/fault.rs`.
//!
//! # Contract
//!
//! The pager never sleeps and never calls the kernel. A call that cannot finish returns a [`Stop`]
//! with everything consistent, and the caller waits and calls again. After any call that takes
//! `&mut self`, pass what [`Pager::take_request`] gives to the disk.
//!
//! # Invariants
//!
//! 1. A record is alive exactly while its owner's location word points at it.
//! 2. A resident page is writable only if it has no stored copy, so a copy is never stale.
//! 3. A frame is read for storing, or reused, only after its mapping has left the TLB.
//! 4. A record leaves RAM only after the disk has confirmed its write.
//! 5. No stored byte reaches a program unchecked.
//! 6. Reclaim takes nothing from the heap, and frames only from a reserve kept for it.
//!
//! [`Pager::audit`] checks the books; the simulation in `tests/` runs it after every step.

#![no_std]
#![forbid(unsafe_code)]

extern crate alloc;

mod address;
mod audit;
mod event;
mod flow;
mod layout;
mod machine;
mod map;
mod policy;
mod report;
mod settings;
mod stats;
mod store;

use alloc::{boxed::Box, vec::Vec};

pub use address::{FileId, Frame, SpaceId, Span, USER_END, UserAddr, VirtPage};
pub use codec::{PAGE_BYTES, Page};
pub use event::Event;
pub use flow::{Advice, Direction, Idle, IoError, Placement, Progress, Request};
pub use layout::Layout;
pub use machine::{Machine, Nanos};
pub use map::region::{Access, Backing, MAX_REGIONS, Protection, Region};
pub use policy::cost::{Profile, TierCosts};
pub use policy::power::{DiskPower, Reason};
pub use report::{FrameState, Usage};
pub use settings::{CacheSize, Goal, ProfileKind, Settings, Spindown, SwapFormat};
pub use stats::Stats;

use flow::{clean::Cleaner, idle::Background, read::Reads, write::Writes};
use layout::Sizes;
use map::space::Spaces;
use policy::{
    age::Clock, dense::DenseYield, replacement::Resident, sizing::Sizing, streams::Appetite,
};
use store::{frames::Frames, frames::List, log::Log, ring::Ring};

/// Why a call did not finish. After the first three, call again with the same arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    /// Sleep until any swap request completes.
    Disk,
    /// A slice of work is done: let interrupts and other tasks in.
    Busy,
    /// Read this page of the file and hand it to [`Pager::supply`].
    File { file: FileId, page: u32 },
    /// Nothing is mapped at the address.
    Unmapped,
    /// The mapping does not allow the access.
    Forbidden,
    /// The page was damaged or could not be read back.
    Lost,
    /// RAM and swap are full: end the task of [`Pager::largest_space`] and call again.
    Exhausted,
    /// A stated limit is in the way: `vm.limit`, mappings, locked pages or address spaces.
    Limit,
}

/// The memory manager of one machine.
pub struct Pager<M> {
    machine: M,
    settings: Settings,
    sizes: Sizes,

    spaces: Spaces,
    /// Leaf tables none of whose pages is in RAM, least recently used first.
    idle_tables: List,

    frames: Frames,
    ring: Ring,
    log: Log,
    reads: Reads,
    writes: Writes,
    cleaner: Cleaner,
    background: Background,

    clock: Clock,
    resident: Resident,
    sizing: Sizing,
    dense: DenseYield,
    appetite: Appetite,
    power: DiskPower,

    codecs: codec::Codecs,
    scratch: Box<Scratch>,
    stats: Stats,
    events: Vec<Event>,
}

/// Working space, so that no page-sized value is ever on a kernel stack.
struct Scratch {
    /// A record's payload on its way out of the ring.
    payload: [u8; PAGE_BYTES],
    /// A codec's output.
    packed: codec::Buffer,
    /// A page that is decoded without being mapped.
    page: Page,
}

impl<M: Machine> Pager<M> {
    /// A pager with no swap, whose frames are all the kernel's until [`Pager::give_frame`].
    pub fn new(machine: M, layout: Layout, settings: Settings) -> Self {
        let sizes = Sizes::of(layout);
        Self {
            power: DiskPower::new(&settings, machine.now()),
            machine,
            settings,
            spaces: Spaces::default(),
            idle_tables: List::default(),
            frames: Frames::new(sizes.frames),
            ring: Ring::default(),
            log: Log::none(sizes.segment_bytes),
            reads: Reads::default(),
            writes: Writes::default(),
            cleaner: Cleaner::default(),
            background: Background::default(),
            clock: Clock::new(sizes.frames),
            resident: Resident::new(sizes.frames),
            sizing: Sizing::new(sizes.frames),
            dense: DenseYield::default(),
            appetite: Appetite::default(),
            codecs: codec::Codecs::new(),
            scratch: Box::new(Scratch {
                payload: [0; PAGE_BYTES],
                packed: codec::Buffer::new(),
                page: Page::ZERO,
            }),
            stats: Stats::default(),
            events: Vec::with_capacity(event::BACKLOG),
            sizes,
        }
    }

    /// Starts to swap to a log of `log_bytes`, writing first at `first_offset`. Call it once.
    pub fn attach_swap(&mut self, log_bytes: u64, first_offset: u64) {
        let segment_bytes = self.sizes.segment_bytes;
        let segments = self.sizes.segments(log_bytes);
        self.log = Log::new(segment_bytes, segments, first_offset, self.machine.now() as u32);
        let used_bytes = self.log.bytes_in(segments);
        if log_bytes - used_bytes >= segment_bytes.into() {
            self.tell(Event::SwapCapped { used_bytes });
        }
        self.reads = Reads::new(self.sizes.read_bytes());
        self.writes = Writes::new(segment_bytes);
    }

    /// Hands the pager a frame: free RAM at boot, or one from [`Pager::take_frame`].
    pub fn give_frame(&mut self, frame: Frame) {
        self.frames.lent -= 1;
        self.frames.free(frame);
    }

    /// Lends the kernel a frame, with whatever it last held still in it.
    pub fn take_frame(&mut self) -> Result<Frame, Stop> {
        self.make_room(1)?;
        self.frames.lent += 1;
        Ok(self.frames.allocate(store::frames::Role::Kernel))
    }

    /// The settings in force.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Changes the settings. A lowered limit is reached by later faults and in idle time.
    pub fn configure(&mut self, settings: Settings) {
        self.power.configure(&settings);
        self.settings = settings;
    }

    /// The machine that the pager runs on.
    pub fn machine(&self) -> &M {
        &self.machine
    }

    /// The machine, to change. The frames of the pager are not the caller's to write.
    pub fn machine_mut(&mut self) -> &mut M {
        &mut self.machine
    }

    /// The card's sleep policy and energy account. Tell it of every request, for files too.
    pub fn disk(&mut self) -> &mut DiskPower {
        &mut self.power
    }
}
