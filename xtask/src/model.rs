//! `cargo xtask model`: turns flags, or the counters of a run, into a model, and prints its advice.

use std::io::{self, ErrorKind, Write};
use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use model::{Advice, Curve, Device, Model, Statistics, Workload, units};
use pager::{Goal, Profile};
use toolchain::announce;

const EXAMPLES: &str = "\
Examples:
  cargo xtask model --mem 32M --ratio 3 --misses 16M=4%,32M=1%
  cargo xtask run --stats run.json fillmem 64M 4 && cargo xtask model --stats run.json";

#[derive(clap::Args)]
#[command(args_override_self = true, after_help = EXAMPLES)]
pub struct Options {
    /// Take the figures from a run's --stats file or a copy of /proc/vmstat; flags override them
    #[arg(long, value_name = "FILE")]
    stats: Option<PathBuf>,
    /// The miss curve, as rates (16M=4%,32M=1%) or as the faults of two or more runs
    #[arg(long, value_name = "SIZE=MISSES,...", value_parser = curve)]
    misses: Option<Curve>,
    /// All RAM [default: 32M]
    #[arg(long, value_name = "SIZE", value_parser = units::size)]
    mem: Option<u64>,
    /// The RAM that the kernel takes [default: 0]
    #[arg(long, value_name = "SIZE", value_parser = units::size)]
    reserved: Option<u64>,
    /// Original size over compressed size [default: 2.5]
    #[arg(long, value_parser = units::ratio)]
    ratio: Option<f64>,
    /// The share of faults after which the page is changed [default: 50%]
    #[arg(long, value_name = "SHARE", value_parser = units::share)]
    dirty: Option<f64>,
    /// The faults that one disk read serves: 1 for random access, 16 or more for sweeps
    #[arg(long, value_name = "PAGES", value_parser = units::pages)]
    pages_per_read: Option<f64>,
    /// The cost to keep low
    #[arg(long, default_value = "speed", value_parser = ["speed", "energy"], ignore_case = true)]
    goal: String,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten, next_help_heading = "Costs")]
    costs: Costs,
}

#[derive(clap::Args)]
struct Costs {
    /// The size of a page [default: 4K]
    #[arg(long, value_name = "SIZE", value_parser = units::size)]
    page_size: Option<u64>,
    /// To compress a page [default: 45us]
    #[arg(long, value_name = "TIME", value_parser = units::time)]
    compress_time: Option<u64>,
    /// To decompress a page [default: 15us]
    #[arg(long, value_name = "TIME", value_parser = units::time)]
    decompress_time: Option<u64>,
    /// The rest of a fault [default: 2.5us]
    #[arg(long, value_name = "TIME", value_parser = units::time)]
    fault_time: Option<u64>,
    /// The disk whose figures the next flags change: an A1-class card, or Freedman's
    #[arg(long, default_value = "sd", value_parser = ["sd", "hdd"], ignore_case = true)]
    disk: String,
    /// A read, before its first byte
    #[arg(long, value_name = "TIME", value_parser = units::time)]
    read_time: Option<u64>,
    /// A write, before its first byte
    #[arg(long, value_name = "TIME", value_parser = units::time)]
    write_time: Option<u64>,
    /// The bytes of a read, as in 22MB/s
    #[arg(long, value_name = "SPEED", value_parser = units::speed)]
    read_speed: Option<u64>,
    /// The bytes of a write
    #[arg(long, value_name = "SPEED", value_parser = units::speed)]
    write_speed: Option<u64>,
    /// The disk during a request, as in 2.3W
    #[arg(long, value_name = "POWER", value_parser = units::power)]
    disk_power: Option<u64>,
    /// The CPU while it runs a codec, as in 400mW
    #[arg(long, value_name = "POWER", value_parser = units::power)]
    cpu_power: Option<u64>,
}

pub fn run(options: Options) -> Result<()> {
    let mut model = match (&options.stats, &options.misses) {
        (Some(path), _) => {
            let inferred = Statistics::read(path).and_then(|it| Model::from_statistics(&it));
            let (model, notes) =
                inferred.with_context(|| format!("cannot model {}", path.display()))?;
            notes.into_iter().for_each(|note| announce("Note", note));
            model
        }
        (None, Some(misses)) => {
            Model { device: Device::new(32 << 20), workload: Workload::new(misses.clone()) }
        }
        (None, None) => bail!("give a miss curve with --misses, or --stats FILE\n\n{EXAMPLES}"),
    };
    options.apply(&mut model);
    model.check()?;
    let advice = Advice::new(&model);
    let text = if options.json { format!("{:#}", advice.to_json()) } else { advice.to_string() };
    match writeln!(io::stdout(), "{text}") {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        written => written.context("cannot write to stdout"),
    }
}

impl Options {
    fn apply(&self, Model { device, workload }: &mut Model) {
        let costs = &self.costs;
        if let Some(misses) = &self.misses {
            (workload.misses, workload.footprint_bytes) = (misses.clone(), 0);
        }
        workload.ratio = self.ratio.unwrap_or(workload.ratio);
        workload.dirty = self.dirty.unwrap_or(workload.dirty);
        workload.pages_per_read = self.pages_per_read.unwrap_or(workload.pages_per_read);
        if self.goal.eq_ignore_ascii_case("energy") {
            device.goal = Goal::Energy;
        }
        if costs.disk.eq_ignore_ascii_case("hdd") {
            device.profile = Profile::HDD;
        }
        for (given, figure) in [
            (self.mem, &mut device.ram_bytes),
            (self.reserved, &mut device.reserved_bytes),
            (costs.page_size, &mut device.page_bytes),
            (costs.compress_time, &mut device.compress_ns),
            (costs.decompress_time, &mut device.decompress_ns),
            (costs.fault_time, &mut device.fault_ns),
            (costs.read_time, &mut device.profile.read_ns),
            (costs.write_time, &mut device.profile.write_ns),
            (costs.read_speed, &mut device.profile.read_bytes_per_second),
            (costs.write_speed, &mut device.profile.write_bytes_per_second),
            (costs.disk_power, &mut device.profile.active_uw),
            (costs.cpu_power, &mut device.profile.cpu_uw),
        ] {
            *figure = given.unwrap_or(*figure);
        }
    }
}

/// Clap shows only the outermost layer of an error.
fn curve(text: &str) -> Result<Curve, String> {
    text.parse().map_err(|error| format!("{error:#}"))
}
