//! Sizes as people type them: `8m`, `8M`, `8MB`, `8 MiB` and `8388608` are all the same.

use core::fmt;

/// Each unit's letter and its power of two, largest first.
const UNITS: [(char, u32); 4] = [('T', 40), ('G', 30), ('M', 20), ('K', 10)];

/// The number of bytes that `text` names. Units are powers of 1024, and `1.5G` is allowed.
pub fn parse(text: &str) -> Option<u64> {
    let text = text.trim();
    let unit_start = text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len());
    let (number, unit) = text.split_at(unit_start);
    scale(number, unit_bytes(unit.trim_start())?)
}

/// The bytes in a unit such as `M`, `kb` or `GiB`. No unit at all means bytes.
pub(crate) fn unit_bytes(unit: &str) -> Option<u64> {
    let is_one_of = |text: &str, all: &[&str]| all.iter().any(|one| text.eq_ignore_ascii_case(one));
    if is_one_of(unit, &["", "B"]) {
        return Some(1);
    }
    let mut letters = unit.chars();
    let first = letters.next()?.to_ascii_uppercase();
    let &(_, shift) = UNITS.iter().find(|(letter, _)| *letter == first)?;
    is_one_of(letters.as_str(), &["", "B", "iB"]).then_some(1 << shift)
}

/// A decimal number such as `2` or `0.25`, multiplied by `unit` and rounded down.
pub(crate) fn scale(number: &str, unit: u64) -> Option<u64> {
    let digit = |c: char| c.to_digit(10).map(u64::from);
    let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
    if whole.is_empty() && fraction.is_empty() {
        return None;
    }
    let whole =
        whole.chars().try_fold(0u64, |sum, c| sum.checked_mul(10)?.checked_add(digit(c)?))?;
    let fraction = fraction.chars().try_rfold(0, |sum, c| Some((sum + digit(c)? * unit) / 10))?;
    whole.checked_mul(unit)?.checked_add(fraction)
}

/// Shows a number of bytes in the largest unit that divides it, as [`parse`] reads it back.
pub struct Size(pub u64);

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match UNITS.iter().find(|(_, shift)| self.0 != 0 && self.0.trailing_zeros() >= *shift) {
            Some((letter, shift)) => write!(f, "{}{letter}", self.0 >> shift),
            None => write!(f, "{}", self.0),
        }
    }
}
