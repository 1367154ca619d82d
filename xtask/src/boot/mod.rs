//! What `run` and `qemu` share: their options, and the steps from those to an exit status.
//!
//! ```text
//! Options ─▶ Boot::prepare ─▶ run_program or run_terminal ─▶ Boot::collect
//!            build, make card   streams, signals, time limit    --stats, --get, --screenshot
//! ```

mod card;
mod options;
mod stats_line;
mod streams;
mod supervisor;
mod terminal;
mod values;

use std::fs;
use std::net::{Ipv4Addr, TcpListener};
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use disk_image::Card;
use formats::options::DisplayMode;
use machine::{Config, Machine, Mode, Picture, Scratch, Stats};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::iterator::Signals;
use toolchain::{Kernel, announce};

use crate::load::{self, Load};

pub use options::Options;
pub use values::*;

/// The statuses that `timeout` and `env` use, so that they differ from most programs' own.
const TIMED_OUT: u8 = 124;
const FAILED: u8 = 125;
pub const CANNOT_RUN: u8 = 126;
pub const NOT_FOUND: u8 = 127;

/// After `--timeout`, the kernel has this long to end the program and sync the card.
const WIND_DOWN: Duration = Duration::from_secs(15);
const GDB_PORT: u16 = 1234;

/// How a machine's run ended.
struct Ending {
    status: u8,
    /// Missing if the power was cut.
    stats: Option<Stats>,
}

/// A kernel and a card that are ready to start.
pub struct Boot<'a> {
    options: &'a Options,
    kernel: Kernel,
    card: Card,
    /// Held back from the moment that the card is first written to.
    signals: Signals,
    _scratch: Scratch,
}

impl<'a> Boot<'a> {
    /// Builds the kernel, and makes or updates the card.
    pub fn prepare(options: &'a Options, load: &Load) -> Result<Self> {
        let kernel = toolchain::build_kernel(options.board)?;
        let signals = Signals::new([SIGINT, SIGTERM])?;
        let scratch = Scratch::new()?;
        let card = card::prepare(options, load, scratch.path())?;
        Ok(Self { options, kernel, card, signals, _scratch: scratch })
    }

    pub fn card(&self) -> &Card {
        &self.card
    }

    /// Runs the program at the path `arguments[0]` on our standard streams.
    pub fn run_program(mut self, arguments: &[impl AsRef<[u8]>]) -> Result<u8> {
        let mut machine = self.start(Mode::Link)?;
        let timeout = self.options.timeout();
        let ending = streams::relay(&mut machine, arguments, &mut self.signals, timeout)?;
        machine.kill();
        self.collect(ending, machine.last_picture())
    }

    /// Connects our terminal to the machine's.
    pub fn run_terminal(mut self) -> Result<u8> {
        let mut machine = self.start(Mode::Terminal)?;
        let ending = terminal::relay(&mut machine, &mut self.signals, self.options)?;
        machine.kill();
        self.collect(ending, machine.last_picture())
    }

    fn start(&self, mode: Mode) -> Result<Machine> {
        let mut config = Config::new(&self.kernel, Some(&self.card));
        config.memory_bytes = self.options.mem;
        config.options = self.options.set.clone();
        self.options.cores.into_iter().for_each(|cores| config.use_cores(cores));
        config.timeout = self.options.timeout() + WIND_DOWN;
        config.monitor = false;
        config.camera = self.options.screenshot.is_some();
        if self.options.display {
            config.qemu_arguments.extend(machine::window_arguments()?);
            // QEMU 7.2 crashes if the picture changes size while its window is being drawn.
            if let DisplayMode::Fixed(size) = self.options.display_mode() {
                config.plug_in_screen(size.width, size.height);
            }
        }
        if mode == Mode::Terminal && self.options.stats.is_some() {
            config.options.push("console.stats=on".into());
        }
        if mode == Mode::Terminal {
            config.allow_reboot();
        }
        if self.options.gdb {
            let address = format!("{}:{}", Ipv4Addr::LOCALHOST, free_gdb_port()?);
            let arguments = ["-S".into(), "-gdb".into(), format!("tcp:{address}")];
            config.qemu_arguments.extend(arguments.map(Into::into));
            let elf = self.kernel.elf.display();
            announce("Waiting", format!("for gdb-multiarch '{elf}' -ex 'target remote {address}'"));
        }
        Machine::boot(&config, mode)
    }

    /// Delivers all that it can. A failure here replaces only a status of success.
    fn collect(&self, Ending { status, stats }: Ending, picture: Option<Picture>) -> Result<u8> {
        let save_stats = |path: &PathBuf| {
            let stats = stats.ok_or(anyhow!("the machine did not power off in order"));
            let json = stats.and_then(|stats| Ok(serde_json::to_string_pretty(&stats)? + "\n"));
            let saved = json.and_then(|json| Ok(fs::write(path, json)?));
            saved.with_context(|| format!("cannot write the counters to {}", path.display()))
        };
        let saved = self.options.stats.as_ref().map(save_stats);
        let shot = self.options.screenshot.as_ref().map(|path| {
            picture.context("--screenshot: there was no screen, or QEMU failed")?.save(path)
        });
        let copies = self.options.get.iter().map(|get| get.copy_from(&self.card));
        let errors = saved.into_iter().chain(shot).chain(copies).filter_map(Result::err);
        let failures = errors.inspect(crate::report).count();
        Ok(if failures > 0 && status == 0 { FAILED } else { status })
    }
}

/// The guest's status, or a report of why there is none.
pub fn exit_code(status: Result<u8>) -> ExitCode {
    let of = |error: anyhow::Error| error.downcast().map_or(FAILED, |load::Interrupted(n)| 128 + n);
    status.inspect_err(crate::report).unwrap_or_else(of).into()
}

fn report_timeout(timeout: Duration) {
    crate::report(&anyhow!("the run was ended after {} s (--timeout)", timeout.as_secs()));
}

/// The port that gdb users expect, unless another run has it.
fn free_gdb_port() -> Result<u16> {
    let listen = |port| TcpListener::bind((Ipv4Addr::LOCALHOST, port));
    Ok(listen(GDB_PORT).or_else(|_| listen(0))?.local_addr()?.port())
}
