//! Every counter, under the one key that `/proc/vmstat` and `--stats` both use.

use alloc::string::String;
use core::fmt::{self, Write};

use crate::arch::layout;
use crate::devices::{console, disk};
use crate::memory::{self, heap};
use crate::{clock, cores, process, random, sched};

/// Passes each key and its value to `visitor`: the pager's, and then the kernel's.
pub fn visit(visitor: &mut dyn FnMut(fmt::Arguments, u64)) {
    memory::with_pager(|pager| pager.stats()).visit(&mut *visitor);
    let disk = disk::counters();
    let (screen_columns, screen_rows) = console::screen::size().unwrap_or_default();
    let now = clock::now();
    let counters = [
        ("uptime_ns", now),
        ("idle_ns", sched::idle_ns()),
        ("cores", cores::online().count() as u64),
        ("lock_wait_ns", cores::lock_wait_ns()),
        ("tasks", process::count() as u64),
        ("tasks_limit", process::limit() as u64),
        ("threads", process::with_table(|table| table.threads()) as u64),
        ("threads_limit", super::table::thread_limit() as u64),
        ("context_switches", sched::switches()),
        ("oom_kill", super::spaces::killed_for_memory()),
        ("kernel_image_bytes", layout::image().len() as u64),
        ("kernel_heap_bytes", heap::size_bytes() as u64),
        ("kernel_heap_used_bytes", heap::used_bytes() as u64),
        ("file_reads", disk.file_reads),
        ("file_read_bytes", disk.file_read_bytes),
        ("file_writes", disk.file_writes),
        ("file_write_bytes", disk.file_write_bytes),
        ("disk_timeouts", disk.timeouts),
        ("random_is_seeded", (!random::is_warming_up() && random::is_seeded()).into()),
        ("screen_columns", screen_columns as u64),
        ("screen_rows", screen_rows as u64),
    ];
    for (key, value) in counters {
        visitor(format_args!("{key}"), value);
    }
    for core in cores::online().iter() {
        visitor(format_args!("core{core}_idle_ns"), sched::core_idle_ns(core, now));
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
