//! Whether frames, pages, swap and the kernel's heap add up when only the shell is left.

use anyhow::{Result, ensure};
use machine::Stats;

use crate::PAGE;
use crate::console::{Console, numbers};

/// The kernel's lists keep the room that they once needed.
const HEAP_SLACK_BYTES: u64 = 16 * 1024;
/// A stored page that did not shrink, with its header.
const LARGEST_RECORD_BYTES: u64 = PAGE + 64;

/// The counters of a machine at rest, to compare with later.
pub struct Books(Stats);

impl Books {
    pub fn open(console: &mut Console) -> Result<Self> {
        console.counters().map(Self)
    }

    /// Fails if anything that the tasks since [`Self::open`] had is still taken.
    pub fn balance(&self, console: &mut Console) -> Result<()> {
        let (start, now) = (&self.0, at_rest(console)?);
        add_up(&now)?;
        for key in ["tasks", "threads", "spaces", "frames_locked"] {
            ensure!(now[key] == start[key], "{key} went from {} to {}", start[key], now[key]);
        }
        let besides_heap = |at: &Stats| at["frames_kernel"] - at["kernel_heap_bytes"] / PAGE;
        ensure!(besides_heap(&now) == besides_heap(start), "the kernel has kept frames");
        ensure!(
            now["kernel_heap_used_bytes"] <= start["kernel_heap_used_bytes"] + HEAP_SLACK_BYTES
        );

        // Whatever is left must be the shell's.
        let pages = |key: &str| now[key] * 1024 / PAGE;
        ensure!(now["frames_anon"] <= pages("VmRSS"));
        ensure!(now["pages_ring"] == pages("VmRing"));
        ensure!(now["pages_disk"] == pages("VmSwap"));
        ensure!(now["pages_filled"] == pages("VmFilled"));
        let tables = now["frames_tables"] + now["tables_stored"];
        let shell = now["frames_anon"] + now["pages_ring"] + now["pages_disk"] + tables;
        ensure!(now["swap_live_bytes"] <= shell * LARGEST_RECORD_BYTES);
        let compressed_bytes = now["ring_compressed_bytes"].saturating_sub(now["ring_file_bytes"]);
        ensure!(compressed_bytes <= shell * LARGEST_RECORD_BYTES);
        Ok(())
    }
}

/// The system's counters and the shell's, at a moment when none of its pages is on the move.
pub fn at_rest(console: &mut Console) -> Result<Stats> {
    const TRIES: usize = 20;
    let shell = |text: &str| -> Vec<String> {
        text.lines().filter(|line| line.starts_with("Vm")).map(String::from).collect()
    };
    let mut text = String::new();
    for _ in 0..TRIES {
        text = console.ok("cat /proc/1/status /proc/vmstat /proc/1/status")?;
        let sizes = shell(&text);
        let (before, after) = sizes.split_at(sizes.len() / 2);
        // Tasks that were killed may still be giving their memory back.
        if before == after && numbers(&text)["tasks"] == 1 {
            break;
        }
        console.ok("sleep 0.2")?;
    }
    Ok(numbers(&text))
}

/// What must hold of the counters at any moment.
pub fn add_up(now: &Stats) -> Result<()> {
    let uses = ["free", "kernel", "tables", "anon", "file", "ring"];
    let frames: u64 = uses.iter().map(|name| now[&format!("frames_{name}")]).sum();
    ensure!(frames == now["frames_total"]);
    ensure!(now["swap_live_bytes"] <= now["swap_used_bytes"]);
    ensure!(now["swap_used_bytes"] <= now["swap_total_bytes"]);
    ensure!(now["ring_compressed_bytes"] <= now["ring_ram_bytes"]);
    ensure!(now["frames_ring"] * PAGE <= now["ring_ram_bytes"]);
    let family = |prefix: &str| -> u64 {
        now.iter().filter(|(key, _)| key.starts_with(prefix)).map(|(_, pages)| pages).sum()
    };
    ensure!(family("codec_") == family("size_"));
    Ok(())
}
