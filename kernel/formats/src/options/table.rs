//! The one table of options. A key's default is its field's, in `Options::default()`.

use core::fmt::{self, Display, Formatter};

use super::Options;
use super::value::Value;

/// One option.
pub struct Entry {
    /// Its name on the command line. Under `/proc/sys` the dot is a slash.
    pub key: &'static str,
    /// What it does, in one sentence.
    pub help: &'static str,
    /// Whether it can change while the kernel runs.
    pub live: bool,
    set: fn(&mut Options, &str) -> Option<()>,
    show: fn(&Options, &mut Formatter<'_>) -> fmt::Result,
    syntax: fn(&mut Formatter<'_>) -> fmt::Result,
}

impl Entry {
    /// The entry for `key`, in any case.
    pub fn find(key: &str) -> Option<&'static Self> {
        TABLE.iter().find(|entry| entry.key.eq_ignore_ascii_case(key))
    }

    /// The value that it has in `options`, in a form that sets it to that again.
    pub fn value(&self, options: &Options) -> impl Display {
        fmt::from_fn(move |f| (self.show)(options, f))
    }

    /// The values that it takes, as in `auto|off|SIZE`.
    pub fn syntax(&self) -> impl Display {
        fmt::from_fn(self.syntax)
    }

    pub(super) fn set(&self, options: &mut Options, text: &str) -> Option<()> {
        (self.set)(options, text)
    }
}

const LIVE: bool = true;
const AT_BOOT: bool = false;

macro_rules! table {
    ($($key:literal, $live:ident, $($field:ident).+, $help:literal;)+) => {
        &[$(Entry {
            key: $key,
            help: $help,
            live: $live,
            set: |options, text| Value::parse(text).map(|value| options.$($field).+ = value),
            show: |options, f| options.$($field).+.show(f),
            syntax: |f| syntax_of(|options| &options.$($field).+, f),
        }),+]
    };
}

/// The syntax of a field's type.
fn syntax_of<T: Value>(_field: fn(&Options) -> &T, f: &mut Formatter<'_>) -> fmt::Result {
    T::syntax(f)
}

/// Every option, in the order of `docs/options.md`.
pub static TABLE: &[Entry] = table! {
    "vm.cache", LIVE, pager.cache,
        "The RAM that the compression cache may take. With `auto` it is sized by what it saves.";
    "vm.cache_min", LIVE, pager.cache_min,
        "The size below which `vm.cache=auto` sends nothing to the card.";
    "vm.cache_max", LIVE, pager.cache_max,
        "The largest size that `vm.cache=auto` chooses.";
    "vm.codec", LIVE, pager.codec,
        "The codec for pages stored from now on. With `auto` one is picked for each page.";
    "vm.swap_format", LIVE, pager.swap_format,
        "Whether pages go to the card compressed, or uncompressed as in Freedman's system.";
    "vm.goal", LIVE, pager.goal,
        "The cost that the pager minimises: time, or modelled energy.";
    "vm.limit", LIVE, pager.limit,
        "The most virtual memory that one task may map, its stack apart. Going over gives `ENOMEM`.";
    "vm.file_max", LIVE, pager.file_max,
        "The most RAM for pages of files, plain and compressed together. Those that a program has mapped count as its own.";
    "vm.anon_max", LIVE, pager.anon_max,
        "The most RAM for programs' uncompressed pages, locked ones apart.";
    "vm.prefetch", LIVE, pager.prefetch,
        "Whether pages are fetched from swap and files, and decompressed, before they are needed.";
    "vm.file_writes", LIVE, file_writes,
        "Whether writes gather in the page cache, or go through and are cached, changed if cached, or dropped.";
    "vm.mem", AT_BOOT, memory_limit,
        "Use only this much of the machine's RAM, the kernel's own included.";
    "disk.profile", LIVE, pager.profile,
        "The device whose times and energies the pager plans with. `hdd` also imposes a spin-up delay.";
    "disk.spindown", LIVE, pager.spindown,
        "How long the card is idle before it is put to sleep.";
    "disk.write_budget", LIVE, pager.write_budget,
        "The most swap to write in a day. It is exceeded only to avoid ending a task.";
    "disk.encrypt", AT_BOOT, encrypt,
        "Encrypt and authenticate swap, with a key that is made at each boot and never stored.";
    "cores", AT_BOOT, cores,
        "The most cores to use. The kernel never uses more than four.";
    "init", AT_BOOT, init,
        "The first program. The machine powers off when it ends. By default it is the bundled shell, which starts `bash` if the card has it.";
    "display", AT_BOOT, display,
        "Show the console on the Pi's screen, at the monitor's own size or at one from 160x64 to 4096x4096.";
    "console.link", AT_BOOT, link,
        "Speak the framed protocol of `cargo xtask run` on the serial line, in place of a terminal.";
    "console.stats", AT_BOOT, print_stats,
        "Print the final counters at power-off, as one line of JSON after `@stats`.";
    "qemu.semihosting", AT_BOOT, semihosting,
        "End QEMU with an exit status. It needs QEMU's `-semihosting`, and is not for a board.";
    "qemu.handshake", AT_BOOT, handshake,
        "Before the machine stops, exchange a byte on the semihosting console, so that the host can save the screen.";
    "debug.swap_start", AT_BOOT, swap_start,
        "The place in the swap log where writing begins, to test large offsets.";
    "debug.panic", LIVE, panic,
        "Make the kernel fail: by a panic, by overflowing its stack, or by writing to its own code.";
};
