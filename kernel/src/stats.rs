//! Every counter, under the one key that `/proc/vmstat` and `--stats` both use.
#![forbid(unsafe_code)]

use alloc::string::String;
use core::fmt::{self, Write};

use crate::arch::layout;
use crate::{clock, disk, heap, memory, task};

/// Passes each key and its value to `visitor`: the pager's, and then the kernel's.
pub fn visit(visitor: &mut dyn FnMut(fmt::Arguments, u64)) {
    memory::with_pager(|pager| pager.stats()).visit(&mut *visitor);
    let disk = disk::counters();
    let counters = [
        ("uptime_ns", clock::now()),
        ("idle_ns", clock::idle_ns()),
        ("tasks", task::count() as u64),
        ("tasks_limit", task::limit() as u64),
        ("context_switches", task::switches()),
        ("oom_kill", memory::tasks_killed()),
        ("kernel_image_bytes", layout::image().len() as u64),
        ("kernel_heap_bytes", heap::size_bytes() as u64),
        ("kernel_heap_used_bytes", heap::used_bytes() as u64),
        ("file_reads", disk.file_reads),
        ("file_read_bytes", disk.file_read_bytes),
        ("file_writes", disk.file_writes),
        ("file_write_bytes", disk.file_write_bytes),
        ("disk_timeouts", disk.timeouts),
    ];
    for (key, value) in counters {
        visitor(format_args!("{key}"), value);
    }
}

/// All the counters as one flat JSON object.
pub fn to_json() -> String {
    let mut json = String::new();
    visit(&mut |key, value| {
        let separator = if json.is_empty() { '{' } else { ',' };
        write!(json, "{separator}\"{key}\":{value}").expect("a string takes any text");
    });
    json + "}"
}
