//! Every number that policy rests on, each with its unit and its reason.
//!
//! None of them is a user's to set. Those that are shares of RAM hold from 4 MiB to gigabytes.

use crate::machine::Nanos;

pub const SECOND: Nanos = 1_000_000_000;
const KIB: u32 = 1 << 10;
const MIB: u32 = 1 << 20;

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

/// Moves `average` one step towards `sample`.
#[inline]
pub fn blend(average: &mut u64, sample: u64) {
    *average = (*average * (TUNING.blend_samples - 1) + sample).div_ceil(TUNING.blend_samples);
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

    /// Uncompressed pages that programs always keep, so that they make progress.
    min_resident: Share = Share(Ratio(1, 16), 8),
    /// What all programs together may lock. The rest must do for everyone else.
    lockable: Ratio = Ratio(1, 4),
    /// What one `MADV_WILLNEED` brings in. Much more would push out its own first pages.
    will_need: Ratio = Ratio(1, 4),
    /// Free frames that only reclaim may use, since it writes a record before it frees the page.
    reserve_frames: u32 = 8,
    /// Free frames at which steps that may lose frames stop: two for one record, and three for
    /// burping to win some back with.
    working_frames: u32 = 5,
    /// What the reserve grows by without a disk: the headers of a whole RAM of incompressible pages, which may have to be
    /// evicted to reach better ones.
    diskless_reserve: Ratio = Ratio(1, 256),
    /// A region that `mremap` moves gets this many times its size, so that it rarely moves again.
    room_to_grow: u32 = 8,

    // Page tables.

    /// Idle leaves that stay in RAM, at two frames each. Storing one costs a compression.
    idle_leaves: Share = Share(Ratio(1, 32), 2),
    /// Idle leaves that stay even at the cost of a task, so that calls can still be finished.
    last_idle_leaves: u32 = 8,
    /// Idle leaves that stay for each snapshot. One fault may need a leaf of every member of a
    /// family at once, and a family has two members for each.
    idle_leaves_per_snapshot: u32 = 2,
    /// Leaves, as a share of RAM's frames, that may be held only by records in the ring. Beyond it
    /// memory is so sparse that writing the records frees far more than they take.
    leaves_held_by_ring: Ratio = Ratio(1, 8),

    // Slices of work. Each keeps other tasks waiting for a millisecond or two.

    /// Light steps of reclaim, such as evictions, in one call.
    reclaim_slice: u32 = 64,
    /// How many light steps a burp, a recompression or a write counts as.
    heavy_step: u32 = 16,
    /// Leaves that one call frees, moves or merges.
    leaves_per_call: u32 = 16,
    /// Entries that one call of `mprotect` or `mlock` goes through.
    mappings_per_call: u32 = 2048,
    /// Pages that one call of `madvise` brings in or evicts.
    advised_pages_per_call: u32 = 64,
    /// Slices of reclaim that a page which nobody is waiting for is worth.
    optional_slices: u32 = 2,
    /// Pages evicted for each one that comes in while a limit is passed. With one, a limit that
    /// the user has lowered would never be reached.
    evictions_over_limit: u32 = 2,

    // Age and replacement.

    /// The precision of the age in a location word, as a share of RAM.
    stamp_unit: Ratio = Ratio(1, 64),
    /// Pages that stay on the inactive lists, so that each has time to be used again.
    min_inactive: Share = Share(Ratio(1, 32), 4),
    /// Or this share of the resident pages, if that is less.
    min_inactive_of_resident: Ratio = Ratio(1, 4),
    /// Above this many times `min_inactive`, the inactive lists can spare a refaulted page.
    spare_inactive: u32 = 2,
    /// Pages evicted for one decision, which costs a tenth as much as an eviction. The frames that
    /// are freed early stand idle, so they are a share of RAM, and at most so many.
    eviction_batch: Share = Share(Ratio(1, 1024), 1),
    max_eviction_batch: u32 = 8,
    /// Access flags of each class that one eviction clears, enough to keep up with evictions.
    watches_per_eviction: u32 = 3,
    /// The share of inactive pages that is watched, and of active ones. Watching more gives better
    /// ages, and costs more faults.
    watched_inactive: Ratio = Ratio(1, 2),
    watched_active: Ratio = Ratio(7, 8),
    /// The share of active ones while there are fewer than so many evictions for each hit on them.
    watched_busy: Ratio = Ratio(3, 8),
    evictions_per_hit: u32 = 4,
    /// The largest active bonus, in times RAM: loops up to this size keep some pages resident.
    max_bonus: u32 = 3,
    /// Ticks by which the bonus rises for a hit that LRU would have missed, or falls for the reverse.
    bonus_step: u32 = 16,
    /// From this share of the largest bonus on, recency says little, so frequency counts too.
    frequency_from: Ratio = Ratio(1, 2),
    /// Second chances that an active page can earn by being used.
    max_second_chances: u8 = 2,
    /// Second chances that one eviction grants, which bounds its time.
    second_chances_per_eviction: u32 = 64,
    /// A page displaces another only if it is this share of its age, or younger. In a loop the two
    /// are equal, and rounding must not decide.
    clearly_younger: Ratio = Ratio(3, 4),

    // The size of the ring.

    /// Refaults at a smaller distance count as this far: a few frames do not decide them.
    min_refault_distance: Share = Share(Ratio(1, 16), 1),
    /// How much longer a frame is expected to go unused, as a share of how long it has. Programs
    /// come back to most of their pages, if only to free them.
    further_idleness: Ratio = Ratio(1, 2),
    /// Pages to a frame under which the ring gains nothing, since dead records take the rest.
    least_density: Ratio = Ratio(9, 8),
    /// The time of a fault besides its codec work.
    fault_ns: Nanos = 2_000,
    /// A sample of codec time counts as at most this many times the average. First touches
    /// compress without decompressing, but a fault displaces only one page.
    max_codec_jump: u64 = 4,
    /// How many times its gain a frame must have cost before a sleeping disk is woken for it.
    sleeping_disk_patience: u64 = 4,
    /// Pages, in times RAM, over which the share that comes back from disk is measured.
    return_window: u32 = 4,
    /// Pages, as a share of RAM, that count as having come back before any has been measured.
    assumed_returns: Ratio = Ratio(1, 4),
    /// The least share of written pages that is expected to be read again.
    least_returns: Ratio = Ratio(1, 4),
    /// What the counts keep of themselves at the end of a window, so that old phases fade.
    return_memory: Ratio = Ratio(1, 2),
    /// The size of a record, as a share of a page, that is assumed while the ring is empty.
    assumed_record: Ratio = Ratio(1, 2),
    /// Steps of reclaim between two workings-out of the prices.
    reprice_steps: u32 = 32,
    /// The samples that a moving average spans.
    blend_samples: u64 = 16,
    /// Segments that the ring always has room for: one being written and one being gathered.
    staging_segments: u32 = 2,
    /// With less room to grow than this share of its size, smaller records are worth more time.
    tight_headroom: Ratio = Ratio(1, 2),
    /// The share of a fault on the ring that a copy saves, if its page is evicted unchanged.
    copy_saving: Ratio = Ratio(1, 2),
    /// How many times as old as it is a frame of mapped files counts against one of programs' pages.
    mapped_age_bias: u32 = 4,
    /// The share of a read's cost that may go on compressing pages again, if their copies would
    /// otherwise be those of all RAM.
    copyless_share: Ratio = Ratio(1, 2),
    /// Pages from swap that the ring admits for each that it turned away and soon missed.
    admissions_per_regret: u32 = 16,
    /// A record is near the bottom if it has this share of the bottom's age.
    near_bottom: Ratio = Ratio(1, 2),

    // Burping. To free a frame with one part in n dead, it copies about n / 2 frames.

    /// The dead share at which burping is cheaper than evicting a page.
    waste_beats_eviction: Ratio = Ratio(1, 5),
    /// The dead share at which it is cheaper than the disk, or than the hits that dead frames lose.
    waste_beats_disk: Ratio = Ratio(1, 24),
    /// The dead share under which a task is ended instead, so that exhaustion is not a crawl.
    waste_beats_kill: Ratio = Ratio(1, 64),
    /// The time that dead frames can earn for burping, or be in debt by, for each frame of RAM.
    burp_credit_ns: i64 = 2_000,
    /// Dead bytes in a stretch that is worth burping. The records that cross its two ends, and the
    /// frame left half filled, can each take back a frame of the gain.
    stretch_dead_bytes: u64 = 16 * KIB as u64,
    /// Bytes that must die after a fruitless round before the next: a stretch and a half.
    retry_dead_bytes: u64 = 24 * KIB as u64,

    // The dense codec.

    /// A record is replaced if it shrinks to this share. Less is not worth the slower decoding.
    dense_size: Ratio = Ratio(7, 8),
    /// The mean saving under which recompression stops, even when time is free.
    least_dense_saving: Ratio = Ratio(1, 16),
    /// The saving that is assumed at first, so that it is tried.
    hoped_dense_saving: Ratio = Ratio(1, 8),
    /// What a try costs in all, in times its own time: the record is slower to decode as well.
    dense_cost: Ratio = Ratio(3, 2),
    /// While it does not pay, one record in this many is still tried, to notice a change.
    dense_probe_records: u32 = 64,

    // The swap log.

    /// The size of a segment, and so of a write, by the MiB of RAM from which it is used.
    segment_bytes: [(u32, u32); 4] = [(0, 16 * KIB), (2, 64 * KIB), (6, 128 * KIB), (64, 256 * KIB)],
    /// The segments that may be used, by the MiB of RAM likewise. There may also be one for each
    /// frame, which at four bytes each is a 1,024th of RAM.
    max_segments: [(u32, u32); 2] = [(0, 4096), (6, 16_384)],
    /// The largest read, as a share of a segment.
    largest_read: Ratio = Ratio(1, 2),
    /// Segments' worth of ring that one write looks through for dirty records.
    write_search_segments: u32 = 8,
    /// The next write starts when the clean records are down to this share of a segment.
    write_ahead_at: Ratio = Ratio(1, 4),
    /// With this share of swap live, no page is kept both in RAM and there.
    crowded_swap: Ratio = Ratio(3, 4),
    /// Free segments at which tasks wait for the cleaner, and at most this share of all.
    urgent_segments: u32 = 4,
    urgent_share: Ratio = Ratio(1, 4),
    /// The share of those that only the cleaner's own writes may use.
    cleaner_share: Ratio = Ratio(1, 2),
    /// Dead segments' worth without which cleaning cannot free one.
    least_dead_segments: u64 = 2,
    /// Raw records by which a segment must be short of full. Packing it again can waste that much.
    least_dead_records: u32 = 2,
    /// In idle time the log is cleaned with under this share free, and under this share of the
    /// rest live.
    idle_clean_free: Ratio = Ratio(1, 4),
    idle_clean_live: Ratio = Ratio(1, 2),
    /// Segments cleaned without getting ahead, after which swap counts as full.
    futile_cleanings: u32 = 64,
    /// Failed writes in a row that mean that the device is dead.
    fatal_write_failures: u32 = 8,
    /// Reads of a record before it is given up.
    read_attempts: u8 = 3,
    /// Errors of one kind that are logged. All are counted.
    logged_errors: u64 = 3,

    // Reading ahead from swap.

    /// Runs of faults that one address space is watched for. Merging or copying arrays needs three.
    streams: usize = 4,
    /// Tasks whose reads are lined up. More wait without a place in the line.
    waiting_reads: usize = 32,
    /// The longest run that is counted, and the most pages that are read ahead.
    max_read_ahead: u32 = 512,
    /// Steps in one direction that make a run.
    least_run: u32 = 2,
    /// Pages read ahead for each step of the run so far.
    read_ahead_per_step: u32 = 4,
    /// Resident pages that a long run may step over.
    max_run_gap: u32 = 64,
    /// Pages by which the limit falls for each that is read in vain. It rises by one for each hit.
    read_ahead_penalty: u32 = 2,
    /// Reading through a gap this long takes about as long as starting another request.
    read_gap_bytes: u64 = 12 * KIB as u64,
    /// Outside a run, what is read after a record on the chance that it is needed too.
    gamble_bytes: u64 = 8 * KIB as u64,
    /// After a larger record the next are likely large too: few chances, that take much RAM.
    largest_gambled_record: u64 = 2 * KIB as u64,
    /// Reads between two such gambles while they lose.
    reads_per_gamble: u64 = 64,
    /// The bytes that a card reads in the time of the request that a win saves.
    gamble_prize_bytes: u64 = 10 * KIB as u64,
    /// The most that can be won ahead, and so be lost when the program changes its ways.
    max_purse_bytes: u64 = 512 * KIB as u64,
    /// The share of RAM, or of the user's limit on the ring, that what was read ahead may take.
    read_ahead_share: Ratio = Ratio(1, 16),
    /// The age, as a share of RAM, at which what was read ahead is taken to be unwanted.
    stale_read_ahead: Ratio = Ratio(1, 2),
    /// Pages decompressed ahead in idle time, and the steps of a run that earn that.
    decompress_ahead: u32 = 16,
    convincing_run: u32 = 8,

    // The file cache.

    /// File pages that stay uncompressed when RAM is short.
    plain_cache: Share = Share(Ratio(1, 128), 2),
    /// And at least this many of the largest reads, so that two readers do not evict each other.
    plain_cache_reads: u32 = 2,
    /// How many times as old as it is a file page counts against programs' (Douglis, 1993, 4.2).
    cache_age_bias: u32 = 8,
    /// The largest request for a file, as a share of RAM. It lies between swap's read and its write.
    file_request: Ratio = Ratio(1, 256),
    /// Pages that a fault on a file reads at least, and a read of its start. A card reads seven in
    /// under three times the time of one.
    least_file_pages: u32 = 7,
    /// Pages on each side of a fault that show how much of that part of a file is needed, and how
    /// many of those must be cached for each one more that is read.
    file_neighbours: u32 = 32,
    neighbours_per_page: u32 = 4,
    /// Cached pages just before a fault that show a sequential reader.
    file_run_pages: u32 = 16,
    /// Pages read for each cached one just before the miss, which shows a sequential reader.
    file_read_growth: u32 = 4,
    /// The aligned group of pages whose resident members one fault maps. Each costs a small part
    /// of a fault, and most are used.
    fault_around_pages: u32 = 16,
    /// Steps taken to get one more page under `vm.file_max`.
    cache_limit_steps: u32 = 64,
    /// Dirty file pages that may always gather, so that requests are large.
    least_dirty: Share = Share(Ratio(1, 16), 2),
    /// The share of free and cache frames that may be dirty. The rest can be had at once.
    dirty_share: Ratio = Ratio(1, 2),
    /// The most dirty bytes: what an A1 card writes in under two seconds.
    max_dirty_bytes: u32 = 16 * MIB,
    /// At this many times the limit write-back is failing, so dirty pages go the way of programs'.
    stuck_dirty: u32 = 2,

    // Idle time.

    /// Work that may never pay off waits until no page has come in for this long.
    quiet_ns: Nanos = SECOND / 4,
    /// The file cache is compressed ahead while it has over this share of RAM, and less is free.
    idle_cache_share: Ratio = Ratio(1, 8),
    /// The ring is recompressed once it has this share of RAM.
    idle_dense_share: Ratio = Ratio(1, 2),

    // Disk sleep (Freedman, 2000, 4.4).

    /// A shorter sleep was not worth the delay of waking.
    short_sleep_ns: Nanos = 3 * SECOND,
    /// A longer sleep could have begun sooner.
    long_sleep_ns: Nanos = 15 * SECOND,
    /// The idle time before a sleep: at first, at least and at most.
    first_spindown_ns: Nanos = 2 * SECOND,
    min_spindown_ns: Nanos = SECOND,
    max_spindown_ns: Nanos = 16 * SECOND,
    /// Its factor after a short sleep and after a long one. Delay annoys more than idling costs.
    spindown_growth: u64 = 2,
    spindown_decay: Ratio = Ratio(3, 4),
    /// A request counts as at most this many times the average, so one stall sets no price.
    max_slowness_jump: u64 = 2,
    /// The most times slower than its profile that a disk is taken to be, so that prices fit.
    max_slowness: u64 = 1024,
}
