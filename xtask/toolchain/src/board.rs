//! The boards that the kernel is built for.

use std::fmt;
use std::str::FromStr;

use crate::Arch;

/// A machine with a kernel binary of its own in `boards/`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Board {
    /// QEMU's `virt` machine with a Cortex-A53.
    #[default]
    Virt,
    /// The Raspberry Pi Zero 2 W, or QEMU's `raspi3ap` in its place.
    PiZero2,
    /// The first Raspberry Pi Zero and the Zero W, or QEMU's `raspi0` in their place.
    PiZero,
}

impl Board {
    /// Every board.
    pub const EVERY: [Self; 3] = [Self::Virt, Self::PiZero2, Self::PiZero];

    /// The value of `--board`, and the folder in `boards/`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Virt => "virt",
            Self::PiZero2 => "pi-zero-2",
            Self::PiZero => "pi-zero",
        }
    }

    /// What a sentence calls it.
    pub fn title(self) -> &'static str {
        match self {
            Self::Virt => "QEMU's virt machine",
            Self::PiZero2 => "the Pi Zero 2 W",
            Self::PiZero => "the first Pi Zero and Zero W",
        }
    }

    /// Its processor.
    pub fn arch(self) -> Arch {
        match self {
            Self::Virt | Self::PiZero2 => Arch::AArch64,
            Self::PiZero => Arch::ArmV6,
        }
    }

    /// Whether it is a Raspberry Pi, with an SD card and a screen.
    pub fn is_pi(self) -> bool {
        self != Self::Virt
    }

    /// The port of Debian whose programs it runs.
    pub fn debian_architecture(self) -> &'static str {
        self.arch().debian_architecture()
    }

    pub(crate) fn package(self) -> String {
        format!("concertina-{self}")
    }
}

impl fmt::Display for Board {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Board {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        if matches!(name, "pi-zero-w" | "pi-zero-1") {
            return Ok(Self::PiZero);
        }
        let board = Self::EVERY.into_iter().find(|board| board.name() == name);
        board.ok_or_else(|| format!("the boards are {}", Self::EVERY.map(Self::name).join(", ")))
    }
}
