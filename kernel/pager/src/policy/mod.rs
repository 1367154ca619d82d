//! The decisions. Each is deterministic arithmetic on counts and times, and moves no page itself.
//!
//! [`Policy`] keeps its state to itself. The rest of the pager tells it what has happened, through
//! the `note_` methods, and asks it what to do. Its constants are in [`tuning`].
//!
//! | File | Decides |
//! |---|---|
//! | [`replacement`] | Which resident page is evicted next |
//! | [`ring`] | Where its record goes, which copies are kept, and when the ring is compacted |
//! | [`sizing`] | Whether the ring's oldest frame is still worth its RAM |
//! | [`file_cache`] | When cached files give way to programs |
//! | [`read_ahead`] | How much is read around a miss |
//! | [`runs`] | Which pages are decompressed before they are asked for |
//! | [`writes`] | Which pages are made writable before they are written |
//! | [`stock`] | When idle cores reclaim, and how many |
//! | [`swap`] | When swap may be written, and must be cleaned |
//! | [`power`] | When the disk sleeps |

pub mod age;
pub mod cost;
pub mod file_cache;
pub mod limits;
pub mod power;
pub mod read_ahead;
pub mod replacement;
pub mod ring;
pub mod runs;
pub mod sizing;
pub mod stock;
pub mod swap;
pub mod tuning;
pub mod writes;

use self::age::{Clock, Tick};
use self::limits::Limits;
use self::power::DiskPower;
use self::sizing::FillTime;
use crate::machine::Nanos;
use crate::settings::Settings;

/// What the user chose, and what each part of policy has learnt so far.
pub struct Policy {
    settings: Settings,
    limits: Limits,
    clock: Clock,
    replacement: replacement::Replacement,
    sizing: sizing::Sizing,
    read_ahead: read_ahead::ReadAhead,
    runs: runs::Runs,
    disk: DiskPower,
    written: swap::DailyWrites,
    /// How many of the next refaults keep no copy in the ring.
    refaults_without_copy: u32,
    /// Pages that have lately been evicted without shrinking, less a few for each that did shrink.
    incompressible_run: u32,
}

/// What RAM is used for at one moment, in frames.
#[derive(Clone, Copy, Default)]
pub struct MemInfo {
    /// Whether idle cores do most of the compressing.
    pub has_workers: bool,
    pub free: u32,
    /// Programs' resident pages, unless they are locked. As in `frames_anon`, that includes the
    /// pages of files that they have mapped.
    pub anon: u32,
    /// The file cache's uncompressed pages: clean ones on its two lists, and dirty ones.
    pub file_inactive: u32,
    pub file_active: u32,
    pub file_dirty: u32,
    /// The whole ring, and each of its sections.
    pub ring: u32,
    pub ring_main: u32,
    pub ring_swap_out: u32,
    pub ring_read_ahead: u32,
    pub ring_file: u32,
    /// When the oldest frame of the main section was filled.
    pub main_bottom: Option<FillTime>,
}

impl Policy {
    pub fn new(frames: u32, settings: Settings, now: Nanos) -> Self {
        let clock = Clock::new(frames);
        Self {
            limits: Limits::of(frames),
            replacement: replacement::Replacement::new(frames),
            sizing: sizing::Sizing::new(clock.now()),
            read_ahead: Default::default(),
            runs: Default::default(),
            disk: DiskPower::new(&settings, now),
            written: Default::default(),
            refaults_without_copy: 0,
            incompressible_run: 0,
            clock,
            settings,
        }
    }

    pub fn configure(&mut self, settings: Settings) {
        self.disk.configure(&settings);
        self.settings = settings;
    }

    #[inline(always)]
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    #[inline(always)]
    pub fn limits(&self) -> &Limits {
        &self.limits
    }

    #[inline(always)]
    pub fn clock(&self) -> &Clock {
        &self.clock
    }

    #[inline(always)]
    pub fn disk(&self) -> &DiskPower {
        &self.disk
    }

    /// The disk's sleep policy, which the kernel drives itself.
    pub fn disk_mut(&mut self) -> &mut DiskPower {
        &mut self.disk
    }

    /// A page is being brought into a frame, which is what moves the age clock on.
    #[inline]
    pub fn note_page_in(&mut self) -> Tick {
        self.clock.advance();
        self.clock.now()
    }
}
