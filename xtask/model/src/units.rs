//! Quantities as people type them, and as they like to read them.

use std::fmt;

use anyhow::{Context, Result, ensure};
use pager::{Goal, Nanos};

/// The longest time that a step may take. Prices then stay far from overflow.
const MAX_NS: f64 = 100e9;

/// A size such as `32M`.
pub fn size(text: &str) -> Result<u64> {
    formats::size::parse(text).context("expected a size, such as 32M")
}

/// A time such as `164us` or `0.164 ms`.
pub fn time(text: &str) -> Result<Nanos> {
    let text = text.trim().to_lowercase();
    let units = [("ns", 1.0), ("us", 1e3), ("µs", 1e3), ("μs", 1e3), ("ms", 1e6), ("s", 1e9)];
    let ns = units.iter().find_map(|(unit, ns)| Some(number(text.strip_suffix(unit)?)? * ns));
    let ns = ns.or((text == "0").then_some(0.0));
    let ns = ns.context("expected a time with its unit, such as 40us or 0.5ms")?;
    ensure!(ns <= MAX_NS, "expected 100 s or less");
    Ok(ns.round() as Nanos)
}

/// A power such as `400mW`, in microwatts.
pub fn power(text: &str) -> Result<u64> {
    let text = text.trim().to_lowercase();
    let units = [("mw", 1e3), ("w", 1e6)];
    let uw = units.iter().find_map(|(unit, uw)| Some(number(text.strip_suffix(unit)?)? * uw));
    let uw = uw.filter(|&uw| uw <= 1e9);
    Ok(uw.context("expected a power of up to 1000W, such as 400mW or 2.3W")?.round() as u64)
}

/// A speed such as `22MB/s`, in bytes a second. As on a card's label, a megabyte is a million.
pub fn speed(text: &str) -> Result<u64> {
    let text = text.trim().to_lowercase();
    let text = text.strip_suffix("/s").unwrap_or(&text);
    let text = text.strip_suffix('b').unwrap_or(text);
    let binary = [("ki", 1024.0), ("mi", 1_048_576.0), ("gi", 1_073_741_824.0)];
    let mut units = binary.into_iter().chain([("k", 1e3), ("m", 1e6), ("g", 1e9)]);
    let speed = units.find_map(|(unit, bytes)| Some(number(text.strip_suffix(unit)?)? * bytes));
    let speed = speed.filter(|&speed| speed >= 1e3);
    Ok(speed.context("expected a speed of 1kB/s or more, such as 22MB/s")?.round() as u64)
}

/// A compression ratio such as `3`, `3x` or `4:3`.
pub fn ratio(text: &str) -> Result<f64> {
    let text = text.trim().trim_end_matches(['x', 'X']);
    let (before, after) = text.split_once(':').unwrap_or((text, "1"));
    let ratio = number(before).zip(number(after)).map(|(before, after)| before / after);
    let ratio = ratio.filter(|ratio| (1.0..=4096.0).contains(ratio));
    ratio.context("expected original size over compressed size, from 1 to 4096, such as 2.5 or 4:1")
}

/// A share such as `25%` or `0.25`.
pub fn share(text: &str) -> Result<f64> {
    let share = number_or_percentage(text).ok().filter(|&share| share <= 1.0);
    share.context("expected a share from 0% to 100%")
}

/// A mean number of pages.
pub fn pages(text: &str) -> Result<f64> {
    let pages = number(text).filter(|pages| (1.0..=4096.0).contains(pages));
    pages.context("expected a number from 1 to 4096")
}

pub(crate) fn number_or_percentage(text: &str) -> Result<f64> {
    let value = match text.trim().strip_suffix('%') {
        Some(percent) => number(percent).map(|percent| percent / 100.0),
        None => number(text),
    };
    value.context("expected a count or a percentage")
}

fn number(text: &str) -> Option<f64> {
    text.trim().parse().ok().filter(|number| (0.0..1e18).contains(number))
}

/// Shows a number to three figures, and never with an exponent.
pub struct Rounded(pub f64);

impl fmt::Display for Rounded {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let magnitude = if self.0 == 0.0 { 2.0 } else { (self.0.abs() * 1.0005).log10().floor() };
        f.pad(&format!("{:.*}", (2.0 - magnitude).clamp(0.0, 9.0) as usize, self.0))
    }
}

/// Shows a number of bytes.
pub struct Bytes(pub f64);

impl fmt::Display for Bytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        scaled(f, self.0, 1024.0, &["B", "KiB", "MiB", "GiB"])
    }
}

/// Shows nanoseconds or nanojoules, as the goal has it.
pub struct Price(pub f64, pub Goal);

impl fmt::Display for Price {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let units = match self.1 {
            Goal::Speed => ["ns", "µs", "ms", "s"],
            Goal::Energy => ["nJ", "µJ", "mJ", "J"],
        };
        scaled(f, self.0, 1000.0, &units)
    }
}

fn scaled(f: &mut fmt::Formatter<'_>, value: f64, step: f64, units: &[&str]) -> fmt::Result {
    let power = (1..units.len()).take_while(|&power| value >= step.powi(power as i32)).count();
    f.pad(&format!("{} {}", Rounded(value / step.powi(power as i32)), units[power]))
}
