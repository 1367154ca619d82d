//! The flags of `run` and `qemu`. Whatever can be checked is checked before anything is built.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use disk_image::Card;
use formats::options::DisplayMode;
use toolchain::Board;

use super::values::{self, Get, Swap};
use crate::load::{Kept, Load, Trees};

#[derive(clap::Args)]
#[command(args_override_self = true)]
#[group(skip)]
pub struct Options {
    /// The board to emulate: virt, pi-zero-2 or pi-zero
    #[arg(long, default_value_t)]
    pub board: Board,
    /// All RAM, the kernel's included
    #[arg(long, value_name = "SIZE", default_value = "32M", value_parser = values::memory)]
    pub mem: u64,
    /// How many cores to use [default: 4, or 1 on pi-zero]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=4))]
    pub cores: Option<u8>,
    /// The size of the swap partition [default: 512M, or what --disk has]
    #[arg(long, value_name = "SIZE|none", value_parser = values::swap)]
    pub swap: Option<Swap>,
    /// A boot option, such as vm.cache=off (see docs/options.md)
    #[arg(long, value_name = "KEY=VALUE", value_parser = values::assignment)]
    pub set: Vec<String>,
    /// Copy a file or folder to the card first; GUEST is /NAME by default
    #[arg(long, value_name = "HOST[:GUEST]")]
    add: Vec<String>,
    #[command(flatten)]
    trees: Trees,
    /// Packages to take off the card that --disk keeps
    #[arg(long, value_name = "NAMES", value_delimiter = ',', requires = "disk")]
    remove: Vec<String>,
    /// Copy a file or folder from the card afterwards; HOST is ./NAME by default
    #[arg(long, value_name = "GUEST[:HOST]", value_parser = values::get)]
    pub get: Vec<Get>,
    /// Use this card image and keep it; it is made if it does not exist
    #[arg(long, value_name = "FILE")]
    pub disk: Option<PathBuf>,
    /// Write the final counters to this file, as one flat JSON object
    #[arg(long, value_name = "FILE")]
    pub stats: Option<PathBuf>,
    /// Save the Pi's screen, as it is when the machine stops, as a PNG file
    #[arg(long, value_name = "FILE.png")]
    pub screenshot: Option<PathBuf>,
    /// Show the Pi's screen in a window; keys still go through this terminal
    #[arg(long)]
    pub display: bool,
    /// Wait for a debugger before the first instruction
    #[arg(long)]
    pub gdb: bool,
    /// End the run after this long, with status 124
    #[arg(long, value_name = "SECONDS", default_value_t = 24 * 60 * 60)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    timeout: u32,
}

impl Options {
    pub fn timeout(&self) -> Duration {
        Duration::from_secs(self.timeout.into())
    }

    /// Whether anyone will see the screen.
    pub fn is_watched(&self) -> bool {
        self.display || self.screenshot.is_some()
    }

    pub fn display_mode(&self) -> DisplayMode {
        formats::options::Options::parse(&self.set.join(" "), |_| {}).display
    }

    /// Checks the flags, and gathers what they put on the card.
    pub fn load(&self) -> Result<Load> {
        self.check()?;
        let card = self.existing_disk().map(Card::open).transpose()?;
        let kept = Kept { card: card.as_ref(), remove: &self.remove };
        Load::gather(&[self.board], &self.trees, &self.add, &kept)
    }

    /// An empty file, such as `mktemp` makes, has nothing to lose.
    pub fn existing_disk(&self) -> Option<&Path> {
        let disk = self.disk.as_deref();
        disk.filter(|path| path.metadata().is_ok_and(|file| file.len() > 0))
    }

    /// Finds mistakes that would otherwise show only after a long run, and sets up QEMU.
    fn check(&self) -> Result<()> {
        let has_cores = self.board != Board::PiZero || self.cores.is_none_or(|cores| cores == 1);
        ensure!(has_cores, "pi-zero has one core, so --cores cannot be more");
        let files = self.stats.iter().chain(&self.screenshot);
        self.get.iter().try_for_each(|get| get.check(self.disk.as_deref()))?;
        for file in files {
            values::check_output(file, self.disk.as_deref())?;
            ensure!(!file.is_dir(), "cannot write {}: it is a folder", file.display());
        }
        if self.is_watched() {
            ensure!(self.board.is_pi(), "virt has no screen: add --board pi-zero-2 or pi-zero");
            match self.display_mode() {
                DisplayMode::Off => bail!("with display=off there is no screen to see"),
                DisplayMode::Fixed(size) if size.width > 3840 || size.height > 2160 => {
                    bail!(
                        "display={size} is more than the largest that works under QEMU, 3840x2160"
                    )
                }
                _ => {}
            }
        }
        if self.display {
            machine::window_arguments().context("--display")?;
        }
        values::warn_of_unknown_keys(&self.set);
        machine::emulator().map(drop)
    }
}
