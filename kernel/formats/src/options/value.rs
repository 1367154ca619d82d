//! The kinds of value that options take. Each reads back what it shows.

use core::fmt::{self, Formatter};
use core::num::NonZeroU8;

use codec::Choice;
use fs::cache::WritePolicy;
use pager::{CacheSize, Goal, ProfileKind, Spindown, SwapFormat};

use super::{DisplayMode, Provoke, Resolution};
use crate::size::{self, Size};

const NANOS_PER_MILLI: u64 = 1_000_000;
const NANOS_PER_SECOND: u64 = 1000 * NANOS_PER_MILLI;

pub trait Value: Sized {
    fn parse(text: &str) -> Option<Self>;

    fn show(&self, f: &mut Formatter<'_>) -> fmt::Result;

    /// Lists what `parse` takes, as in `auto|off|SIZE`.
    fn syntax(f: &mut Formatter<'_>) -> fmt::Result;
}

/// A value that is one of a few words.
trait Named: Copy + PartialEq + 'static {
    fn names() -> impl Iterator<Item = (&'static str, Self)>;
}

impl<T: Named> Value for T {
    fn parse(text: &str) -> Option<Self> {
        Self::names().find(|(name, _)| text.eq_ignore_ascii_case(name)).map(|(_, value)| value)
    }

    fn show(&self, f: &mut Formatter<'_>) -> fmt::Result {
        Self::names().filter(|(_, value)| value == self).try_for_each(|(name, _)| f.write_str(name))
    }

    fn syntax(f: &mut Formatter<'_>) -> fmt::Result {
        let separator = |index| if index == 0 { "" } else { "|" };
        Self::names()
            .enumerate()
            .try_for_each(|(index, (name, _))| write!(f, "{}{name}", separator(index)))
    }
}

macro_rules! named {
    ($($type:ty { $($name:literal => $variant:ident),+ })+) => {$(
        impl Named for $type {
            fn names() -> impl Iterator<Item = (&'static str, Self)> {
                [$(($name, Self::$variant)),+].into_iter()
            }
        }
    )+};
}

named! {
    SwapFormat { "packed" => Packed, "raw" => Raw }
    Goal { "speed" => Speed, "energy" => Energy }
    ProfileKind { "sd" => Sd, "hdd" => Hdd, "measured" => Measured }
    WritePolicy { "auto" => Auto, "allocate" => Allocate, "update" => Update, "invalidate" => Invalidate }
    Provoke { "off" => Off, "kernel" => Panic, "stack" => Stack, "access" => Access }
}

impl Named for Choice {
    fn names() -> impl Iterator<Item = (&'static str, Self)> {
        Self::ALL.into_iter().map(|choice| (choice.name(), choice))
    }
}

fn is_one_of(text: &str, words: &[&str]) -> bool {
    words.iter().any(|word| text.eq_ignore_ascii_case(word))
}

impl Value for bool {
    fn parse(text: &str) -> Option<Self> {
        let on = is_one_of(text, &["on", "yes", "true", "1"]);
        (on || is_one_of(text, &["off", "no", "false", "0"])).then_some(on)
    }

    fn show(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(if *self { "on" } else { "off" })
    }

    fn syntax(f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str("on|off")
    }
}

/// A size in bytes.
impl Value for u64 {
    fn parse(text: &str) -> Option<Self> {
        size::parse(text)
    }

    fn show(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}", Size(*self))
    }

    fn syntax(f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str("SIZE")
    }
}

/// A limit in bytes.
impl Value for Option<u64> {
    fn parse(text: &str) -> Option<Self> {
        if is_one_of(text, &["none", "off"]) { Some(None) } else { size::parse(text).map(Some) }
    }

    fn show(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Some(bytes) => bytes.show(f),
            None => f.write_str("none"),
        }
    }

    fn syntax(f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str("none|SIZE")
    }
}

/// A limit on a number of things.
impl Value for Option<NonZeroU8> {
    fn parse(text: &str) -> Option<Self> {
        if is_one_of(text, &["all"]) { Some(None) } else { text.parse().ok().map(Some) }
    }

    fn show(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Some(count) => write!(f, "{count}"),
            None => f.write_str("all"),
        }
    }

    fn syntax(f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str("all|COUNT")
    }
}

impl Value for CacheSize {
    fn parse(text: &str) -> Option<Self> {
        if is_one_of(text, &["auto"]) {
            return Some(Self::Auto);
        }
        Some(match Option::<u64>::parse(text)? {
            None | Some(0) => Self::Off,
            Some(bytes) => Self::Fixed(bytes),
        })
    }

    fn show(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Auto => f.write_str("auto"),
            Self::Off => f.write_str("off"),
            Self::Fixed(bytes) => bytes.show(f),
        }
    }

    fn syntax(f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str("auto|off|SIZE")
    }
}

impl Value for Spindown {
    fn parse(text: &str) -> Option<Self> {
        if is_one_of(text, &["adaptive"]) {
            Some(Self::Adaptive)
        } else if is_one_of(text, &["never", "off"]) {
            Some(Self::Never)
        } else {
            // Whole milliseconds, few enough that a deadline in nanoseconds cannot overflow.
            let millis = size::scale(text.strip_suffix(['s', 'S']).unwrap_or(text), 1000)?;
            Some(Self::After(u64::from(u32::try_from(millis).ok()?) * NANOS_PER_MILLI))
        }
    }

    fn show(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Adaptive => f.write_str("adaptive"),
            Self::Never => f.write_str("never"),
            Self::After(nanos) => {
                match (nanos / NANOS_PER_SECOND, nanos / NANOS_PER_MILLI % 1000) {
                    (seconds, 0) => write!(f, "{seconds}"),
                    (seconds, millis) => write!(f, "{seconds}.{millis:03}"),
                }
            }
        }
    }

    fn syntax(f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str("adaptive|never|SECONDS")
    }
}

impl Value for DisplayMode {
    fn parse(text: &str) -> Option<Self> {
        if is_one_of(text, &["auto"]) {
            return Some(Self::Auto);
        } else if is_one_of(text, &["off", "none"]) {
            return Some(Self::Off);
        }
        let (width, height) = text.split_once(['x', 'X', '×'])?;
        let from = |least, text: &str| text.parse().ok().filter(|it| (least..=4096).contains(it));
        Some(Self::Fixed(Resolution { width: from(160, width)?, height: from(64, height)? }))
    }

    fn show(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Auto => f.write_str("auto"),
            Self::Off => f.write_str("off"),
            Self::Fixed(size) => write!(f, "{size}"),
        }
    }

    fn syntax(f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str("auto|off|WIDTHxHEIGHT")
    }
}

/// The path of a program. It is held inline, because options are read before there is a heap.
#[derive(Clone)]
pub struct Path {
    bytes: [u8; Self::MAX_BYTES],
    len_bytes: usize,
    is_default: bool,
}

impl Path {
    const MAX_BYTES: usize = 128;

    /// Whether no option has named one.
    pub fn is_default(&self) -> bool {
        self.is_default
    }

    /// The path as text.
    pub fn as_str(&self) -> &str {
        str::from_utf8(&self.bytes[..self.len_bytes]).unwrap_or_default()
    }
}

impl Default for Path {
    fn default() -> Self {
        Self { is_default: true, ..Self::parse("/bin/sh").expect("the path is short") }
    }
}

impl Value for Path {
    fn parse(text: &str) -> Option<Self> {
        let mut bytes = [0; Self::MAX_BYTES];
        bytes.get_mut(..text.len())?.copy_from_slice(text.as_bytes());
        (!text.is_empty()).then_some(Self { bytes, len_bytes: text.len(), is_default: false })
    }

    fn show(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }

    fn syntax(f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str("PATH")
    }
}
