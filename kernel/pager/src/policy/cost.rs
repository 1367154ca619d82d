//! What things cost. The kernel's policy and `cargo xtask model` both price with this module.

use crate::disk::Direction;
use crate::machine::Nanos;
use crate::settings::{Goal, ProfileKind};

/// The speed and power of a disk and of the CPU beside it. All energy is modelled from this.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Profile {
    /// The time of a read before its first byte.
    pub read_ns: Nanos,
    /// How fast the bytes of a read follow.
    pub read_bytes_per_second: u64,
    /// The time of a write before its first byte.
    pub write_ns: Nanos,
    /// How fast the bytes of a write follow.
    pub write_bytes_per_second: u64,
    /// The time to wake from sleep.
    pub spinup_ns: Nanos,
    /// The disk's power during a request.
    pub active_uw: u64,
    /// The disk's power between requests.
    pub idle_uw: u64,
    /// The disk's power asleep.
    pub asleep_uw: u64,
    /// The disk's power while it wakes.
    pub spinup_uw: u64,
    /// The CPU's power while it runs a codec.
    pub cpu_uw: u64,
}

impl Profile {
    /// An A1-class card: 1,500 reads or 500 writes of 4 KiB a second. Its power is an assumption:
    /// the 100 mA that a card may draw at 3.3 V, and 0.2 mA idle, half of that deselected.
    pub const SD: Self = Self {
        read_ns: 480_000,
        read_bytes_per_second: 22_000_000,
        write_ns: 1_590_000,
        write_bytes_per_second: 10_000_000,
        spinup_ns: 0,
        active_uw: 330_000,
        idle_uw: 660,
        asleep_uw: 330,
        spinup_uw: 0,
        cpu_uw: 400_000,
    };

    /// The disk and CPU of Freedman (2000), 4.1 and 4.4. A request takes 10 ms whatever its size.
    pub const HDD: Self = Self {
        read_ns: 10_000_000,
        read_bytes_per_second: u64::MAX,
        write_ns: 10_000_000,
        write_bytes_per_second: u64::MAX,
        spinup_ns: 20_000_000,
        active_uw: 2_300_000,
        idle_uw: 950_000,
        asleep_uw: 100_000,
        spinup_uw: 4_700_000,
        cpu_uw: 400_000,
    };

    /// The figures behind a setting of `disk.profile`.
    pub fn of(kind: ProfileKind) -> &'static Self {
        match kind {
            ProfileKind::Sd | ProfileKind::Measured => &Self::SD,
            ProfileKind::Hdd => &Self::HDD,
        }
    }

    /// The time of one request.
    pub fn request_ns(&self, direction: Direction, bytes: u64) -> Nanos {
        let (start_ns, bytes_per_second) = match direction {
            Direction::Read => (self.read_ns, self.read_bytes_per_second),
            Direction::Write => (self.write_ns, self.write_bytes_per_second),
        };
        start_ns + bytes.saturating_mul(1_000_000_000) / bytes_per_second
    }
}

impl Goal {
    /// The price of spending `ns` at `microwatts`: nanoseconds for speed, nanojoules for energy.
    pub fn price(self, ns: Nanos, microwatts: u64) -> u64 {
        match self {
            Self::Speed => ns,
            Self::Energy => ns / 1_000_000 * microwatts + ns % 1_000_000 * microwatts / 1_000_000,
        }
    }
}

/// The price of one access to each tier, in any one unit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct TierCosts {
    /// A resident page.
    pub resident: u64,
    /// A page in the ring: decompressing it, and compressing the page that it displaces.
    pub ring: u64,
    /// A page on disk.
    pub disk: u64,
}

impl TierCosts {
    /// The price of so many accesses to each tier: Chihaia and Gross (2004), equations 4 and 5.
    pub fn total(&self, resident: u64, ring: u64, disk: u64) -> u128 {
        product(resident, self.resident) + product(ring, self.ring) + product(disk, self.disk)
    }

    /// What a cache costs by turning `lost_hits` resident accesses into ring faults.
    pub fn overhead(&self, lost_hits: u64) -> u128 {
        product(lost_hits, self.ring.saturating_sub(self.resident))
    }

    /// What a cache saves by turning `saved_faults` disk faults into ring faults.
    pub fn gain(&self, saved_faults: u64) -> u128 {
        product(saved_faults, self.disk.saturating_sub(self.ring))
    }

    /// Their Condition 7: whether the gain exceeds the overhead. A tie goes to having no cache.
    pub fn cache_pays(&self, lost_hits: u64, saved_faults: u64) -> bool {
        self.overhead(lost_hits) < self.gain(saved_faults)
    }
}

fn product(count: u64, price: u64) -> u128 {
    u128::from(count) * u128::from(price)
}
