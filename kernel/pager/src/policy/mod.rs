//! The decisions. Each is deterministic arithmetic on counts and times, and moves no page itself.
//! Every number that they rest on is in [`tuning`].

pub mod age;
pub mod cache;
pub mod cost;
pub mod dense;
pub mod placing;
pub mod power;
pub mod quotas;
pub mod read_ahead;
pub mod reclaim;
pub mod replacement;
pub mod ring;
pub mod sizing;
pub mod spill;
pub mod swap;
pub mod tuning;

use crate::machine::Nanos;
use crate::settings::Settings;

/// What the user chose, and what each part of policy has learnt so far.
pub struct Policy {
    pub settings: Settings,
    pub quotas: quotas::Quotas,
    pub clock: age::Clock,
    pub replacement: replacement::Replacement,
    pub sizing: sizing::Sizing,
    pub spill: spill::Spill,
    pub cache: cache::CacheShare,
    pub dense: dense::DenseYield,
    pub read_ahead: read_ahead::ReadAhead,
    pub quiet: age::Quiet,
    pub power: power::DiskPower,
}

impl Policy {
    pub fn new(frames: u32, settings: Settings, now: Nanos) -> Self {
        let clock = age::Clock::new(frames);
        Self {
            quotas: quotas::Quotas::of(frames),
            replacement: replacement::Replacement::new(frames),
            sizing: sizing::Sizing::new(frames, &clock),
            spill: spill::Spill::new(frames),
            cache: cache::CacheShare::new(frames),
            dense: Default::default(),
            read_ahead: Default::default(),
            quiet: Default::default(),
            power: power::DiskPower::new(&settings, now),
            clock,
            settings,
        }
    }

    pub fn configure(&mut self, settings: Settings) {
        self.power.configure(&settings);
        self.settings = settings;
    }
}
