//! The pager's public interface, and the operations that need more than one of its parts.
//!
//! A page comes in through `fault` and `page_in`, and goes out through `evict`; `reclaim` frees
//! frames as policy directs, and `ahead` does both on idle cores. `rmap` lets several entries map
//! one frame, and `fork`, `files` and `write_back` are built on that.

mod advise;
mod ahead;
mod audit;
mod blocks;
mod clean;
mod compat;
mod cut;
mod evict;
mod fault;
mod files;
mod fork;
mod idle;
mod leaves;
mod lock;
mod mapping;
mod page_in;
mod read_ahead;
mod reclaim;
mod remap;
mod report;
mod rmap;
mod survey;
mod write_back;

pub use self::advise::Advice;
pub use self::ahead::Work;
pub use self::idle::Idle;
pub use self::remap::Placement;
pub use self::report::Usage;
pub use self::survey::Survey;
use crate::address::{FileId, Frame};
use crate::event::Event;
use crate::frames::{Entry, Frames, JobId, Ram};
use crate::machine::Machine;
use crate::mmu::{AArch64, Format};
use crate::object::Objects;
use crate::policy::Policy;
use crate::policy::limits::{FRAMES_PER_MIB, Limits};
use crate::policy::power::DiskPower;
use crate::policy::tuning::TUNING;
use crate::settings::Settings;
use crate::space::Spaces;
use crate::stats::Stats;
use crate::stop::Stop;
use crate::store::location::Location;
use crate::store::{self, APPEND_FRAMES, Request, Storage, Store, SwapKey};

/// The machine's memory.
#[derive(Clone, Copy, Debug)]
pub struct Layout {
    /// The physical address of frame 0.
    pub ram_base: u64,
    /// All frames, the kernel's included. At most [`Layout::MAX_FRAMES`].
    pub frames: u32,
    /// The most that [`Pager::attach_swap`] will be given.
    pub swap_bytes: u64,
}

impl Layout {
    /// The most RAM that a location word can address: 32 GiB.
    pub const MAX_FRAMES: u32 = store::MAX_FRAMES;

    /// What the pager and its codecs take from the heap, besides address spaces and files.
    pub fn heap_bytes(&self) -> usize {
        Frames::heap_bytes(self.frames)
            + Store::heap_bytes(&Limits::of(self.frames), self.swap_bytes)
    }

    /// What encrypted swap takes from it besides.
    pub fn cipher_heap_bytes(&self) -> usize {
        Store::cipher_heap_bytes(&Limits::of(self.frames), self.swap_bytes)
    }

    /// How often [`Pager::add_worker`] is worth calling, with so many cores.
    pub fn workers(&self, cores: usize) -> usize {
        let affordable = (self.frames / FRAMES_PER_MIB / TUNING.mib_per_worker) as usize;
        if cores > 1 { cores.min(affordable).min(JobId::COUNT) } else { 0 }
    }

    /// The most that [`Pager::window_to_read`] asks for at once.
    pub fn largest_read_bytes(&self) -> usize {
        Limits::of(self.frames).file_request_bytes as usize
    }
}

/// The memory manager of one machine, whose page tables have the format `F`.
pub struct Pager<M, F = AArch64> {
    spaces: Spaces,
    objects: Objects<F>,
    store: Store,
    ram: Ram<M>,
    policy: Policy,
    /// The counters of faults, evictions and the file cache. The store keeps its own.
    stats: Stats,
    write_back_is_due: bool,
    read_ahead_due: Option<(FileId, u32)>,
    /// The latest file whose copies were to be freed.
    cut: Option<cut::Cut>,
    workers: ahead::Workers,
}

impl<M: Machine, F: Format> Pager<M, F> {
    const LEAF_FRAMES: u32 = Objects::<F>::LEAF_FRAMES;

    /// The most frames that a fault takes: the tables for its entry, the leaf of the page's home,
    /// the page, a copy of it, and moving its record.
    const FAULT_FRAMES: u32 = Self::LEAF_FRAMES + 2 + 2 + APPEND_FRAMES;

    /// A pager with no swap, whose frames are all the kernel's until [`Pager::give_frame`].
    pub fn with_format(machine: M, layout: Layout, settings: Settings) -> Self {
        let policy = Policy::new(layout.frames, settings, machine.now());
        Self {
            spaces: Spaces::default(),
            objects: Objects::new(),
            store: Store::new(policy.limits()),
            ram: Ram { machine, frames: Frames::new(layout.frames), base: layout.ram_base },
            workers: ahead::Workers::new(policy.clock().now()),
            policy,
            stats: Stats::default(),
            write_back_is_due: false,
            read_ahead_due: None,
            cut: None,
        }
    }

    /// Starts to swap to a log of `log_bytes`, writing first at `first_offset`. Call it once.
    pub fn attach_swap(&mut self, log_bytes: u64, first_offset: u64) {
        let salt = self.ram.machine.now() as u32;
        self.store.attach_swap(self.policy.limits(), log_bytes, first_offset, salt);
    }

    /// The same, with every record encrypted and authenticated. No `key` may be used twice.
    pub fn attach_encrypted_swap(&mut self, log_bytes: u64, first_offset: u64, key: SwapKey) {
        self.attach_swap(log_bytes, first_offset);
        self.store.encrypt_swap(key);
    }

    /// Hands the pager a frame: free RAM at boot, or one from [`Pager::take_frame`].
    pub fn give_frame(&mut self, frame: Frame) {
        self.ram.frames.free_kernel_frame(frame);
    }

    /// Lends the kernel a frame, with whatever it last held still in it.
    pub fn take_frame(&mut self) -> Result<Frame, Stop> {
        self.make_room(1)?;
        Ok(self.ram.frames.take_for_kernel())
    }

    /// The settings in force.
    pub fn settings(&self) -> &Settings {
        self.policy.settings()
    }

    /// Changes the settings. A lowered limit is reached by later faults and in idle time.
    pub fn configure(&mut self, settings: Settings) {
        self.policy.configure(settings);
    }

    /// The machine that the pager runs on.
    pub fn machine(&self) -> &M {
        &self.ram.machine
    }

    /// The machine, to change. The frames of the pager are not the caller's to write.
    pub fn machine_mut(&mut self) -> &mut M {
        &mut self.ram.machine
    }

    /// The card's sleep policy and energy account. Tell it of every request, for files too.
    pub fn disk(&mut self) -> &mut DiskPower {
        self.policy.disk_mut()
    }

    /// The next request for the disk. A read comes first, since a task is waiting for it.
    #[inline]
    pub fn take_request(&mut self) -> Option<Request> {
        self.store.take_request()
    }

    /// Whether [`Pager::take_request`] has one to give. It is cheaper, for the path of a fault.
    #[inline]
    pub fn has_request(&self) -> bool {
        self.store.has_request()
    }

    /// A count that rises whenever an access has to bring a page in, map it or copy it.
    #[inline]
    pub fn faults(&self) -> u64 {
        let it = &self.stats;
        let brought = it.faults_zero + it.faults_filled + it.faults_ring + it.faults_disk;
        brought + it.faults_file + it.faults_shared + it.faults_copy
    }

    /// The oldest event not yet taken.
    pub fn take_event(&mut self) -> Option<Event> {
        self.store.take_event()
    }

    #[inline(always)]
    fn storage(&mut self) -> Storage<'_, M, Objects<F>> {
        self.store.with(&mut self.ram, &mut self.objects, &mut self.policy)
    }

    #[inline(always)]
    fn location(&self, entry: Entry) -> Location {
        Location::of(&self.ram, entry)
    }

    fn set_location(&mut self, entry: Entry, location: Location) {
        self.storage().set_location(entry, location);
    }
}
