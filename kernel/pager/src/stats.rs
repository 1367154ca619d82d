//! The statistics. A field's name is its key in `/proc/vmstat` and in `--stats` files, and keys
//! are never renamed or removed. `docs/statistics.md` describes each, and a test keeps it complete.

use core::fmt;

use codec::Method;

macro_rules! statistics {
    ($($key:ident)*) => {
        /// Counts since boot, and the state at the moment they were taken.
        #[derive(Clone, Debug, Default, PartialEq, Eq)]
        #[non_exhaustive]
        pub struct Stats {
            $(pub $key: u64,)*
            /// Faults on evicted pages, by the base-2 logarithm of their age in pages.
            pub fault_age: [u64; 24],
            /// Stored pages by codec, in the order of [`Method::NAMES`].
            pub codec_pages: [u64; Method::NAMES.len()],
            /// Stored pages by size, in steps of 256 bytes.
            pub size: [u64; 17],
        }

        impl Stats {
            const KEYS: &[&str] = &[$(stringify!($key)),*];

            /// Adds the counters that another part of the pager has kept.
            pub(crate) fn add_counters(&mut self, other: &Self) {
                $(self.$key += other.$key;)*
            }

            fn values(&self) -> [u64; Self::KEYS.len()] {
                [$(self.$key),*]
            }
        }
    };
}

statistics! {
    frames_total frames_free frames_kernel frames_tables frames_anon frames_file frames_ring
    frames_locked frames_dirty spaces snapshots

    pages_ring pages_disk pages_filled pages_shmem pages_available tables_stored pages_lost
    tables_lost

    ring_original_bytes ring_compressed_bytes ring_ram_bytes ring_dirty_bytes ring_clean_bytes
    ring_dead_bytes ring_file_bytes ring_limit_bytes ring_peak_bytes

    swap_total_bytes swap_live_bytes swap_used_bytes swap_reads swap_read_bytes swap_writes
    swap_write_bytes swap_read_errors swap_write_errors segments_cleaned segments_retired

    faults_zero faults_filled faults_file faults_ring faults_disk faults_access faults_write
    faults_table faults_shared faults_copy

    evictions evictions_reused compressions compressions_refused decompressions compress_ns
    decompress_ns compress_out_bytes densified densify_ns burped_bytes burp_ns prefetched
    prefetch_hits decompressed_ahead block_hits block_misses jobs jobs_cancelled

    disk_asleep disk_spindown_ms disk_sleeps disk_wakes_early disk_wakes_swap_read
    disk_wakes_swap_write disk_wakes_file_read disk_wakes_file_write

    energy_codec_uj energy_disk_active_uj energy_disk_idle_uj energy_disk_asleep_uj
    energy_disk_spinup_uj
}

impl Stats {
    /// Calls `each` with every key and its value.
    pub fn visit(&self, mut each: impl FnMut(fmt::Arguments, u64)) {
        for (key, value) in Self::KEYS.iter().zip(self.values()) {
            each(format_args!("{key}"), value);
        }
        for (name, value) in Method::NAMES.iter().zip(self.codec_pages) {
            each(format_args!("codec_{name}_pages"), value);
        }
        for (name, histogram) in [("size", &self.size[..]), ("fault_age", &self.fault_age[..])] {
            for (bucket, &value) in histogram.iter().enumerate() {
                each(format_args!("{name}_{bucket}"), value);
            }
        }
    }
}
