//! The kernel's counters and its list of tasks, read from `/proc`.

use crate::command::{About, Outcome};
use crate::units::{Bytes, PAGE, quotient};
use alloc::{format, string::String, vec::Vec};
use core::time::Duration;
use runtime::{file, process::Pid, time};

/// `/proc/vmstat` at one moment.
#[derive(Default)]
pub struct Counters {
    pub taken_at: Duration,
    values: Vec<(String, u64)>,
}

impl Counters {
    pub fn read() -> Outcome<Self> {
        let text = file::read_to_string("/proc/vmstat").about("/proc/vmstat")?;
        Ok(Self::parse(&text, time::uptime()))
    }

    pub fn parse(text: &str, taken_at: Duration) -> Self {
        let pair = |line: &str| {
            let (key, value) = line.split_once(' ')?;
            Some((key.into(), value.parse().ok()?))
        };
        Self { taken_at, values: text.lines().filter_map(pair).collect() }
    }

    /// A counter, or zero if the kernel has none of that name.
    pub fn get(&self, key: &str) -> u64 {
        self.values.iter().find(|(known, _)| known == key).map_or(0, |&(_, value)| value)
    }

    /// How much a counter has risen since `earlier`.
    pub fn since(&self, earlier: &Self, key: &str) -> u64 {
        self.get(key).saturating_sub(earlier.get(key))
    }

    /// A counter of bytes.
    pub fn bytes(&self, key: &str) -> Bytes {
        Bytes(self.get(key))
    }

    /// A counter of pages or frames, as a size.
    pub fn pages(&self, key: &str) -> Bytes {
        Bytes(self.get(key) * PAGE)
    }

    /// The counters named `prefix`, something, `suffix`, by that middle part.
    pub fn family(&self, prefix: &str, suffix: &str) -> Vec<(&str, u64)> {
        let members = self.values.iter().filter_map(|(key, value)| {
            Some((key.strip_prefix(prefix)?.strip_suffix(suffix)?, *value))
        });
        members.collect()
    }

    /// What the ring holds against the RAM that it takes, with all overhead, such as `3.1:1`.
    pub fn ring_ratio(&self) -> String {
        match (self.get("ring_original_bytes"), self.get("ring_ram_bytes")) {
            (0, _) => "-".into(),
            (held, taken) => format!("{}:1", quotient(held, taken, 1)),
        }
    }

    /// The modelled microjoules since `earlier`: for the codecs, and for the disk in all its states.
    pub fn energy_since(&self, earlier: &Self) -> (u64, u64) {
        let disk = |counters: &Self| -> u64 {
            counters.family("energy_disk_", "_uj").iter().map(|&(_, value)| value).sum()
        };
        (self.since(earlier, "energy_codec_uj"), disk(self).saturating_sub(disk(earlier)))
    }
}

/// A task, from `/proc/PID/status`. Sizes are in bytes.
pub struct Task {
    pub pid: Pid,
    pub name: String,
    pub state: char,
    pub mapped: u64,
    pub plain: u64,
    pub ring: u64,
    pub disk: u64,
    pub filled: u64,
}

impl Task {
    /// The heading for [`row`](Self::row).
    pub const HEADING: &str = "  PID NAME            STATE  MAPPED   PLAIN    RING    DISK  FILLED";

    /// Every task, by number. One that ends meanwhile is left out.
    pub fn all() -> Outcome<Vec<Self>> {
        let names = file::list("/proc").about("/proc")?;
        let mut pids: Vec<Pid> =
            names.iter().filter_map(|name| name.parse().ok()).map(Pid).collect();
        pids.sort_unstable();
        Ok(pids.into_iter().filter_map(Self::read).collect())
    }

    pub fn read(pid: Pid) -> Option<Self> {
        Some(Self::parse(pid, &file::read_to_string(&format!("/proc/{pid}/status")).ok()?))
    }

    pub fn parse(pid: Pid, status: &str) -> Self {
        let field = |name: &str| {
            let value = status.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(':'));
            value.unwrap_or_default().trim()
        };
        let size = |name| field(name).trim_end_matches(" kB").parse().unwrap_or(0u64) * 1024;
        Self {
            pid,
            name: field("Name").chars().filter(|letter| !letter.is_control()).collect(),
            state: field("State").chars().next().unwrap_or('?'),
            mapped: size("VmSize"),
            plain: size("VmRSS"),
            ring: size("VmRing"),
            disk: size("VmSwap"),
            filled: size("VmFilled"),
        }
    }

    /// The size of all the pages that the task has touched.
    pub fn used(&self) -> u64 {
        self.plain + self.ring + self.disk + self.filled
    }

    /// The task as a line of a table.
    pub fn row(&self) -> String {
        let sizes = [self.mapped, self.plain, self.ring, self.disk, self.filled];
        format!("{:>5} {:<15.15} {:<5}{}", self.pid, self.name, self.state, columns(&sizes))
    }
}

/// Sizes side by side, eight characters each.
pub fn columns(sizes: &[u64]) -> String {
    sizes.iter().map(|&size| format!("{:>8}", Bytes(size))).collect()
}
