//! Works out a [`Model`] from the counters of one run.
//!
//! The kernel counts faults by **age**: the pages brought in since the page was last used. Many of
//! those are the same page again and again, so an age is more than the memory that would have kept
//! the page. The distinct pages among them are the integral, up to that age, of the chance that an
//! arrival is older still. That gives the curve its shape. Its place
//! and scale come from the faults that each tier of the run served.

use anyhow::{Result, ensure};
use pager::PAGE_BYTES;

use crate::{Curve, Device, Model, Per, Statistics, Workload};

const PAGE: f64 = PAGE_BYTES as f64;
const AGE_BUCKETS: i32 = 24;

/// The faults of a bucket are spread evenly over its ages.
const STEPS_PER_BUCKET: u32 = 8;

/// Fewer reads than this say nothing of a program's habits.
const MIN_READS: f64 = 32.0;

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

        let compressions = get("compressions")?;
        let record_bytes = get("compress_out_bytes")? / compressions + HEADER_BYTES;
        let ratio = (compressions > 0.0).then(|| (PAGE / record_bytes).max(1.0));
        let pageable_bytes = device.pageable_bytes() as f64;
        let ring_bytes = get("ring_peak_bytes")?.min(pageable_bytes * 15.0 / 16.0);
        let resident_bytes = pageable_bytes - ring_bytes;
        let held = resident_bytes + ring_bytes * ratio.unwrap_or(1.0);
        let marks = Marks { resident: resident_bytes, held, touched: touched_bytes as f64 };

        let mut workload = Workload::new(curve(statistics, marks)?);
        workload.footprint_bytes = touched_bytes;
        let faults = get("faults_ring")? + get("faults_disk")?;
        if faults > 0.0 {
            // A page that is resident at the end has not yet had its chance to be reused.
            let evicted_again = (faults - resident_bytes / PAGE).max(faults / 2.0);
            workload.dirty = (1.0 - get("evictions_reused")? / evicted_again).max(0.0);
        }

        let mut notes = Vec::new();
        let decompressions = get("decompressions")?;
        if let Some(ratio) = ratio {
            workload.ratio = ratio;
            device.compress_ns = (get("compress_ns")? / compressions).min(1e9) as u64;
        } else {
            notes.push("This run compressed nothing, so it shows no ratio or codec times.");
        }
        if decompressions > 0.0 {
            // Raw pages are copied and not decompressed, but their time is in the total.
            let pages = decompressions.max(faults);
            device.decompress_ns = (get("decompress_ns")? / pages).min(1e9) as u64;
        }
        if get("swap_reads")? >= MIN_READS {
            workload.pages_per_read = (get("faults_disk")? / get("swap_reads")?).clamp(1.0, 4096.0);
        } else {
            notes.push("This run read little from swap, so it does not show how reads cluster.");
        }
        Ok((Self { device, workload }, notes))
    }
}

/// The sizes, in bytes, at which a run shows its misses.
struct Marks {
    /// All its faults were misses at this size,
    resident: f64,
    /// its disk faults at this one,
    held: f64,
    /// and nothing would have missed at this one.
    touched: f64,
}

fn curve(statistics: &Statistics, Marks { resident, held, touched }: Marks) -> Result<Curve> {
    let shape = shape(statistics, touched / PAGE)?;
    let (faults, disk_faults) = (shape[0].1, statistics.get("faults_disk")? as f64);
    let touched = touched.max(resident + PAGE);
    // A cache that served nearly all of the faults, or nearly none, is a poor measure of the scale.
    let (bytes, misses) = match disk_faults / faults {
        ..0.01 => (held.min(touched), faults * 0.01),
        0.9.. => (touched, faults * 0.01),
        _ => (held.min(touched), disk_faults),
    };
    let next = shape.partition_point(|point| point.1 > misses);
    let (from, to) = (shape[next - 1], shape[next]);
    let pages = from.0 + (to.0 - from.0) * (from.1 - misses) / (from.1 - to.1);
    let bytes_each = (bytes - resident).max(PAGE) / pages;

    let placed = shape.iter().map(|&(pages, misses)| (resident + pages * bytes_each, misses));
    let mut points: Vec<_> = placed.take_while(|point| point.0 < touched).collect();
    points.push((touched, 0.0));
    points.dedup_by(|a, b| a.0 == b.0);
    Curve::new(points, Per::Run)
}

/// Counts of distinct pages from zero up, each with the faults that are older, down to none.
fn shape(statistics: &Statistics, first_touches: f64) -> Result<Vec<(f64, f64)>> {
    let bucket = |bucket| statistics.get(&format!("fault_age_{bucket}")).map(|count| count as f64);
    let counts = (0..AGE_BUCKETS).map(bucket).collect::<Result<Vec<_>>>()?;
    let faults: f64 = counts.iter().sum();
    ensure!(
        faults > 0.0,
        "no page was evicted and used again in this run, so it needs no cache and shows no miss \
         curve; to learn about less RAM, run it again with a smaller --mem"
    );

    let (mut distinct, mut older, mut points) = (0.0, faults, vec![(0.0, faults)]);
    for (bucket, count) in (0..).zip(counts) {
        // A few stray faults do not mark where the curve begins.
        let has_begun = older - count < faults * 0.99;
        for _ in 0..STEPS_PER_BUCKET {
            older = (older - count / f64::from(STEPS_PER_BUCKET)).max(0.0);
            if has_begun {
                let chance = (first_touches + older) / (first_touches + faults);
                distinct += 2f64.powi(bucket) / f64::from(STEPS_PER_BUCKET) * chance;
                points.push((distinct, older));
            }
        }
    }
    points.push((distinct, 0.0));
    Ok(points)
}
