//! Long names, and the short name that every entry has as well.
//!
//! Names that differ only in the case of their [letters](super::letters) are the same name.

use core::char::REPLACEMENT_CHARACTER;

use super::letters::{from_code_page, lower, lower_ascii};
use super::record::DELETED;
use super::{Error, Result};

const MAX_UNITS: usize = 255;
const BASE_BYTES: usize = 8;

/// The name of a file or directory.
#[derive(Clone)]
pub struct Name {
    units: [u16; MAX_UNITS],
    len: usize,
}

impl Name {
    /// Checks a name that a program gave. Dots at its end are dropped, as on Windows and Linux.
    pub fn new(utf8: &[u8]) -> Result<Self> {
        let text = str::from_utf8(utf8).map_err(|_| Error::BadName)?.trim_end_matches('.');
        if text.encode_utf16().count() > MAX_UNITS {
            Err(Error::NameTooLong)
        } else if text.is_empty() || text.bytes().any(|b| b < b' ' || br#""*/:<>?\|"#.contains(&b))
        {
            Err(Error::BadName)
        } else {
            Ok(Self::from_units(text.encode_utf16()))
        }
    }

    /// The characters. One that could not stand in a path comes out as U+FFFD.
    pub fn chars(&self) -> impl Iterator<Item = char> {
        char::decode_utf16(self.units().iter().copied())
            .map(|c| c.ok().filter(|&c| c != '/').unwrap_or(REPLACEMENT_CHARACTER))
    }

    /// Takes units up to the first zero.
    pub(super) fn from_units(units: impl Iterator<Item = u16>) -> Self {
        let mut name = Self { units: [0; MAX_UNITS], len: 0 };
        for unit in units.take_while(|&unit| unit != 0).take(MAX_UNITS) {
            name.units[name.len] = unit;
            name.len += 1;
        }
        name
    }

    pub(super) fn units(&self) -> &[u16] {
        &self.units[..self.len]
    }

    pub(super) fn matches(&self, other: impl Iterator<Item = u16>) -> bool {
        self.units().iter().copied().map(lower).eq(other.map(lower))
    }

    /// Whether they differ at most in the case of ASCII letters.
    pub(super) fn matches_closely(&self, other: &Self) -> bool {
        let [own, other] = [self, other].map(|name| name.units().iter().copied().map(lower_ascii));
        own.eq(other)
    }

    pub(super) fn is_ascii(&self) -> bool {
        self.units().iter().all(|&unit| unit < 0x80)
    }
}

/// Eight bytes of base and three of extension, in upper case and padded with spaces.
#[derive(Clone, Copy)]
pub struct ShortName {
    pub bytes: [u8; 11],
    /// Which halves are shown in lower case.
    pub case: u8,
}

impl ShortName {
    pub const DOT: Self = Self { bytes: *b".          ", case: 0 };
    pub const DOT_DOT: Self = Self { bytes: *b"..         ", case: 0 };

    const LOWER_BASE: u8 = 0x08;
    const LOWER_EXTENSION: u8 = 0x10;
    /// Stands for a first byte that would otherwise mark the slot as free.
    const ESCAPED_DELETED: u8 = 0x05;

    /// As much of `name` as fits. It [matches](Name::matches) `name` if nothing was lost.
    pub fn nearest(name: &Name) -> Self {
        let units = name.units();
        let dot = units.iter().rposition(|&unit| unit == b'.'.into()).filter(|&at| at > 0);
        let (base, extension) = units.split_at(dot.unwrap_or(units.len()));
        let mut bytes = *b"_          ";
        let (short_base, short_extension) = bytes.split_at_mut(BASE_BYTES);
        for (short, long) in [(short_base, base), (short_extension, extension)] {
            let kept = long.iter().filter_map(|&unit| match u8::try_from(unit) {
                Ok(b' ' | b'.') => None,
                Ok(b) if b.is_ascii_alphanumeric() || b"!#$%&'()-@^_`{}~".contains(&b) => Some(b),
                _ => Some(b'_'),
            });
            short.iter_mut().zip(kept).for_each(|(short, b)| *short = b.to_ascii_uppercase());
        }
        Self { bytes, case: 0 }
    }

    /// A stand-in for a name that does not fit: first `LONGNA~1`, then the likes of `LO3F2A~1`.
    /// The digits come from the name, so that a thousand similar names need few attempts each.
    pub fn alias(name: &Name, attempt: u16) -> Self {
        let mut alias = Self::nearest(name);
        let base = &mut alias.bytes[..BASE_BYTES];
        let mut len = base.iter().take(BASE_BYTES - 2).take_while(|&&b| b != b' ').count();
        if attempt > 0 {
            let mix = |hash: u32, &unit: &u16| (hash ^ u32::from(unit)).wrapping_mul(0x9E37_79B1);
            let hash = name.units().iter().fold(attempt.into(), mix);
            len = len.min(2);
            for shift in [28, 24, 20, 16] {
                base[len] = b"0123456789ABCDEF"[(hash >> shift & 0xF) as usize];
                len += 1;
            }
        }
        base[len..len + 2].copy_from_slice(b"~1");
        alias
    }

    /// The name as it is shown.
    pub fn units(&self) -> impl Iterator<Item = u16> {
        let (base, extension) = self.bytes.split_at(BASE_BYTES);
        let dot = extension.trim_ascii_end().first().map(|_| u16::from(b'.'));
        self.half(base, Self::LOWER_BASE)
            .chain(dot)
            .chain(self.half(extension, Self::LOWER_EXTENSION))
    }

    /// Whether this is `name`. Most that are not differ in their first letter.
    pub fn is(&self, name: &Name) -> bool {
        let first = self.bytes[0];
        let differs = first.is_ascii_alphanumeric() && lower(first.into()) != lower(name.units[0]);
        !differs && name.matches(self.units())
    }

    fn half(&self, bytes: &[u8], lower_flag: u8) -> impl Iterator<Item = u16> {
        bytes.trim_ascii_end().iter().map(move |&byte| {
            let unit = from_code_page(if byte == Self::ESCAPED_DELETED { DELETED } else { byte });
            if self.case & lower_flag != 0 { lower(unit) } else { unit }
        })
    }

    /// Ties the pieces of a long name to this one.
    pub fn checksum(&self) -> u8 {
        self.bytes.iter().fold(0, |sum: u8, &byte| sum.rotate_right(1).wrapping_add(byte))
    }
}
