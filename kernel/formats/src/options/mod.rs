//! The kernel's options, from its command line or from `/proc/sys`.
//!
//! [`TABLE`] defines every key. Keys and values may be in any case, apart from paths. A bad value
//! changes nothing, and comes back as a [`Problem`] that names it.

mod table;
mod value;
mod words;

use core::fmt;
use core::num::NonZeroU8;

use fs::cache::WritePolicy;
use pager::Settings;

pub use self::table::{Entry, TABLE};
pub use self::value::Path;

/// The first parts of the keys that can only be meant for this kernel. The firmware adds words of
/// its own to the command line, so any other unknown word is passed over.
const OUR_GROUPS: [&str; 5] = ["vm", "disk", "console", "debug", "qemu"];

/// The value of every option.
#[derive(Clone, Default)]
pub struct Options {
    /// Those that the pager acts on.
    pub pager: Settings,
    /// `vm.file_writes`.
    pub file_writes: WritePolicy,
    /// `vm.mem`, in bytes.
    pub memory_limit: Option<u64>,
    /// `cores`, unless all are to be used.
    pub cores: Option<NonZeroU8>,
    /// `disk.encrypt`.
    pub encrypt: bool,
    /// `init`.
    pub init: Path,
    /// `display`.
    pub display: DisplayMode,
    /// `console.link`.
    pub link: bool,
    /// `console.stats`.
    pub print_stats: bool,
    /// `qemu.semihosting`.
    pub semihosting: bool,
    /// `qemu.handshake`.
    pub handshake: bool,
    /// `debug.swap_start`, in bytes.
    pub swap_start: u64,
    /// `debug.panic`.
    pub panic: Provoke,
}

/// Whether the console is also shown on a screen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum DisplayMode {
    /// At the monitor's own size, if there is one.
    #[default]
    Auto,
    /// It is not.
    Off,
    /// At this size, which the board scales to the monitor's.
    Fixed(Resolution),
}

/// The size of a picture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Resolution {
    /// In pixels.
    pub width: u32,
    /// In pixels.
    pub height: u32,
}

impl fmt::Display for Resolution {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}x{}", self.width, self.height)
    }
}

/// A way to make the kernel fail on purpose.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Provoke {
    /// Do not.
    #[default]
    Off,
    /// Call `panic!`.
    Panic,
    /// Overflow a kernel stack.
    Stack,
    /// Write to the kernel's own code.
    Access,
}

/// An option that was not applied.
#[derive(Clone, Copy)]
pub enum Problem<'a> {
    /// The key is not in the table.
    UnknownKey(&'a str),
    /// The key does not take this value.
    BadValue(&'static Entry, &'a str),
}

impl fmt::Display for Problem<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::UnknownKey(key) => write!(f, "unknown option {key}"),
            Self::BadValue(entry, value) => {
                write!(f, "bad value \"{value}\" for {}: expected {}", entry.key, entry.syntax())
            }
        }
    }
}

impl Options {
    /// Sets one option.
    pub fn set<'a>(&mut self, key: &'a str, value: &'a str) -> Result<(), Problem<'a>> {
        let entry = Entry::find(key).ok_or(Problem::UnknownKey(key))?;
        let value = words::trim(value);
        entry.set(self, value).ok_or(Problem::BadValue(entry, value))
    }

    /// Reads a command line, in which a later word overrides an earlier one.
    pub fn parse<'a>(line: &'a str, mut report: impl FnMut(Problem<'a>)) -> Self {
        let mut options = Self::default();
        for (key, value) in words::assignments(line) {
            match options.set(key, value) {
                Err(Problem::UnknownKey(key)) if !is_ours(key) => {}
                Err(problem) => report(problem),
                Ok(()) => {}
            }
        }
        options
    }
}

fn is_ours(key: &str) -> bool {
    key.split_once('.')
        .is_some_and(|(group, _)| OUR_GROUPS.iter().any(|ours| group.eq_ignore_ascii_case(ours)))
}

/// A command line as text. Bytes that are not UTF-8 become `?`, so that only their word is spoiled.
pub fn repair(line: &mut [u8]) -> &str {
    let mut checked = 0;
    while let Err(error) = str::from_utf8(&line[checked..]) {
        checked += error.valid_up_to();
        line[checked] = b'?';
    }
    str::from_utf8(line).unwrap_or_default()
}
