//! Describes a machine, and turns the description into QEMU's arguments.

use std::ffi::OsString;
use std::fs;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{self, Path};
use std::time::Duration;

use anyhow::{Result, bail, ensure};
use disk_image::Card;
use toolchain::{Board, Kernel};

const MIB: u64 = 1 << 20;

/// With less, QEMU has no room for the device tree, so the kernel is told to use less instead.
const MIN_VIRT_BYTES: u64 = 4 * MIB;
/// As many as a Zero 2 W has.
const VIRT_CORES: u8 = 4;
const PI_BYTES: u64 = 512 * MIB;

/// What the kernel does with its serial line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// It runs one program for a [`Process`](crate::Process).
    Link,
    /// It runs the shell, with echo and line editing.
    Terminal,
}

/// How the card behaves.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Drive {
    /// It works.
    Plain,
    /// It is write-protected. Only `virt` can do this.
    ReadOnly,
    /// It fails as these rules for QEMU's `blkdebug` say.
    Faulty(String),
}

/// Where the serial line goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Serial {
    /// To [`Machine::line`](crate::Machine::line).
    Pipe,
    /// To the pseudo-terminal [`Machine::pty`](crate::Machine::pty), like a real board's cable.
    Pty,
}

/// A machine to boot.
#[derive(Clone, Debug)]
pub struct Config<'a> {
    /// The kernel, which decides the board.
    pub kernel: &'a Kernel,
    /// The card in the slot. The Pi's must have a size that is a power of two.
    pub card: Option<&'a Card>,
    /// All RAM, the kernel's included.
    pub memory_bytes: u64,
    /// Boot options, such as `vm.cache=off`.
    pub options: Vec<String>,
    /// How the card behaves.
    pub drive: Drive,
    /// Where the serial line goes.
    pub serial: Serial,
    /// QEMU is killed when it has run for this long.
    pub timeout: Duration,
    /// Whether [`Machine::monitor`](crate::Machine::monitor) is available.
    pub monitor: bool,
    /// Whether [`Machine::last_picture`](crate::Machine::last_picture) is. It takes up the monitor.
    pub camera: bool,
    /// Makes each instruction take one nanosecond of the guest's time, and counts them. QEMU then
    /// runs the cores in long turns, so the kernel gets one unless [`Config::use_cores`] says otherwise.
    pub count_instructions: bool,
    /// More arguments for QEMU.
    pub qemu_arguments: Vec<OsString>,
}

impl<'a> Config<'a> {
    /// A machine with 32 MiB of RAM and two minutes to live.
    pub fn new(kernel: &'a Kernel, card: Option<&'a Card>) -> Self {
        Self {
            kernel,
            card,
            memory_bytes: 32 * MIB,
            options: Vec::new(),
            drive: Drive::Plain,
            serial: Serial::Pipe,
            timeout: Duration::from_secs(120),
            monitor: true,
            camera: false,
            count_instructions: false,
            qemu_arguments: Vec::new(),
        }
    }

    /// Makes `reboot` start the machine again, where it would otherwise end QEMU.
    pub fn allow_reboot(&mut self) {
        self.qemu_arguments.extend(["-action".into(), "reboot=reset".into()]);
    }

    /// Runs the kernel on at most this many cores. A Pi keeps its others, unused.
    pub fn use_cores(&mut self, cores: u8) {
        self.options.push(format!("cores={cores}"));
        if self.kernel.board == Board::Virt {
            self.qemu_arguments.extend(["-smp".into(), cores.to_string().into()]);
        }
    }

    /// Gives the Pi a screen of this many pixels, in place of QEMU's 640 by 480.
    pub fn plug_in_screen(&mut self, width: u32, height: u32) {
        for size in [format!("xres={width}"), format!("yres={height}")] {
            self.qemu_arguments.extend(["-global".into(), format!("bcm2835-fb.{size}").into()]);
        }
    }

    /// QEMU's arguments for the board, the kernel and the card. Files they name go in `scratch`.
    pub(crate) fn arguments(&self, mode: Mode, scratch: &Path) -> Result<Vec<OsString>> {
        let (board, ram_bytes) = match self.kernel.board {
            Board::Virt => ("virt,gic-version=2", self.memory_bytes.max(MIN_VIRT_BYTES)),
            Board::PiZero2 => ("raspi3ap", PI_BYTES),
            Board::PiZero => ("raspi0", PI_BYTES),
        };
        ensure!(
            self.memory_bytes <= ram_bytes,
            "a Pi Zero has 512M of RAM, so --mem cannot be more"
        );
        let mut options = Vec::new();
        if self.memory_bytes < ram_bytes {
            options.push(format!("vm.mem={}K", self.memory_bytes / 1024));
        }
        options.extend(self.count_instructions.then(|| "cores=1".into()));
        options.extend(self.options.iter().cloned());
        options.push("qemu.semihosting=on".into());
        options.extend(self.camera.then(|| "qemu.handshake=on".into()));
        options.extend((mode == Mode::Link).then(|| "console.link=on".into()));

        let image = scratch.join("Image");
        fs::write(&image, &self.kernel.image)?;

        let mut arguments = Vec::new();
        let mut add = |flag: &str, value: OsString| arguments.extend([flag.into(), value]);
        add("-machine", board.into());
        let [flag, cpu] = self.kernel.board.arch().qemu_cpu_arguments();
        add(flag, cpu.into());
        add("-m", format!("{}K", ram_bytes / 1024).into());
        if self.kernel.board == Board::Virt {
            add("-smp", VIRT_CORES.to_string().into());
        }
        add("-semihosting-config", "enable=on,target=native".into());
        add("-kernel", image.into());
        add("-append", options.join(" ").into());
        if let Some(card) = self.card {
            add("-drive", self.drive_option(card.path(), scratch)?);
            if self.kernel.board == Board::Virt {
                add("-device", "virtio-blk-device,drive=card".into());
            }
        }
        if self.count_instructions {
            add("-icount", "shift=0".into());
        }
        arguments.extend(self.qemu_arguments.iter().cloned());
        Ok(arguments)
    }

    fn drive_option(&self, card: &Path, scratch: &Path) -> Result<OsString> {
        // What QEMU has written survives its end, so there is no need to wait for the host's disk.
        let mut option = OsString::from("id=card,format=raw,cache=unsafe,");
        option.push(match self.kernel.board {
            // By default a full disk on the host would pause the machine for ever.
            Board::Virt => "if=none,werror=report,",
            Board::PiZero2 | Board::PiZero => "if=sd,",
        });
        // The `Card` holds a lock already, and on some hosts QEMU's own would collide with it.
        match (&self.drive, self.kernel.board) {
            (Drive::Plain, _) => option.push("file.locking=off,file.filename="),
            (Drive::ReadOnly, Board::Virt) => {
                option.push("readonly=on,file.locking=off,file.filename=")
            }
            (Drive::ReadOnly, _) => bail!("QEMU has no read-only SD card"),
            (Drive::Faulty(rules), _) => {
                let path = scratch.join("blkdebug");
                fs::write(&path, rules)?;
                option.push("file.driver=blkdebug,file.config=");
                option.push(escaped(&path));
                option.push(",file.image.locking=off,file.image.filename=");
            }
        }
        option.push(escaped(&path::absolute(card)?));
        Ok(option)
    }
}

/// A path as the value in a list of QEMU options, where a comma is written twice.
pub(crate) fn escaped(path: &Path) -> OsString {
    let pieces: Vec<_> = path.as_os_str().as_bytes().split(|&byte| byte == b',').collect();
    OsString::from_vec(pieces.join(&b",,"[..]))
}
