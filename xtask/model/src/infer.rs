//! Works out a [`Model`] from the counters of one run.
//!
//! The kernel counts faults by **age**: the pages brought in since the page was last used. Many of
//! those are the same page again and again, so an age is more than the memory that would have kept
//! the page. The distinct pages among them are the integral, up to that age, of the chance that an
//! arrival is older still (Denning and Schwartz, 1972). That gives the curve its shape. Its ends
//! are known: all the run's faults at the memory that stayed resident, and none at the footprint.

use anyhow::{Result, ensure};
use pager::PAGE_BYTES;

use crate::{Curve, Device, Model, Per, Statistics, Workload};

const PAGE: f64 = PAGE_BYTES as f64;
const AGE_BUCKETS: i32 = 24;

/// What the ring adds to each compressed page.
const HEADER_BYTES: f64 = 16.0;

/// A leaf table and its companion take two pages for every 512.
const TABLE_SHARE: u64 = 256;

impl Model {
    /// The model of the run that left these counters. What the run did not exercise keeps its
    /// default, and each of the sentences returned names one such thing.
    pub fn from_statistics(statistics: &Statistics) -> Result<(Self, Vec<&'static str>)> {
        let get = |key| statistics.get(key).map(|count| count as f64);
        let bytes = |key| statistics.get(key).map(|pages| pages.saturating_mul(PAGE_BYTES as u64));
        let mut device = Device::new(bytes("frames_total")?);
        let touched_bytes = bytes("faults_zero")?.saturating_add(bytes("faults_file")?);
        let tables_bytes = (touched_bytes / TABLE_SHARE).min(device.ram_bytes / 16);
        device.reserved_bytes = bytes("frames_kernel")?.saturating_add(tables_bytes);

        let pageable_bytes = device.pageable_bytes() as f64;
        let resident_bytes = (pageable_bytes - get("ring_peak_bytes")?).max(pageable_bytes / 16.0);
        let misses = curve(statistics, resident_bytes, touched_bytes as f64)?;
        let mut workload = Workload { footprint_bytes: touched_bytes, ..Workload::new(misses) };
        let faults = get("faults_ring")? + get("faults_disk")?;
        if faults > 0.0 {
            // A page that is resident at the end has not yet had its chance to be reused.
            let evicted_again = (faults - resident_bytes / PAGE).max(faults / 2.0);
            workload.dirty = (1.0 - get("evictions_reused")? / evicted_again).max(0.0);
        }

        let mut notes = Vec::new();
        let (compressions, decompressions) = (get("compressions")?, get("decompressions")?);
        if compressions > 0.0 {
            let record_bytes = get("compress_out_bytes")? / compressions + HEADER_BYTES;
            workload.ratio = (PAGE / record_bytes).max(1.0);
            device.compress_ns = (get("compress_ns")? / compressions).min(1e9) as u64;
        } else {
            notes.push("This run compressed nothing, so it shows no ratio or codec times.");
        }
        if decompressions > 0.0 {
            device.decompress_ns = (get("decompress_ns")? / decompressions).min(1e9) as u64;
        }
        if get("swap_reads")? > 0.0 {
            workload.pages_per_read = (get("faults_disk")? / get("swap_reads")?).clamp(1.0, 4096.0);
        } else {
            notes.push("This run read nothing from swap, so it does not show how reads cluster.");
        }
        Ok((Self { device, workload }, notes))
    }
}

fn curve(statistics: &Statistics, resident_bytes: f64, touched_bytes: f64) -> Result<Curve> {
    let bucket = |bucket| statistics.get(&format!("fault_age_{bucket}")).map(|count| count as f64);
    let counts = (0..AGE_BUCKETS).map(bucket).collect::<Result<Vec<_>>>()?;
    let faults: f64 = counts.iter().sum();
    ensure!(
        faults > 0.0,
        "no page was evicted and used again in this run, so it needs no cache and shows no miss \
         curve; to learn about less RAM, run it again with a smaller --mem"
    );

    // Distinct pages, and the faults that are older, at the top of each bucket in use.
    let first_touches = touched_bytes / PAGE;
    let (mut distinct, mut older, mut points) = (0.0, faults, vec![(0.0, faults)]);
    for (bucket, count) in (0..).zip(counts).skip_while(|&(_, count)| count == 0.0) {
        if older > 0.0 {
            let chance = (first_touches + older - count / 2.0) / (first_touches + faults);
            distinct += 2f64.powi(bucket) * chance;
            older -= count;
            points.push((distinct, older.max(0.0)));
        }
    }
    let bytes_each = ((touched_bytes - resident_bytes) / distinct).clamp(PAGE / 1024.0, PAGE);
    let place = |(pages, misses): (f64, f64)| (resident_bytes + pages * bytes_each, misses);
    Curve::new(points.into_iter().map(place).collect(), Per::Run)
}
