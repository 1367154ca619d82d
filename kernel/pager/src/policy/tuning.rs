//! The constants of policy, each with its unit and its reason. A plain factor such as "half" is
//! written in the rule that it belongs to.
//!
//! None of them is a user's to set. Those that are shares of RAM hold from 4 MiB to gigabytes.

use crate::machine::Nanos;

const SECOND: Nanos = 1_000_000_000;
pub const DAY: Nanos = 86_400 * SECOND;
const KIB: u32 = 1 << 10;

/// A numerator and a denominator.
#[derive(Clone, Copy)]
pub struct Ratio(u32, u32);

impl Ratio {
    #[inline(always)]
    pub const fn of(self, whole: u32) -> u32 {
        whole / self.1 * self.0
    }

    #[inline(always)]
    pub const fn of_u64(self, whole: u64) -> u64 {
        whole / self.1 as u64 * self.0 as u64
    }
}

/// A share of RAM that is never under some number of frames.
#[derive(Clone, Copy)]
pub struct Share(Ratio, u32);

impl Share {
    pub fn of(self, frames: u32) -> u32 {
        self.0.of(frames).max(self.1)
    }
}

/// Declares the struct and its one value together, so that each number stands beside its reason.
macro_rules! tuning {
    ($($(#[$reason:meta])* $name:ident: $kind:ty = $value:expr,)*) => {
        pub struct Tuning {
            $($(#[$reason])* pub $name: $kind,)*
        }

        pub const TUNING: Tuning = Tuning { $($name: $value,)* };
    };
}

tuning! {
    // Shares of RAM.

    /// Uncompressed pages that programs always keep, so that they make progress. With more than
    /// this free, RAM counts as plentiful.
    min_resident: Share = Share(Ratio(1, 16), 8),
    /// What all programs together may lock, and what one `MADV_WILLNEED` brings in. The rest must
    /// do for everyone else.
    claimable: Ratio = Ratio(1, 4),
    /// What may be locked when a page that is locked on fault is refused. It is more, because that
    /// ends a program.
    locked_on_fault: Ratio = Ratio(1, 2),
    /// The gap that a region which grows down leaves to the memory below it, as on Linux.
    stack_guard_pages: u32 = 256,
    /// Free frames that only reclaim may use, since it writes a record before it frees the page.
    reserve_frames: u32 = 8,
    /// What the reserve grows by without a disk: the headers of a whole RAM of incompressible
    /// pages, which may have to be evicted to reach better ones.
    diskless_reserve: Ratio = Ratio(1, 256),
    /// Free frames that idle cores keep beyond the reserve. They stand unused, but a larger stock
    /// outlasts a longer burst of faults, and is refilled with fewer wake-ups.
    stock: Share = Share(Ratio(1, 256), 24),
    max_stock: u32 = 256,
    /// RAM for each worker, in MiB, so that its job takes under a hundredth of that.
    mib_per_worker: u32 = 4,
    /// A region that `mremap` moves gets this many times its size, so that it rarely moves again.
    room_to_grow: u32 = 8,

    // Page tables.

    /// Idle leaves that stay in RAM, at two frames each. Storing one costs a compression.
    idle_leaves: Share = Share(Ratio(1, 32), 2),
    /// Idle leaves that stay even at the cost of a task, so that calls can still be finished.
    last_idle_leaves: u32 = 8,
    /// Leaves, as a share of RAM's frames, that records in the ring may pin. Beyond it memory is
    /// so sparse that writing the records frees far more than they take.
    max_leaves_pinned_by_ring: Ratio = Ratio(1, 8),

    // Slices of work. Each keeps other tasks waiting for a millisecond or two.

    /// Steps of reclaim in one call. The longest is a batch of evictions, or a compaction.
    reclaim_steps_per_call: u32 = 8,
    /// Pages that one call brings in or evicts on advice, or searches a family for.
    pages_per_call: u32 = 64,
    /// Leaves that one call frees, moves or merges.
    leaves_per_call: u32 = 16,
    /// Entries that one call of `mprotect` or `mlock` goes through.
    mappings_per_call: u32 = 2048,

    // Age and replacement.

    /// The precision of the age in a location word, as a share of RAM.
    stamp_unit: Ratio = Ratio(1, 64),
    /// Pages that stay on the inactive lists, so that each has time to be used again.
    min_inactive: Share = Share(Ratio(1, 32), 4),
    /// Pages evicted in one step of reclaim, like Linux's `SWAP_CLUSTER_MAX`. A step's overhead is
    /// a tenth of an eviction. Frames that are freed early stand idle, so small RAM gets fewer.
    eviction_batch: Share = Share(Ratio(1, 1024), 1),
    max_eviction_batch: u32 = 8,
    /// Access flags of each class that one eviction clears, enough to keep up with evictions.
    aged_per_eviction: u32 = 3,
    /// The share of inactive pages, and of active ones, whose access flag is kept clear. A larger
    /// share gives better ages, and costs more faults.
    unreferenced_inactive: Ratio = Ratio(1, 2),
    unreferenced_active: Ratio = Ratio(7, 8),
    /// The same where a wrong eviction costs little: with workers, or if swap holds next to nothing and
    /// a fault on the ring takes under this time, as it does but for text.
    few_unreferenced_inactive: Ratio = Ratio(1, 4),
    few_unreferenced_active: Ratio = Ratio(3, 8),
    cheap_refault_ns: Nanos = 24_000,
    /// The largest bias for active pages, as a multiple of RAM. A loop of up to this size keeps
    /// some of its pages resident.
    max_active_bias: u32 = 3,
    /// Ticks by which the bias rises for a hit that LRU would have missed, or falls for the
    /// reverse.
    active_bias_step: u32 = 16,
    /// One page counts as younger than another only if its age is under this share of the other's.
    /// In a loop the two ages are equal, and rounding must not decide.
    clearly_younger: Ratio = Ratio(3, 4),

    // The ring.

    /// The time of a fault besides its codec work.
    fault_ns: Nanos = 2_000,
    /// The time of a trap that only changes a page's permissions.
    trap_ns: Nanos = 512,
    /// Pages that are made writable on a guess for each that has shown the guess right, and the
    /// most that one leaf can earn or owe.
    guesses_per_write: i16 = 8,
    max_guesses: i16 = 256,
    /// How many times its gain a frame must have cost before a sleeping disk is woken for it.
    sleeping_disk_patience: u64 = 4,
    /// The same before it is given up where there are workers, which make a fault cheaper than it is
    /// timed.
    patience_with_workers: u64 = 2,
    /// Steps of reclaim between two updates of the prices.
    reprice_steps: u32 = 32,
    /// Pages in a row that do not shrink, after which more such leave RAM at once.
    max_incompressible_run: u32 = 256,
    /// How many of those one page that does shrink makes up for.
    incompressible_per_shrunk: u32 = 8,
    /// The dead share at which the ring is compacted rather than a page evicted, rather than a
    /// segment written, the same by workers once it has little room to grow, and rather than a task
    /// ended. To free a frame with one part in n dead, compaction copies about n / 2 frames.
    compact_before_evicting: Ratio = Ratio(1, 5),
    compact_before_writing: Ratio = Ratio(1, 24),
    compact_when_tight: Ratio = Ratio(1, 48),
    compact_before_killing: Ratio = Ratio(1, 64),
    /// Keeping the ring at one part in n dead takes about n times this for each page brought in.
    compaction_ns: Nanos = 300,
    /// Dead bytes in a stretch that is worth compacting. The records that cross its two ends, and
    /// the frame left half filled, can each take back a frame of the gain.
    stretch_dead_bytes: u64 = 16 * KIB as u64,
    /// Steps of shortening that may follow the last page to come in: a few milliseconds of it.
    shortening_steps: u32 = 64,
    /// The share of RAM that the ring must have for shorter records to matter.
    shortened_ring: Ratio = Ratio(1, 4),
    /// The share of the ring's oldest age at which a record is shortened. Most younger ones are soon
    /// back in use.
    shortened_age: Ratio = Ratio(1, 4),
    /// The ticks between two passes, as a share of RAM, so that each finds enough new records.
    shortening_rest: Ratio = Ratio(1, 8),
    /// The jobs that shorten records at once when the disk is next. One is left for faults.
    most_shorteners: u32 = 3,
    /// A record is recompressed if it shrinks to this share. Less is not worth the slower decoding.
    recompressed_size: Ratio = Ratio(7, 8),
    /// After this many records in a row that did not, only one in this many is tried.
    recompress_failures: u32 = 32,

    // The swap log.

    /// Each row is the least RAM in MiB, the size of a segment, and the most segments, whose table
    /// is set aside at boot. The first row is for the tiny machines of the simulation.
    swap_geometry: [(u32, u32, u32); 4] =
        [(0, 16 * KIB, 4096), (2, 64 * KIB, 4096), (6, 128 * KIB, 16_384), (64, 256 * KIB, 16_384)],
    /// Segments' worth of ring that one write looks through for dirty records.
    write_search_segments: u32 = 8,
    /// The next write starts when the clean records are down to this share of a segment.
    write_ahead_at: Ratio = Ratio(1, 4),
    /// With this share of swap live, no page is kept both in RAM and there.
    nearly_full_swap: Ratio = Ratio(3, 4),
    /// Free segments at which tasks wait for the cleaner. Half of them are for its own writes.
    min_free_segments: u32 = 4,
    /// Segments cleaned without getting ahead, after which swap counts as full.
    futile_cleanings: u32 = 64,
    /// Failed writes in a row that mean that the device is dead.
    fatal_write_failures: u32 = 8,
    /// Reads of a record before it is given up.
    read_attempts: u8 = 3,
    /// Errors of one kind that are logged. All are counted.
    logged_errors: u64 = 3,
    /// Tasks whose reads are queued in order. Any more try again when a read ends.
    queued_reads: usize = 32,

    // Reading ahead.

    /// What may be read in vain for each hit: about a third of what a card reads in the time of the
    /// request that the hit has saved.
    hit_reward_bytes: u32 = 3 * KIB,
    /// The latest reads that a miss is compared with. Merging or copying arrays needs three.
    recent_reads: usize = 4,
    /// The share of RAM, or of the user's limit on the ring, that what was read ahead keeps when
    /// RAM is short.
    read_ahead_share: Ratio = Ratio(1, 16),
    /// The runs of refaults that are followed at once, and the pages after which one is believed.
    runs: usize = 8,
    min_run: u32 = 3,
    /// The most pages that are decompressed ahead of a run, and of how many one is a marker. The
    /// pages beyond the next marker are ready by the time that the program reaches it.
    decompress_ahead: u32 = 32,
    marker_pages: u32 = 16,
    /// The largest request for a file, as a share of RAM. It is at least swap's largest read, and
    /// at most one segment.
    file_request: Ratio = Ratio(1, 256),
    /// Pages that a fault on a file reads at least, and a read of its start. A card reads seven in
    /// under three times the time of one.
    min_file_window: u32 = 7,
    /// Pages read for each cached one just before a miss, which shows a sequential reader.
    file_window_growth: u32 = 4,
    /// The aligned group of pages whose resident members one fault maps. Each costs a small part
    /// of a fault, and most are used.
    fault_around_pages: u32 = 16,

    // The file cache.

    /// How many times as old as it is a file page counts against programs' (Douglis, 1993, 4.2).
    file_age_bias: u32 = 8,
    /// The most time that the card may need for all that is dirty. Changes wait for three seconds and
    /// are promised to be safe in five, so this leaves half of the card to other requests.
    max_write_back_ns: Nanos = SECOND,

    // Disk sleep (Freedman, 2000, 4.4).

    /// A shorter sleep was not worth the delay of waking.
    short_sleep_ns: Nanos = 3 * SECOND,
    /// A longer sleep could have begun sooner.
    long_sleep_ns: Nanos = 15 * SECOND,
    /// The idle time before a sleep: at first, at least and at most.
    first_spindown_ns: Nanos = 2 * SECOND,
    min_spindown_ns: Nanos = SECOND,
    max_spindown_ns: Nanos = 16 * SECOND,
    /// Its factor after a long sleep. A short one doubles it: delay annoys more than idling costs.
    spindown_decay: Ratio = Ratio(3, 4),
    /// The requests that the disk's measured speed is averaged over.
    speed_samples: u64 = 16,
}
