//! The disk as a consumer of time and energy: when it sleeps, what a request costs, and the
//! modelled account of its energy.
//!
//! The adaptive threshold follows Freedman (2000), 4.4: it doubles after a sleep that ended too
//! soon, and falls by a quarter after a long one.

use super::cost::Profile;
use super::tuning::{DAY, TUNING};
use crate::disk::Direction;
use crate::machine::Nanos;
use crate::settings::{Goal, ProfileKind, Settings, Spindown};
use crate::stats::Stats;

/// The fixed-point ratio of measured to profiled time at which the two are equal.
const AS_PROFILED: u64 = 256;
/// A bound that keeps prices from overflowing.
const MAX_SLOWNESS: u64 = 1024 * AS_PROFILED;

/// Why the disk is needed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reason {
    /// A fault, or the cleaner.
    SwapRead,
    /// The ring must shrink.
    SwapWrite,
    /// A page is not in the file cache.
    FileRead,
    /// A file is written back.
    FileWrite,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Active,
    Idle,
    Asleep,
}

/// The sleep policy and energy account of a disk that serves one request at a time.
pub struct DiskPower {
    kind: ProfileKind,
    spindown: Spindown,
    threshold: Nanos,
    state: State,
    since: Nanos,
    /// The measured time of reads and of writes, in units of [`AS_PROFILED`].
    slowness: [u64; 2],
    /// Modelled nanojoules in each [`State`], and for spinning up.
    energy_nj: [u64; 3],
    spinup_nj: u64,
    sleeps: u64,
    early_wakes: u64,
    wakes: [u64; 4],
}

impl DiskPower {
    /// A disk that is awake and idle at `now`.
    pub fn new(settings: &Settings, now: Nanos) -> Self {
        Self {
            kind: settings.profile,
            spindown: settings.spindown,
            threshold: TUNING.first_spindown_ns,
            state: State::Idle,
            since: now,
            slowness: [AS_PROFILED; 2],
            energy_nj: [0; 3],
            spinup_nj: 0,
            sleeps: 0,
            early_wakes: 0,
            wakes: [0; 4],
        }
    }

    /// A request is about to start. If the disk is asleep, wake it and wait the time returned.
    pub fn begin(&mut self, now: Nanos, reason: Reason) -> Option<Nanos> {
        let slept = self.is_asleep().then(|| now.saturating_sub(self.since));
        self.enter(State::Active, now);
        let slept = slept?;
        if slept < TUNING.short_sleep_ns {
            self.early_wakes += 1;
            self.threshold = (2 * self.threshold).min(TUNING.max_spindown_ns);
        } else if slept > TUNING.long_sleep_ns {
            self.threshold =
                TUNING.spindown_decay.of_u64(self.threshold).max(TUNING.min_spindown_ns);
        }
        let Profile { spinup_ns, spinup_uw, .. } = *self.profile();
        self.wakes[reason as usize] += 1;
        self.spinup_nj += Goal::Energy.price(spinup_ns, spinup_uw);
        self.since = now + spinup_ns;
        Some(spinup_ns)
    }

    /// The request has ended, well or badly. It is charged at no less than the profile's time.
    pub fn end(&mut self, now: Nanos, direction: Direction, bytes: u64) {
        let profiled_ns = self.profile().request_ns(direction, bytes);
        let taken_ns = now.saturating_sub(self.since);
        let slowness = &mut self.slowness[direction as usize];
        let sample = taken_ns.saturating_mul(AS_PROFILED) / profiled_ns;
        // A request counts as at most twice the average, so that one stall sets no price.
        let sum = *slowness * (TUNING.speed_samples - 1) + sample.min(2 * *slowness);
        *slowness = sum.div_ceil(TUNING.speed_samples).min(MAX_SLOWNESS);
        let charged_ns = if self.kind == ProfileKind::Measured { 0 } else { profiled_ns };
        self.energy_nj[State::Active as usize] +=
            Goal::Energy.price(taken_ns.max(charged_ns), self.profile().active_uw);
        (self.state, self.since) = (State::Idle, now);
    }

    /// When to call [`DiskPower::sleep`], if no request comes first.
    pub fn sleep_at(&self) -> Option<Nanos> {
        (self.state == State::Idle).then_some(self.since.saturating_add(self.threshold_ns()?))
    }

    /// The disk has been put to sleep.
    pub fn sleep(&mut self, now: Nanos) {
        self.sleeps += 1;
        self.enter(State::Asleep, now);
    }

    /// Whether the next request will have to wake the disk.
    pub fn is_asleep(&self) -> bool {
        self.state == State::Asleep
    }

    /// Fills in the disk's part of the statistics.
    pub fn report(&self, now: Nanos, stats: &mut Stats) {
        let mut energy_nj = self.energy_nj;
        energy_nj[self.state as usize] += self.accrued_nj(now);
        [stats.energy_disk_active_uj, stats.energy_disk_idle_uj, stats.energy_disk_asleep_uj] =
            energy_nj.map(|nanojoules| nanojoules / 1000);
        stats.energy_disk_spinup_uj = self.spinup_nj / 1000;
        stats.disk_asleep = self.is_asleep().into();
        stats.disk_spindown_ms = self.threshold_ns().unwrap_or(0) / 1_000_000;
        (stats.disk_sleeps, stats.disk_wakes_early) = (self.sleeps, self.early_wakes);
        [
            stats.disk_wakes_swap_read,
            stats.disk_wakes_swap_write,
            stats.disk_wakes_file_read,
            stats.disk_wakes_file_write,
        ] = self.wakes;
    }

    pub(crate) fn configure(&mut self, settings: &Settings) {
        if settings.profile != self.kind {
            self.slowness = [AS_PROFILED; 2];
        }
        (self.kind, self.spindown) = (settings.profile, settings.spindown);
    }

    pub(crate) fn profile(&self) -> &'static Profile {
        Profile::of(self.kind)
    }

    /// The price of a request to a disk that is awake.
    pub(crate) fn request_price(&self, goal: Goal, direction: Direction, bytes: u32) -> u64 {
        let least = if self.kind == ProfileKind::Measured { 1 } else { AS_PROFILED };
        let slowness = self.slowness[direction as usize].max(least);
        let ns = self.profile().request_ns(direction, bytes.into()) * slowness / AS_PROFILED;
        goal.price(ns, self.profile().active_uw)
    }

    /// What the next request costs on top: spinning up, and idling until the next sleep.
    pub(crate) fn wake_price(&self, goal: Goal) -> u64 {
        let profile = self.profile();
        let idling = match goal {
            Goal::Speed => 0,
            Goal::Energy => {
                let idle_ns = self.threshold_ns().unwrap_or(0).min(DAY);
                goal.price(idle_ns, profile.idle_uw - profile.asleep_uw)
            }
        };
        if self.is_asleep() { goal.price(profile.spinup_ns, profile.spinup_uw) + idling } else { 0 }
    }

    fn threshold_ns(&self) -> Option<Nanos> {
        match self.spindown {
            Spindown::Adaptive => Some(self.threshold),
            Spindown::After(ns) => Some(ns),
            Spindown::Never => None,
        }
    }

    fn enter(&mut self, state: State, now: Nanos) {
        self.energy_nj[self.state as usize] += self.accrued_nj(now);
        (self.state, self.since) = (state, now);
    }

    /// The energy of the present state so far. A request is charged when it ends.
    fn accrued_nj(&self, now: Nanos) -> u64 {
        let microwatts = match self.state {
            State::Active => 0,
            State::Idle => self.profile().idle_uw,
            State::Asleep => self.profile().asleep_uw,
        };
        Goal::Energy.price(now.saturating_sub(self.since), microwatts)
    }
}
