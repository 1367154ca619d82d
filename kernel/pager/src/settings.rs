//! What a user may choose. The defaults need no tuning, and each can change while running.

use crate::machine::Nanos;

/// How large the compression cache may be (`vm.cache`).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum CacheSize {
    /// As large as pays, between [`Settings::cache_min`] and [`Settings::cache_max`].
    #[default]
    Auto,
    /// Nothing is compressed. The ring only gathers pages into large writes.
    Off,
    /// It grows to this many bytes before anything goes to disk.
    Fixed(u64),
}

/// How pages are laid on disk (`vm.swap_format`).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum SwapFormat {
    /// Records as they are in the ring.
    #[default]
    Packed,
    /// Decompressed, as in Freedman (2000).
    Raw,
}

/// The cost that policy keeps low (`vm.goal`).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Goal {
    /// Time.
    #[default]
    Speed,
    /// Modelled energy.
    Energy,
}

/// Where the price of a disk request comes from (`disk.profile`).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ProfileKind {
    /// An A1-class SD card, or the measured time if that is longer.
    #[default]
    Sd,
    /// Freedman's disk, or the measured time if that is longer.
    Hdd,
    /// The measured time alone, with the SD card's power.
    Measured,
}

/// When an idle disk is put to sleep (`disk.spindown`).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Spindown {
    /// After a time that follows the workload.
    #[default]
    Adaptive,
    /// Never.
    Never,
    /// After this long.
    After(Nanos),
}

/// Every setting of the pager. Sizes are in bytes, and `None` is no limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Settings {
    /// The size of the compression cache.
    pub cache: CacheSize,
    /// The size below which [`CacheSize::Auto`] sends nothing to disk.
    pub cache_min: u64,
    /// The size beyond which [`CacheSize::Auto`] does not grow.
    pub cache_max: Option<u64>,
    /// The codec for evicted pages.
    pub codec: codec::Choice,
    /// The form of pages on disk.
    pub swap_format: SwapFormat,
    /// What policy keeps low.
    pub goal: Goal,
    /// The most that one space may map, besides its stack.
    pub limit: Option<u64>,
    /// The most RAM that the file cache may take, plain and compressed together.
    pub file_max: Option<u64>,
    /// The most RAM that programs' uncompressed pages may take, besides locked ones.
    pub anon_max: Option<u64>,
    /// Whether swap is read ahead, and pages are decompressed ahead in idle time.
    pub prefetch: bool,
    /// The price of the disk.
    pub profile: ProfileKind,
    /// When the disk sleeps.
    pub spindown: Spindown,
    /// The most that swap writes in a day, unless a task would be ended otherwise.
    pub write_budget: Option<u64>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            cache: CacheSize::Auto,
            cache_min: 0,
            cache_max: None,
            codec: codec::Choice::Auto,
            swap_format: SwapFormat::Packed,
            goal: Goal::Speed,
            limit: None,
            file_max: None,
            anon_max: None,
            prefetch: true,
            profile: ProfileKind::Sd,
            spindown: Spindown::Adaptive,
            write_budget: None,
        }
    }
}
