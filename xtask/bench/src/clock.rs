//! The host's side of `bench/clock`, which times cores and a card that work side by side.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;
use std::{env, fs};

use anyhow::{Context, Result, bail, ensure};
use machine::Scratch;
use pager::Profile;
use toolchain::{Board, Kernel, root};

use crate::Case;
use crate::case::USUAL_MEMORY_BYTES;
use crate::job::Job;
use crate::ours::{self, Boot};

/// As many as a Zero 2 W has, and the most that the clock can time.
pub const ALL_CORES: u8 = 4;

const SOURCES: [&str; 3] = ["plugin.c", "cores.c", "card.c"];
/// The clock calls functions of QEMU's own, which other versions have in other forms.
const QEMU_VERSION: &str = "version 7.2.";
const TRIAL_TIMEOUT: &str = "60";

/// A clock that is known to run on this host, and the cores of the machines that it times. It times
/// one machine at a time.
pub struct Clock {
    cores: u8,
    scratch: Scratch,
}

/// What the clock measured.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Timed {
    pub elapsed_ns: u64,
    /// How much of that time the card was at work.
    pub card_ns: u64,
}

impl Clock {
    /// Builds the clock and tries it in QEMU. An error says why it cannot run here.
    pub fn new(board: Board, cores: u8) -> Result<Self> {
        ensure!((2..=ALL_CORES).contains(&cores), "it times 2 to {ALL_CORES} cores");
        ensure!(board == Board::Virt, "it needs the board virt");
        ensure!(cfg!(target_os = "linux"), "it needs a Linux host");
        let clock = Self { cores, scratch: Scratch::new()? };
        clock.compile().context("it needs a C compiler for the host")?;
        clock.try_in_qemu().context("it needs Debian 12's QEMU 7.2")?;
        Ok(clock)
    }

    /// The time that `case` takes on `kernel` in its usual RAM. Tests check the clock with this.
    pub fn time(&self, kernel: &Kernel, case: &Case, timeout: Duration) -> Result<Duration> {
        let memory_bytes = case.memory_bytes().unwrap_or(USUAL_MEMORY_BYTES);
        let boot = Boot { memory_bytes, options: Vec::new() };
        let job = Job::new(kernel.board.arch(), case)?;
        let timed = ours::run(kernel, &boot, &job, Some(self), timeout)?.timed;
        Ok(Duration::from_nanos(timed.context("the run was not timed")?.elapsed_ns))
    }

    /// The cores of a machine that has `clock`, or that is timed by the formula.
    pub(crate) fn cores(clock: Option<&Self>) -> u8 {
        clock.map_or(1, |clock| clock.cores)
    }

    /// What QEMU needs on its command line.
    pub(crate) fn arguments(&self) -> [OsString; 2] {
        let escaped = |path: PathBuf| path.to_string_lossy().replace(',', ",,");
        let plugin = format!("file={},out={}", escaped(self.library()), escaped(self.totals()));
        ["-plugin".into(), plugin.into()]
    }

    /// What QEMU needs in its environment.
    pub(crate) fn variable(&self) -> (&'static str, OsString) {
        ("LD_PRELOAD", self.library().into())
    }

    /// The time since the machine started.
    pub(crate) fn read(&self) -> Result<Timed> {
        let bytes = fs::read(self.totals()).context("the clock has not started")?;
        let (&[elapsed, card], []) = bytes.as_chunks() else {
            bail!("the clock's file has {} bytes", bytes.len())
        };
        Ok(Timed { elapsed_ns: u64::from_ne_bytes(elapsed), card_ns: u64::from_ne_bytes(card) })
    }

    fn library(&self) -> PathBuf {
        self.scratch.path().join("clock.so")
    }

    fn totals(&self) -> PathBuf {
        self.scratch.path().join("totals")
    }

    fn compile(&self) -> Result<()> {
        let card = Profile::SD;
        let prices = [
            ("READ_NS", card.read_ns),
            ("WRITE_NS", card.write_ns),
            ("READ_BYTES_PER_SECOND", card.read_bytes_per_second),
            ("WRITE_BYTES_PER_SECOND", card.write_bytes_per_second),
        ];
        let compiler = env::var_os("CC").filter(|name| !name.is_empty());
        let mut command = Command::new(compiler.as_deref().unwrap_or(OsStr::new("cc")));
        command.args(["-O2", "-shared", "-fPIC", "-o"]).arg(self.library());
        command.args(prices.map(|(name, value)| format!("-D{name}={value}")));
        command.args(SOURCES.map(|name| root().join("bench/clock").join(name)));
        output_of(&mut command, Stdio::null()).map(drop)
    }

    /// Starts a QEMU that has the clock and no machine, and tells it to quit.
    fn try_in_qemu(&self) -> Result<()> {
        let (emulator, quit) = (machine::emulator()?, self.scratch.path().join("quit"));
        let version = output_of(within_time(&emulator).arg("--version"), Stdio::null())?;
        let version = version.lines().next().unwrap_or_default();
        ensure!(version.contains(QEMU_VERSION), "this is {version}");

        fs::write(&quit, "quit\n")?;
        let mut qemu = within_time(&emulator);
        qemu.args(["-machine", "none", "-nic", "none", "-display", "none", "-monitor", "stdio"]);
        qemu.args(self.arguments()).envs([self.variable()]);
        output_of(&mut qemu, fs::File::open(quit)?.into())?;
        self.read().map(drop)
    }
}

fn within_time(program: &Path) -> Command {
    let mut command = Command::new("timeout");
    command.args(["--foreground", "--verbose", TRIAL_TIMEOUT]).arg(program);
    command
}

/// What `command` prints. If it fails, the error is its first complaint.
fn output_of(command: &mut Command, stdin: Stdio) -> Result<String> {
    let output = command.stdin(stdin).output();
    let output = output.with_context(|| format!("cannot start {:?}", command.get_program()))?;
    let complaints = String::from_utf8_lossy(&output.stderr);
    let complaint = complaints.lines().next().map_or(output.status.to_string(), Into::into);
    ensure!(output.status.success(), complaint);
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}
