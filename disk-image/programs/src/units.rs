//! Sizes, times and ratios as people type and read them, all in integers.

use crate::command::Kind;
use alloc::{format, string::String};
use core::{fmt, time::Duration};

pub const MIB: u64 = 1 << 20;
pub const PAGE: u64 = runtime::memory::PAGE_BYTES as u64;

/// Bytes, rounded up to whole pages. A bare number means MiB.
pub const SIZE: Kind<u64> = Kind { parse: parse_size, expected: "a size such as 512K, 48M or 1G" };
pub const COUNT: Kind<u64> = Kind { parse: |word| word.parse().ok(), expected: "a whole number" };
pub const SECONDS: Kind<Duration> =
    Kind { parse: parse_seconds, expected: "a number of seconds such as 2 or 0.5" };

fn parse_size(word: &str) -> Option<u64> {
    let (digits, unit) = word.split_at(word.bytes().take_while(u8::is_ascii_digit).count());
    let unit = match unit.to_ascii_lowercase().as_str() {
        "k" | "kb" | "kib" => 1 << 10,
        "" | "m" | "mb" | "mib" => MIB,
        "g" | "gb" | "gib" => 1 << 30,
        _ => return None,
    };
    let bytes = digits.parse::<u64>().ok()?.checked_mul(unit)?.checked_next_multiple_of(PAGE)?;
    (bytes > 0).then_some(bytes)
}

fn parse_seconds(word: &str) -> Option<Duration> {
    let (whole, fraction) = word.split_once('.').unwrap_or((word, "0"));
    let nanos = format!("{fraction:0<9}").get(..9)?.parse().ok()?;
    Some(Duration::new(if whole.is_empty() { 0 } else { whole.parse().ok()? }, nanos))
}

/// `numerator / denominator` to `places` decimal places, or zero if there is no denominator.
pub fn quotient(numerator: u64, denominator: u64, places: usize) -> String {
    let scale = 10u128.pow(places as u32);
    let rounded = u128::from(numerator) * scale + u128::from(denominator / 2);
    let scaled = rounded.checked_div(denominator.into()).unwrap_or(0);
    format!("{}.{:0places$}", scaled / scale, scaled % scale)
}

/// `part / whole` of `scale`, to the nearest.
pub fn share(part: u64, whole: u64, scale: u64) -> u64 {
    (part * scale + whole / 2).checked_div(whole).unwrap_or(0)
}

/// A time in seconds, such as `1.25 s`.
pub fn seconds(time: Duration) -> String {
    format!("{} s", quotient(time.as_millis() as u64, 1000, 2))
}

/// An energy given in microjoules, such as `12.5 mJ`.
pub fn energy(microjoules: u64) -> String {
    match microjoules {
        ..1_000_000 => format!("{} mJ", quotient(microjoules, 1000, 1)),
        _ => format!("{} J", quotient(microjoules, 1_000_000, 2)),
    }
}

/// A size that displays as `512K`, `12.5M` or `2.0G`, and takes a width.
#[derive(Clone, Copy)]
pub struct Bytes(pub u64);

impl fmt::Display for Bytes {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(&match self.0 {
            0 => "0".into(),
            bytes @ ..MIB => format!("{}K", bytes.div_ceil(1024)),
            bytes if bytes < 1024 * MIB => format!("{}M", quotient(bytes, MIB, 1)),
            bytes => format!("{}G", quotient(bytes, 1024 * MIB, 1)),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_are_read_as_people_type_them() {
        for word in ["8", "8m", "8M", "8MB", "8MiB", "8192k"] {
            assert_eq!(parse_size(word), Some(8 * MIB), "{word}");
        }
        assert_eq!(parse_size("1K"), Some(PAGE));
        for word in ["", "0", "M", "8X", "-8", "1.5G", "99999999999999G", "é"] {
            assert_eq!(parse_size(word), None, "{word}");
        }
    }

    #[test]
    fn seconds_may_have_a_fraction() {
        assert_eq!(parse_seconds("2"), Some(Duration::from_secs(2)));
        assert_eq!(parse_seconds(".25"), Some(Duration::from_millis(250)));
        assert_eq!(parse_seconds("1.x"), None);
    }

    #[test]
    fn figures_are_rounded_to_the_nearest() {
        assert_eq!(quotient(2, 3, 2), "0.67");
        assert_eq!(quotient(1, 0, 1), "0.0");
        assert_eq!(format!("{:>6}|{}", Bytes(3 * MIB / 2), Bytes(PAGE)), "  1.5M|4K");
        assert_eq!(energy(1_234_567), "1.23 J");
    }
}
